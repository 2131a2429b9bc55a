"""How far solar panels on any home raise each meter's voltage, on one transformer.

An ampere exported at meter j raises meter i by R_ij, the real part of the impedance of the lines
that the two share: the loop's if they are on one phase, and else the return's, turned by the angle
between their phases. Its variance is the sum of those lines' variances. When all homes export, the
rise is Σ_j R_ij.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.cables.four_wire import SPLIT_TURNS, TURNS, USUAL_RETURN, tree_effects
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
GRID_SHARE = 0.2
"""The most of a transformer's first line that is taken to be the grid's, which others share."""


class Rises(NamedTuple):
    """In ohms: volts for each ampere that is exported. NaN where unknown."""

    effects: Array
    """At each row's meter, for an ampere at each column's; shape (meters, meters)."""
    errors: Array
    """Their standard errors, of the same shape."""
    together: Array
    """At each meter (meters,), for an ampere from every home."""
    together_error: Array
    elsewhere: float
    """The most by which an ampere here raises the meters of another transformer."""


def find_rises(learned: LearnedFeeder, site: Site, homes: Indices) -> Rises:
    """Return the rises of a site's meters, which belong to these homes (meters,)."""
    rises = _by_cables(site, homes) if learned.has_model(site) else _by_phase(site)
    assert learned.readings.currents is not None
    if learned.readings.currents.reactive is not None:
        return rises
    return rises._replace(
        errors=np.hypot(rises.errors, UNSEEN_REACTIVE * rises.effects),
        together_error=np.hypot(rises.together_error, UNSEEN_REACTIVE * rises.together),
    )


def home_numbers(learned: LearnedFeeder) -> Indices:
    """Return a number (meters,) that the channels of one meter share."""
    return pd.factorize(np.array([meter for meter, _ in learned.readings.table.meters]))[0]


def _shared(found: LearnedTree, figure: Array) -> Array:
    """Return the sums (meters, meters) of a figure (lines,) over the lines that pairs share."""
    return found.tree.below * figure @ found.tree.below.T


def _by_phase(site: Site) -> Rises:
    """Return the rises of a site that has only a tree for each phase.

    What ties the phases is then unknown, and may be as much as a return that they all share.
    """
    effects = []
    variances = []
    for found in site.trees.by_phase:
        is_unknown = np.full(found.tree.n_lines, np.nan)
        effects.append(_shared(found, found.impedances[0].real if found.uses_power else is_unknown))
        variances.append(_shared(found, _errors(found) ** 2))
    within = block_diag(*effects)
    same_phase = block_diag(*map(np.ones_like, effects)) > 0
    nearest = np.fmin.reduce(within.diagonal())
    errors = np.where(same_phase, np.sqrt(block_diag(*variances)), USUAL_RETURN / 2 * nearest)
    unknown = np.full(len(within), np.nan)
    first_lines = np.fmin.reduce(within[same_phase])
    return Rises(within, errors, unknown, unknown, GRID_SHARE * first_lines)


def _by_cables(site: Site, homes: Indices) -> Rises:
    """Return the rises of a site's meters, which belong to these homes (meters,).

    The errors of the lines that two meters share are added as if independent. Neighbouring lines
    err in opposite directions, so that is cautious.
    """
    cables = site.trees.cables
    model = site.trees.model
    assert cables is not None
    assert model is not None
    below = cables.tree.below
    turns = SPLIT_TURNS if model.is_split else TURNS
    loop, back = cables.impedances
    effects = tree_effects(below, loop, back, model.phases, turns).real
    of_return = np.fmax(
        cables.figure("return_resistance_error"), cables.figure("return_reactance_error")
    )
    variances = np.where(
        np.equal.outer(model.phases, model.phases),
        _shared(cables, _errors(cables) ** 2),
        _shared(cables, np.nan_to_num(of_return) ** 2),
    )

    # When all homes export, their currents cancel in the return, and the phase's part counts.
    exporting = 1 / np.equal.outer(homes, homes).sum(axis=1)
    exporting[site.trees.retired] = 0
    on_phase = np.eye(PHASES)[model.phases]
    carried = on_phase @ (on_phase.T * exporting @ below) * below
    has_return = np.count_nonzero(on_phase.T @ below, axis=0) > 1
    together = effects @ exporting
    of_phase = np.minimum(
        cables.figure("phase_resistance_error"), _room_above_nameplate(cables, site.transformer)
    )
    of_lines = np.sqrt(carried**2 @ np.where(has_return, of_phase, _errors(cables)) ** 2)
    return Rises(
        effects=effects,
        errors=np.sqrt(variances),
        together=together,
        together_error=np.hypot(of_lines, UNSEEN_HOMES * _missed_variance(site) * together),
        elsewhere=GRID_SHARE * np.abs(loop[cables.tree.is_root]).sum(),
    )


def _missed_variance(site: Site) -> float:
    """Return the share of the voltages' variance that a site's model misses; 0 if unchecked."""
    if np.isnan(site.check.error) or not site.check.spread:
        return 0.0
    return min((site.check.error / site.check.spread) ** 2, 1.0)


def _errors(found: LearnedTree) -> Array:
    """Return each line's error of resistance (lines,). One that is assumed may be off by itself."""
    errors = found.figure("resistance_error")
    return np.where(np.isnan(errors), found.impedances[0].real, errors)


def _room_above_nameplate(cables: LearnedTree, transformer: complex) -> Array:
    """Return the most that each line's error (lines,) can be: a nameplate bounds the first line."""
    room = np.abs(cables.figure("resistance") - transformer.real) / 2
    return np.where(cables.tree.is_root & (transformer != 0), room, np.inf)
