"""The third stage: every transformer's trees, and the check of each model."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import settings
from laplearn._feeder.cables.model_check import ModelCheck, check_model, held_rows
from laplearn._feeder.cables.site_rows import SiteRows
from laplearn._feeder.cables.site_trees import SiteTrees, site_trees
from laplearn._feeder.inputs.differences import changes_of, slots_of
from laplearn._feeder.inputs.nameplates import ALL, Nameplate, refuse_unknown_transformers
from laplearn._feeder.inputs.readings import FeederReadings
from laplearn._feeder.placing.groups import Groups
from laplearn._feeder.placing.signals import class_means
from laplearn._feeder.settings import PHASES
from laplearn._progress import tell

PARALLEL_FROM = 300
"""Meters, from which starting further processes pays."""
LEG_VOLTS = (100, 135)
"""What a meter reads on one leg of split phase."""
UPSTREAM_GROUPS = 10
"""A circuit's phase stands for what is upstream if it has so many times the largest group."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Site:
    """One transformer."""

    name: str
    groups: Indices
    meters: Indices
    """Those of its first group come first, and so on."""
    transformer: complex
    """Its ohms by the nameplate; 0 if none is given."""
    trees: SiteTrees
    check: ModelCheck


@contextmanager
def workers_starting(meters: int, n_jobs: int | None) -> Iterator[None]:
    """Let the processes that `fit_cables` will use load their libraries meanwhile."""
    count = effective_n_jobs(n_jobs) if meters > PARALLEL_FROM else 1
    starting = Parallel(count, return_as="generator")(delayed(_loaded)() for _ in range(count))
    try:
        yield
    finally:
        list(starting)


def _loaded() -> None:
    """Do nothing. To be called, it has to be imported."""


def fit_cables(
    readings: FeederReadings,
    groups: Groups,
    wiring: str | None,
    nameplates: Mapping[str, Nameplate],
    n_jobs: int | None,
) -> list[Site]:
    """Return each transformer's trees. The largest is started first."""
    source = _SiteSource(readings, groups, nameplates)
    meters = source.meters
    order = sorted(range(len(meters)), key=lambda site: -len(meters[site]))
    is_large = len(groups.labels) > PARALLEL_FROM and len(meters) > 1
    workers = Parallel(n_jobs if is_large else 1, return_as="generator")
    jobs = (delayed(site_trees)(rows, wiring, fitted) for rows, fitted in map(source.rows, order))

    names = groups.site_names
    sites = {}
    for site, trees in zip(order, workers(jobs), strict=True):
        sites[site] = Site(
            name=names[site],
            groups=groups.by_site[site],
            meters=meters[site],
            transformer=source.transformers[site],
            trees=trees,
            check=check_model(
                trees.model,
                source.volts[:, meters[site]],
                [kind[:, meters[site]] for kind in source.currents],
                source.slots,
                {*trees.replacements, *trees.retired},
            ),
        )
        tell("fitting the trees", extra={"share": len(sites) / len(order)})
    return [sites[site] for site in range(len(meters))]


class _SiteSource:
    """Cuts the readings of all meters into those of each transformer."""

    def __init__(
        self, readings: FeederReadings, groups: Groups, nameplates: Mapping[str, Nameplate]
    ) -> None:
        self.groups = groups
        piece = readings.currents.volts if readings.currents else readings.volts
        self.volts = piece.values
        self.slots = slots_of(piece)
        self.currents = readings.currents.kinds if readings.currents else []
        self.meters = [
            np.concatenate([groups.members[group] for group in of_site])
            for of_site in groups.by_site
        ]
        refuse_unknown_transformers(nameplates, groups.site_names)
        currents = readings.currents
        level = currents.level if currents and currents.gives_ohms else 0
        self.has_leg_voltage = LEG_VOLTS[0] < level < LEG_VOLTS[1]
        self.transformers = []
        for name, of_site in zip(groups.site_names, groups.by_site, strict=True):
            nameplate = nameplates.get(name, nameplates.get(ALL))
            is_single = groups.are_services or (self.has_leg_voltage and len(of_site) < PHASES)
            self.transformers.append(
                nameplate.ohms(level, 1 if is_single else PHASES) if nameplate else 0j
            )

    def _changes(self, values: Array) -> Array:
        """Return the changes (rows − 1, k) of readings (rows, k), as the fitters take them."""
        return changes_of(values, self.slots, settings.MEMORY)

    @cached_property
    def upstream(self) -> Array:
        """Return the changes (rows − 1, k) of the circuit's phases above service transformers."""
        if not (self.currents and self.groups.are_services):
            return np.zeros((len(self.volts) - 1, 0))
        phases = self.groups.circuit_phases
        means = class_means(np.nan_to_num(self._changes(self.volts)), phases, phases.max() + 1)
        largest_group = np.bincount(self.groups.labels).max()
        return means[:, np.bincount(phases) >= UPSTREAM_GROUPS * largest_group]

    def rows(self, site: int) -> tuple[SiteRows, Mask]:
        """Return a site's rows that have readings, and those (rows,) that its model may learn."""
        members = self.meters[site]
        changes = self._changes(self.volts[:, members])
        loads = [self._changes(kind[:, members]) for kind in self.currents]
        kept = np.isfinite(changes).any(axis=1)
        if loads and np.isfinite(loads[0]).any():
            kept &= np.isfinite(loads[0]).any(axis=1)
        sizes = [len(self.groups.members[group]) for group in self.groups.by_site[site]]
        rows = SiteRows(
            changes=changes[kept],
            loads=[np.nan_to_num(kind[kept]) for kind in loads],
            others=self.upstream[kept],
            phases=np.repeat(np.arange(len(sizes)), sizes),
            transformer=self.transformers[site],
            has_leg_voltage=self.has_leg_voltage,
        )
        is_held = held_rows(len(self.volts))
        return rows, ~(is_held[1:] | is_held[:-1])[kept]
