"""What the homes' loads do together, as in sunshine or a cold spell.

The source follows the whole region's load, and so it follows this too. Homes without a meter do
as well. A regression would take both for impedance, unless it holds the common load fixed.

The loads' correlations are factored as Λ Λᵀ + Ψ, with Ψ diagonal, and the factors are loads · Ψ⁻¹Λ.
Their number is that of the eigenvalues well above Marchenko and Pastur's edge (1 + √(p/N))².
"""

import numpy as np

from lapcore.lowlevel import Array

MOST_FACTORS = 2
"""The sun, and the weather and habits that all homes share."""
HOMES_PER_FACTOR = 6
"""With fewer, too little of the loads would be left to learn from."""
BEYOND_CHANCE = 1.25
"""Of the largest eigenvalue that independent loads give, what a factor needs. Loads have bursts."""
ROUNDS = 10
"""Of principal-axis factoring."""
LEAST_UNIQUE = 0.02
"""The share of a load's variance that is taken to be its alone, at least."""


def common_load(loads: Array) -> Array:
    """Return the best estimates (rows, factors) of the factors in the loads (rows, meters)."""
    sizes = np.linalg.norm(loads, axis=0)
    loads = loads[:, sizes > 0] / sizes[sizes > 0]
    count, size = loads.shape
    correlations = loads.T @ loads
    by_chance = BEYOND_CHANCE * (1 + np.sqrt(size / max(count, 1))) ** 2
    n_factors = int((np.linalg.eigvalsh(correlations) > by_chance).sum())
    n_factors = min(n_factors, MOST_FACTORS, size // HOMES_PER_FACTOR)
    if not n_factors:
        return np.zeros((count, 0))

    unique = np.zeros(size)  # Ψ, which alternates with Λ as in principal axis factoring
    for _ in range(ROUNDS):
        values, vectors = np.linalg.eigh(correlations - np.diag(unique))
        loadings = vectors[:, -n_factors:] * np.sqrt(values[-n_factors:].clip(0))
        unique = (1 - (loadings**2).sum(axis=1)).clip(LEAST_UNIQUE)
    factors = loads @ (loadings / unique[:, None])
    return factors / np.linalg.norm(factors, axis=0) * np.median(sizes[sizes > 0])
