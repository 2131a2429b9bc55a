"""`laplearn changes`: what changed in the network, and when."""

from lapcore.errors import InputError
from laplearn._analyses.changes import feeders_around, history
from laplearn._clean.cleaned import CleanedTable
from laplearn._feeder.settings import MOST_METERS
from laplearn._io.read.tables.options import refuse_given
from laplearn._io.read.tables.table import read_table
from laplearn._options import Wiring, names_of
from laplearn._report import changes as report
from laplearn._report.result_files import Outputs
from laplearn._runs.request import ChangesRequest
from laplearn._table import MOST_DENSE

REQUEST = ChangesRequest


def run(request: ChangesRequest) -> Outputs:
    """Return the result's files, after writing them."""
    request.check_destination(report.FILES)
    if request.phases and not request.feeder:
        raise InputError("--phases names a feeder's groups, so it needs --feeder")
    if not request.feeder:
        refuse_given(request, names_of(Wiring), "changes without --feeder")
    table = read_table(
        request.table, request.hints(MOST_METERS if request.feeder else MOST_DENSE, hold=True)
    )
    record = request.record([request.phases] if request.phases else [], table)
    readings = CleanedTable(table, clean=request.clean)
    found = history(readings, Wiring.of(request) if request.feeder else None, record)
    feeders = feeders_around(found, table.names, request.jobs) if request.feeder else {}
    outputs = report.outputs(request.summary(), readings, found, feeders)
    outputs.write(request.out)
    return outputs
