"""Draw the objective gap against time."""

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import convergence, style
from laplearn_study.report.traces import read_traces
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    traces = read_traces(job.input, job.params.terms)
    style.save(convergence.draw(traces, Labels.of(job.params.labels)), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
