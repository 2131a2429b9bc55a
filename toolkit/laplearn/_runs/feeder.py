"""`laplearn feeder`: phases, junctions and ohms from customers' meters."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from laplearn._analyses.feeder import FeederKnowledge, FeederOptions, analyse_feeder
from laplearn._clean.cleaned import CleanedTable
from laplearn._feeder.record import Record, read_record, suspects
from laplearn._feeder.settings import MOST_METERS
from laplearn._io.read.export import Export, Hints
from laplearn._io.read.quantities import POTENTIALS
from laplearn._io.read.table import open_exports, select
from laplearn._progress import tell
from laplearn._report import feeder as report
from laplearn._report.outputs import Outputs
from laplearn._runs.request import FeederRequest
from laplearn._table import Table

ACTIVE, REACTIVE = ("power", "energy"), ("reactive", "reactive energy")
REQUEST = FeederRequest


def run(request: FeederRequest) -> Outputs:
    """Return the result's files, after writing them."""
    request.check_destination(report.FILES)
    exports = open_exports(request.table, request.hints(MOST_METERS))
    volts = select(exports, POTENTIALS)
    record = read_record(request.compare, volts.names) if request.compare else Record()
    outputs = feeder_outputs(request, volts, record, *powers(request, exports))
    outputs.write(request.out)
    return outputs


def feeder_outputs(
    request: FeederRequest,
    volts: Table,
    record: Record,
    power: Table | None,
    reactive: Table | None,
) -> Outputs:
    """Return the result's files for tables that have been read."""
    options = FeederOptions(
        power_unit=request.power_unit, nominal_voltage=request.nominal_voltage, n_jobs=request.jobs
    )
    labels = (
        replace(record, phases=read_record([request.phases], volts.names).phases)
        if request.phases
        else record
    )
    substation = _quantity(request, request.substation, [], ("voltage",))
    known = FeederKnowledge(power=power, reactive=reactive, substation=substation, record=labels)
    analysis = analyse_feeder(CleanedTable(volts, request.clean), known, options)
    tell("writing the report")
    compared = bool(record.phases or record.transformers or record.lines)
    return report.outputs(
        request.summary(), analysis, suspects(analysis.meters, analysis.edges, record), compared
    )


def powers(request: FeederRequest, exports: list[Export]) -> tuple[Table | None, Table | None]:
    power = _quantity(request, request.power, exports, ACTIVE)
    wanted = power or request.reactive
    return power, _quantity(request, request.reactive, exports, REACTIVE) if wanted else None


def _quantity(
    request: FeederRequest, path: Path | None, exports: list[Export], kinds: Sequence[str]
) -> Table | None:
    """Read it from its own file, or else from the voltages' table if that has it."""
    hints = Hints(
        transpose=request.transpose or False,
        decimal=request.decimal,
        encoding=request.encoding,
        phase=request.phase,
        most=MOST_METERS,
    )
    if path is None and (request.transpose or not exports):
        return None
    exports = open_exports(path, hints) if path else exports
    present = (
        set() if hints.transpose else {one.kind for export in exports for one in export.series}
    )
    found = [kind for kind in kinds if kind in present][:1]
    if not path and not (found and len(present) > 1):
        return None
    table = select(exports, found or kinds, hints)
    named = path and re.search(r"(?i)(?<![a-z])k?(w|var)h?(?![a-z])", path.name)
    return replace(table, unit=table.unit or (named[0].lower() if named else ""))
