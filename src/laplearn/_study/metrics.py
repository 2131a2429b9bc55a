"""How well an estimate recovers the true network."""

import numpy as np

from laplearn._core.symmetric import Array, Mask


def edges(laplacian: Array, threshold: float = 0) -> Mask:
    """Mark the entries above the diagonal whose magnitude exceeds the threshold."""
    return np.triu(np.abs(laplacian) > threshold, 1)


def recovery(estimate: Array, truth: Array, threshold: float) -> dict[str, float]:
    found, real = edges(estimate, threshold), edges(truth)
    hits = int((found & real).sum())
    return {
        "f_score": 2 * hits / int(found.sum() + real.sum()),
        "precision": hits / max(int(found.sum()), 1),
        "recall": hits / int(real.sum()),
        "worst_error": float(np.triu(np.abs(estimate - truth), 1).max()),
    }
