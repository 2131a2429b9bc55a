"""The files of `laplearn feeder`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from laplearn._analyses.feeder import FeederAnalysis
from laplearn._feeder.findings.feeder_tables import FeederTables, as_graph
from laplearn._io.record import in_words
from laplearn._report import field_work, page, solar, street
from laplearn._report.result_files import Outputs

FILES = (
    "meters.csv",
    "edges.csv",
    "suspects.csv",
    "network.graphml",
    "summary.json",
    "report.html",
    "cables.csv",
    "model.dss",
    "hosting.csv",
)
NOTES = [
    "Each transformer's cables are assumed to be a tree that stayed the same throughout.",
    "A junction is shown only if the data support it. Where they cannot tell, meters hang on one "
    "junction, so a real feeder has more junctions than this.",
]
SHOWN_OF_METERS = [
    "meter", "transformer", "phase", "group", "confidence", "junction", "model_error",
    "resistance_to_source",
]  # fmt: skip
SHOWN_OF_CABLES = [
    "source", "target", "support", "phases", "resistance", "resistance_error", "reactance",
]  # fmt: skip


def outputs(head: dict[str, Any], analysis: FeederAnalysis, *, compared: bool) -> Outputs:
    """Return the files of a feeder. ``head`` are the first keys of summary.json."""
    meters, edges, cables = analysis.tables
    summary = head | analysis.diagnostics
    suspects = analysis.suspects if compared else analysis.suspects[:0]
    if not compared:
        summary |= {"suspects": None, "transformer_suspects": [], "branch_suspects": []}
    headline = (
        "{n_meters:,} meters in {n_groups} group(s), with {n_junctions} junctions, from "
        "{n_samples:,} rows."
    ).format_map(summary)
    about_ohms = " ".join([summary["resistance_note"], *_about_the_model(summary)])
    said = [about_ohms, *solar.in_words(summary, analysis.hosting)]
    if summary["record"]:
        said.append(in_words(summary["record"]))
    if compared:
        said += field_work.in_words(summary)

    unit = street.unit_of(summary)
    report = page.render(
        "Feeder learned from",
        summary,
        _in_plain_words(summary),
        [
            street.drawing(analysis.tables, suspects, unit, hosting=analysis.hosting),
            *_tables(analysis.tables, unit, about_ohms),
        ],
        NOTES,
        first=[
            *field_work.sections(summary, suspects),
            *solar.sections(summary, analysis.hosting, meters),
        ],
    )
    contents = (
        meters,
        edges,
        suspects,
        as_graph(meters, edges),
        summary,
        report,
        cables,
        analysis.model,
        analysis.hosting,
    )
    files = {
        name: content for name, content in zip(FILES, contents, strict=True) if content is not None
    }
    return Outputs(files, headline, said)


def _in_plain_words(summary: dict[str, Any]) -> str:
    """Return the page's first sentence."""
    return (
        f"{summary['n_meters']:,} meters on {len(summary['transformers']):,} transformer(s), from "
        f"{summary['n_samples']:,} readings of each."
    )


def _about_the_model(summary: dict[str, Any]) -> Iterator[str]:
    """Yield a sentence on the model's error, if there is one."""
    if (error := summary["model_error"]) is not None:
        yield f"On rows that it was not fitted to, the model gives the voltages to {error:.2f} V."


def _tables(tables: FeederTables, unit: str, about_ohms: str) -> Iterator[page.Grid]:
    """Yield the tables of meters and lines, which have the junctions of the picture alone."""
    meters = street.as_drawn(tables.meters)
    columns = list(SHOWN_OF_METERS)
    if (meters["phase"] != "").all():
        columns.remove("group")
    about = "The confidence is the probability that the transformer and the phase are right."
    yield page.Grid("groups", "Meters", _shown(meters[columns], unit), about)
    if len(tables.cables):
        about = f"{about_ohms} The support is the probability that a junction is real."
        yield page.Grid("cables", "Cables", _shown(tables.cables[SHOWN_OF_CABLES], unit), about)
    if len(lines := street.lines_without_cables(tables)):
        yield page.Grid("edges", "Lines of each phase", _shown(lines, unit), about_ohms)


def _shown(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Return the table without its empty columns, and with units in its headers."""
    return table.loc[:, (table.notna() & table.ne("")).any()].rename(
        columns=lambda name: street.with_unit(name, unit)
    )
