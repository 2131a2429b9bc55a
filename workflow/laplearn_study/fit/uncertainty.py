"""How well a method's supports and standard errors hold. They are scored at once, and not kept."""

import numpy as np

from lapcore.lowlevel import Array, Mask
from laplearn.lowlevel.statistics import FIRM


def edges(laplacian: Array, threshold: float = 0) -> Mask:
    """Return the entries above the diagonal whose magnitude exceeds the threshold. Shape (p, p)."""
    return np.triu(np.abs(laplacian) > threshold, 1)


def firm_lines(support: Array, truth: Array) -> dict[str, int]:
    """Return how many lines have a firm support (p, p), and how many of those are true."""
    firm = np.triu(support >= FIRM, 1)
    return {"firm_edges": int(firm.sum()), "firm_true": int((firm & edges(truth)).sum())}


def coverage(estimate: Array, errors: Array, truth: Array) -> float | None:
    """Return the share of the true edges found whose 95 % interval holds the true weight.

    Shapes: ``estimate``, ``errors`` and ``truth`` (p, p).
    """
    both = edges(estimate) & edges(truth) & np.isfinite(errors)
    return (
        float(np.mean(np.abs(estimate - truth)[both] <= 1.96 * errors[both]))
        if both.any()
        else None
    )
