"""How many samples a draw has, and the sizes at which a job changes its ways."""

import math

FROM_SAMPLES = 2000
"""The nodes from which `newton` works on the samples, and forms no covariance."""
LEARNED_FROM_SAMPLES = 5000
"""The nodes beyond which `NetworkLearner` never turns to its dense search."""
MOST_DENSE_NODES = 20_000
"""The nodes beyond which researchers' functions and files get sparse matrices."""


def sample_count(nodes: int, degree: int, tau: float, unit: str) -> int:
    """Return N = ⌊τ d² ln p⌋, ⌊τ p⌋ or ⌊τ⌋, but at least the 2 that a covariance needs."""
    if unit == "degree":
        return max(2, math.floor(tau * degree**2 * math.log(nodes)))
    return max(2, math.floor(tau * (nodes if unit == "node" else 1)))


def is_from_samples(solver: str, nodes: int) -> bool:
    """Return whether a fit holds no (p, p) array, provided that Θ is diagonal."""
    if solver in ("learner", "learner-radial"):
        return nodes > LEARNED_FROM_SAMPLES
    return solver == "newton" and nodes >= FROM_SAMPLES
