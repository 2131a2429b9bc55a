"""Find the groups, cables and ohms of a feeder, and where its record is wrong."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, single_thread
from laplearn._analyses import cross_checks
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import Note, listed
from laplearn._feeder import doubts, opendss, result
from laplearn._feeder.groups import Groups
from laplearn._feeder.placing.naming import by_substation
from laplearn._feeder.placing.place import place
from laplearn._feeder.placing.signals import class_means
from laplearn._feeder.power import Currents, currents
from laplearn._feeder.result import FeederTables
from laplearn._feeder.rows import (
    changes_of,
    live_rows,
    relative_changes,
    slots_of,
    standard_order,
)
from laplearn._feeder.sites import fit_sites, workers_starting
from laplearn._feeder.supply import turns_ratios
from laplearn._feeder.suspects import suspects, whole_transformers
from laplearn._feeder.units import POWER_UNITS
from laplearn._feeder.wiring import Wiring
from laplearn._io.labels import conductors
from laplearn._io.record import Record, against
from laplearn._progress import tell
from laplearn._stats.pairing import paired
from laplearn._table import Piece, Table


@dataclass(frozen=True, kw_only=True)
class FeederOptions:
    power_unit: str | None = None
    nominal_voltage: float | None = None
    wiring: Wiring = field(default_factory=Wiring)
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        if self.power_unit and self.power_unit.lower() not in map(str.lower, POWER_UNITS):
            raise InputError(f"power_unit must be one of {', '.join(POWER_UNITS)}")
        if self.nominal_voltage is not None and not 0 < self.nominal_voltage < np.inf:
            raise InputError("nominal_voltage must be above 0")


@dataclass(frozen=True, kw_only=True)
class FeederKnowledge:
    """What is known of a feeder besides its customers' voltages."""

    power: Table | None = None
    reactive: Table | None = None
    substation: Table | None = None
    record: Record = field(default_factory=Record)
    unchecked: Record | None = None
    """The record as it was, if checks in the field have overruled parts of it."""

    def __post_init__(self) -> None:
        if self.reactive is not None and self.power is None:
            raise InputError("reactive power is of use only together with the active power")


@dataclass(frozen=True, eq=False)
class FeederAnalysis:
    tables: FeederTables
    suspects: pd.DataFrame
    model: str | None
    """The script for OpenDSS."""
    notes: list[Note]
    diagnostics: dict[str, Any]


def analyse_feeder(
    readings: CleanedTable, known: FeederKnowledge, options: FeederOptions
) -> FeederAnalysis:
    """Return the groups and trees behind customers' voltages."""
    unchecked = against(known.unchecked, readings.table)[0] if known.unchecked else None
    record, counts = against(known.record, readings.table)
    volts, live = live_rows(readings)
    table = readings.table.columns(live.tolist())
    volts, ratios = _at_one_level(volts, table)
    flows = _currents(volts, table, known, options, readings, live)
    order = standard_order(volts.values)
    volts, table = replace(volts, values=volts.values[:, order]), table.columns(order.tolist())
    live, ratios, flows = live[order], ratios[order], flows and flows.columns(order)

    tell("finding the groups")
    with single_thread(), np.errstate(all="ignore"):
        with workers_starting(len(live), options.n_jobs):
            groups, moved = _groups(volts, table, record, known.substation, options.wiring)
        sites = fit_sites(groups, volts, flows, options.wiring.wiring, options.n_jobs)
        in_ohms = flows if flows and flows.unit == "ohm" else None
        scale = in_ohms.volts_per_reading if in_ohms else np.nan
        found = result.tables(readings.table.names, live, groups, sites, scale)
        loads = list(found.meters["model_name"].iloc[live])
        model = opendss.script(sites, in_ohms, loads) if in_ohms else None
    found.meters.loc[live, "resistance_to_source"] /= ratios**2
    suspected = suspects(found, groups, live, record, unchecked)

    notes = [
        *readings.notes(),
        *doubts.warnings_about(found, live, groups, sites, flows, readings.rows),
        *moved,
    ]
    diagnostics = {
        "n_samples": readings.rows,
        **doubts.diagnostics(found, groups, sites, flows, notes),
        **readings.account(),
        "suspects": suspected.to_dict("records") if record else None,
        "input": readings.input(),
        "record": counts,
        "transformer_suspects": whole_transformers(found.meters, suspected, record)
        if groups.are_services
        else [],
        **doubts.of_cables(found, groups, sites, flows),
    }
    return FeederAnalysis(found, suspected, model, notes, diagnostics)


def _at_one_level(volts: Piece, table: Table) -> tuple[Piece, Array]:
    """Return the voltages referred to the commonest level, and each meter's factor (meters,)."""
    ratios = turns_ratios(volts.values)
    if others := [table.names[k] for k in np.flatnonzero(ratios != 1)]:
        table.account.say(
            f"{len(others):,} meter(s) are supplied at another voltage: {listed(others)}. Their "
            "resistance_to_source is at their own voltage. The lines and the model are referred "
            "to that of most meters."
        )
        volts = replace(volts, values=volts.values * ratios)
    return volts, ratios


def _currents(
    volts: Piece,
    table: Table,
    known: FeederKnowledge,
    options: FeederOptions,
    readings: CleanedTable,
    live: Indices,
) -> Currents | None:
    """Return the currents beside the voltages, if there is power. The table takes its account."""
    if known.power is None:
        return None
    flows = currents(
        volts,
        table,
        known.power,
        known.reactive,
        options.power_unit,
        options.nominal_voltage,
        readings.moved_alike(live),
        readings.clean,
    )
    for topic, other in ("power", known.power), ("reactive power", known.reactive):
        if other is not None:
            table.account.absorb(other.account, topic)
    return flows


def _groups(
    volts: Piece, table: Table, record: Record, substation: Table | None, wiring: Wiring
) -> tuple[Groups, list[Note]]:
    """Return the groups, and a warning if a home seems to move between them."""
    slots = slots_of(volts)
    changes = relative_changes(volts, slots)
    if substation is not None and not wiring.count and len(substation.names) == 3:
        wiring = replace(wiring, n_phases=3)
    groups = place(changes, slots, table, record, wiring)
    if substation is not None:
        if (rows := paired(substation.whole().masked(), volts)) is None:
            raise InputError(
                "the substation has neither the voltages' times nor their number of rows"
            )
        table.account.absorb(substation.account, "substation")
        phase_of = groups.shared_phases
        seen = by_substation(
            class_means(groups.signals, phase_of, phase_of.max() + 1),
            np.nan_to_num(changes_of(rows, slots)),
            substation.names,
        )
        recorded = [record.phases.get(str(name)) for name in table.names]
        groups = _renamed(groups, [seen[phase] for phase in phase_of], recorded)
    return groups, list(cross_checks.after_feeder(volts, changes, groups))


def _renamed(groups: Groups, seen: list[str], recorded: list[str | None]) -> Groups:
    """Return the groups under the substation's names, in the record's spelling where they agree."""
    meaning = conductors([*filter(None, seen), *filter(None, groups.phases)])
    phases = [
        old if not new or (old and meaning[old] == meaning[new]) else new
        for old, new in zip(groups.phases, seen, strict=True)
    ]
    is_renamed = np.array([old != new for old, new in zip(groups.phases, phases, strict=True)])[
        groups.labels
    ]
    differs = np.array(recorded, object) != np.array(phases, object)[groups.labels]
    doubt = np.where(is_renamed, groups.confidence * differs, groups.phase_doubt)
    return replace(groups, phases=phases, phase_doubt=doubt)
