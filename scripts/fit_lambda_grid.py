"""Fit one draw at every λ of the grid."""

from laplearn_study.fit.batches import Batches
from laplearn_study.fit.isolation import isolated
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    batches = Batches(job)
    params = job.params
    tau = job.wildcards.tau
    seed = job.wildcards.seed
    draw = batches.one_draw(tau, seed)
    with isolated(batches.fitter(job.wildcards.method, params.settings), "tuning") as fit:
        depends_on = [params.code, params.settings, params.lambdas]
        tasks = [(draw, lam) for lam in params.lambdas]
        batches.add(f"tau{tau}_seeds{seed}-{seed}", depends_on, tasks, fit)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
