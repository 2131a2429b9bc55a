"""Tabulate the benchmark."""

from laplearn.lowlevel.files import read_json
from laplearn_study.report.timing_table import timings
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    timings([row for file in job.input for row in read_json(file)["rows"]]).save(job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
