"""Tabulate the differences between methods on the same draws."""

from laplearn_study.report.captions import Labels
from laplearn_study.report.paired import paired
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    labels = Labels.of(job.params.labels)
    table = paired(read_table(job.input[0]), labels, job.params.metrics, job.params.baseline)
    table.save(job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
