"""Tabulate every method on every network and scenario."""

from laplearn_study.report import tables
from laplearn_study.report.captions import Labels
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    tabulate = tables.recovery if job.wildcards.table == "recovery" else tables.trust
    tabulate(read_table(job.input[0]), Labels.of(job.params.labels)).save(job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
