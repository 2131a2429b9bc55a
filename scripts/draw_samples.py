"""Draw the samples of a range of seeds, once for all methods."""

from laplearn._study import samples
from laplearn._study.job import Job, run
from laplearn._study.truth import Truth


def main(job: Job) -> None:
    truth, tau = Truth.load(job.input.network), float(job.wildcards.tau)
    samples.save(job.output[0], (samples.draw(truth, tau, seed) for seed in job.params.seeds))


run(main)
