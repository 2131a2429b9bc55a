"""`lambda_rule: cv`: choose λ for any method from one draw alone, without the truth.

The rows are split into five consecutive runs. With one run held out, the method is fitted to the
rest, and its edges E are refitted there without a penalty:

    L = argmin Tr(S_train L Θ L) − 2 log det L,   over the L that are zero off E and the diagonal.

The loss is the same expression at the held-out run's covariance S_test, averaged over the runs.
Judging the edges, and not the weights, lets a method return anything that marks edges. It also
keeps shrinkage from being blamed on λ, which would make λ too small. Θ is I for a method that
is not told Θ.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, median_low

import numpy as np

from lapcore.lowlevel import Problem, descend, evaluate
from laplearn_study.fit.fitting import Fitter, Outcome, failed
from laplearn_study.fit.tuning import best_lambdas, is_at_end
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.samples import Draw

FOLDS = 5
"""The runs of rows. Each needs two, for a covariance."""
REFIT_TOL = 1e-4
"""The optimality residual of a refit, which only scores the edges."""
REFIT_STEPS = 30
"""The most Newton steps of a refit. Too many edges for the rows have no minimiser."""


def held_out_loss(fitter: Fitter, draw: Draw, lam: float, threshold: float) -> float | None:
    """Return the loss of one λ; None if there are too few rows, or the method fails on some."""
    rows, size = draw.samples.shape
    if rows < 2 * FOLDS:
        return None
    theta = fitter.told_precision
    losses = []
    for held in np.array_split(np.arange(rows), FOLDS):
        train = replace(draw, samples=np.delete(draw.samples, held, axis=0))
        row, estimate, _ = fitter.fit("fold", train, lam)
        if estimate is None or row["status"] == "no_minimiser":
            return None
        edges = np.triu(abs(Entries.of(estimate).dense() * 1.0) > threshold, 1)
        # A node may be constant in all rows but the held-out ones.
        covariance = train.covariance + 1e-12 * np.trace(train.covariance) / size * np.eye(size)
        refit = descend(
            Problem(covariance, 0.0, theta, edges | edges.T), None, REFIT_TOL, REFIT_STEPS
        )
        offsets = draw.filled[held] - train.filled.mean(axis=0)
        tested = evaluate(Problem(offsets.T @ offsets / len(held), 0.0, theta), refit.laplacian)
        if tested is None or not np.isfinite(tested.objective):
            return None
        losses.append(tested.objective)
    return fmean(losses)


def fit_by_cross_validation(
    fitter: Fitter, stage: str, draw: Draw, grid: Sequence[float], threshold: float
) -> Outcome:
    """Return the fit of all rows at the λ of the lowest loss. Its time includes the search."""
    started, cpu_started = time.perf_counter(), time.process_time()
    best = best_lambdas(
        {
            "lambda": lam,
            "status": "converged",
            "held_out": held_out_loss(fitter, draw, lam, threshold),
        }
        for lam in grid
    )
    if len(draw.samples) < 2 * FOLDS:
        reason = f"cross-validation needs at least {2 * FOLDS} rows"
        return Outcome(failed(fitter.identity(stage, draw, None), reason))
    if not best:
        reason = "no λ gave an estimate in every fold of the cross-validation"
        return Outcome(failed(fitter.identity(stage, draw, None), reason))
    lam = median_low(best)
    outcome = fitter.fit(stage, draw, lam)
    outcome.row.update(
        at_grid_end=is_at_end(lam, grid),
        seconds=time.perf_counter() - started,
        cpu_seconds=time.process_time() - cpu_started,
    )
    return outcome
