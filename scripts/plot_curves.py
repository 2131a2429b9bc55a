"""Draw one of Figures 2–4."""

from laplearn._figures import curves, style
from laplearn._study.job import Job, run
from laplearn._study.labels import Labels
from laplearn._study.results import read_table


def main(job: Job) -> None:
    style.save(curves.draw(read_table(job.input[0]), Labels.of(job.params.labels)), job.output)


run(main)
