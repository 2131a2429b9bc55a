"""Draw the F-score against λ."""

from laplearn._figures import lambda_path, style
from laplearn._study.job import Job, run
from laplearn._study.labels import Labels
from laplearn._study.results import read_table


def main(job: Job) -> None:
    style.save(lambda_path.draw(read_table(job.input[0]), Labels.of(job.params.labels)), job.output)


run(main)
