"""Gather the trials of the study of feeders, layouts, streets or changes."""

import pandas as pd

from laplearn.lowlevel.files import read_json
from laplearn_study.report import field_tables, street_tables
from laplearn_study.report.results import write_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    trials = pd.DataFrame([row for file in job.input for row in read_json(file)["rows"]])
    write_table(job.output.trials, trials)
    tabulate = {
        "feeders": field_tables.feeders,
        "changes": field_tables.changes,
        "layouts": field_tables.layouts,
        "streets": street_tables.streets,
    }
    tabulate[job.wildcards.table](trials).save(job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
