"""What a search sees."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapcore.lowlevel import Array, Mask, Problem
from laplearn._mesh.settings import Settings
from laplearn._stats.pairs import pair_forms


@dataclass(frozen=True, eq=False)
class Observations:
    """The covariance of the nodes, and what is known besides."""

    covariance: Array
    count: int
    """Degrees of freedom of the covariance."""
    precision: Array
    """Θ: shape (p,) if it is diagonal, else (p, p)."""
    precision_known: bool
    allowed: Mask
    """The pairs that may be edges; symmetric, and False on the diagonal."""
    settings: Settings = Settings()  # noqa: RUF009

    @property
    def size(self) -> int:
        return len(self.covariance)

    @property
    def large(self) -> bool:
        """Return whether a step with components takes seconds."""
        return self.size >= self.settings.large_from

    @property
    def frugal(self) -> bool:
        """Return whether candidate pairs must be chosen with care."""
        return self.size >= self.settings.frugal_from

    def is_poor(self, misfit: float) -> bool:
        """Return whether a misfit is both beyond chance and large.

        Many rows make any misfit certain.
        """
        base, per_node = self.settings.chance_misfit
        beyond_chance = max(self.settings.poor_misfit, base + per_node / self.size)
        return misfit > max(beyond_chance, 1 + self.count * self.settings.poor_correlation**2)

    @property
    def precision_diagonal(self) -> Array:
        """Return Θ's diagonal (p,)."""
        return self.precision if self.precision.ndim == 1 else self.precision.diagonal()

    def problem(self, allowed: Mask) -> Problem:
        """Return the core's problem on these pairs, with no penalty and no positive entry.

        Shapes: ``allowed`` (p, p).
        """
        return Problem(self.covariance, 0.0, self.precision, allowed, nonpositive=True)

    @cached_property
    def whitener(self) -> Array:
        """Return Z (p, p) with Zᵀ Z = Θ; only its diagonal (p,) if Θ is diagonal."""
        if self.precision.ndim == 1:
            return np.sqrt(self.precision)
        values, vectors = np.linalg.eigh(self.precision)
        return vectors * np.sqrt(values) @ vectors.T

    @cached_property
    def distances(self) -> Array:
        """Return Var(y_i − y_j) for all pairs (p, p)."""
        return pair_forms(self.covariance)

    @cached_property
    def noise_shapes(self) -> Array:
        """Return the two shapes of meter noise, (2, p): each node's variance, and their mean."""
        variances = self.covariance.diagonal()
        return np.stack([variances, np.full(self.size, variances.mean())])
