"""Fit one method to a batch of seeds."""

from laplearn.lowlevel.files import read_json
from laplearn_study.fit.batch import FitBatch
from laplearn_study.fit.fitting import Fitter
from laplearn_study.fit.store import KeptFit, write_batch
from laplearn_study.runtime.job import Job, run
from laplearn_study.runtime.names import seed_range
from laplearn_study.simulate.samples import StoredDraws
from laplearn_study.simulate.truth import Truth


def main(job: Job) -> None:
    wanted, params = job.wildcards, job.params
    truth = Truth.load(job.input.network).seen
    choices = [read_json(file) for file in job.input.choices]
    units = StoredDraws(job.input.unit, float(wanted.tau))
    batch = FitBatch(
        fitter=Fitter(wanted.network, wanted.method, truth, params.settings),
        draws=StoredDraws(job.input.samples, float(wanted.tau)),
        lam=wanted.lam,
        search=params.search,
        choices=choices,
        grid_files=job.input.grids,
        unit_draw=units.of_seed(params.search["unit_seed"]) if job.input.unit else None,
    )
    fits = batch.fits(seed_range(wanted.seeds), params.timeout)
    if params.scoring:  # the estimates are too large to keep
        from laplearn_study.score.scorer import Scorer

        scorer = Scorer(truth.entries, choices, **params.scoring)
        fits = (KeptFit(scorer.scored(*fit)) for fit in fits)
    write_batch(job.output[0], fits)


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
