"""The files of `laplearn feeder`."""

from typing import Any

import pandas as pd

from laplearn._analyses.feeder import FeederAnalysis
from laplearn._feeder.result import as_graph
from laplearn._io.record import in_words
from laplearn._report import drawings, page
from laplearn._report.outputs import Outputs

FILES = (
    "meters.csv",
    "edges.csv",
    "suspects.csv",
    "network.graphml",
    "summary.json",
    "report.html",
)
NOTES = [
    "Each phase of a transformer is assumed to be a tree that stayed the same throughout.",
    "A junction is shown only if the data support it. Where they cannot tell, meters hang on one "
    "junction, so a real feeder has more junctions than this.",
]


def outputs(
    head: dict[str, Any], analysis: FeederAnalysis, suspected: pd.DataFrame, compared: bool
) -> Outputs:
    """Return the files of a feeder. ``head`` are the first keys of summary.json."""
    meters, edges = analysis.meters, analysis.edges
    graph, summary = as_graph(meters, edges), head | analysis.diagnostics
    summary["suspects"] = suspected.to_dict("records") if compared else None
    summary |= {
        key: summary.pop(key) for key in list(summary)[list(summary).index("reading") + 1 : -1]
    }
    headline = (
        "{n_meters:,} meters in {n_groups} group(s), with {n_junctions} junctions, from "
        "{n_samples:,} rows."
    ).format_map(summary)
    said, sections = [summary["resistance_note"]], list[Any]()
    if compared:
        counts = in_words(summary["record"])
        about = "Most certain first." if len(suspected) else "The data contradict none of them."
        about = f"{counts} {about}"
        said.append(counts)
        sections.append(page.Grid("suspects", "To check in the field", suspected, about))
        said.append(f"Against the record: {len(suspected)} meter(s) to check in the field.")
        line = "  {meter}: {problem} {recorded} on record, {found} in the data ({certainty:.2f})"
        said += map(line.format_map, summary["suspects"])
    sections += [
        drawings.feeder(graph, meters, suspected),
        page.Grid("groups", "Meters", _filled(meters), "The confidence is in the meter's group."),
        page.Grid("edges", "Lines", _filled(edges), summary["resistance_note"]),
    ]
    report = page.render("Feeder learned from", summary, headline, sections, NOTES)
    return Outputs(
        dict(zip(FILES, (meters, edges, suspected, graph, summary, report), strict=True)),
        headline,
        said,
    )


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table without its empty columns."""
    return table.loc[:, (table.notna() & table.ne("")).any()]
