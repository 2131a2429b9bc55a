"""Fit one draw at every λ of the grid."""

from laplearn.lowlevel.files import write_json
from laplearn_study.fit.batches import Batches, record
from laplearn_study.fit.fitting import Fitter
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    batches, wanted = Batches(job), job.wildcards
    fitter = Fitter.ready(wanted.network, wanted.method, batches.truth, job.params.settings)
    draw = batches.one_draw(wanted.tau, wanted.seed)
    write_json(job.output[0], record(fitter.fit("tuning", draw, lam) for lam in job.params.lambdas))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
