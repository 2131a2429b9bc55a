"""One fit, as a row and an estimate. A fit that goes wrong is a row too."""

import math
import time
import traceback
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lapcore import Result, lambda_max, solve, solve_samples
from lapcore.errors import InputError, NoMinimiserError
from lapcore.lowlevel import Array, Problem, has_minimiser, kernel_library, require_memory
from lapcore.registry import SOLVERS
from laplearn_study.fit import functions
from laplearn_study.fit.store import KeptFit, Row
from laplearn_study.fit.uncertainty import coverage, firm_lines
from laplearn_study.runtime.loading import load
from laplearn_study.runtime.machine import peak_megabytes
from laplearn_study.runtime.sizes import FROM_SAMPLES, is_from_samples
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.samples import Draw
from laplearn_study.simulate.truth import Truth


class Outcome(NamedTuple):
    row: Row
    estimate: Any = None
    """Shape (p, p), dense or sparse."""
    result: Result | None = None
    """A solver has one, and a function may."""

    def kept(self) -> KeptFit:
        """Return the fit as it is stored."""
        return KeptFit(self.row, None if self.estimate is None else Entries.of(self.estimate))


@dataclass(frozen=True)
class Fitter:
    """One method on one network."""

    network: str
    method: str
    truth: Truth
    """The network between the measured nodes."""
    settings: Mapping[str, Any]

    @property
    def told_precision(self) -> Array:
        """Return Θ (p, p) or its diagonal (p,), if the method is told it; else that of I."""
        is_told = "solver" in self.settings or "injection_precision" in self.settings["asks"]
        return self.truth.precision if is_told else np.ones(len(self.truth.nodes))

    def lambda_max(self, draw: Draw) -> float:
        """Return the smallest λ at which the stated problem's minimiser has no edges."""
        size = len(self.truth.nodes)
        require_memory(40 * size**2, f"lambda_unit: max, at {size} nodes,")
        return lambda_max(
            draw.covariance, injection_precision=self.told_precision, **self.constraints
        )

    @property
    def constraints(self) -> dict[str, Any]:
        """Return those of a solver's options that belong to the problem."""
        given = self.settings["options"] if "solver" in self.settings else {}
        return {key: given[key] for key in ("nonpositive", "constraint") if key in given}

    def warm_up(self) -> None:
        """Spare the first fit the time of imports and first calls. A real fit reports any error."""
        # A function may call `solve`; "admm" leaves the kernel alone, whose use is recorded.
        _warm_up(self.settings.get("solver", "admm"))
        if "function" in self.settings:
            with suppress(Exception, SystemExit):
                load(self.settings["function"])

    def is_from_samples(self, method: str) -> bool:
        """Return whether a solver works on this network without a covariance."""
        return is_from_samples(method, len(self.truth.nodes)) and self.truth.precision.ndim == 1

    def solve(self, draw: Draw, lam: Any, method: str, options: Mapping[str, Any]) -> Result:
        """Return the solution from a cold start, so that none depends on the batch around it."""
        theta = self.truth.precision
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* did not converge")  # the row's status says so
            if self.is_from_samples(method) and not np.ndim(lam):
                return solve_samples(draw.filled, lam, injection_precision=theta, **options)
            return solve(draw.covariance, lam, injection_precision=theta, method=method, **options)

    def identity(self, stage: str, draw: Draw, lam: float | None) -> Row:
        """Return the part of a fit's row that says which fit it is."""
        return {
            "stage": stage,
            "network": self.network,
            "method": self.method,
            "tau": draw.tau,
            "lambda": lam,
            "seed": draw.seed,
            "n_nodes": len(self.truth.nodes),
            "max_degree": self.truth.max_degree,
            "n_samples": len(draw.samples),
        }

    def fit(self, stage: str, draw: Draw, lam: float | None) -> Outcome:
        """Return the fit of one draw."""
        row = self.identity(stage, draw, lam)
        is_solver = "solver" in self.settings
        try:
            if lam is None and (is_solver or "lam" in self.settings.get("asks", ())):
                raise InputError("no λ gave an estimate in tuning")
            outcome = self._minimise(draw, lam or 0.0) if is_solver else self._call(draw, lam)
        except SystemExit as error:
            return Outcome(failed(row, f"it called sys.exit({error.code!r})"))
        except NoMinimiserError as error:
            return Outcome({**row, "status": "no_minimiser", "message": str(error)})
        except Exception as error:
            if isinstance(error, MemoryError) and not isinstance(error, InputError):
                raise  # the job fails, so that a cluster retries it with more memory
            if not isinstance(error, InputError):
                traceback.print_exc()
            return Outcome(failed(row, str(error) or repr(error)))
        # The kernel is loaded by the first solve that can use it.
        row["kernel"] = bool(kernel_library.cache_info().currsize and kernel_library())
        if len(self.truth.nodes) >= FROM_SAMPLES:  # in a smaller fit, the imports would count most
            row["peak_mb"] = peak_megabytes()
        return outcome._replace(row=row | outcome.row)

    def _minimise(self, draw: Draw, lam: float) -> Outcome:
        method = self.settings["solver"]
        options = self.settings["options"]
        self.warm_up()
        if not self.is_from_samples(method):
            draw.covariance  # noqa: B018  # formed before the clock starts
        # The published methods run on where the others refuse.
        unbounded = SOLVERS[method].published and not has_minimiser(
            Problem(draw.covariance, lam, self.truth.precision)
        )
        started = time.perf_counter()
        cpu_started = time.process_time()
        result = self.solve(draw, lam, method, options)
        row: Row = {"cpu_seconds": time.process_time() - cpu_started, "seconds": result.seconds}
        if not result.converged:
            # A job's first warning imports scikit-learn, so only the solver's share is counted.
            row["cpu_seconds"] *= result.seconds / (time.perf_counter() - started)
        row["status"] = "no_minimiser" if unbounded else _status(converged=result.converged)
        return Outcome(row | _reported(result), result.laplacian, result)

    def _call(self, draw: Draw, lam: float | None) -> Outcome:
        function = self.settings["function"]
        self.warm_up()
        load(function)  # its imports are not the fit's time, and must not draw from its seeds
        samples = draw.samples if self.settings.get("takes_gaps") else draw.filled
        keywords = functions.arguments(self.settings, self.truth, draw, lam)
        started = time.perf_counter()
        cpu_started = time.process_time()
        answer = functions.call(function, samples, keywords)
        row: Row = {
            "seconds": time.perf_counter() - started,
            "cpu_seconds": time.process_time() - cpu_started,
            "status": _status(converged=answer.converged),
        }
        if answer.errors is not None:
            row["coverage"] = coverage(answer.estimate, answer.errors, self.truth.laplacian)
        if answer.support is not None:
            row |= firm_lines(answer.support, self.truth.laplacian)
        if answer.reported is not None:
            row["reported"] = answer.reported
        if answer.result is not None:
            row |= _reported(answer.result)
        return Outcome(row, answer.estimate, answer.result)


def failed(row: Row, message: str) -> Row:
    """Return the row of a fit that gave nothing."""
    return {**row, "status": "failed", "message": message}


def finite_or_none(value: float | None) -> float | None:
    """Return the value as JSON can hold it."""
    return float(value) if value is not None and math.isfinite(value) else None


def _status(*, converged: bool) -> str:
    return "converged" if converged else "not_converged"


def _reported(result: Result) -> Row:
    """Return the columns that a result gives."""
    return {
        "iterations": int(result.iterations),
        "objective": finite_or_none(result.objective),
        "kkt_residual": finite_or_none(result.kkt_residual),
    }


@cache
def _warm_up(solver: str) -> None:
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        solve(np.eye(2) + 0.5, 0.1, method=solver)
