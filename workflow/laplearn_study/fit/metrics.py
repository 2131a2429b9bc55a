"""How well an estimate recovers the true network."""

from typing import Any

import numpy as np

from lapcore.lowlevel import Array, Mask
from laplearn.lowlevel.statistics import FIRM, f_score


def edges(laplacian: Array, threshold: float = 0) -> Mask:
    """Mark the entries above the diagonal whose magnitude exceeds the threshold."""
    return np.triu(np.abs(laplacian) > threshold, 1)


def recovery(estimate: np.ndarray, truth: Array, threshold: float) -> dict[str, Any]:
    """Score an estimate. One of booleans has edges but no weights, and so no error."""
    found, real = edges(estimate, threshold), edges(truth)
    hits = int((found & real).sum())
    return {
        "f_score": float(f_score(hits, found.sum() - hits, real.sum() - hits)),
        "precision": hits / max(int(found.sum()), 1),
        "recall": hits / max(int(real.sum()), 1),
        "n_edges": int(found.sum()),
        "worst_error": None
        if estimate.dtype == bool
        else float(np.triu(np.abs(estimate - truth), 1).max()),
    }


def firm_lines(support: Array, truth: Array) -> dict[str, int]:
    """Count the lines with a support of 0.9 or more, and those of them that are true."""
    firm = np.triu(support >= FIRM, 1)
    return {"firm_edges": int(firm.sum()), "firm_true": int((firm & edges(truth)).sum())}


def coverage(estimate: Array, errors: Array, truth: Array) -> float | None:
    """Return the share of the true edges found whose 95 % interval holds the true weight."""
    both = edges(estimate) & edges(truth) & np.isfinite(errors)
    return (
        float(np.mean(np.abs(estimate - truth)[both] <= 1.96 * errors[both]))
        if both.any()
        else None
    )
