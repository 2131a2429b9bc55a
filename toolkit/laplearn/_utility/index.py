"""Join the batches into one table of meters, one ranked list of suspects, and an index page."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from laplearn._diagnostics import as_records, note
from laplearn._io.write.atomic import read_json
from laplearn._report import field_work, page, solar
from laplearn._report.result_files import Outputs
from laplearn._runs.request import Request
from laplearn._utility.batch_run import BatchOutcome

MOST_SHOWN = 2000
"""Rows of a table on the page. The files have all."""
FINDINGS = ("transformer_suspects", "branch_suspects", "loops")
"""The keys of a batch's summary whose findings cover several meters."""
SHOWN_OF_TRANSFORMERS = {
    "transformer": "transformer",
    "meters": "meters",
    "placed": "placed",
    "suspects": "suspects",
    "verdict_groups": "phases",
    "verdict_cables": "cables",
    "verdict_ohms": "voltage rise",
    "hosting_kw_each_low": "solar on each home, at least (kW)",
    "reason": "reason",
}


def write_index(
    folders: Sequence[Path], partition: Mapping[str, Any], source: Path, out: Path
) -> None:
    """Write the utility's tables, summary and index page."""
    meters, suspects, transformers, hosting = (
        pd.concat([pd.read_parquet(f / f"{name}.parquet") for f in folders], ignore_index=True)
        for name in BatchOutcome._fields
    )
    suspects = suspects.sort_values("certainty", ascending=False, kind="stable")
    transformers = transformers.sort_values("problem", key=lambda text: text == "", kind="stable")
    failed = transformers[transformers["problem"] != ""]
    request = Request(table=[source], out=out)
    summary: dict[str, Any] = request.summary() | {
        "n_meters": len(meters),
        "n_placed": int(meters["confidence"].count()),
        "n_transformers": len(transformers),
        "n_suspects": len(suspects),
        "failed": failed[["transformer", "problem"]].to_dict("records"),
        "unreadable": partition["unreadable"],
        "not_on_record": partition["not_on_record"],
        "reading": partition["reading"],
        "faults": [],
        "warnings": as_records(note("unreadable_file", **file) for file in partition["unreadable"]),
    }
    files = [out / "batches" / folder.name / "summary.json" for folder in folders]
    summary |= _of_the_batches(read_json(file) for file in files if file.exists())
    headline = (
        f"{summary['n_placed']:,} of {len(meters):,} meters placed, on {len(transformers):,} "
        f"transformers. {len(suspects):,} to check in the field; {len(failed):,} transformer(s) "
        "could not be analysed."
    )
    shown = suspects.head(MOST_SHOWN)
    reports = meters.set_index("meter")["recorded_transformer"].map(
        transformers.set_index("transformer")["report"]
    )
    sections: list[Any] = [
        page.Grid(
            "transformers",
            "Transformers",
            transformers[list(SHOWN_OF_TRANSFORMERS)].rename(columns=SHOWN_OF_TRANSFORMERS),
            "The verdicts are those of the transformer's batch.",
            list(transformers["report"]),
        ),
        *field_work.larger_findings({key: summary[key][:MOST_SHOWN] for key in FINDINGS}),
        page.Grid(
            "suspects",
            "To check in the field",
            shown,
            f"The {len(shown):,} most certain; suspects.csv has all.",
            list(reports.reindex(shown["meter"]).fillna("")),
        ),
    ]
    if len(hosting):
        homes = hosting.merge(meters[["meter", "transformer"]]).infer_objects()
        sections += solar.of_homes(homes, " ".join(summary["hosting_notes"]))
    if strangers := partition["not_on_record"][:MOST_SHOWN]:
        sections.append(page.Listing("not_on_record", "Not on record, so not analysed", strangers))
    notes = ["A meter is compared only with the transformers of its batch."]
    outputs = {
        "meters.csv": meters,
        "suspects.csv": suspects,
        "transformers.csv": transformers,
        "hosting.csv": hosting,
        "summary.json": summary,
        "index.html": page.render("The feeders of", summary, headline, sections, notes),
    }
    Outputs(outputs, headline).write(out)
    print(headline)


def _of_the_batches(summaries: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Return the batches' larger findings, and their different notes on the hosting capacity."""
    gathered: dict[str, list[Any]] = {key: [] for key in FINDINGS}
    notes = []
    for summary in summaries:
        for key in FINDINGS:
            gathered[key] += summary[key]
        if summary["hosting"]:
            notes.append(summary["hosting"]["note"])
    return gathered | {"hosting_notes": list(dict.fromkeys(notes))}
