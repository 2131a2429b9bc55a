"""The three estimators at a λ that is given, and not tuned."""

from typing import Any

import numpy as np

from lapcore import Result, solve
from lapcore.lowlevel import Array

OPTIONS: dict[str, dict[str, Any]] = {
    "free": {},
    "signs": {"nonpositive": True},
    "sums": {"constraint": "laplacian"},
}
"""The options of `solve` for each kind of estimator."""


def at_penalty(samples: Array, penalty: float, kind: str) -> Result:
    """Return the optimum for samples (N, p)."""
    return solve(np.cov(samples.T), penalty, **OPTIONS[kind])
