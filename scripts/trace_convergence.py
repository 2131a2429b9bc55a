"""Follow one method's way toward the true optimum."""

from laplearn._io.atomic import read_json, write_json
from laplearn._study import samples
from laplearn._study.convergence import trace
from laplearn._study.fitting import Fitter
from laplearn._study.job import Job, run


def main(job: Job) -> None:
    fitter, (draw,) = Fitter.for_job(job), samples.load(job.input.samples)
    choices = (read_json(file)["lambda"] for file in job.input.choices)
    lam = next((choice for choice in choices if choice is not None), None)
    write_json(job.output[0], trace(fitter, draw, lam))


run(main)
