"""The fits of one job: one method on some draws, at the λ that the wildcard `lam` stands for.

==========  ==================================================================================
`grid`      Every λ of the grid, on a tuning draw
`ties`      The λ that tie for the best on the tuning draws, on further draws
`best`      The λ that follows from the chosen one, on the draws over τ
`trace`     The λ that a network's methods share, with the way to the optimum
`single`    As `best`, for the target of one fit
A number    That λ, for the target of one fit
==========  ==================================================================================

A method without λ is fitted once wherever another would be fitted at a λ.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from laplearn_study.fit import tuning
from laplearn_study.fit.cross_validation import fit_by_cross_validation, held_out_loss
from laplearn_study.fit.fitting import Fitter, Outcome, failed
from laplearn_study.fit.store import KeptFit, read_fits
from laplearn_study.fit.tracing import trace
from laplearn_study.runtime.worker import Worker, WorkerDiedError
from laplearn_study.simulate.samples import Draw, StoredDraws

STAGES = {"grid": "tuning", "ties": "tuning", "best": "sweep", "trace": "trace"}
"""The column `stage`, by the wildcard `lam`. Any other gives "single"."""
IMPORT_SECONDS = 120
"""What a method with a `timeout` gets on top of it, to import its modules."""


@dataclass(frozen=True)
class FitBatch:
    fitter: Fitter
    draws: StoredDraws
    lam: str
    """The wildcard."""
    search: Mapping[str, Any]
    """Those of `lambdas`, `lambda_rule` and `threshold` that the fits depend on."""
    choices: Sequence[Mapping[str, Any]] = ()
    """The method's own choice of λ; for a trace, those whose λ may be shared."""
    grid_files: Sequence[str] = ()
    """For `ties`, the fits of the tuning draws."""
    unit_draw: Draw | None = None
    """Under `lambda_unit: max`, the draw of whose `lambda_max` the `lambdas` are shares."""

    def fits(self, seeds: range, timeout: float | None) -> Iterator[KeptFit]:
        """Yield the fits, made in a second process, and write a line on each to the log."""
        lambdas = self._lambdas(seeds[0])
        with Worker(self._serve) as worker:
            for seed in seeds:
                for lam in lambdas:
                    kept = self._isolated(worker, seed, lam, timeout)
                    row = kept.row
                    print(
                        f"seed {seed}, λ = {row['lambda']}:", row["status"], row.get("message", "")
                    )
                    yield kept

    @property
    def stage(self) -> str:
        return STAGES.get(self.lam, "single")

    @property
    def is_cross_validated(self) -> bool:
        return self.search.get("lambda_rule") == "cv"

    @cached_property
    def grid(self) -> list[Any]:
        """Return the λ to search, or [None] for a method without λ."""
        if self.unit_draw is None:
            return self.search.get("lambdas", [None])
        unit = self.fitter.lambda_max(self.unit_draw)
        return [share * unit for share in self.search["lambdas"]]

    def _lambdas(self, seed: int) -> list[Any]:
        """Return the λ at which every draw is fitted; [None] if each is to find its own."""
        if self.lam == "grid":
            return self.grid
        if self.lam == "ties":
            fits, truth = read_fits(self.grid_files), self.fitter.truth.entries
            tied = tuning.best_lambdas(tuning.with_f_scores(fits, truth, self.search["threshold"]))
            return tied if len(tied) > 1 else []
        if self.lam == "trace":
            chosen = (choice["lambda"] for choice in self.choices)
            return [next((lam for lam in chosen if lam is not None), None)]
        if self.lam not in ("best", "single"):
            return [float(self.lam)]
        if self.is_cross_validated or not self.choices:
            return [None]
        rows = len(self.draws.of_seed(seed).samples)
        return [tuning.lambda_at(self.choices[0], self.search.get("lambda_rule"), rows)]

    def _isolated(self, worker: Worker, seed: int, lam: Any, timeout: float | None) -> KeptFit:
        try:
            if timeout:
                worker.call(seed, timeout=timeout + IMPORT_SECONDS)
            return worker.call(seed, lam, timeout=timeout)
        except TimeoutError:
            reason = f"it timed out: it was stopped at its timeout of {timeout:g} s"
        except WorkerDiedError as error:
            reason = str(error)
        return KeptFit(
            failed(self.fitter.identity(self.stage, self.draws.of_seed(seed), lam), reason)
        )

    def _serve(self, seed: int, *lam: Any) -> KeptFit | None:
        """In the worker: return a draw's fit at a λ. Without one, only load the draw and code."""
        draw = self.draws.of_seed(seed)
        if lam:
            return self._outcome(draw, *lam).kept()
        self.fitter.warm_up()
        return None

    def _outcome(self, draw: Draw, lam: Any) -> Outcome:
        if self.lam == "trace":
            return trace(self.fitter, self.stage, draw, lam)
        if not self.is_cross_validated:
            return self.fitter.fit(self.stage, draw, lam)
        # A tuned threshold comes from the truth, which the choice of λ must not see.
        cut = 0 if self.search["threshold"] == "tuned" else self.search["threshold"]
        if lam is None:
            return fit_by_cross_validation(self.fitter, self.stage, draw, self.grid, cut)
        outcome = self.fitter.fit(self.stage, draw, lam)
        outcome.row["held_out"] = held_out_loss(self.fitter, draw, lam, cut)
        return outcome
