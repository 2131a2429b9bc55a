"""A method's distance from the true optimum, on the way and at the end."""

import math
import time
from dataclasses import replace

import numpy as np

from lapcore import Result
from lapcore.errors import InputError
from lapcore.lowlevel import Problem, Symmetric, evaluate, require_memory, score
from lapcore.registry import SOLVERS
from laplearn_study.fit.fitting import Fitter, Outcome, failed, finite_or_none
from laplearn_study.fit.store import Row
from laplearn_study.simulate.samples import Draw

OPTIMUM_TOL = 1e-11
"""The optimality residual to which the reference is solved."""
SAME_OBJECTIVE = 1e-6
"""The share by which a function's last objective may differ from ours, and still be the same."""


def trace(fitter: Fitter, stage: str, draw: Draw, lam: float | None) -> Outcome:
    """Return a fit whose row has its errors, and as `curve` its objective gap against CPU time."""
    started = time.process_time()
    outcome = fitter.fit(stage, draw, lam)
    row = {**outcome.row, "curve": []}
    if outcome.estimate is not None and row["status"] != "no_minimiser":
        try:
            row |= _against_optimum(fitter, draw, lam, outcome)
        except InputError as error:
            row = failed(row, f"no optimum to compare with: {error}")
    return outcome._replace(row={**row, "all_cpu_seconds": time.process_time() - started})


def _against_optimum(fitter: Fitter, draw: Draw, lam: float | None, outcome: Outcome) -> Row:
    """Return the columns of a fit that compare it with the optimum; none if it has no λ at all.

    A function that is not tuned is compared at the λ of its own `Result`.
    """
    result = outcome.result
    penalty = result.lam if lam is None and result is not None else lam
    if penalty is None or outcome.estimate is None or outcome.estimate.dtype == bool:
        return {}
    is_solver = "solver" in fitter.settings
    optimum = fitter.solve(draw, penalty, "newton", {"tol": OPTIMUM_TOL, **fitter.constraints})
    error = np.abs(outcome.estimate - optimum.laplacian).max()
    row: Row = {
        "lambda": None if np.ndim(penalty) else float(penalty),
        "entry_error": error,
        "relative_error": error / np.abs(optimum.laplacian).max(),
        "optimum_residual": optimum.kkt_residual,
    }

    points = [] if result is None else _way(fitter, draw, lam, result, outcome.row["cpu_seconds"])
    if is_solver and result is not None:
        objective = result.objective
    else:  # a function may have minimised something else
        size = len(fitter.truth.nodes)
        require_memory(SOLVERS["newton"].memory(size), f"the objective at {size} nodes")
        problem = Problem(draw.covariance, optimum.lam, fitter.truth.precision)
        value = evaluate(problem, Symmetric.of(outcome.estimate.astype(float)))
        objective = value.objective if value else math.inf
        row["kkt_residual"] = score(problem, value).kkt_residual if value else None
        if not (points and math.isclose(points[-1][1], objective, rel_tol=SAME_OBJECTIVE)):
            points = [(outcome.row["cpu_seconds"], objective)]
            row["end_only"] = True
    return row | {
        "objective_gap": finite_or_none(objective - optimum.objective),
        "curve": [(t, value - optimum.objective) for t, value in points if math.isfinite(value)],
    }


def _way(
    fitter: Fitter, draw: Draw, lam: float | None, result: Result, cpu_seconds: float
) -> list[tuple[float, float]]:
    """Return the CPU seconds and the objective after each iteration."""
    share = cpu_seconds / result.seconds if result.seconds else 1
    points = [(float(step[1]) * share, float(step[2])) for step in result.history]
    if not fitter.settings.get("solver", "").startswith("cvx"):
        return points

    # SCS shows no iterates, so it is stopped early a few times instead.
    early = []
    for cap in sorted({max(1, result.iterations // 4), max(1, result.iterations // 2)}):
        options = {**fitter.settings["options"], "max_iter": cap}
        capped = replace(fitter, settings={**fitter.settings, "options": options})
        row, _, stopped = capped.fit("trace", draw, lam)
        if stopped is not None:
            early.append((row["cpu_seconds"], stopped.objective))
    return early + points
