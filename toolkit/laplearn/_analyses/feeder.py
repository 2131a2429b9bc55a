"""Find the groups, trees and ohms of a feeder, and where its record is wrong."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import single_thread
from laplearn._analyses import cross_checks
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import Note
from laplearn._feeder import naming, result
from laplearn._feeder.groups import find_groups
from laplearn._feeder.power import currents
from laplearn._feeder.rows import changes_of, live_rows, slots_of
from laplearn._feeder.trees import group_trees
from laplearn._feeder.units import POWER_UNITS
from laplearn._io.record import Record, against
from laplearn._progress import tell
from laplearn._stats.pairing import paired
from laplearn._table import Table


@dataclass(frozen=True, kw_only=True)
class FeederOptions:
    power_unit: str | None = None
    nominal_voltage: float | None = None
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        if self.power_unit and self.power_unit.lower() not in map(str.lower, POWER_UNITS):
            raise InputError(f"power_unit must be one of {', '.join(POWER_UNITS)}")
        if self.nominal_voltage is not None and not self.nominal_voltage > 0:
            raise InputError("nominal_voltage must be above 0")


@dataclass(frozen=True, kw_only=True)
class FeederKnowledge:
    """What is known of a feeder besides its customers' voltages."""

    power: Table | None = None
    reactive: Table | None = None
    substation: Table | None = None
    record: Record = field(default_factory=Record)

    def __post_init__(self) -> None:
        if self.reactive is not None and self.power is None:
            raise InputError("reactive power is of use only together with the active power")


@dataclass(frozen=True, eq=False)
class FeederAnalysis:
    meters: pd.DataFrame
    edges: pd.DataFrame
    notes: list[Note]
    diagnostics: dict[str, Any]
    record: Record
    """By the readings' nodes."""


def analyse_feeder(
    readings: CleanedTable, known: FeederKnowledge, options: FeederOptions
) -> FeederAnalysis:
    """Return the groups and trees behind customers' voltages."""
    record, counts = against(known.record, readings.table)
    volts, live = live_rows(readings)
    table, slots, flows = readings.table.columns(live.tolist()), slots_of(volts), None
    names = table.names
    for topic in "power", "reactive", "substation":
        if (other := getattr(known, topic)) is not None:
            other.whole()
            table.account.absorb(other.account, topic)
    if known.power is not None:
        flows = currents(
            volts, table, known.power, known.reactive, options.power_unit, options.nominal_voltage
        )
    tell("finding the groups")
    with single_thread(), np.errstate(all="ignore"):
        changes = np.nan_to_num(changes_of(volts.values, slots))
        groups = find_groups(changes, slots)
        found = list(group_trees(groups, volts, slots, flows, options.n_jobs))
        moved = list(cross_checks.after_feeder(volts, changes, groups))
    places = naming.by_labels(groups, names, record.transformers, False)
    phases = naming.by_labels(groups, names, record.phases, len(found) <= 3)
    if known.substation is not None:
        if (rows := paired(known.substation.whole(), volts)) is None:
            raise InputError(
                "the substation has neither the voltages' times nor their number of rows"
            )
        seen = naming.by_substation(
            groups, np.nan_to_num(changes_of(rows, slots)), known.substation.names
        )
        phases = [first or second for first, second in zip(seen, phases, strict=True)]
    called = naming.group_names(places if len(set(places)) > 1 else [""] * len(places), phases)
    trees = dict(zip(called, found, strict=True))
    meters, edges = result.tables(readings.table.names, live, groups, trees, places, phases)
    notes = [
        *readings.notes(),
        *result.warnings_about(meters, edges, trees, readings.rows, flows is not None),
        *moved,
    ]
    diagnostics = result.diagnostics(meters, edges, trees, flows, notes)
    diagnostics = {"n_samples": readings.rows, **diagnostics, **readings.account()}
    diagnostics |= {"input": readings.input(), "record": counts}
    return FeederAnalysis(meters, edges, notes, diagnostics, record)
