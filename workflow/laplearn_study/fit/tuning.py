"""Choose λ as the paper does, by the F-score against the true network, and carry it to other N."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any


def best_lambda(rows: Iterable[Mapping[str, Any]]) -> float | None:
    """Return the λ of the best mean F-score, the smallest on a tie.

    A λ is out if any of its fits failed or had no minimiser; if all are out, return None.
    """
    fits = defaultdict(list)
    for row in rows:
        fits[row["lambda"]].append(row)
    scores = {
        lam: fmean(row["f_score"] for row in group)
        for lam, group in sorted(fits.items())
        if all(row["status"] in ("converged", "not_converged") for row in group)
    }
    return max(scores, key=scores.__getitem__, default=None)


def choice(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the best λ, the N it was chosen at, and whether a longer grid may hold a better one.

    No grid reaches below 0, and a grid of one value is no search.
    """
    lam = best_lambda(rows)
    grid = sorted({row["lambda"] for row in rows})
    return {
        "lambda": lam,
        "n_samples": rows[0]["n_samples"],
        "at_grid_end": len(grid) > 1 and lam != 0 and lam in (grid[0], grid[-1]),
    }


def lambda_at(chosen: Mapping[str, Any] | None, rule: str | None, n_samples: int) -> float | None:
    """Return the λ for a draw of ``n_samples``; None if no λ was chosen."""
    if chosen is None or chosen["lambda"] is None:
        return None
    if rule == "sqrt":
        return chosen["lambda"] * math.sqrt(chosen["n_samples"] / n_samples)
    return chosen["lambda"]
