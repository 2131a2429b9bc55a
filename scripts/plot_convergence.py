"""Draw the objective gap against time."""

from laplearn.lowlevel.files import read_json
from laplearn_study.report.figures import convergence, style
from laplearn_study.report.labels import Labels
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    traces = [trace for file in job.input for trace in read_json(file)]
    style.save(convergence.draw(traces, Labels.of(job.params.labels)), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
