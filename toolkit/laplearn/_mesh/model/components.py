"""What a model can add to y = L⁻¹ x.

A component owns its parameters, its prior, its penalty and its entry in the summary. Its
derivatives are in likelihood.py.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import lapack

from lapcore.lowlevel import Array
from laplearn._mesh.model.data import Observations

LARGEST_FACTOR = 1e10
"""Beside a larger eigenvalue, the rest of a trace is lost to rounding."""


@dataclass(frozen=True, eq=False)
class UnequalVariances:
    """Each injection has its own variance. ``values`` are their logarithms, relative to Θ."""

    values: Array
    bounded: ClassVar = False

    def penalty(self, data: Observations) -> float:
        """Return the deviance that this component must explain."""
        per_node, once = data.settings.variances_penalty
        return per_node * data.size + once

    def prior(self, data: Observations) -> tuple[float, Array, Array]:
        """Return the prior's part of the objective, and its first two derivatives (p,)."""
        logs = self.values
        weight = 1 / (data.settings.variance_prior**2 * data.count)
        floor = data.settings.variance_floor * np.exp(-logs)
        return weight * logs @ logs + floor.sum(), 2 * weight * logs - floor, 2 * weight + floor

    def summary(self, data: Observations) -> dict[str, float]:
        """Return the standard deviation of the logarithm of the injections' spreads."""
        return {"injection_log_sd": float(self.values.std() / 2)}


@dataclass(frozen=True, eq=False)
class MeterNoise:
    """Independent noise. ``values`` multiply each node's variance, and the mean variance."""

    values: Array
    bounded: ClassVar = True

    def variances(self, data: Observations) -> Array:
        """Return each meter's variance (p,)."""
        return self.values @ data.noise_shapes

    def penalty(self, data: Observations) -> float:
        """Return the deviance that this component must explain."""
        return data.settings.noise_penalty

    def summary(self, data: Observations) -> dict[str, float]:
        """Return the median meter's noise as a share of its node's spread, if there is any."""
        share = np.median(self.variances(data) / data.covariance.diagonal())
        return {"meter_noise": float(np.sqrt(share))} if self.values.any() else {}


Component = UnequalVariances | MeterNoise


@dataclass(frozen=True, eq=False)
class LatentFactors:
    """Common causes, such as the daily load. They are maximised out, so no fit moves them."""

    vectors: Array
    variances: Array
    """Along the vectors, in units of one injection's."""
    gain: float = 0.0
    """What they take off the objective, beyond what chance would."""

    @classmethod
    def none(cls, size: int, gain: float = 0.0) -> "LatentFactors":
        """Return the absence of factors."""
        return cls(np.zeros((size, 0)), np.zeros(0), gain)

    @classmethod
    def fitted(cls, data: Observations, relative: Array, most: int) -> "LatentFactors":
        """Return those of the ``most`` leading eigenvectors of ``relative`` that exceed chance.

        Shapes: ``relative`` (p, p).
        """
        size = data.size
        count = data.count
        if not (most := min(most, size // data.settings.nodes_per_factor)):
            return cls.none(size)
        values, vectors, found, _, _ = lapack.dsyevr(
            relative, range="I", il=size - most + 1, iu=size
        )
        values = values[:most]
        if found < most or values[-1] > LARGEST_FACTOR:
            return cls.none(size, gain=-np.inf)
        # The Marchenko–Pastur edge, with two standard errors to spare.
        chance = (1 + np.sqrt(size / count) + 2 / np.sqrt(count)) ** 2
        kept = values > chance
        gain = (values[kept] - chance - np.log(values[kept] / chance)).sum()
        return cls(vectors[:, kept], values[kept], gain)

    @property
    def count(self) -> int:
        return self.vectors.shape[1]

    def summary(self, data: Observations) -> dict[str, float]:
        """Return the number of factors, if there are any."""
        return {"common_swings": self.count} if self.count else {}
