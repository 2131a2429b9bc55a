"""Draw the F-score against each kind of disturbance."""

from laplearn._figures import disturbances, style
from laplearn._study.job import Job, run
from laplearn._study.labels import Labels
from laplearn._study.results import read_table


def main(job: Job) -> None:
    summary, labels = read_table(job.input[0]), Labels.of(job.params.labels)
    style.save(disturbances.draw(summary, labels, job.params.series), job.output)


run(main)
