"""How far solar panels raise each meter's voltage: on its own home, and on all homes at once."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.cables.four_wire import SPLIT_TURNS, TURNS, tree_effects
from laplearn._feeder.cables.learned_tree import LearnedTree
from laplearn._feeder.cables.sites import Site
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.settings import PHASES

UNSEEN_REACTIVE = 0.08
"""Without reactive power, its effect is in the resistances, and solar has none. On simulated
streets they came out larger by this share."""
UNSEEN_HOMES = 0.2
"""Homes without a meter draw when the others do, which passes for impedance that all share. On
simulated streets, the rise of all at once came out larger by this, times the share of the voltages'
variance that the model misses."""


class Rises(NamedTuple):
    """In ohms: volts for each ampere that a home exports. NaN where unknown; all (meters,)."""

    alone: Array
    alone_error: Array
    together: Array
    together_error: Array


def find_rises(learned: LearnedFeeder) -> Rises:
    """Return the rises of all meters. Without cables, those alone come from the phases' trees."""
    size = len(learned.groups.labels)
    rises = Rises(*np.full((len(Rises._fields), size), np.nan))
    if not learned.gives_ohms:
        return rises
    homes = home_numbers(learned)
    channels = np.bincount(homes)[homes]
    for members, found in zip(learned.groups.members, learned.group_trees.values(), strict=True):
        if found.uses_power:
            below = found.tree.below
            rises.alone[members] = below @ found.impedances[0].real / channels[members]
            rises.alone_error[members] = np.sqrt(below @ _errors(found) ** 2) / channels[members]
    for site in filter(learned.has_model, learned.sites):
        for of_all, of_site in zip(rises, _by_cables(site, homes[site.meters]), strict=True):
            of_all[site.meters] = of_site

    assert learned.readings.currents is not None
    if learned.readings.currents.reactive is None:
        rises.alone_error[:] = np.hypot(rises.alone_error, UNSEEN_REACTIVE * rises.alone)
        rises.together_error[:] = np.hypot(rises.together_error, UNSEEN_REACTIVE * rises.together)
    return rises


def home_numbers(learned: LearnedFeeder) -> Indices:
    """Return a number (meters,) that the channels of one meter share."""
    return pd.factorize(np.array([meter for meter, _ in learned.readings.table.meters]))[0]


def _by_cables(site: Site, homes: Indices) -> Rises:
    """Return the rises of a site's meters, which belong to these homes (meters,).

    The errors of the lines on a meter's way are added as if independent. Neighbouring lines err
    in opposite directions, so that is cautious.
    """
    cables = site.trees.cables
    model = site.trees.model
    assert cables is not None
    assert model is not None
    below = cables.tree.below
    turns = SPLIT_TURNS if model.is_split else TURNS
    effects = tree_effects(below, *cables.impedances, model.phases, turns).real
    same_home = np.equal.outer(homes, homes)
    shares = 1 / same_home.sum(axis=1)
    exporting = np.where(np.isin(np.arange(len(homes)), site.trees.retired), 0, shares)

    # When all homes export, their currents cancel in the return, and the phase's part counts.
    on_phase = np.eye(PHASES)[model.phases]
    carried = on_phase @ (on_phase.T * exporting @ below) * below
    has_return = np.count_nonzero(on_phase.T @ below, axis=0) > 1
    together = effects @ exporting
    of_phase = np.minimum(
        cables.figure("phase_resistance_error"), _room_above_nameplate(cables, site.transformer)
    )
    of_lines = np.sqrt(carried**2 @ np.where(has_return, of_phase, _errors(cables)) ** 2)
    return Rises(
        alone=effects * same_home @ shares,
        alone_error=shares * np.sqrt(below @ _errors(cables) ** 2),
        together=together,
        together_error=np.hypot(of_lines, UNSEEN_HOMES * _missed_variance(site) * together),
    )


def _missed_variance(site: Site) -> float:
    """Return the share of the voltages' variance that a site's model misses; 0 if unchecked."""
    errors = site.check.errors[np.isfinite(site.check.errors)]
    if not len(errors) or not site.check.spread:
        return 0.0
    return min(float(np.mean(errors**2)) / site.check.spread**2, 1.0)


def _errors(found: LearnedTree) -> Array:
    """Return each line's error of resistance (lines,). One that is assumed may be off by itself."""
    errors = found.figure("resistance_error")
    return np.where(np.isnan(errors), found.impedances[0].real, errors)


def _room_above_nameplate(cables: LearnedTree, transformer: complex) -> Array:
    """Return the most that each line's error (lines,) can be: a nameplate bounds the first line."""
    room = np.abs(cables.figure("resistance") - transformer.real) / 2
    return np.where(cables.tree.is_root & (transformer != 0), room, np.inf)
