"""`laplearn fit`: from a table to a network in which every node is measured."""

from dataclasses import replace

from lapcore.errors import InputError
from laplearn._analyses.compare import compare, read_network
from laplearn._analyses.mesh import MeshOptions, analyse_covariance, analyse_mesh
from laplearn._clean.cleaned import CleanedTable
from laplearn._io.read.edge_list import read_edges
from laplearn._io.read.injection_files import read_injections
from laplearn._io.read.matrix import read_square
from laplearn._io.read.tables.options import COLUMN_OPTIONS, refuse_given
from laplearn._io.read.tables.table import read_table
from laplearn._progress import tell
from laplearn._report import fit as report
from laplearn._report.result_files import Outputs
from laplearn._runs.request import FitRequest
from laplearn._table import MAX_NODES, MOST_DENSE

REQUEST = FitRequest
SAMPLES_OPTIONS = ("quantity", "phase", "date_order", "time_format", *COLUMN_OPTIONS)
"""The options of reading that a covariance has no use for."""


def run(request: FitRequest) -> Outputs:
    """Return the result's files, after writing them."""
    request.check_destination(report.FILES)
    hints = request.hints(MAX_NODES if request.covariance is None else MOST_DENSE)
    if request.covariance is None:
        readings = CleanedTable(read_table(request.table, hints), clean=request.clean)
        names = readings.table.names
    elif len(request.table) > 1:
        raise InputError("a covariance is one file")
    else:
        refuse_given(request, SAMPLES_OPTIONS, "a covariance")
        header, covariance = read_square(request.table[0], hints)
        names = header or [str(index) for index in range(len(covariance))]

    # The small files come first: a mistake in one should not wait for a long fit.
    record = read_network(request.compare, names) if request.compare else None
    injections = read_injections(request.injections, names, hints) if request.injections else None
    candidates = read_edges(request.candidates, weighted=False) if request.candidates else None
    options = MeshOptions.of(request, candidates=candidates)
    if request.covariance is None:
        analysis = analyse_mesh(readings, options, injections)
    else:
        files = [request.table[0].name]
        analysis = analyse_covariance(
            covariance, request.covariance, names, options, injections, files
        )
    comparison = compare(analysis.network, record) if record else None
    if comparison:
        analysis = replace(analysis, network=analysis.network.with_notes(comparison.notes()))

    tell("writing the report")
    outputs = report.outputs(request.summary(), analysis, comparison)
    outputs.write(request.out)
    return outputs
