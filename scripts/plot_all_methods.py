"""Draw the exact methods beside the published ones."""

from laplearn._figures import all_methods, style
from laplearn._study.job import Job, run
from laplearn._study.labels import Labels
from laplearn._study.results import read_table


def main(job: Job) -> None:
    style.save(all_methods.draw(read_table(job.input[0]), Labels.of(job.params.labels)), job.output)


run(main)
