"""Fit some batches of draws, each at the λ that follows from the chosen one."""

from laplearn.lowlevel.files import read_json
from laplearn_study.fit.batches import Batches
from laplearn_study.fit.isolation import isolated
from laplearn_study.fit.store import KeptFit
from laplearn_study.fit.tuning import lambda_at
from laplearn_study.plan.names import batches_in
from laplearn_study.runtime.job import Job, run
from laplearn_study.runtime.loading import load
from laplearn_study.simulate.samples import Draw


def main(job: Job) -> None:
    batches = Batches(job)
    params = job.params
    choices = {choice["tau"]: choice for choice in map(read_json, job.input.choices)}
    with isolated(batches.fitter(job.wildcards.method, params.settings), "sweep") as fit:

        def fit_and_score(draw: Draw, lam: float | None) -> KeptFit:
            # Loaded by name, so that only jobs which keep no estimates rerun for a new metric.
            scorer = load(params.at_once["scorer"])(**params.at_once["scoring"])
            return KeptFit(scorer.scored(*fit(draw, lam), batches.true_entries))

        for tau, seeds in batches_in(params.sweep, job.wildcards.part):
            chosen = choices.get(params.choice_taus[tau])
            tasks = (
                (draw, lambda_at(chosen, params.lambda_rule, len(draw.samples)))
                for draw in batches.draws(tau, seeds)
            )
            lam = chosen and [chosen["lambda"], chosen["n_samples"], params.lambda_rule]
            depends_on = [params.code, params.settings, lam, params.at_once]
            name = f"tau{tau}_seeds{seeds}"
            batches.add(name, depends_on, tasks, fit_and_score if params.at_once else fit)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
