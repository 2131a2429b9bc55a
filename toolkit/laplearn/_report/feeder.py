"""The files of `laplearn feeder`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from laplearn._analyses.feeder import FeederAnalysis
from laplearn._diagnostics import listed
from laplearn._feeder.findings.feeder_tables import as_graph
from laplearn._io.record import in_words
from laplearn._report import page, street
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
)
NOTES = [
    "Each transformer's cables are assumed to be a tree that stayed the same throughout.",
    "A junction is shown only if the data support it. Where they cannot tell, meters hang on one "
    "junction, so a real feeder has more junctions than this.",
]
SHOWN_OF_CABLES = [
    "source", "target", "support", "transformer", "phases", "resistance", "resistance_error",
    "reactance", "phase_resistance", "return_resistance",
]  # fmt: skip
_SUSPECT = "  {meter}: {problem} {recorded} on record, {found} in the data ({certainty:.2f})"
_TRANSFORMER = (
    "  all of {transformer}: phase {recorded} on record, {found} in the data ({certainty:.2f})"
)


def outputs(head: dict[str, Any], analysis: FeederAnalysis, *, compared: bool) -> Outputs:
    """Return the files of a feeder. ``head`` are the first keys of summary.json."""
    (meters, edges, cables) = analysis.tables
    summary = head | analysis.diagnostics
    suspected = analysis.suspects if compared else analysis.suspects[:0]
    if not compared:
        summary |= {"suspects": None, "transformer_suspects": []}
    headline = (
        "{n_meters:,} meters in {n_groups} group(s), with {n_junctions} junctions, from "
        "{n_samples:,} rows."
    ).format_map(summary)
    about_ohms = " ".join([summary["resistance_note"], *_about_the_model(summary)])
    said, sections = _findings(summary, suspected) if compared else ([], [])
    said = [about_ohms, *([in_words(summary["record"])] if summary["record"] else []), *said]
    unit = street.unit_of(summary)
    sections += [
        street.drawing(analysis.tables, suspected, unit),
        page.Grid(
            "groups", "Meters", _shown(meters, unit), "The confidence is in the meter's group."
        ),
    ]
    if len(cables):
        sections.append(
            page.Grid("cables", "Cables", _shown(cables[SHOWN_OF_CABLES], unit), about_ohms)
        )
    sections.append(
        page.Grid("edges", "Lines of each phase", _shown(edges, unit), summary["resistance_note"])
    )
    report = page.render("Feeder learned from", summary, headline, sections, NOTES)
    contents = (
        meters,
        edges,
        suspected,
        as_graph(meters, edges),
        summary,
        report,
        cables,
        analysis.model,
    )
    files = {
        name: content for name, content in zip(FILES, contents, strict=True) if content is not None
    }
    return Outputs(files, headline, said)


def _about_the_model(summary: dict[str, Any]) -> Iterator[str]:
    """Yield a sentence on the model's error, if there is one."""
    if (error := summary["model_error"]) is not None:
        yield f"On rows that it was not fitted to, the model gives the voltages to {error:.2f} V."


def _findings(summary: dict[str, Any], suspected: pd.DataFrame) -> tuple[list[str], list[Any]]:
    """Return the terminal's lines and the page's sections on where the record is wrong."""
    whole = summary["transformer_suspects"]
    covered = {meter for finding in whole for meter in finding["meters"]}
    singles = [
        suspect
        for suspect in summary["suspects"]
        if suspect["meter"] not in covered or suspect["problem"] != "phase"
    ]
    said = [
        f"Against the record: {suspected['meter'].nunique()} meter(s) to check in the field.",
        *map(_TRANSFORMER.format_map, whole),
        *map(_SUSPECT.format_map, singles),
    ]
    about = "Most certain first." if len(suspected) else "The data contradict none of them."
    sections = [
        page.Grid(
            "suspects", "To check in the field", suspected, f"{in_words(summary['record'])} {about}"
        )
    ]
    if whole:
        table = pd.DataFrame(whole).assign(meters=[listed(finding["meters"]) for finding in whole])
        about = "Each is one finding. Its meters are listed below too."
        sections.insert(0, page.Grid("transformers", "Transformers on another phase", table, about))
    return said, sections


def _shown(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Return the table without its empty columns, and with units in its headers."""
    return table.loc[:, (table.notna() & table.ne("")).any()].rename(
        columns=lambda name: street.with_unit(name, unit)
    )
