"""Draw the F-score against each kind of disturbance."""

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import disturbances, style
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    summary = read_table(job.input[0])
    labels = Labels.of(job.params.labels)
    style.save(disturbances.draw(summary, labels, job.params.series), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
