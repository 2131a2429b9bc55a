"""Draw the F-score, or the chance of exact recovery, against N."""

from laplearn_study.report.captions import Labels
from laplearn_study.report.figures import recovery, style
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    summary = read_table(job.input[0])
    labels = Labels.of(job.params.labels)
    style.save(recovery.draw(summary, labels, job.wildcards.metric), job.output)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
