"""Tabulate every method's distance from the true optimum."""

from laplearn_study.report import tables
from laplearn_study.report.captions import Labels
from laplearn_study.report.traces import read_traces
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    traces = read_traces(job.input, job.params.terms)
    tables.optimality(traces, Labels.of(job.params.labels)).save(job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
