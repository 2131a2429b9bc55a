"""Join the batches into one table of meters, one ranked list of suspects, and an index page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from laplearn._diagnostics import as_records, listed, note
from laplearn._io.write.atomic import read_json
from laplearn._report import page
from laplearn._report.result_files import Outputs
from laplearn._runs.request import Request
from laplearn._utility.batch_run import BatchOutcome

MOST_SHOWN = 2000
"""Rows of a table on the page. The files have all."""


def write_index(
    folders: Sequence[Path], partition: Mapping[str, Any], source: Path, out: Path
) -> None:
    """Write the utility's tables, summary and index page."""
    meters, suspects, transformers = (
        pd.concat([pd.read_parquet(f / f"{name}.parquet") for f in folders], ignore_index=True)
        for name in BatchOutcome._fields
    )
    suspects = suspects.sort_values("certainty", ascending=False, kind="stable")
    transformers = transformers.sort_values("problem", key=lambda text: text == "", kind="stable")
    failed = transformers[transformers["problem"] != ""]
    request = Request(table=[source], out=out)
    summary = request.summary() | {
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
    reports_of = (out / "batches" / folder.name / "summary.json" for folder in folders)
    whole = [
        finding
        for file in reports_of
        if file.exists()
        for finding in read_json(file)["transformer_suspects"]
    ]
    summary["transformer_suspects"] = whole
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
            transformers.drop(columns=["problem", "report"]),
            "The verdict is that of the transformer's batch.",
            list(transformers["report"]),
        ),
        page.Grid(
            "suspects",
            "To check in the field",
            shown,
            f"The {len(shown):,} most certain; suspects.csv has all.",
            list(reports.reindex(shown["meter"]).fillna("")),
        ),
    ]
    if whole:
        table = pd.DataFrame(whole).assign(meters=[listed(finding["meters"]) for finding in whole])
        sections.insert(1, page.Grid("whole", "Transformers on another phase", table[:MOST_SHOWN]))
    if strangers := partition["not_on_record"][:MOST_SHOWN]:
        sections.append(page.Listing("not_on_record", "Not on record, so not analysed", strangers))
    notes = ["A meter is compared only with the transformers of its batch."]
    outputs = {
        "meters.csv": meters,
        "suspects.csv": suspects,
        "transformers.csv": transformers,
        "summary.json": summary,
        "index.html": page.render("The feeders of", summary, headline, sections, notes),
    }
    Outputs(outputs, headline).write(out)
    print(headline)
