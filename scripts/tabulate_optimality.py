"""Tabulate every method's distance from the true optimum."""

from laplearn.lowlevel.files import read_json
from laplearn_study.report import tables
from laplearn_study.report.labels import Labels
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    traces = [trace for file in job.input for trace in read_json(file)]
    tables.optimality(traces, Labels.of(job.params.labels)).save(job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
