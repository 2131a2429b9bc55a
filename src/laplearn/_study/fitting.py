"""One fit, as one row of results. A fit that goes wrong is a row too."""

import math
import time
import traceback
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from laplearn._core.api import solve
from laplearn._core.checks import is_singular
from laplearn._core.result import ConvergenceWarning, Result
from laplearn._errors import InputError, NoMinimiserError
from laplearn._io.atomic import PathLike, write_json
from laplearn._study.machine import describe_machine
from laplearn._study.metrics import recovery
from laplearn._study.samples import Draw
from laplearn._study.truth import Truth

Row = dict[str, Any]


@dataclass(frozen=True)
class Fitter:
    """One method on one network."""

    network: str
    method: str
    truth: Truth
    settings: Mapping[str, Any]

    @classmethod
    def for_job(cls, job: Any) -> "Fitter":
        settings = job.params.settings
        with warnings.catch_warnings(), suppress(Exception):  # a real fit reports any failure
            warnings.simplefilter("ignore")
            # Imports and first-call set-up would otherwise be charged to the first fit.
            solve([[1, 0.5], [0.5, 1]], 0.1, method=settings["solver"])
        return cls(
            job.wildcards.network, job.wildcards.method, Truth.load(job.input.network), settings
        )

    def solve(self, draw: Draw, lam: float, **overrides: Any) -> Result:
        """Solve from a cold start, so that no answer depends on the batch around it."""
        options = {key: self.settings.get(key) for key in ("tol", "max_iter", "riccati")}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the status says so
            return solve(
                draw.covariance,
                lam,
                injection_precision=self.truth.precision,
                **{"method": self.settings["solver"], **options, **overrides},
            )

    def fit(self, stage: str, draw: Draw, lam: float | None) -> tuple[Row, Result | None]:
        row: Row = {
            "stage": stage,
            "network": self.network,
            "method": self.method,
            "tau": draw.tau,
            "lambda": lam,
            "seed": draw.seed,
            "n_nodes": len(self.truth.nodes),
            "max_degree": self.truth.max_degree,
            "n_samples": draw.count,
        }
        if lam is None:
            return {**row, "status": "failed", "message": "no λ gave an estimate in tuning"}, None
        started = time.process_time()
        try:
            result = self.solve(draw, lam)
        except Exception as error:
            if not isinstance(error, InputError):
                traceback.print_exc()
            status = "no_minimiser" if isinstance(error, NoMinimiserError) else "failed"
            return {**row, "status": status, "message": str(error) or repr(error)}, None
        row["cpu_seconds"] = time.process_time() - started
        row |= recovery(result.laplacian, self.truth.laplacian, self.settings["threshold"])
        for key in ("iterations", "seconds", "objective", "kkt_residual"):
            row[key] = finite_or_none(getattr(result, key))
        if lam == 0 and is_singular(draw.covariance):
            row["status"] = "no_minimiser"
        else:
            row["status"] = "converged" if result.converged else "not_converged"
        return row, result


def finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


def save_batch(path: PathLike, fits: Iterable[tuple[Row, Result | None]]) -> None:
    rows = []
    for row, _ in fits:
        print(f"seed {row['seed']}, λ = {row['lambda']}: {row['status']}", row.get("message", ""))
        rows.append(row)
    write_json(path, {"rows": rows, "machine": describe_machine()})
