"""Draw the chance of exact recovery against τ, with a curve for each size."""

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import exact_recovery, style
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    summary = read_table(job.input[0])
    labels = Labels.of(job.params.labels)
    style.save(exact_recovery.draw(summary, labels, job.params.families), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
