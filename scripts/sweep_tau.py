"""Fit a batch of draws at one τ and the chosen λ."""

from laplearn._io.atomic import read_json
from laplearn._study import samples
from laplearn._study.fitting import Fitter, save_batch
from laplearn._study.job import Job, run


def main(job: Job) -> None:
    fitter = Fitter.for_job(job)
    lam = read_json(job.input.choice)["lambda"] if job.input.choice else None
    draws = samples.load(job.input.samples)
    save_batch(job.output[0], (fitter.fit("sweep", draw, lam) for draw in draws))


run(main)
