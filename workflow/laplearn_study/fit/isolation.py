"""Fit in a process of its own, so that a method which crashes loses that draw alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from laplearn_study.fit.fitting import Fitter, Outcome, failed
from laplearn_study.fit.store import KeptFit
from laplearn_study.runtime.worker import Worker, WorkerDiedError
from laplearn_study.simulate.samples import Draw

FitDraw = Callable[[Draw, float | None], KeptFit]
"""Maps a draw and λ to a fit."""


@contextmanager
def isolated(
    fitter: Fitter,
    stage: str,
    work: Callable[[Fitter, str, Draw, float | None], Outcome] = Fitter.fit,
) -> Iterator[FitDraw]:
    """Yield a function that does ``work`` on one draw, and writes a line to the log."""
    with Worker(lambda draw, lam: work(fitter, stage, draw, lam).kept()) as worker:

        def fit(draw: Draw, lam: float | None) -> KeptFit:
            try:
                kept = worker.call(draw, lam)
            except WorkerDiedError as error:
                kept = KeptFit(failed(fitter.identity(stage, draw, lam), str(error)))
            print(f"seed {draw.seed}, λ = {lam}: {kept.row['status']}", kept.row.get("message", ""))
            return kept

        yield fit
