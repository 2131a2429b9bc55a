"""The script that gathers a study's trials into one table."""

import pandas as pd

from laplearn.lowlevel.files import read_json
from laplearn_study.report.results import write_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    rows = [row for file in job.input for row in read_json(file)["rows"]]
    write_table(job.output[0], pd.DataFrame(rows))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
