"""Find the groups, cables and ohms of a feeder, and where its record is wrong.

The readings pass once through each stage, and no stage calls an earlier one's work again:

    read → clean → inputs → placing → cables → findings → report
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import single_thread
from laplearn._analyses import cross_checks
from laplearn._clean.cleaned import CleanedTable
from laplearn._clean.flows import cleaned_flow
from laplearn._diagnostics import Note
from laplearn._feeder.cables.sites import fit_cables, workers_starting
from laplearn._feeder.findings import summary
from laplearn._feeder.findings.doubts import find_doubts
from laplearn._feeder.findings.feeder_tables import FeederTables, write_tables
from laplearn._feeder.findings.hosting import Hosting, find_hosting
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.findings.opendss import write_model
from laplearn._feeder.findings.standards import standard_of
from laplearn._feeder.findings.suspects import find_suspects, whole_transformers, with_details
from laplearn._feeder.findings.verdicts import judge_answers
from laplearn._feeder.findings.whole_branches import whole_branches
from laplearn._feeder.inputs.currents import GivenPower
from laplearn._feeder.inputs.nameplates import parse_nameplates
from laplearn._feeder.inputs.readings import prepare_readings
from laplearn._feeder.placing.place import place_meters
from laplearn._io.read.roles.quantities import describe
from laplearn._io.record import Record, against
from laplearn._options import SolarOptions, UnitOptions, Wiring
from laplearn._progress import tell
from laplearn._table import Table


@dataclass(frozen=True, kw_only=True)
class FeederOptions(UnitOptions, Wiring, SolarOptions):
    n_jobs: int | None = None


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
    hosting: pd.DataFrame | None
    notes: list[Note]
    diagnostics: dict[str, Any]


def analyse_feeder(
    cleaned: CleanedTable, known: FeederKnowledge, options: FeederOptions
) -> FeederAnalysis:
    """Return the groups and trees behind customers' voltages."""
    nameplates = parse_nameplates(options.nameplate)
    unchecked = against(known.unchecked, cleaned.table)[0] if known.unchecked else None
    record, record_counts = against(known.record, cleaned.table)
    readings = prepare_readings(
        cleaned, _given_power(cleaned, known, options), _by_phase(known.substation)
    )

    tell("finding the groups")
    with single_thread(), np.errstate(all="ignore"):
        with workers_starting(len(readings.live), options.n_jobs):
            groups = place_meters(readings, record, options)
        sites = fit_cables(readings, groups, options.wiring, nameplates, options.n_jobs)
        learned = LearnedFeeder(readings, groups, sites)
        tables = write_tables(learned)
        model, hosting = _model_and_hosting(learned, options)
        moves = list(cross_checks.after_feeder(readings.volts, readings.changes, groups))
    suspects = find_suspects(learned, tables, record, unchecked)
    notes = [*cleaned.notes(), *find_doubts(learned, tables, hosting), *moves]

    transformer_suspects = []
    if groups.are_services:
        transformer_suspects = whole_transformers(tables.meters, suspects, record)
    diagnostics = {
        "n_samples": cleaned.rows,
        **summary.of_groups(learned, tables, notes),
        **cleaned.account(),
        "suspects": suspects.to_dict("records") if record else None,
        "input": cleaned.input(),
        "record": record_counts,
        "transformer_suspects": transformer_suspects,
        **summary.of_cables(learned, tables, hosting),
        "verdicts": judge_answers(learned, tables, hosting, notes),
        "branch_suspects": whole_branches(learned, tables.meters, suspects, record),
        "loops": summary.loops(learned),
        "hosting": summary.of_hosting(learned, hosting),
    }
    return FeederAnalysis(
        tables=tables,
        suspects=with_details(suspects, record),
        model=model,
        hosting=hosting.table if hosting else None,
        notes=notes,
        diagnostics=diagnostics,
    )


def _model_and_hosting(
    learned: LearnedFeeder, options: FeederOptions
) -> tuple[str | None, Hosting | None]:
    """Return the script for OpenDSS and the hosting capacities, as far as there are ohms."""
    currents = learned.readings.currents
    if currents is None or not currents.gives_ohms:
        if options.voltage_limit or options.nameplate:
            learned.readings.table.account.say(
                "Without ohms, voltage_limit and nameplate had no use."
            )
        return None, None
    standard = standard_of(
        currents.level,
        options.nominal_voltage,
        options.voltage_limit,
        is_american=learned.is_american,
    )
    hosting = find_hosting(learned, standard, options.hemisphere)
    return write_model(learned, standard.nominal), hosting


def _given_power(
    cleaned: CleanedTable, known: FeederKnowledge, options: FeederOptions
) -> GivenPower | None:
    """Return the cleaned power with the options that bear on it, if there is any."""
    active, reactive = (
        flow and cleaned_flow(flow, cleaned.table.account, clean=cleaned.clean)
        for flow in (known.power, known.reactive)
    )
    if active is None:
        return None
    return GivenPower(
        active=active,
        reactive=reactive,
        unit=options.power_unit,
        nominal_voltage=options.nominal_voltage,
    )


def _by_phase(substation: Table | None) -> Table | None:
    """Return the substation's voltages with each column called by its phase, as A for V_A."""
    if substation is None:
        return None
    names = map(str, substation.names)
    return replace(
        substation, names=[describe(name, has_meter=False).phase or name for name in names]
    )
