"""Draw Figure 1."""

from laplearn._figures import sparsity, style
from laplearn._study.job import Job, run


def main(job: Job) -> None:
    style.save(sparsity.draw(), job.output)


run(main)
