"""Fit one draw at every λ of the grid."""

from laplearn._study import samples
from laplearn._study.fitting import Fitter, save_batch
from laplearn._study.job import Job, run


def main(job: Job) -> None:
    fitter, (draw,) = Fitter.for_job(job), samples.load(job.input.samples)
    save_batch(job.output[0], (fitter.fit("tuning", draw, lam) for lam in job.params.lambdas))


run(main)
