"""One run of one of the solvers."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np

from lapcore import _checks as checks
from lapcore import _closed_form as closed_form
from lapcore import _newton as newton
from lapcore._problem import Problem
from lapcore._result import Recorder, Result
from lapcore._symmetric import Symmetric, factorise
from lapcore._threads import threads_for
from lapcore.errors import InputError, NoMinimiserError, import_extra
from lapcore.registry import SHARED_OPTIONS, SOLVERS, Solver, solvers_with


def choose(name: str, options: Mapping[str, Any], nonpositive: bool = False) -> Solver:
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
        raise InputError(
            f"{name} runs as published, without the sign constraint; "
            "for nonpositive use 'newton', 'admm' or 'cvx'"
        )
    if needs := SOLVERS[name].needs:
        import_extra(*needs)
    _load(name)
    return SOLVERS[name]


@cache
def _load(name: str) -> Callable[..., bool]:
    return getattr(import_module(SOLVERS[name].module), SOLVERS[name].function.partition(":")[2])


def run(
    problem: Problem,
    method: str,
    start: Symmetric | None,
    started: float,
    settings: Mapping[str, Any],
) -> Result:
    """Return the result for a checked problem.

    ``started`` is when the clock began. ``settings`` are tol, max_iter and the solver's options,
    where None stands for the default.
    """
    chosen = SOLVERS[method]
    if chosen.published and np.ndim(problem.penalty):
        raise InputError(f"{method} takes one number as lam, not a matrix of weights")
    if chosen.identity_precision_only and (
        problem.precision.ndim == 2 or (problem.precision != 1).any()
    ):
        raise InputError(
            f"{method} is published for an identity injection_precision only; "
            "use 'newton', 'admm' or 'cvx'"
        )
    options = checks.check_options(settings, {**SHARED_OPTIONS, **chosen.options})
    unpenalised = not problem.is_penalised
    tol = options.pop("tol", chosen.tol)
    max_iter = options.pop(
        "max_iter", (unpenalised and chosen.unpenalised_max_iter) or chosen.max_iter
    )
    unbounded = not checks.has_minimiser(problem.covariance, problem.penalty, problem.nonpositive)
    if unbounded and problem.nonpositive:
        raise NoMinimiserError(
            "lam = 0 with two perfectly correlated nodes has no minimiser; "
            "use lam > 0, or remove one of the two"
        )
    if unbounded and not chosen.published:
        raise NoMinimiserError(
            "lam = 0 with a singular covariance has no minimiser; "
            "use lam > 0, or more samples than nodes"
        )
    if start is not None and problem.nonpositive:
        start = _without_positive_entries(start)

    recorder = Recorder(problem, started)
    with threads_for(problem.size):
        if unpenalised and not (chosen.published or problem.nonpositive):
            # Newton's method certifies the closed form, and polishes it if rounding requires.
            converged = newton.minimise(
                problem, recorder, Symmetric.of(closed_form.unpenalised(problem)), tol, max_iter
            )
        else:
            converged = _load(method)(problem, recorder, start, tol, max_iter, **options)

    last = recorder.history[-1]
    return Result(
        laplacian=recorder.laplacian.dense(),
        objective=last.objective,
        kkt_residual=last.kkt_residual,
        iterations=last.iteration,
        converged=converged and not unbounded,
        seconds=perf_counter() - started,
        history=tuple(recorder.history),
        lam=problem.penalty,
        method=method,
    )


def _without_positive_entries(start: Symmetric) -> Symmetric | None:
    """Return a start that obeys the sign constraint, or None if that leaves it indefinite."""
    diagonal, rows, columns, values = start
    kept = values < 0
    feasible = Symmetric(diagonal, rows[kept], columns[kept], values[kept])
    return feasible if kept.all() or factorise(feasible.operator()) else None
