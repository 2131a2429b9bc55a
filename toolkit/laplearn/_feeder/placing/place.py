"""The second stage: transformers first, and then the phases of each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.inputs.currents import Currents
from laplearn._feeder.inputs.readings import FeederReadings
from laplearn._feeder.placing.groups import Groups
from laplearn._feeder.placing.known import Known
from laplearn._feeder.placing.signals import class_means, weigh_rows
from laplearn._feeder.placing.site_phases import Phasing, find_phases
from laplearn._feeder.placing.substation import name_by_substation
from laplearn._feeder.placing.transformers import SiteChoice, find_transformers
from laplearn._feeder.settings import PHASES
from laplearn._io.labels import third_phase
from laplearn._io.record import Record
from laplearn._options import Wiring
from laplearn._table import Table


def place_meters(readings: FeederReadings, record: Record, wiring: Wiring) -> Groups:
    """Return the meters' groups, named by the substation's voltages if there are any."""
    if readings.busbar is not None and not wiring.count and readings.busbar.shape[1] == PHASES:
        wiring = replace(wiring, n_phases=PHASES)
    groups = place(
        readings.changes, readings.slots, readings.table, record, wiring, readings.currents
    )
    return name_by_substation(groups, readings, record)


def place(
    changes: Array,
    slots: Indices | None,
    table: Table,
    record: Record,
    wiring: Wiring,
    currents: Currents | None = None,
) -> Groups:
    """Return the groups for relative changes (rows, meters), which have 0 for gaps."""
    known = Known.of(table, record, wiring, currents)
    rows = np.multiply(changes, weigh_rows(changes, slots)[:, None], dtype=np.float32)
    phasing = find_phases(rows, known, find_transformers(rows, known))
    return _groups(changes, known, phasing)


class _PhaseChoice(NamedTuple):
    """The meters' phases. Each array has the shape (meters,)."""

    labels: Indices
    chance: Array
    doubt: Array
    """The probability that the record is wrong."""
    is_named: Mask
    """Whether the label is one of the record's."""


def _likeliest_phases(phasing: Phasing, recorded: Indices) -> _PhaseChoice:
    """Return each meter's likeliest phase. A stranger keeps that of its record (meters,)."""
    is_named = phasing.sites.is_stranger & (recorded >= 0)
    labels = np.where(is_named, recorded, 0)
    chance = np.ones(len(recorded))
    doubt = np.zeros(len(recorded))
    for members, phases in phasing.patches:
        labels[members] = phases.chances.argmax(axis=1)
        chance[members] = phases.chances.max(axis=1)
        is_named[members] = phases.is_named
        if phases.is_named:
            as_recorded = phases.chances[np.arange(len(members)), recorded[members]]
            doubt[members] = phases.chances.sum(axis=1) - as_recorded
    return _PhaseChoice(labels, chance, doubt, is_named)


def _groups(changes: Array, known: Known, phasing: Phasing) -> Groups:
    """Return the groups of changes (rows, meters), by size and then by their first meter."""
    sites = phasing.sites
    phases = _likeliest_phases(phasing, known.phases.codes)
    _, first_meters, labels, sizes = np.unique(
        np.c_[sites.labels, phases.labels],
        axis=0,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    order = np.lexsort((first_meters, -sizes))
    labels = np.argsort(order)[labels]
    first_meters = first_meters[order]

    phase_names = dict(enumerate(known.phases.labels))
    if len(phase_names) == 2:
        phase_names[2] = third_phase(known.phases.labels)
    notes = [*sites.notes, *(found for patch in phasing.patches for found in patch.phases.notes)]
    return Groups(
        labels=labels,
        confidence=sites.chance * phases.chance,
        signals=class_means(changes, labels, len(order)).astype(float),
        sites=np.unique(sites.labels[first_meters], return_inverse=True)[1],
        phases=[
            phase_names.get(phases.labels[meter], "") if phases.is_named[meter] else ""
            for meter in first_meters
        ],
        transformers=[_transformer_name(sites, meter) for meter in first_meters],
        phase_doubt=phases.doubt * _phase_holds(phasing),
        transformer_doubt=sites.doubt,
        circuit_phases=phases.labels,
        are_services=phasing.are_services,
        notes=list(dict.fromkeys(notes)),
    )


def _phase_holds(phasing: Phasing) -> Array:
    """Return how far a finding on each meter's phase (meters,) survives the doubt about its site.

    The service transformers that a meter may belong to are close, and half share its phase.
    """
    chance = phasing.sites.chance
    if len(phasing.sites.names) <= 1:
        return np.ones(len(chance))
    return (1 + chance) / 2 if phasing.are_services else chance


def _transformer_name(sites: SiteChoice, meter: int) -> str:
    """Return the record's name for a meter's transformer; empty if it has none."""
    if not sites.names or sites.is_stranger[meter]:
        return ""
    return sites.names[0] if len(sites.names) == 1 else sites.names[sites.labels[meter]]
