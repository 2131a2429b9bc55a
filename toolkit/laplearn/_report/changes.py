"""The files of `laplearn changes`."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from laplearn._analyses.changes import History
from laplearn._analyses.feeder import FeederAnalysis
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import as_records
from laplearn._feeder.findings.suspects import SUSPECT_COLUMNS
from laplearn._report import drawings, page, street
from laplearn._report.result_files import Outputs

FILES = ("changes.csv", "summary.json", "report.html")
WIDTH = 900
"""Of the drawing of the evidence, in pixels."""
HEIGHT = 230
"""The height of the drawing of the evidence, in pixels."""
LEFT = 50
"""The pixels left of its axis."""
LITTLE_DOUBT = 50
"""The evidence at which a reference line is drawn."""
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
        street.drawing(feeder.tables, moved, "relative", title) for title, feeder in feeders.items()
    ]
    sections: list[Any] = [
        page.Grid("changes", "Changes", changes),
        _evidence(found),
        *(pictures or _networks(found)),
    ]
    report = page.render("Changes in", summary, headline, sections, NOTES)
    files = dict(zip(FILES, (changes, summary, report), strict=True))
    return Outputs(files, headline, [_in_words(change) for change in summary["changes"]])


def _in_words(change: dict[str, Any]) -> str:
    """Return a line for the terminal."""
    when = "row {row}, {time}" if change["time"] else "row {row}"
    what = "{source} moved to {target}" if change["kind"] == "moved" else "{source}–{target} {kind}"
    return f"  {when}: {what}".format_map(change)


def _evidence(found: History) -> page.Drawing:
    """Return the plot of the evidence. Each change is a bar as high as its figure in the table.

    The scan only says where to look, and has another scale. So it is drawn to its own peak.
    """
    count = len(found.piece.values)
    strongest = found.changes["evidence"].max()
    top = max(strongest if len(found.changes) else found.scan.strength, LITTLE_DOUBT)
    scan = found.scan.evidence * (
        strongest / (found.scan.strength or 1) if len(found.changes) else 1
    )
    bottom = HEIGHT - 30

    def x(row: Any) -> Any:
        return np.round(LEFT + (WIDTH - LEFT - 20) * row / count, 1)

    def y(evidence: Any) -> Any:
        return np.round(bottom - (bottom - 30) * evidence / top, 1)

    curve = "M" + "L".join(f"{a} {b}" for a, b in zip(x(found.scan.rows), y(scan), strict=True))
    strokes = [
        page.Stroke(f"M{LEFT} 30V{bottom}H{WIDTH - 20}", "axis", "Evidence against time", 1),
        page.Stroke(f"M{LEFT} {y(LITTLE_DOUBT)}H{WIDTH - 20}", "reference", "Little doubt", 1),
        page.Stroke(curve, "evidence", "The first scan"),
    ]
    texts = [(5.0, 15.0, "Evidence"), (5.0, 34.0, f"{top:.0f}"), (35.0, bottom + 2.0, "0")]
    for row, at_row in found.changes.groupby("row"):
        at = x(found.piece.numbers.searchsorted(row))
        height = at_row["evidence"].max()
        words = f"Row {row}: evidence {height:.0f}"
        strokes.append(page.Stroke(f"M{at} {bottom}V{y(height)}", "closed", words, 3))
        texts.append((at + 5, y(height) - 4, f"{height:.0f}"))
    texts += [
        (x(row), HEIGHT - 12.0, found.piece.when(row)) for row in range(0, count - 4, count // 4)
    ]
    legend = {"closed": "A change, with its evidence"} if len(found.changes) else {}
    legend |= {"evidence": "The first scan", "reference": f"Little doubt ({LITTLE_DOUBT})"}
    caption = "The first scan says where to look; each side of a peak is then searched again."
    if len(found.changes):
        caption += " It is scaled to the strongest change."
    return page.Drawing(
        "evidence", "The evidence over time", (WIDTH, HEIGHT), [], strokes, legend, caption, texts
    )


def _networks(found: History) -> list[page.Drawing]:
    """Return drawings of the network before and after, with the nodes in the same places."""
    titles = ["Before", "After"] if len(found.networks) > 1 else ["The network"]
    union = nx.compose_all(found.networks)
    positions = dict(zip(union, drawings.place(union), strict=True))
    pictures = []
    for title, graph, other, kind in zip(
        titles, found.networks, found.networks[::-1], ("opened", "closed"), strict=False
    ):
        nx.set_edge_attributes(graph, dict.fromkeys(graph.edges - other.edges, kind), "kind")
        legend = {"opened": "Opens later", "closed": "Has closed"}
        pictures.append(
            drawings.lines(title.split()[-1].lower(), title, graph, legend, positions, mapped=False)
        )
    return pictures
