"""Fit some batches of draws at the chosen λ."""

from functools import partial
from typing import Any

from laplearn.lowlevel.files import read_json, write_json
from laplearn_study.fit.batches import Batches, record
from laplearn_study.fit.fitting import Fitter
from laplearn_study.plan.names import batches_in
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    batches = Batches(job)
    fitter = Fitter.ready(
        job.wildcards.network, job.wildcards.method, batches.truth, job.params.settings
    )
    lam = read_json(job.input.choice)["lambda"] if job.input.choice else None

    def fit(tau: str, seeds: str) -> dict[str, Any]:
        return record(fitter.fit("sweep", draw, lam) for draw in batches.draws(tau, seeds))

    done = [
        batches.saved(f"tau{tau}_seeds{seeds}", [fitter.settings, lam], partial(fit, tau, seeds))
        for tau, seeds in batches_in(job.params.sweep, job.wildcards.part)
    ]
    write_json(job.output[0], {key: [x for one in done for x in one[key]] for key in done[0]})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
