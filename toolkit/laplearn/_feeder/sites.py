"""Fit every transformer's trees, and check each model on rows that it was not fitted to."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import settings
from laplearn._feeder.attribution import mismatched
from laplearn._feeder.groups import Groups
from laplearn._feeder.placing.signals import class_means
from laplearn._feeder.power import Currents
from laplearn._feeder.rows import changes_of, slots_of
from laplearn._feeder.site_rows import SiteRows
from laplearn._feeder.trees import SiteTrees, site_trees
from laplearn._progress import tell
from laplearn._table import Piece

PARALLEL_FROM = 300
"""Meters, from which starting further processes pays."""
HELD_STRETCH, HELD_EVERY = 40, 4
"""Every fourth stretch of so many rows is held out for the check."""


@dataclass(frozen=True, eq=False)
class Site:
    """One transformer."""

    groups: Indices
    meters: Indices
    """Those of its first group come first, and so on."""
    trees: SiteTrees
    errors: Array
    """Of the model at each meter, in the voltages' own unit; NaN without a model."""
    spread: float
    """What there was to predict: the like figure for a model of no cables."""
    within_phases: tuple[float, float]
    """The error and the spread, if each phase may have a source of its own."""
    is_mismatched: Mask
    """The meters whose power does not move the voltages as the model says."""


@contextmanager
def workers_starting(meters: int, n_jobs: int | None) -> Iterator[None]:
    """Let the processes that `fit_sites` will use load their libraries meanwhile."""
    count = effective_n_jobs(n_jobs) if meters > PARALLEL_FROM else 1
    starting = Parallel(count, return_as="generator")(delayed(_loaded)() for _ in range(count))
    try:
        yield
    finally:
        list(starting)


def _loaded() -> None:
    """Do nothing. To be called, it has to be imported."""


def fit_sites(
    groups: Groups, volts: Piece, flows: Currents | None, wiring: str | None, n_jobs: int | None
) -> list[Site]:
    """Return each transformer's trees."""
    volts = flows.volts if flows else volts
    slots, given = slots_of(volts), flows.both if flows else []
    is_held = np.arange(len(volts.values)) // HELD_STRETCH % HELD_EVERY == HELD_EVERY - 1
    meters = [np.concatenate([groups.members[k] for k in own]) for own in groups.by_site]
    upstream = _circuit_changes(groups, volts, slots) if flows and groups.are_services else None

    def job(site: int) -> Any:
        own, members = groups.by_site[site], meters[site]
        changes, *loads = (
            changes_of(one[:, members], slots, settings.MEMORY) for one in [volts.values, *given]
        )
        kept = np.isfinite(changes).any(axis=1)
        if loads and np.isfinite(loads[0]).any():
            kept &= np.isfinite(loads[0]).any(axis=1)
        others = np.zeros((len(changes), 0)) if upstream is None else upstream
        phases = np.repeat(np.arange(len(own)), [len(groups.members[k]) for k in own])
        rows = SiteRows(
            changes[kept], [np.nan_to_num(one[kept]) for one in loads], others[kept], phases
        )
        return delayed(site_trees)(rows, wiring, ~(is_held[1:] | is_held[:-1])[kept])

    order = sorted(range(len(meters)), key=lambda site: -len(meters[site]))
    is_large = len(groups.labels) > PARALLEL_FROM and len(meters) > 1
    workers, sites = Parallel(n_jobs if is_large else 1, return_as="generator"), {}
    for site, trees in zip(order, workers(map(job, order)), strict=True):
        own = [one[:, meters[site]] for one in [volts.values, *given]]
        sites[site] = Site(
            groups.by_site[site], meters[site], trees, *_checked(own, trees, is_held)
        )
        tell("fitting the trees", extra={"share": len(sites) / len(order)})
    return [sites[site] for site in range(len(meters))]


def _circuit_changes(groups: Groups, volts: Piece, slots: np.ndarray | None) -> Array:
    """Return the mean change of each phase of a circuit, which stands for all that is upstream."""
    phases = groups.circuit_phases
    changes = np.nan_to_num(changes_of(volts.values, slots, settings.MEMORY))
    means = class_means(changes, phases, phases.max() + 1)
    return means[:, np.bincount(phases) >= 10 * np.bincount(groups.labels).max()]


def _checked(
    rows: list[Array], trees: SiteTrees, is_held: Mask
) -> tuple[Array, float, tuple[float, float], Mask]:
    """Return the figures of a `Site` on how its model predicts the held rows.

    The model cannot know the source's voltage, nor a meter's own offset. So each row's mean is
    taken out, and each meter's mean over the other rows.
    """
    volts, *currents = rows
    if trees.check_effects is None or volts.shape[1] < 2 or not is_held.any():
        size = volts.shape[1]
        return np.full(size, np.nan), np.nan, (np.nan, np.nan), np.zeros(size, bool)

    def held_changes(values: Array) -> Array:
        return np.diff(values, axis=0)[is_held[1:] & is_held[:-1]]

    loads = [held_changes(one) for one in currents]  # before their gaps are filled
    volts = np.where(np.isfinite(currents[0]).any(axis=1, keepdims=True), volts, np.nan)
    for meter in np.flatnonzero(np.isnan(currents[0]).any(axis=0)):
        for one in currents:  # a home whose meter is silent goes on consuming
            usual = 0 if meter in trees.replacing else np.nan_to_num(_mean(one[:, meter], 0))
            one[np.isnan(one[:, meter]), meter] = usual
    sources = volts + np.nan_to_num(np.hstack(currents)) @ trees.check_effects

    def errors(left: Array, phases: Indices) -> Array:
        left = left - _mean(left[~is_held], 0)
        for phase in np.unique(phases):
            left[:, phases == phase] -= _mean(left[:, phases == phase], 1)[:, None]
        return np.sqrt(_mean(left[is_held] ** 2, 0))

    def overall(left: Array, phases: Indices) -> float:
        return float(np.sqrt(_mean(errors(left, phases) ** 2, 0)))

    as_one, within = 0 * trees.order, (overall(sources, trees.order), overall(volts, trees.order))
    is_mismatched = mismatched(held_changes(sources), loads, trees.check_effects)
    return errors(sources, as_one), overall(volts, as_one), within, is_mismatched


def _mean(values: Array, axis: int) -> Array:
    """Return the mean of the values that are known; NaN where there are none."""
    counts = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)
