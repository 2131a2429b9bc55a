"""Fit a tree to voltages alone.

Their covariance is Σ = R D Rᵀ + c 11ᵀ + σ² I: independent loads D, the source's wander c, and the
meters' noise σ². A prior on log D fixes R's unit. Within a phase, R is the resistance that two
meters share. Across phases it is a share of that, which is fitted; each phase then also has a
wander of its own.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import eigh, lapack

from lapcore.lowlevel import Array, Indices, Mask, unit_diagonal
from laplearn._feeder import four_wire, settings
from laplearn._feeder.search import Solution, search
from laplearn._feeder.sets import ByPhase, joined_neighbours, summed_rows, within_sets
from laplearn._stats.scoring import fisher_scoring

FIRST_WANDER, FIRST_NOISE = 0.9, 0.5
"""The shares, of the most that each could be, at which the source's wander and the noise start."""
MOST_STEPS, NEGLIGIBLE_GAIN, RESTARTS = 40, 0.5, 3
UNLOADED = 1e-3
"""A mixture of the meters with less of the tree's variance shows an unloaded node, not a loop."""
_PATTERNS = (1 - np.eye(3), np.sign(four_wire.TURNS.imag.round(6)))
"""Across phases: what is alike both ways, and what depends on which phase leads."""


class VoltageFitter:
    """Parameters are the resistances, and the rest, which is kept from fit to fit.

    The rest is log D, c and σ²; with several phases also their own wander, the loads' correlation,
    and the two shares.
    """

    def __init__(self, covariance: Array, count: float, phases: Indices) -> None:
        size, self.phases, self.count = len(covariance), phases, count
        self.bar = settings.CABLE_VOLTAGE_BAR if phases.any() else settings.VOLTAGE_BAR
        # The unit makes a home's own voltage changes about 1.
        own = covariance.trace() / size - covariance.mean()
        self.unit = np.sqrt(max(own, 1e-9 * covariance.trace()))
        self.sample = covariance / self.unit**2 + 1e-7 * np.eye(size)
        wander = FIRST_WANDER / np.linalg.solve(self.sample, np.ones(size)).sum()
        noise = FIRST_NOISE * np.linalg.eigvalsh(self.sample)[0]
        self.same = np.equal.outer(phases, phases)
        self.variances = [
            np.ones((size, size)),
            np.eye(size),
            *[self.same * 1.0] * bool(phases.any()),
        ]
        self.patterns = [one[np.ix_(phases, phases)] for one in _PATTERNS if phases.any()]
        across = [0, 0, four_wire.ACROSS, 0] * bool(phases.any())
        self.rest = np.r_[np.zeros(size), wander, noise, across]
        self.n_variances = len(self.variances) + bool(self.patterns)

    @property
    def across(self) -> float:
        """Return the share of its own drop by which a load moves the other phases."""
        return float(self.rest[-2])

    def shared(self) -> Array:
        """Return roughly the resistance that pairs share.

        With equal loads, R is the square root of the covariance.
        """
        wander, noise = self.rest[len(self.sample) :][:2]
        values, vectors = np.linalg.eigh(self.sample - wander)
        root = vectors * np.sqrt((values - noise).clip(0)) @ vectors.T
        return four_wire.shared_resistance(root, self.phases)

    def tree(self, start: tuple[Mask, Array] | None = None) -> Solution:
        """Return the fit of the best tree found.

        Local moves cannot mend a branch that is joined in the wrong place. So the tree is joined
        anew with the fitted loads, and the sets of both are left to compete.
        """
        fit = search(self, *(start or joined_neighbours(self.shared())))
        for _ in range(RESTARTS * bool(self.patterns)):
            known = {one.tobytes() for one in fit.below.T}
            new = [one for one in self._joined_anew(fit).T if one.tobytes() not in known]
            rest, lengths = self.rest, np.r_[fit.resistances, np.zeros(len(new))]
            other = search(self, np.column_stack([fit.below, *new]), lengths)
            if fit.deviance - other.deviance < settings.SETTLED * max(fit.misfit, 1):
                self.rest = rest
                break
            fit = other
        return fit

    def _joined_anew(self, fit: Solution) -> Mask:
        """Return the sets of neighbour joining on the fit's R, corrected by what it leaves."""
        point = _Point(self, fit.below, ByPhase(fit.below, self.phases), fit.values)
        spreads = np.outer(*[point.loads**0.5] * 2)
        values, vectors = np.linalg.eigh((point.effects + point.effects.T) / 2 * spreads)
        left = vectors.T @ ((self.sample - point.model) * spreads) @ vectors
        values = values.clip(np.median(values) / 2)
        change = vectors @ (left / np.add.outer(values, values)) @ vectors.T / spreads
        shared = fit.below * fit.resistances @ fit.below.T
        return joined_neighbours(shared + change / np.where(self.same, 1, min(self.across, -0.1)))[
            0
        ]

    def __call__(self, below: Mask, start: Array) -> Solution:
        """Return the likeliest resistances of these sets."""
        first = _Point(self, below, ByPhase(below, self.phases), np.r_[start, self.rest])
        point, _ = fisher_scoring(first, MOST_STEPS, lambda _: NEGLIGIBLE_GAIN)
        self.rest = point.values[below.shape[1] :] + 1e-9
        return point.solution()

    def is_looped(self, fit: Solution, complete: Mask) -> bool:
        """Return whether the meters that have ``complete`` readings show a loop.

        A loop holds its ends closer than any tree can. Unloaded nodes are closer still.
        """
        model = _Point(self, fit.below, ByPhase(fit.below, self.phases), fit.values).model
        if (size := complete.sum()) < 2:
            return False
        spectrum = eigh(
            *(one[np.ix_(complete, complete)] for one in (self.sample, model)), eigvals_only=True
        )
        stillest = spectrum[0] / max(1 - np.sqrt(size / self.count), 0.01) ** 2
        is_too_still = UNLOADED < stillest < settings.LOOP_VARIANCE
        return bool(is_too_still or fit.misfit - 1 > self.count * settings.LOOP_CORRELATION**2)


class _Point:
    """The likelihood at some values of the parameters."""

    def __init__(self, fitter: VoltageFitter, below: Mask, terms: ByPhase, values: Array) -> None:
        self.fitter, self.count, self.below, self.terms = fitter, fitter.count, below, terms
        size, lines = below.shape
        self.values, self.is_root = values, below.all(axis=0)
        resistances, self.logs, variances, shares = np.split(
            values, np.cumsum([lines, size, fitter.n_variances])
        )
        self.loads = np.exp(self.logs)
        self.pattern = np.eye(3) + sum(
            share * one for share, one in zip(shares, _PATTERNS, strict=False)
        )
        # The line above all meters is the transformer, which has no return.
        self.shared = below * (resistances * ~self.is_root) @ below.T
        self.effects = self.shared * self.pattern[np.ix_(fitter.phases, fitter.phases)]
        self.effects += resistances[self.is_root].sum() * fitter.same
        self.model = self.effects * self.loads @ self.effects.T + 1e-9 * np.eye(size)
        together = self.effects @ self.loads**0.5
        self.variances = fitter.variances + [np.outer(together, together)] * bool(fitter.patterns)
        self.model += sum(value * one for value, one in zip(variances, self.variances, strict=True))
        lower, failed = lapack.dpotrf(self.model, lower=True)
        self.objective = np.inf
        if not failed:
            self.root = lapack.dtrtri(lower, lower=True)[0]
            self.relative = self.root @ fitter.sample @ self.root.T
            fit = 2 * np.log(lower.diagonal()).sum() + self.relative.trace()
            self.objective = fitter.count * fit + self.logs @ self.logs / settings.LOAD_PRIOR**2

    @property
    def parameters(self) -> Array:
        """Return the values."""
        return self.values

    @cached_property
    def bounded(self) -> Mask:
        """Return which values are resistances or variances."""
        (size, lines), fitter = self.below.shape, self.fitter
        return np.repeat(
            [True, False, True, False], [lines, size, fitter.n_variances, len(fitter.patterns)]
        )

    def slope(self) -> Array:
        """Return the slope of half the objective."""
        return -self.derivatives[0]

    def information(self) -> Array:
        """Return Fisher's information."""
        return self.derivatives[1]

    def moved(self, step: Array, length: float) -> "_Point":
        """Return the point so far along a step."""
        values = self.values + length * step
        return _Point(
            self.fitter, self.below, self.terms, np.where(self.bounded, values.clip(0), values)
        )

    def _factors(self, terms: ByPhase, is_root: Any) -> tuple[Array, Array]:
        """Return u and v of each term, whose line moves the whitened covariance by u vᵀ + v uᵀ."""
        feeding = np.where(is_root[terms.owner], terms.marks, terms.feeding(self.pattern))
        return self.root @ terms.marks, self.driven @ feeding

    @cached_property
    def driven(self) -> Array:
        """Return the whitened R D."""
        return self.root @ (self.effects * self.loads)

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """Return the log-likelihood's slope and Fisher's information."""
        (size, lines), fitter = self.below.shape, self.fitter
        u, v = self._factors(self.terms, self.is_root)
        by_load = self.driven / np.sqrt(2 * self.loads)
        self.u, self.v = np.c_[u, by_load], np.c_[v, by_load]
        self.counts = np.r_[self.terms.counts, np.ones(size, int)]
        halves = [self.root @ (self.shared * one) @ self.driven.T for one in fitter.patterns]
        self.dense = np.array(
            [self.root @ one @ self.root.T for one in self.variances]
            + [one + one.T for one in halves]
        )
        """How the other parameters move the whitened covariance."""
        slope, across = self._across(self.u, self.v, self.counts)
        flat = self.dense.reshape(len(self.dense), -1)
        last = np.c_[across[:, -len(flat) :].T, self.count * flat @ flat.T / 2]
        slope = np.r_[slope, self.count * flat @ (self.relative - np.eye(size)).ravel() / 2]
        slope[lines : lines + size] -= self.logs / settings.LOAD_PRIOR**2
        information = np.r_[across, last]
        ridge = np.repeat([1e-3, settings.LOAD_PRIOR**-2, 1e-9], [lines, size, len(flat)])
        information[np.diag_indices(len(slope))] += ridge + 1e-9 * information.diagonal()
        return slope, information

    def _across(self, u: Array, v: Array, counts: Indices) -> tuple[Array, Array]:
        """Return the slopes of the sets that have these terms, and their information across the values."""
        if u is self.u:
            mixed = u.T @ v
            products = (u.T @ u) * (v.T @ v) + mixed * mixed.T
        else:
            products = (self.u.T @ u) * (self.v.T @ v)
            products += (self.v.T @ u) * (self.u.T @ v)
        with_dense = np.array([np.einsum("ik,ik->k", u, one @ v) for one in self.dense])
        slopes = np.einsum("ik,ik->k", u, self.relative @ v - v)
        across = summed_rows(np.r_[summed_rows(products, self.counts), with_dense].T, counts)
        return self.count * summed_rows(slopes, counts), self.count * across

    def solution(self) -> Solution:
        """Return this point as a fit."""
        (size, lines), information = self.below.shape, self.information()
        freedom = max(size * (size + 1) / 2 - lines - size, size)
        misfit = self.count * (np.triu(unit_diagonal(self.relative), 1) ** 2).sum() / freedom
        dispersion = max(misfit, 1)
        # Resistance trades against load along a curved valley, where Wald's statistic says
        # nothing. So forecasts take the loads as known, and refits have the last word.
        free = (self.values > 0) | ~self.bounded
        free[lines : lines + size] = False
        covariance = np.zeros(information.shape)
        covariance[np.ix_(free, free)] = np.linalg.inv(information[np.ix_(free, free)]) * dispersion

        def along(sets: Mask) -> tuple[Array, Array, Array]:
            terms = ByPhase(sets, self.fitter.phases)
            u, v = self._factors(terms, sets.all(axis=0))
            own = within_sets(terms.counts, (u, u, v, v), (u, v, v, u))
            slopes, across = self._across(u, v, terms.counts)
            return slopes / dispersion, self.count * own / dispersion, across / dispersion

        return Solution(self.below, self.values, covariance, along, misfit, self.objective)
