"""One fit, as one row of results. A fit that goes wrong is a row too."""

import math
import time
import traceback
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lapcore import Result, solve
from lapcore.errors import InputError, NoMinimiserError
from lapcore.lowlevel import has_minimiser
from laplearn_study.fit import functions
from laplearn_study.fit.metrics import coverage, firm_lines, recovery
from laplearn_study.plan.catalogue import SOLVER_OPTIONS
from laplearn_study.simulate.samples import Draw
from laplearn_study.simulate.truth import Truth

Row = dict[str, Any]


@dataclass(frozen=True)
class Fitter:
    """One method on one network."""

    network: str
    method: str
    truth: Truth
    settings: Mapping[str, Any]

    @classmethod
    def ready(
        cls, network: str, method: str, truth: Truth, settings: Mapping[str, Any]
    ) -> "Fitter":
        # Imports and first-call set-up would otherwise be charged to the first fit.
        with suppress(Exception):  # a real fit reports any failure
            if "function" in settings:
                functions.load(settings["function"])
            else:
                with warnings.catch_warnings(action="ignore"):
                    solve(np.eye(2) + 0.5, 0.1, method=settings["solver"])
        return cls(network, method, truth.seen, settings)

    def solve(self, draw: Draw, lam: float, **overrides: Any) -> Result:
        """Return the solution from a cold start, so that none depends on the batch around it."""
        options = {key: self.settings[key] for key in SOLVER_OPTIONS if key in self.settings}
        chosen: Row = {"method": self.settings["solver"], **options, **overrides}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* did not converge")  # the row's status says so
            return solve(draw.covariance, lam, injection_precision=self.truth.precision, **chosen)

    def fit(self, stage: str, draw: Draw, lam: float | None) -> "Outcome":
        row: Row = {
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
        try:
            outcome = self._call(draw) if "function" in self.settings else self._minimise(draw, lam)
        except Exception as error:
            if isinstance(error, MemoryError) and not isinstance(error, InputError):
                raise  # the job fails, so that a cluster retries it with more memory
            if not isinstance(error, InputError):
                traceback.print_exc()
            status = "no_minimiser" if isinstance(error, NoMinimiserError) else "failed"
            return Outcome({**row, "status": status, "message": str(error) or repr(error)})
        if outcome.estimate is not None:
            row |= recovery(outcome.estimate, self.truth.laplacian, self.settings["threshold"])
        return outcome._replace(row=row | outcome.row)

    def _minimise(self, draw: Draw, lam: float | None) -> "Outcome":
        if lam is None:
            raise InputError("no λ gave an estimate in tuning")
        unbounded = not has_minimiser(draw.covariance, lam, self.settings.get("nonpositive", False))
        started, cpu_started = time.perf_counter(), time.process_time()
        result = self.solve(draw, lam)
        row: Row = {"cpu_seconds": time.process_time() - cpu_started}
        if not result.converged:
            # A job's first warning imports scikit-learn, so only the solver's share is counted.
            row["cpu_seconds"] *= result.seconds / (time.perf_counter() - started)
        for key in ("iterations", "seconds", "objective", "kkt_residual"):
            row[key] = finite_or_none(getattr(result, key))
        row["status"] = (
            "no_minimiser" if unbounded else "converged" if result.converged else "not_converged"
        )
        return Outcome(row, result.laplacian, result)

    def _call(self, draw: Draw) -> "Outcome":
        started, cpu_started = time.perf_counter(), time.process_time()
        samples = draw.samples if self.settings.get("takes_gaps") else draw.filled
        estimate, converged, errors, support = functions.call(
            self.settings, samples, self.truth.laplacian
        )
        row: Row = {
            "seconds": time.perf_counter() - started,
            "cpu_seconds": time.process_time() - cpu_started,
            "coverage": None
            if errors is None
            else coverage(estimate, errors, self.truth.laplacian),
            "status": "converged" if converged else "not_converged",
        }
        if support is not None:
            row |= firm_lines(support, self.truth.laplacian)
        return Outcome(row, estimate)


class Outcome(NamedTuple):
    row: Row
    estimate: np.ndarray | None = None
    result: Result | None = None
    """Only a solver of the stated problem has one."""


def finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
