"""The files of `laplearn changes`."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from laplearn._analyses.changes import History
from laplearn._analyses.feeder import FeederAnalysis
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import as_records
from laplearn._feeder.record import SUSPECT_COLUMNS
from laplearn._feeder.result import as_graph
from laplearn._report import drawings, page
from laplearn._report.outputs import Outputs

FILES = ("changes.csv", "summary.json", "report.html")
NOTES = [
    "Evidence is a squared z-score, the lesser of the two sides': above 50 there is little doubt."
]


def outputs(
    head: dict[str, Any], readings: CleanedTable, found: History, feeders: dict[str, FeederAnalysis]
) -> Outputs:
    """Return the files of a history. ``head`` are the first keys of summary.json."""
    changes = found.changes.assign(
        time=[None if pd.isna(t) else str(t) for t in found.changes["time"]]
    )
    summary: dict[str, Any] = head | {
        "n_samples": readings.rows,
        "changes": changes.astype(object).where(changes.notna(), None).to_dict("records"),
        "groups": found.groups,
        "warnings": as_records(found.notes),
        **readings.account(),
        "verdict": found.verdict._asdict(),
        "input": readings.input(),
        "record": found.record,
    }
    count = "1 change" if len(changes) == 1 else f"{len(changes) or 'No'} changes"
    headline = f"{count} in {readings.rows:,} rows."
    moved = pd.DataFrame({"meter": changes["source"], "problem": "moved"}).reindex(
        columns=SUSPECT_COLUMNS
    )
    pictures = [
        drawings.feeder(as_graph(one.meters, one.edges), one.meters, moved, title)
        for title, one in feeders.items()
    ]
    sections: list[Any] = [
        page.Grid("changes", "Changes", changes),
        _evidence(found),
        *(pictures or _networks(found)),
    ]
    report = page.render("Changes in", summary, headline, sections, NOTES)
    files = dict(zip(FILES, (changes, summary, report), strict=True))
    return Outputs(files, headline, [_in_words(one) for one in summary["changes"]])


def _in_words(change: dict[str, Any]) -> str:
    """Return a line for the terminal."""
    when = "row {row}, {time}" if change["time"] else "row {row}"
    what = "{source} moved to {target}" if change["kind"] == "moved" else "{source}–{target} {kind}"
    return f"  {when}: {what}".format_map(change)


def _evidence(found: History) -> page.Drawing:
    width, height, left, count = 900, 220, 50, len(found.piece.values)
    top = max(found.scan.strength, 50)

    def x(row: Any) -> Any:
        return np.round(left + (width - left - 20) * row / count, 1)

    points = zip(
        x(found.scan.rows),
        np.round(height - 30 - (height - 50) * found.scan.evidence / top, 1),
        strict=True,
    )
    strokes = [
        page.Stroke(f"M{left} 20V{height - 30}H{width - 20}", "found", "", 1),
        page.Stroke("M" + "L".join(f"{a} {b}" for a, b in points), "phase2", "Evidence"),
    ]
    numbers = (
        np.arange(count) if found.piece.rows is None else np.maximum.accumulate(found.piece.rows)
    )
    for row in found.changes["row"].unique():
        strokes.append(
            page.Stroke(f"M{x(numbers.searchsorted(row))} 20V{height - 30}", "closed", f"Row {row}")
        )
    texts = [(5.0, 25.0, f"{top:.0f}"), (35.0, height - 28.0, "0")]
    texts += [
        (x(row), height - 12.0, found.piece.when(row)) for row in range(0, count - 4, count // 4)
    ]
    legend = {"phase2": "Evidence for a change at this moment", "closed": "A change that was named"}
    caption = (
        "This is the first look at the whole table; each side of a peak is then searched again."
    )
    return page.Drawing(
        "evidence", "The evidence over time", (width, height), [], strokes, legend, caption, texts
    )


def _networks(found: History) -> list[page.Drawing]:
    """Return drawings of the network before and after, with the nodes in the same places."""
    titles = ["Before", "After"] if len(found.networks) > 1 else ["The network"]
    union = nx.compose_all(found.networks)
    positions, pictures = dict(zip(union, drawings.place(union), strict=True)), []
    for title, graph, other, kind in zip(
        titles, found.networks, found.networks[::-1], ("opened", "closed"), strict=False
    ):
        nx.set_edge_attributes(graph, dict.fromkeys(graph.edges - other.edges, kind), "kind")
        legend = {"opened": "Opens later", "closed": "Has closed"}
        pictures.append(
            drawings.lines(title.split()[-1].lower(), title, graph, legend, positions, False)
        )
    return pictures
