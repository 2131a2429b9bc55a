"""Fit one draw at every λ of the grid."""

from pathlib import Path

from laplearn_study.fit.batches import Batches
from laplearn_study.fit.isolation import isolated
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    batches = Batches(job)
    draw = batches.one_draw(job.wildcards.tau, job.wildcards.seed)
    with isolated(batches.fitter(job.wildcards.method, job.params.settings), "tuning") as fit:
        batches.write(Path(job.output[0]), (fit(draw, lam) for lam in job.params.lambdas))


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
