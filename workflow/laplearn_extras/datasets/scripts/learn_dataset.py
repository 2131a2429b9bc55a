"""Do for a table of the config what the command line does."""

from pathlib import Path
from typing import Any

import pandas as pd

from laplearn.lowlevel.runs import HOSTING_COLUMNS, FeederRequest, FitRequest, run_feeder, run_fit
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    files: dict[str, Any] = {key: list(map(Path, paths)) for key, paths in job.params.paths.items()}
    options = {
        **job.params.options,
        **files,
        "out": Path(job.output[0]).parent,
        "jobs": job.threads,
    }
    is_feeder = options.pop("command", "fit") == "feeder"
    several = {"table", "compare"} if is_feeder else {"table"}
    options |= {key: files[key][0] for key in files.keys() - several}
    outputs = run_feeder(FeederRequest(**options)) if is_feeder else run_fit(FitRequest(**options))
    # Snakemake needs every declared output, even where the readings give no ohms.
    if {"model.dss", "hosting.csv"} & {Path(file).name for file in job.output} - {*outputs.files}:
        reason = " ".join((outputs.summary.get("resistance_note") or "No power was given.").split())
        empty = {
            "model.dss": f"! No model was made by laplearn. {reason}\n",
            "hosting.csv": pd.DataFrame(columns=HOSTING_COLUMNS),
        }
        outputs._replace(files=empty | outputs.files).write(options["out"])
    print(outputs.headline, "Verdict: {level}. {reason}".format_map(outputs.summary["verdict"]))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
