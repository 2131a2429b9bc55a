"""`laplearn feeder`: phases, junctions and ohms from customers' meters."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from laplearn._analyses.feeder import FeederKnowledge, FeederOptions, analyse_feeder
from laplearn._clean.cleaned import CleanedTable
from laplearn._feeder.settings import MOST_METERS
from laplearn._io.read.injection_files import read_flows
from laplearn._io.read.tables.options import refuse_given
from laplearn._io.read.tables.table import ACTIVE, REACTIVE, open_input
from laplearn._io.record import Record
from laplearn._options import SolarOptions, UnitOptions, names_of
from laplearn._progress import tell
from laplearn._report import feeder as report
from laplearn._report.result_files import Outputs
from laplearn._runs.request import FeederRequest
from laplearn._table import Table

REQUEST = FeederRequest


def run(request: FeederRequest) -> Outputs:
    """Return the result's files, after writing them."""
    request.check_destination(report.FILES)
    volts, power, reactive = read_meters(request, request.table)
    record = request.record([*(request.compare or ()), *filter(None, [request.phases])], volts)
    if power is None:
        refuse_given(request, names_of(UnitOptions, SolarOptions), "voltages without power")
    unchecked = (
        request.record(request.compare, volts) if request.compare and request.phases else None
    )
    outputs = feeder_outputs(request, volts, record, power, reactive, unchecked)
    outputs.write(request.out)
    return outputs


def read_meters(
    request: FeederRequest, paths: Sequence[Path]
) -> tuple[Table, Table | None, Table | None]:
    """Return the voltages, the power and the reactive power: from their own files, or these."""
    hints = request.hints(MOST_METERS, hold=True)
    source = open_input(paths, hints)
    volts = source.potentials()
    power = (
        read_flows(request.power, ACTIVE, hints, volts.names)
        if request.power
        else source.flows(ACTIVE)
    )
    reactive = (
        read_flows(request.reactive, REACTIVE, hints, volts.names) if request.reactive else None
    )
    if power and not reactive:
        reactive = source.flows(REACTIVE)
    source.close()
    return volts, power, reactive


def feeder_outputs(
    request: FeederRequest,
    volts: Table,
    record: Record,
    power: Table | None,
    reactive: Table | None,
    unchecked: Record | None = None,
) -> Outputs:
    """Return the result's files for tables that have been read.

    ``unchecked`` is the record without the checks in the field, if ``record`` includes such.
    """
    options = FeederOptions.of(request, n_jobs=request.jobs)
    hints = replace(request.hints(MOST_METERS), phase=None)
    substation = read_flows(request.substation, ("voltage",), hints) if request.substation else None
    known = FeederKnowledge(
        power=power, reactive=reactive, substation=substation, record=record, unchecked=unchecked
    )
    analysis = analyse_feeder(CleanedTable(volts, clean=request.clean), known, options)
    tell("writing the report")
    is_compared = bool(record) and (bool(request.compare) or not request.phases)
    return report.outputs(request.summary(), analysis, compared=is_compared)
