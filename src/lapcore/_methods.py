"""One run of one of the solvers."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np

from lapcore import _checks as checks
from lapcore import _from_samples as from_samples
from lapcore import _newton as newton
from lapcore._result import Recorder, Result
from lapcore._starts import feasible, nearly_unpenalised, unpenalised
from lapcore._symmetric import Symmetric
from lapcore._threads import threads_for
from lapcore.errors import InputError, NoMinimiserError, import_extra
from lapcore.registry import SHARED_OPTIONS, SOLVERS, Solver, solvers_with

OURS = "use 'newton', 'admm' or 'cvx'"  # what to do when a published method refuses
TWINS = "two perfectly correlated nodes", "remove one of the two"  # a cause, and its cure
SINGULAR = "a singular covariance", "more samples than nodes"  # another


def choose(name: str, options: Mapping[str, Any], *, nonpositive: bool = False) -> Solver:
    """Return the checked solver, with all that it needs imported, so that this is not timed."""
    if not isinstance(name, str) or name not in SOLVERS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(SOLVERS)}")
    for option, value in options.items():
        takers = solvers_with(option)
        if not takers:
            raise TypeError(f"unexpected keyword argument {option!r}")
        if value is not None and name not in takers:
            listed = " and ".join(map(repr, takers))
            raise InputError(f"{option} is an option of {listed}, not of {name!r}")
    if nonpositive and SOLVERS[name].published:
        refusal = f"{name} runs as published, without the sign constraint"
        raise InputError(f"{refusal}; for nonpositive {OURS}")
    if needs := SOLVERS[name].needs:
        import_extra(*needs)
    _load(name)
    return SOLVERS[name]


@cache
def _load(name: str) -> Callable[..., bool]:
    return getattr(import_module(SOLVERS[name].module), SOLVERS[name].function.partition(":")[2])


def run(
    recorder: Recorder, method: str, start: Symmetric | None, settings: Mapping[str, Any]
) -> Result:
    """Return the result for the recorder's problem. A setting of None stands for its default."""
    problem = recorder.problem
    chosen = SOLVERS[method]
    is_identity = problem.precision.ndim == 1 and (problem.precision == 1).all()
    if chosen.published and np.ndim(problem.penalty):
        raise InputError(f"{method} takes one number as lam, not a matrix of weights")
    if chosen.identity_precision_only and not is_identity:
        raise InputError(f"{method} is published for an identity injection_precision only; {OURS}")
    options = checks.check_options(settings, {**SHARED_OPTIONS, **chosen.options})
    cap = (not problem.is_penalised and chosen.unpenalised_max_iter) or chosen.max_iter
    limits = options.pop("tol", chosen.tol), options.pop("max_iter", cap)
    unbounded = not checks.has_minimiser(problem)
    if unbounded and not chosen.published:
        cause, cure = TWINS if problem.nonpositive else SINGULAR
        raise NoMinimiserError(f"lam = 0 with {cause} has no minimiser; use lam > 0, or {cure}")
    if start is not None and problem.nonpositive:
        start = feasible(problem, start)

    is_dense = isinstance(problem.covariance, np.ndarray)
    if is_dense and start is None and method == "newton":
        start = nearly_unpenalised(problem)
    with threads_for(problem.size):
        if not is_dense:
            converged = from_samples.minimise(problem, recorder, start, *limits)
        elif problem.is_penalised or chosen.published or problem.nonpositive:
            converged = _load(method)(problem, recorder, start, *limits, **options)
        else:  # Newton's method certifies the closed form, and polishes it if rounding requires
            start = Symmetric.of(unpenalised(problem))
            converged = newton.minimise(problem, recorder, start, *limits)

    last = recorder.history[-1]
    return Result(
        laplacian=recorder.laplacian.dense() if is_dense else recorder.laplacian.csr(),
        objective=last.objective,
        kkt_residual=last.kkt_residual,
        iterations=last.iteration,
        converged=converged and not unbounded,
        seconds=perf_counter() - recorder.started,
        history=tuple(recorder.history),
        lam=problem.penalty,
        method=method,
    )
