"""Follow each method's way toward the true optimum."""

import time
from functools import partial
from typing import Any

from laplearn.lowlevel.files import read_json, write_json
from laplearn_study.fit.batches import Batches
from laplearn_study.fit.convergence import trace
from laplearn_study.fit.fitting import Fitter
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    batches, (tau, seed) = Batches(job), job.params.draw
    choices = (read_json(file)["lambda"] for file in job.input.choices)
    lam = next((choice for choice in choices if choice is not None), None)

    def follow(method: str, settings: dict[str, Any]) -> dict[str, Any]:
        fitter = Fitter.ready(job.wildcards.network, method, batches.truth, settings)
        draw, started = batches.one_draw(tau, seed), time.process_time()
        return {**trace(fitter, draw, lam), "all_cpu_seconds": time.process_time() - started}

    traces = [
        batches.saved(
            f"{method}/tau{tau}_seeds{seed}-{seed}",
            [settings, lam],
            partial(follow, method, settings),
        )
        for method, settings in job.params.settings
    ]
    write_json(job.output[0], traces)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
