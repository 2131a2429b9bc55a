"""Fit a tree to voltages alone.

Their covariance is Σ = R D Rᵀ + c 11ᵀ + σ² I: independent loads D, the source's wander c, and the
meters' noise σ². A prior on log D fixes R's unit. Within a phase, R is the resistance that two
meters share. Across phases it is a share of that, which is fitted; each phase then also has a
wander of its own.
"""

from copy import copy
from functools import cache, cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.linalg import eigh, lapack

from lapcore.lowlevel import Array, Indices, Mask, unit_diagonal
from laplearn._feeder import four_wire, settings
from laplearn._feeder.grafts import Quadratic
from laplearn._feeder.search import Solution, grafted, search
from laplearn._feeder.sets import ByPhase, joined_neighbours, summed_rows, within_sets
from laplearn._stats.scoring import fisher_scoring

FIRST_WANDER, FIRST_NOISE = 0.9, 0.5
"""The shares, of the most that each could be, at which the source's wander and the noise start."""
MOST_STEPS, NEGLIGIBLE_GAIN = 40, 0.7
NEGLIGIBLE_SHARE = 0.1
"""Of what a fit lacks to match the one near it. A step that promises less is the last."""
SMALL_CHANGE = 0.7
"""Of a resistance. A larger step is taken as it is, so that it can reach zero."""
ROUNDING_MARGIN = 30
"""Units of rounding that are added to the information's diagonal, to keep it definite."""
IMMOVABLE = 1e13
"""The information of a parameter that no step may move."""
UNLOADED = 1e-3
"""A mixture of the meters with less of the tree's variance shows an unloaded node, not a loop."""
_PATTERNS = (1 - np.eye(3), np.sign(four_wire.TURNS.imag.round(6)))
"""Across phases: what is alike both ways, and what depends on which phase leads."""


class VoltageFitter:
    """Parameters are the resistances, and the rest.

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
        self.factors = [np.ones((size, 1)), np.eye(size), *[np.eye(3)[phases]] * bool(phases.any())]
        """Of the source's wander, of the noise, and of each phase's own wander."""
        self.variances = [one @ one.T for one in self.factors]
        self.patterns = [one[np.ix_(phases, phases)] for one in _PATTERNS if phases.any()]
        across = [0, 0, four_wire.ACROSS, 0] * bool(phases.any())
        self.rest = np.r_[np.zeros(size), wander, noise, across]
        self.n_variances = len(self.variances) + bool(self.patterns)
        self.holds_return = False
        """Whether the share across phases stays at its usual value."""

    @staticmethod
    def across(fit: Solution) -> float:
        """Return the share of its own drop by which a load moves the other phases."""
        return float(fit.values[-2])

    def shared(self) -> Array:
        """Return roughly the resistance that pairs share.

        With equal loads, R is the square root of the covariance.
        """
        wander, noise = self.rest[len(self.sample) :][:2]
        values, vectors = np.linalg.eigh(self.sample - wander)
        root = vectors * np.sqrt((values - noise).clip(0)) @ vectors.T
        return four_wire.shared_resistance(root, self.phases)

    def tree(self, start: tuple[Mask, Array] | None = None) -> Solution:
        """Return the fit of the best tree found."""
        first = start or joined_neighbours(self.shared())
        if not self.patterns:
            return search(self, *first)
        # Wrongly joined phases fit best with no return, and then nothing would pull them right.
        held = copy(self)
        held.holds_return = True
        fit = grafted(held, search(held, *first))
        return grafted(self, self(fit.below, fit.resistances, fit))

    def __call__(self, below: Mask, start: Array, near: Solution | None = None) -> Solution:
        """Return the likeliest resistances of these sets. The rest starts from a ``near`` fit."""
        rest = self.rest if near is None else near.values[near.below.shape[1] :]
        negligible = NEGLIGIBLE_GAIN * max(near.misfit if near else 1, 1)
        first = _Point(self, _Lines(self, below), np.concatenate([start, rest + 1e-9]))
        bar = near.deviance if near else np.inf

        def negligible_gain(point: _Point) -> float:
            return max(negligible, NEGLIGIBLE_SHARE * (point.objective - bar))

        return fisher_scoring(first, MOST_STEPS, negligible_gain)[0].solution()

    def quadratic(self, fit: Solution) -> Quadratic:
        """Return how the deviance depends on the effects, near a fit of several phases."""
        point, dispersion = _Point(self, _Lines(self, fit.below), fit.values), max(fit.misfit, 1)
        precision, count = point.root.T @ point.root, self.count / dispersion
        mixed = precision @ point.driven
        return Quadratic(
            slope=point.surplus[1].T / dispersion,
            by_load=count * point.driven.T @ mixed,
            by_meter=precision,
            mixed=count**0.5 * mixed,
            pattern=point.pattern.T[self.phases],
            phases=self.phases,
        )

    def leftover(self, fit: Solution) -> float:
        """Return the root mean square of the correlations that a fit leaves beyond chance."""
        return float(np.sqrt(max(fit.misfit - 1, 0) / self.count))

    def is_looped(self, fit: Solution, complete: Mask) -> bool:
        """Return whether the meters that have ``complete`` readings show a loop.

        A loop holds its ends closer than any tree can. Unloaded nodes are closer still.
        """
        model = _Point(self, _Lines(self, fit.below), fit.values).model
        if (size := complete.sum()) < 2:
            return False
        spectrum = eigh(
            *(one[np.ix_(complete, complete)] for one in (self.sample, model)), eigvals_only=True
        )
        stillest = spectrum[0] / max(1 - np.sqrt(size / self.count), 0.01) ** 2
        is_too_still = UNLOADED < stillest < settings.LOOP_VARIANCE
        return bool(is_too_still or self.leftover(fit) > settings.LOOP_CORRELATION)


class _Lines:
    """What stays the same while the values of one set of lines are fitted."""

    def __init__(self, fitter: VoltageFitter, below: Mask) -> None:
        (size, count), self.below = below.shape, below
        self.marks, self.terms = below.astype(float), ByPhase(below, fitter.phases)
        self.is_root = below.all(axis=0)
        self.counts = np.concatenate([self.terms.counts, np.ones(size, int)])
        kinds = [count, size, fitter.n_variances, len(fitter.patterns)]
        self.parts = [
            slice(end - own, end) for own, end in zip(kinds, accumulate(kinds), strict=True)
        ]
        self.bounded = np.repeat([True, False, True, False], kinds)
        self.ridge = np.repeat([1e-3, settings.LOAD_PRIOR**-2, 1e-9, 1e-9], kinds)
        if fitter.holds_return:
            self.ridge[self.parts[3].start] = IMMOVABLE


class _Point:
    """The likelihood at some values of the parameters."""

    def __init__(self, fitter: VoltageFitter, lines: _Lines, values: Array) -> None:
        self.fitter, self.count, self.lines = fitter, fitter.count, lines
        self.parameters, self.bounded = values, lines.bounded
        resistances, self.logs, variances, shares = (values[part] for part in lines.parts)
        self.loads = np.exp(self.logs)
        self.variances, self.factors = fitter.variances, fitter.factors
        if fitter.patterns:
            # The line above all meters is the transformer, which has no return.
            self.shared = lines.marks * (resistances * ~lines.is_root) @ lines.marks.T
            self.pattern = np.eye(3) + shares[0] * _PATTERNS[0] + shares[1] * _PATTERNS[1]
            across = shares[0] * fitter.patterns[0] + shares[1] * fitter.patterns[1]
            self.effects = np.where(
                fitter.same, self.shared + resistances @ lines.is_root, self.shared * across
            )
            together = self.effects @ self.loads**0.5
            self.variances = [*fitter.variances, together * together[:, None]]
            self.factors = [*fitter.factors, together[:, None]]
        else:
            self.effects = lines.marks * resistances @ lines.marks.T
        self.driven = self.effects * self.loads
        self.model = (
            self.driven @ self.effects.T + (variances[1] + 1e-9) * self.variances[1] + variances[0]
        )
        for value, one in zip(variances[2:], self.variances[2:], strict=True):
            self.model += value * one
        lower, failed = lapack.dpotrf(self.model, lower=True)
        self.objective = np.inf
        if not failed:
            self.root = lapack.dtrtri(lower, lower=True)[0]
            self.relative = self.root @ fitter.sample @ self.root.T
            fit = 2 * np.log(lower.diagonal()).sum() + self.relative.trace()
            self.objective = fitter.count * fit + self.logs @ self.logs / settings.LOAD_PRIOR**2

    def moved(self, step: Array, length: float) -> "_Point":
        """Return the point so far along a step.

        A resistance trades against a load along a curve that is straight in their logarithms. So a
        small change of a resistance is made in its logarithm.
        """
        values, lines = self.parameters + length * step, self.lines.parts[0]
        now = self.parameters[lines]
        shares = length * step[lines] / (now + 1e-300)
        is_small = np.abs(shares) < SMALL_CHANGE
        values[lines][is_small] = now[is_small] * np.exp(shares[is_small])
        return _Point(self.fitter, self.lines, np.where(self.bounded & (values < 0), 0, values))

    def _feeding(self, terms: ByPhase, is_root: Any) -> Array:
        """Return what each meter's load adds to each term."""
        if not self.fitter.patterns:
            return terms.marks
        return np.where(is_root[terms.owner], terms.marks, terms.feeding(self.pattern))

    @cached_property
    def surplus(self) -> tuple[Array, Array]:
        """Return twice the log-likelihood's slope along Σ, and its slope along R."""
        along_model = self.count * self.root.T @ (self.relative @ self.root - self.root)
        return along_model, along_model @ self.driven

    def _slopes(self, terms: ByPhase, feeding: Array) -> Array:
        """Return the log-likelihood's slope along the resistance of each set."""
        by_term = np.einsum("it,it->t", terms.marks, self.surplus[1] @ feeding)
        return np.asarray(np.bincount(terms.owner, by_term), float)

    def slope(self) -> Array:
        """Return the slope of half the objective."""
        (along_model, along_effects), terms = self.surplus, self.lines.terms
        slopes = [
            self._slopes(terms, self._feeding(terms, self.lines.is_root)),
            np.einsum("ij,ij->j", self.effects, along_effects) / 2
            - self.logs / settings.LOAD_PRIOR**2,
            [np.vdot(along_model, one) / 2 for one in self.variances],
            [np.vdot(along_effects, self.shared * one) for one in self.fitter.patterns],
        ]
        return -np.concatenate(slopes)

    def information(self) -> Array:
        """Return Fisher's information, in the single precision that a step needs."""
        return self._information(np.float32)

    @cached_property
    def _moves(self) -> tuple[Array, Array, Array]:
        """Return how the parameters move the whitened covariance.

        A term or a load moves it by u vᵀ + v uᵀ. The first two results are those u and v, and the
        third has a whole matrix for each other parameter.
        """
        terms, driven = self.lines.terms, self.root @ self.driven
        by_load = driven / np.sqrt(2 * self.loads)
        u = np.concatenate([self.root @ terms.marks, by_load], axis=1)
        v = np.concatenate([driven @ self._feeding(terms, self.lines.is_root), by_load], axis=1)
        halves = [self.root @ (self.shared * one) @ driven.T for one in self.fitter.patterns]
        whole = [(own := self.root @ factor) @ own.T for factor in self.factors]
        return u, v, np.array(whole + [one + one.T for one in halves])

    def _information(self, precision: type[np.floating]) -> Array:
        """Return Fisher's information, with a ridge that outweighs this precision's rounding."""
        u, v, whole = (one.astype(precision, copy=False) for one in self._moves)
        mixed, products, counts = u.T @ v, u.T @ u, self.lines.counts
        products *= v.T @ v
        products += mixed * mixed.T
        with_whole = np.einsum("ik,nik->nk", u, whole @ v)
        across = summed_rows(np.concatenate([summed_rows(products, counts), with_whole]).T, counts)
        flat = whole.reshape(len(whole), -1)
        last = np.concatenate([across[:, -len(flat) :].T, flat @ flat.T / 2], axis=1)
        information = self.count * np.concatenate([across, last], dtype=float)
        damping = max(ROUNDING_MARGIN * np.finfo(precision).eps, 1e-9) * information.diagonal()
        information.flat[:: len(information) + 1] += self.lines.ridge + damping
        return information

    def solution(self) -> Solution:
        """Return this point as a fit."""
        size, lines = self.lines.below.shape
        freedom = max(size * (size + 1) / 2 - lines - size, size)
        misfit = self.count * ((unit_diagonal(self.relative) ** 2).sum() - size) / 2 / freedom
        dispersion = max(misfit, 1)

        def covariance() -> Array:
            # Resistance trades against load along a curved valley, where Wald's statistic says
            # nothing. So forecasts take the loads as known, and refits have the last word.
            free = (self.parameters > 0) | ~self.bounded
            free[self.lines.parts[1]] = False
            block, result = np.ix_(free, free), np.zeros((len(free), len(free)))
            result[block] = np.linalg.inv(self._information(np.float64)[block]) * dispersion
            return result

        def along(sets: Mask) -> tuple[Array, Array, Array]:
            terms, (own_u, own_v, _) = ByPhase(sets, self.fitter.phases), self._moves
            feeding = self._feeding(terms, sets.all(axis=0))
            u, v = self.root @ terms.marks, self.root @ self.driven @ feeding
            own = self.count * within_sets(terms.counts, (u, u, v, v), (u, v, v, u))
            # The loads are taken as known, so their rows are not needed.
            count = len(self.lines.terms.owner)
            both = np.concatenate([own_u[:, :count], own_v[:, :count]], axis=1).T
            with_u, with_v = both @ u, both @ v
            products = with_u[:count] * with_v[count:] + with_u[count:] * with_v[:count]
            by_term = (
                summed_rows(products, self.lines.terms.counts),
                np.einsum("ik,nik->nk", u, self._moves[2] @ v),
            )
            across = np.zeros((sets.shape[1], len(self.parameters)))
            across[:, :lines], across[:, lines + size :] = (
                summed_rows(one.T, terms.counts) for one in by_term
            )
            return (
                self._slopes(terms, feeding) / dispersion,
                own / dispersion,
                self.count / dispersion * across,
            )

        return Solution(
            self.lines.below, self.parameters, cache(covariance), along, misfit, self.objective
        )
