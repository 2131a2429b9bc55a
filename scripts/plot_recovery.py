"""Draw the F-score, or the chance of exact recovery, against N."""

from laplearn._figures import recovery, style
from laplearn._study.job import Job, run
from laplearn._study.labels import Labels
from laplearn._study.results import read_table


def main(job: Job) -> None:
    summary, labels = read_table(job.input[0]), Labels.of(job.params.labels)
    style.save(recovery.draw(summary, labels, job.wildcards.metric), job.output)


run(main)
