"""Fit a tree to voltages alone.

Their covariance is Σ = R D R + c 11ᵀ + σ² I: independent loads D, the source's wander c, and the
meters' noise σ². A prior on log D fixes R's unit.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from lapcore.lowlevel import Array, Mask, unit_diagonal
from laplearn._feeder import settings
from laplearn._feeder.clusters import Solution, joined_neighbours
from laplearn._stats.scoring import fisher_scoring

FIRST_WANDER, FIRST_NOISE = 0.9, 0.5
"""The shares, of the most that each could be, at which the source's wander and the noise start."""
MOST_STEPS, NEGLIGIBLE_GAIN = 40, 0.5
UNLOADED = 1e-3
"""A mixture of the meters with less of the tree's variance shows an unloaded node, not a loop."""


class VoltageFitter:
    """Parameters are the resistances, and the rest: log D, c and σ², kept from fit to fit."""

    bar = settings.VOLTAGE_BAR

    def __init__(self, covariance: Array, count: float) -> None:
        size = len(covariance)
        # The unit makes a home's own voltage changes about 1.
        self.unit = np.sqrt(
            max(covariance.trace() / size - covariance.mean(), 1e-9 * covariance.trace())
        )
        self.sample, self.count = covariance / self.unit**2 + 1e-7 * np.eye(size), count
        wander = FIRST_WANDER / np.linalg.solve(self.sample, np.ones(size)).sum()
        self.rest = np.r_[np.zeros(size), wander, FIRST_NOISE * np.linalg.eigvalsh(self.sample)[0]]

    def start(self) -> tuple[Mask, Array]:
        """Return the sets of a first tree, and their resistances.

        With equal loads, R is the square root of the covariance.
        """
        values, vectors = np.linalg.eigh(self.sample - self.rest[-2])
        return joined_neighbours(vectors * np.sqrt((values - self.rest[-1]).clip(0)) @ vectors.T)

    def __call__(self, below: Mask, start: Array) -> Solution:
        """Return the likeliest resistances of these sets."""
        first = _Point(self, below, np.r_[start, self.rest])
        point, _ = fisher_scoring(first, MOST_STEPS, lambda _: NEGLIGIBLE_GAIN)
        self.rest = point.values[below.shape[1] :] + 1e-9
        return point.solution()


class _Point:
    """The likelihood at some resistances, log loads, wander and noise, in that order."""

    def __init__(self, fitter: VoltageFitter, below: Mask, values: Array) -> None:
        self.fitter, self.count, self.below, self.values = fitter, fitter.count, below, values
        size, lines = below.shape
        self.logs, self.loads = values[lines:-2], np.exp(values[lines:-2])
        self.effects = below * values[:lines] @ below.T
        model = (
            self.effects * self.loads @ self.effects
            + values[-2]
            + (values[-1] + 1e-9) * np.eye(size)
        )
        lower, failed = lapack.dpotrf(model, lower=True)
        self.objective = np.inf
        if not failed:
            self.root = lapack.dtrtri(lower, lower=True)[0]
            self.relative = self.root @ fitter.sample @ self.root.T
            fit = 2 * np.log(lower.diagonal()).sum() + self.relative.trace()
            self.objective = fitter.count * fit + self.logs @ self.logs / settings.LOAD_PRIOR**2

    @property
    def parameters(self) -> Array:
        return self.values

    @property
    def bounded(self) -> Mask:
        size, lines = self.below.shape
        return np.r_[np.ones(lines), np.zeros(size), 1, 1] > 0

    def slope(self) -> Array:
        return -self.derivatives[0]

    def information(self) -> Array:
        return self.derivatives[1]

    def moved(self, step: Array, length: float) -> "_Point":
        values = self.values + length * step
        return _Point(self.fitter, self.below, np.where(self.bounded, values.clip(0), values))

    def _factors(self, sets: Mask) -> tuple[Array, Array]:
        """Return u and v of each set, whose line moves the whitened covariance by u vᵀ + v uᵀ."""
        return self.root @ sets, self.root @ (self.effects * self.loads) @ sets

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """Return the log-likelihood's slope and Fisher's information."""
        (size, lines), prior = self.below.shape, settings.LOAD_PRIOR**-2
        u, v = self._factors(self.below)
        columns = self.root @ np.c_[self.effects * self.loads**0.5, np.ones(size)] / 2**0.5
        self.u, self.v, self.noise = np.c_[u, columns], np.c_[v, columns], self.root @ self.root.T
        slope, across = self._across(self.u, self.v)
        information = np.r_[across, [np.r_[across[:, -1], self.count * (self.noise**2).sum() / 2]]]
        slope = np.r_[
            slope, self.count * (np.vdot(self.noise, self.relative) - self.noise.trace()) / 2
        ]
        slope[lines:-2] -= prior * self.logs
        ridge = np.r_[np.full(lines, 1e-3), np.full(size, prior), 0, 0]
        return slope, information + np.diag(ridge + 1e-9 * information.diagonal())

    def _across(self, u: Array, v: Array) -> tuple[Array, Array]:
        shared = (u.T @ self.u) * (v.T @ self.v) + (u.T @ self.v) * (v.T @ self.u)
        with_noise = np.einsum("ik,ik->k", u, self.noise @ v)
        slopes = np.einsum("ik,ik->k", u, self.relative @ v - v)
        return self.count * slopes, self.count * np.c_[shared, with_noise]

    def solution(self) -> Solution:
        (size, lines), information = self.below.shape, self.information()
        freedom = max(size * (size + 1) / 2 - lines - size, size)
        misfit = self.count * (np.triu(unit_diagonal(self.relative), 1) ** 2).sum() / freedom
        dispersion = max(misfit, 1)
        # Resistance trades against load along a curved valley, where Wald's statistic says
        # nothing. So forecasts take the loads as known, and refits have the last word.
        free = self.values > 0
        free[lines:-2] = False
        covariance = np.zeros(information.shape)
        covariance[np.ix_(free, free)] = np.linalg.inv(information[np.ix_(free, free)]) * dispersion

        def along(sets: Mask) -> tuple[Array, Array, Array]:
            u, v = self._factors(sets)
            own = (u * u).sum(axis=0) * (v * v).sum(axis=0) + (u * v).sum(axis=0) ** 2
            slopes, across = self._across(u, v)
            return slopes / dispersion, self.count * own / dispersion, across / dispersion

        # A loop holds its ends closer than any tree can. Unloaded nodes are closer still.
        spectrum = (
            np.linalg.eigvalsh(self.relative) / max(1 - np.sqrt(size / self.count), 0.01) ** 2
        )
        looped = UNLOADED < spectrum[0] < settings.LOOP_VARIANCE
        looped |= misfit - 1 > self.count * settings.LOOP_CORRELATION**2
        return Solution(
            self.below, self.values, covariance, along, misfit, self.objective, bool(looped)
        )
