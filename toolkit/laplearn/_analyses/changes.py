"""Find what changed in a network, and when."""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array, single_thread, threads_for
from laplearn._analyses.feeder import FeederAnalysis, FeederKnowledge, FeederOptions, analyse_feeder
from laplearn._changes import lines, moves
from laplearn._changes.scan import Scan
from laplearn._changes.stretches import Stretch
from laplearn._changes.weights import least_visible_factors
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import Note, Verdict, judge, note
from laplearn._feeder.findings.doubts import unsure_groups
from laplearn._feeder.inputs.differences import relative_changes, slots_of
from laplearn._feeder.inputs.readings import live_rows
from laplearn._feeder.placing.place import place
from laplearn._feeder.settings import PHASES
from laplearn._io.record import Record, against
from laplearn._mesh.learn import check_dense_size
from laplearn._options import Wiring
from laplearn._stats.moments import measure
from laplearn._stats.nodes import find_nodes
from laplearn._table import Piece, Table

COLUMNS = ["time", "row", "kind", "source", "target", "evidence"]
FEWEST_ROWS = 150
"""Two networks that last long enough to be seen, and a margin between them."""
CAUTION = (
    "A change shows only with some dozens of rows on each side, and a weak line needs hundreds."
)
FEWEST_NODES = 3
"""The fewest nodes that must vary. Two have only one line between them."""


@dataclass(frozen=True, eq=False)
class History:
    changes: pd.DataFrame
    piece: Piece
    scan: Scan
    notes: list[Note]
    networks: list[nx.Graph]
    """Before the first change and after the last; one alone if nothing changed."""
    groups: dict[Any, str]
    """For a feeder, each meter's group at the end."""
    record: dict[str, Any] | None = None
    """How many meters the record and the readings have in common."""
    least_visible: Array | None = None
    """By what factor each line's weight (lines,) would have had to change, to be seen."""

    @property
    def verdict(self) -> Verdict:
        """Return the worst verdict that the warnings allow."""
        weakest = self.changes["evidence"].min()
        evidence = (
            f"The weakest change has an evidence of {weakest:.0f}."
            if len(self.changes)
            else "No change stands out."
        )
        if self.least_visible is not None and len(factors := self.least_visible):
            evidence += (
                f" Midway, a usual line's loss of {1 - 1 / np.median(factors):.0%} of its weight "
                f"would have shown, and a loss of half on {np.sum(1 / factors >= 0.5)} of the "
                f"{len(factors)} lines."
            )
        return judge(self.notes, evidence, CAUTION)


def history(readings: CleanedTable, wiring: Wiring | None, record: Record) -> History:
    """Return the lines that switched or, given a feeder's ``wiring``, the homes that moved."""
    readings.lasting = False
    piece = readings.whole()
    if readings.rows < FEWEST_ROWS:
        raise InputError(
            f"too few rows: {readings.rows}, where finding a change needs {FEWEST_ROWS}"
        )
    with np.errstate(all="ignore"):
        if wiring:
            with single_thread():
                return _of_feeder(readings, piece, record, wiring)
        with threads_for(len(readings.table.names)):
            return _of_lines(readings, piece)


def _table(
    piece: Piece, changes: list[lines.Change], sources: list[Any], targets: list[Any]
) -> pd.DataFrame:
    """Return the rows of changes.csv. A change in a hole of time goes to the next real row."""
    present = (
        np.arange(len(piece.values)) if piece.rows is None else np.flatnonzero(piece.rows >= 0)
    )
    rows = []
    for row, kind, source, target, evidence in sorted(
        changes, key=lambda change: (change.row, change.kind != "opened")
    ):
        row = int(present[min(int(present.searchsorted(row)), len(present) - 1)])
        time = None if piece.times is None else piece.times[row]
        rows.append(
            [time, piece.row(row), kind, sources[source], targets[target], round(evidence, 1)]
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def _of_lines(readings: CleanedTable, piece: Piece) -> History:
    """Return the history of a network whose every node is measured."""
    check_dense_size(len(readings.table.names))
    moments = measure(readings, readings.table.names)
    nodes = find_nodes(moments, readings.table.names, None)
    if len(nodes.groups) < FEWEST_NODES:
        raise InputError("finding a change needs at least 3 nodes whose readings vary")
    names = [readings.table.names[k] for k in nodes.columns]
    notes = [*readings.notes(), *moments.notes, *nodes.notes]
    changes, scan, stretches = lines.find(np.asarray(piece.values[:, nodes.columns], float))
    if misfits := [stretch.misfit for stretch in stretches if stretch.poor]:
        notes.append(
            note("poor_fit", misfit=max(misfits), consequence="Changes may be missed or misnamed")
        )
    networks = _first_and_last(names, stretches, changes)
    visible = least_visible_factors(max(stretches, key=lambda part: part.stop - part.start))
    table = _table(piece, changes, names, names)
    return History(table, piece, scan, notes, networks, {}, least_visible=visible)


def _first_and_last(
    names: list[Any], stretches: list[Stretch], changes: list[lines.Change]
) -> list[nx.Graph]:
    """Return the network before the first change and after the last; one, if nothing changed.

    The longest stretch knows the other lines best, and the changes lead from it to either end.
    """
    longest = max(stretches, key=lambda stretch: stretch.stop - stretch.start)
    middle = (longest.start + longest.stop) / 2
    first = longest.lines
    last = longest.lines
    switches = [change for change in changes if change.kind in ("opened", "closed")]
    for change in reversed([change for change in switches if change.row <= middle]):
        line = {(change.source, change.target)}
        first = first | line if change.kind == "opened" else first - line
    for change in (change for change in switches if change.row > middle):
        line = {(change.source, change.target)}
        last = last - line if change.kind == "opened" else last | line
    graphs = []
    for pairs in [first, last] if changes else [first]:
        graphs.append(graph := nx.empty_graph(names))
        graph.add_edges_from((names[i], names[j]) for i, j in sorted(pairs))
    return graphs


def _of_feeder(readings: CleanedTable, piece: Piece, record: Record, wiring: Wiring) -> History:
    """Return the history of customers' meters."""
    record, counts = against(record, readings.table)
    volts, live = live_rows(readings)
    table = readings.table.columns(live.tolist())
    slots = slots_of(volts)
    rows = relative_changes(volts, slots)
    groups = place(rows, slots, table, record, wiring)
    changes, scan = moves.find(rows, groups)
    names = table.names
    called = groups.names
    final = {name: called[group] for name, group in zip(names, groups.labels, strict=True)}
    final |= {names[change.source]: called[change.target] for change in changes}
    confidence = pd.Series(groups.confidence).drop([change.source for change in changes])
    notes = [
        *readings.notes(),
        *groups.notes,
        *unsure_groups(pd.Series(names)[confidence.index], confidence),
    ]
    return History(_table(piece, changes, names, called), piece, scan, notes, [], final, counts)


def feeders_around(found: History, names: list[Any], n_jobs: int) -> dict[str, FeederAnalysis]:
    """Return, by title, the feeder before the first move and after the last."""
    rows = found.changes["row"]
    numbers = found.piece.numbers
    spans = {"The feeder": numbers >= 0}
    if len(rows):
        spans = {"Before": numbers < rows.min(), "After": numbers >= rows.max()}
    labels = {str(meter): group for meter, group in found.groups.items()}
    is_district = len(set(labels.values())) > PHASES
    known = FeederKnowledge(record=Record(transformers=labels) if is_district else Record(labels))
    return {
        title: analyse_feeder(
            CleanedTable(Table.of(names, found.piece.part(span)), clean=False),
            known,
            FeederOptions(n_jobs=n_jobs, n_phases=1 if is_district else None),
        )
        for title, span in spans.items()
    }
