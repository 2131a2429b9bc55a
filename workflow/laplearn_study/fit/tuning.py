"""Choose λ, and perhaps the threshold, on the tuning draws; and carry λ to other N.

The best λ has the highest mean F-score against the true network, as in the paper. Under
`lambda_rule: cv` it has the lowest loss on held-out rows instead.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, median_low
from typing import Any

import numpy as np

from laplearn_study.fit.overlay import Overlay
from laplearn_study.fit.store import KeptFit, Row
from laplearn_study.simulate.entries import Entries

Threshold = float | str
"""The magnitude above which an entry is an edge, or "tuned"."""


def with_f_scores(fits: Iterable[KeptFit], truth: Entries, threshold: Threshold) -> list[Row]:
    """Return the rows with `f_score` and `threshold`. A tuned one is the best for the row's λ."""
    by_lambda = defaultdict(list)
    for fit in fits:
        by_lambda[fit.row["lambda"]].append(fit)
    rows = []
    for group in by_lambda.values():
        estimates = [fit.estimate for fit in group if fit.estimate]
        cut = best_cut(estimates, truth) if threshold == "tuned" else float(threshold)
        for row, estimate in group:
            f_score = estimate and Overlay(estimate, truth, cut).f_score
            rows.append({**row, "threshold": cut, "f_score": f_score})
    return rows


def best_cut(estimates: Sequence[Entries], truth: Entries) -> float:
    """Return the threshold of the highest mean F-score, F = 2 hits / (found + true).

    The best one lies just under some true edge's magnitude. To leave room for other draws it is
    put halfway, in the logarithm, between that and the next smaller magnitude.
    """
    overlays = [Overlay(estimate, truth, 0) for estimate in estimates]
    of_all = [np.sort(abs(fit.estimated)) for fit in overlays]
    of_true = [np.sort(abs(fit.estimated[fit.true != 0])) for fit in overlays]
    weakest_kept = np.setdiff1d(np.concatenate([[0], *of_true]), [0])
    if not len(weakest_kept):
        return 0.0
    total = np.zeros(len(weakest_kept))
    for every, true in zip(of_all, of_true, strict=True):
        hits = len(true) - true.searchsorted(weakest_kept)
        found = len(every) - every.searchsorted(weakest_kept)
        total += 2 * hits / (found + len(true))
    upper = weakest_kept[total.argmax()]
    lower = max(every[every < upper].max(initial=0) for every in of_all)
    return float(np.sqrt(lower * upper) if lower else upper / 2)


def best_lambdas(rows: Iterable[Row]) -> list[Any]:
    """Return the λ that tie for the best, in rising order.

    A λ is out if any of its fits failed or had no minimiser, so the list may be empty.
    """
    merits = defaultdict(list)
    for row in rows:
        merits[row["lambda"]].append(_merit(row))
    means = {lam: fmean(values) for lam, values in sorted(merits.items())}
    best = max(means.values(), default=-math.inf)
    return [lam for lam, mean in means.items() if mean > -math.inf and math.isclose(mean, best)]


def _merit(row: Row) -> float:
    if row["status"] not in ("converged", "not_converged"):
        return -math.inf
    if "held_out" in row:
        return -math.inf if row["held_out"] is None else -row["held_out"]
    return row["f_score"]


def choice(
    grid_fits: Sequence[KeptFit],
    tie_fits: Sequence[KeptFit],
    truth: Entries,
    threshold: Threshold,
    *,
    takes_smallest: bool,
) -> dict[str, Any]:
    """Return the best λ and its threshold, the N it was chosen at, and the λ that tied with it.

    The paper takes the smallest λ of a tie. Otherwise ``tie_fits``, the fits of the tied
    λ on further draws, decide; of the λ that tie even then, the middle one is taken.
    """
    rows = with_f_scores(grid_fits, truth, threshold)
    grid = [row["lambda"] for row in rows]
    best = tied = best_lambdas(rows)
    if tie_fits:
        of_tied = [*(fit for fit in grid_fits if fit.row["lambda"] in tied), *tie_fits]
        on_all_draws = with_f_scores(of_tied, truth, threshold)
        if winners := best_lambdas(on_all_draws):
            best, rows = winners, on_all_draws
    lam = (best[0] if takes_smallest else median_low(best)) if best else None
    return {
        "lambda": lam,
        "threshold": next((row for row in rows if row["lambda"] == lam), rows[0])["threshold"],
        "n_samples": rows[0]["n_samples"],
        "at_grid_end": is_at_end(lam, grid),
        "tied": tied,
    }


def is_at_end(lam: float | None, grid: Sequence[float]) -> bool:
    """Return whether a longer grid may hold a better λ. None reaches below 0."""
    return bool(lam) and len(set(grid)) > 1 and lam in (min(grid), max(grid))


def lambda_at(chosen: Mapping[str, Any] | None, rule: str | None, n_samples: int) -> float | None:
    """Return the λ for a draw of ``n_samples``; None if no λ was chosen."""
    if chosen is None or chosen["lambda"] is None:
        return None
    if rule == "sqrt":
        return chosen["lambda"] * math.sqrt(chosen["n_samples"] / n_samples)
    return chosen["lambda"]
