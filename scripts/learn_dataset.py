"""Do for a table of the config what the command line does."""

from pathlib import Path
from typing import Any

from laplearn.lowlevel.files import write_text
from laplearn.lowlevel.runs import HOSTING_COLUMNS, FeederRequest, FitRequest, run_feeder, run_fit
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    files: dict[str, Any] = {key: list(map(Path, paths)) for key, paths in job.params.paths.items()}
    options = {
        **job.params.options,
        **files,
        "out": Path(job.output.summary).parent,
        "jobs": job.threads,
    }
    is_feeder = options.pop("command", "fit") == "feeder"
    several = {"table", "compare"} if is_feeder else {"table"}
    options |= {key: files[key][0] for key in files.keys() - several}
    outputs = run_feeder(FeederRequest(**options)) if is_feeder else run_fit(FitRequest(**options))
    if job.output.get("model") and "model.dss" not in outputs.files:
        reason = " ".join(outputs.summary["resistance_note"].split())
        write_text(job.output.model, f"! No model was made by laplearn. {reason}\n")
    if job.output.get("hosting") and "hosting.csv" not in outputs.files:
        write_text(job.output.hosting, ",".join(HOSTING_COLUMNS) + "\n")
    print(outputs.headline, "Verdict: {level}. {reason}".format_map(outputs.summary["verdict"]))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
