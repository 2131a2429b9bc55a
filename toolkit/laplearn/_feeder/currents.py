"""Fit a tree to voltages and the homes' own currents, by the law in `four_wire`.

What is left is the source's wander, unmetered homes and noise. Its covariance weighs the fit,
which takes the wander out.
"""

from copy import copy
from itertools import product
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import four_wire, settings
from laplearn._feeder.four_wire import USUAL_RETURN, USUAL_X
from laplearn._feeder.grafts import Quadratic
from laplearn._feeder.search import Solution, grafted, search
from laplearn._feeder.sets import ByPhase, joined_neighbours, summed_rows, within_sets
from laplearn._stats.gaps import fitted
from laplearn._stats.scoring import nonnegative

ROUGH_EM, GAP_ROUNDS = 0.05, 3
SHORT_LINE = 0.3
"""Of the median length. A shorter line's further figures have the prior of one so long."""


class Figure(NamedTuple):
    """One number of a line: what a unit of it adds to the loop's and the return's impedance."""

    loop: complex
    back: complex
    prior: float
    """Its standard deviation, as a share of the line's resistance."""
    prior_at_root: float
    """A transformer is mostly reactance, and has no return."""


WITH_REACTIVE = (
    Figure(1 + 1j * USUAL_X, USUAL_RETURN * (1 + 1j * USUAL_X), 100, 100),
    Figure(1j, 1j * USUAL_RETURN, 0.5, 3),
    Figure(0, 1, 0.15, 0.5),
    Figure(0, 1j, 0.15, 1.5),
)
ACTIVE_ALONE = (Figure(1, USUAL_RETURN, 100, 100), Figure(0, 1, 0.15, 0.5), Figure(0, 1j, 0.2, 1))


class CurrentFitter:
    """Parameters are the resistances, and then each further figure of the lines that show it."""

    def __init__(self, drops: Array, loads: list[Array], others: Array, phases: Indices) -> None:
        """Arguments are centred changes.

        ``loads`` are the active and maybe the reactive currents, and ``others`` whatever else moves
        these voltages.
        """
        self.phases, self.size, self.signs = phases, drops.shape[1], np.ones(len(loads))
        self.bar = settings.CABLE_CURRENT_BAR if phases.any() else settings.CURRENT_BAR

        self.figures = WITH_REACTIVE if len(loads) > 1 else ACTIVE_ALONE
        self.count = (len(drops) - others.shape[1]) * settings.ROW_WORTH
        self.gaps, self.others = np.isnan(drops), others
        self.inverse = np.linalg.pinv(others.T @ others, 1e-10, hermitian=True)
        self.currents = self._beyond_others(np.hstack(loads))
        self.gram = self.currents.T @ self.currents / len(drops)
        ridge = self.gram.diagonal() * (len(self.gram) / len(drops)) ** 2 / 10
        self.free = np.linalg.inv(self.gram + np.diag(ridge + 1e-9 * self.gram.trace()))
        self.raw = fitted(drops, ROUGH_EM)[1].fill(drops).rows if self.gaps.any() else drops
        self.weigh(None)

    def _beyond_others(self, rows: Array) -> Array:
        """Return what the other causes leave of these columns."""
        return rows - self.others @ (self.inverse @ (self.others.T @ rows))

    def weigh(self, effects: Array | None) -> None:
        """Weigh by what ``effects`` leave, or else a free regression; fill the gaps likewise."""
        drops, (count, size) = self._beyond_others(self.raw), self.raw.shape
        lost = len(self.gram) if effects is None else 0
        effects = self.free @ (self.currents.T @ drops) / count if effects is None else effects
        left = drops - self.currents @ effects
        if self.gaps.any():
            missing = np.where(self.gaps, np.nan, left)
            change = fitted(missing, ROUGH_EM)[1].fill(missing).rows - left
            self.raw, drops, left = self.raw + change, drops + change, left + change
        covariance = left.T @ left / max(count - self.others.shape[1] - lost, count / 4)
        own = covariance.trace() / size - covariance.mean() if size > 1 else covariance.mean()
        floor = own * 2 * size / count + settings.LINEARITY * drops.var(axis=0).mean()
        self.weights = np.linalg.inv(covariance + floor * np.eye(size))
        self.cross = self.currents.T @ drops / count
        self.pull = self.cross @ self.weights
        self.best = self.count * np.vdot(self.pull, self.free @ self.cross)
        """The deviance that a free regression explains."""

    def shared(self) -> Array:
        """Return roughly the resistance that pairs share, from a free regression.

        The source's wander adds an error to each load's effect, alike at all meters. The effects
        within a phase are symmetric, which gives that error away.
        """
        gram = self.gram[: self.size, : self.size]
        known = gram.diagonal() > 0
        inverse = np.linalg.inv(gram + np.diag(1e-3 * gram.diagonal() + 1e-9 * gram.trace()))
        effects = inverse @ self.cross[: self.size]
        pairs = np.equal.outer(self.phases, self.phases) & known & known[:, None]
        effects -= (((effects - effects.T) * pairs).sum(axis=1) / pairs.sum(axis=1).clip(1))[
            :, None
        ]
        effects[~known] = effects.T[~known]
        effects[~known, ~known] = effects[~known].max(axis=1, initial=0)
        return four_wire.shared_resistance(effects, self.phases)

    def orient(self, below: Mask, start: Array) -> None:
        """Take the order of the phases, and the sign of the reactive power, that fit best."""
        orders = [self.phases, *[-self.phases % 3] * bool(self.phases.any())]
        signs = [np.array([1, sign][: len(self.signs)]) for sign in (1, -1)[: len(self.signs)]]
        deviances = {}
        for (k, self.phases), (m, self.signs) in product(enumerate(orders), enumerate(signs)):
            deviances[k, m] = self(below, start).deviance
        k, m = min(deviances, key=deviances.__getitem__)
        self.phases, self.signs = orders[k], signs[m]

    def tree(self, start: tuple[Mask, Array] | None = None) -> Solution:
        """Return the fit of the best tree found. Once there is one, its errors set the weights."""
        self.orient(*(first := start or joined_neighbours(self.shared())))
        fit = search(self, *first, 0 if start else settings.ROUNDS)
        for _ in range(1 + GAP_ROUNDS * self.gaps.any()):
            self.weigh(self.effects(fit))
            fit = self(fit.below, fit.resistances)
        fit = search(self, fit.below, fit.resistances)
        return grafted(self, fit) if self.phases.any() else fit

    def refitted(self, fit: Solution, rows: Mask) -> Solution:
        """Return the same lines fitted to some rows alone."""
        part, currents = copy(self), self.currents[rows]
        part.count, part.gram = self.count * rows.mean(), currents.T @ currents / len(currents)
        part.pull = currents.T @ self._beyond_others(self.raw)[rows] / len(currents) @ self.weights
        return part(fit.below, fit.resistances)

    def _shown(self, below: Mask) -> list[Mask]:
        """Return, for each figure, the lines that show it. A return shows only between phases."""
        several = ByPhase(below, self.phases).counts > 1
        return [several | bool(figure.loop) for figure in self.figures]

    def impedances(self, fit: Solution) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrices that turn a fit's values into loop and return impedances."""
        lines = np.eye(fit.below.shape[1])
        parts = [lines[:, shown] for shown in self._shown(fit.below)]
        loop, back = (
            np.hstack([figure[k] * part for figure, part in zip(self.figures, parts, strict=True)])
            for k in (0, 1)
        )
        return loop, back

    def effects(self, fit: Solution) -> Array:
        """Return the drop at each meter, a column each, for a unit of each current."""
        loop, back = (fit.below * (one @ fit.values) @ fit.below.T for one in self.impedances(fit))
        turned = back * four_wire.TURNS[np.ix_(self.phases, self.phases)]
        both = np.where(np.equal.outer(self.phases, self.phases), loop, turned).T
        return np.vstack(
            [sign * part for sign, part in zip(self.signs, (both.real, both.imag), strict=False)]
        )

    def _feeding(self, terms: ByPhase, figure: Figure) -> Array:
        """Return what each current adds to each term, for a unit of a figure."""
        both = four_wire.effects(figure.loop, figure.back)
        parts = zip(self.signs, (both.real, both.imag), strict=False)
        return np.vstack([terms.feeding(sign * part) for sign, part in parts])

    def __call__(self, below: Mask, start: Array, near: Solution | None = None) -> Solution:
        """Return the likeliest figures of these lines."""
        terms, lines, shown = ByPhase(below, self.phases), below.shape[1], self._shown(below)
        picks = [own[terms.owner] for own in shown]
        feeding = np.hstack(
            [
                self._feeding(terms, one)[:, own]
                for one, own in zip(self.figures, picks, strict=True)
            ]
        )
        term = np.concatenate([np.flatnonzero(own) for own in picks])
        counts = np.concatenate([terms.counts[own] for own in shown])
        weighed, driven = self.weights @ terms.marks, self.gram @ feeding
        products = feeding.T @ driven
        products *= (terms.marks.T @ weighed).take(term, 0).take(term, 1)
        information = self.count * summed_rows(summed_rows(products, counts).T, counts)
        target = self.count * summed_rows(
            np.einsum("jt,jt->t", feeding, (self.pull @ terms.marks)[:, term]), counts
        )
        information[np.diag_indices(len(target))] += self._priors(below, start, shown) ** -2
        values, inverse = _bounded_solution(information, target, lines)
        freedom = self.size * np.count_nonzero(self.gram.diagonal()) - len(values)
        misfit = max(self.best - target @ values, 0) / max(freedom, self.size) / settings.ROW_WORTH
        dispersion = max(misfit, 1)

        def along(others: Mask) -> tuple[Array, Array, Array]:
            new = ByPhase(others, self.phases)
            fed = self._feeding(new, self.figures[0])
            products = driven.T @ fed
            products *= (weighed.T @ new.marks).take(term, 0)
            across = self.count * summed_rows(summed_rows(products, counts).T, new.counts)
            own = self.count * within_sets(
                new.counts, (new.marks, self.weights @ new.marks, fed, self.gram @ fed)
            )
            pulled = summed_rows(np.einsum("jt,jt->t", fed, self.pull @ new.marks), new.counts)
            return (
                (self.count * pulled - across @ values) / dispersion,
                own / dispersion,
                across / dispersion,
            )

        return Solution(
            below, values, lambda: inverse * dispersion, along, misfit, -float(target @ values)
        )

    def quadratic(self, fit: Solution) -> Quadratic:
        """Return how the deviance depends on the effects. A usual cable gives the pattern."""
        count, usual = self.count / max(fit.misfit, 1), self.figures[0]
        slope = count * (self.pull - self.gram @ self.effects(fit) @ self.weights)
        both = four_wire.effects(usual.loop, usual.back)
        parts = zip(self.signs, (both.real, both.imag), strict=False)
        pattern = np.vstack([sign * part.T[self.phases] for sign, part in parts])
        return Quadratic(slope, count * self.gram, self.weights, None, pattern, self.phases)

    def _priors(self, below: Mask, start: Array, shown: list[Mask]) -> Array:
        """Return each parameter's prior standard deviation. It decides where the data do not."""
        usual = np.median(start[start > 0]) if start.any() else 1
        is_root = below.all(axis=0)
        lengths = np.maximum(start, np.where(is_root, 1, SHORT_LINE) * usual)
        priors = (np.where(is_root, one.prior_at_root, one.prior) * lengths for one in self.figures)
        return np.concatenate([own[lines] for own, lines in zip(priors, shown, strict=True)])

    def _freedom(self, fit: Solution) -> float:
        """Return how many more parameters a free regression has."""
        return self.size * np.count_nonzero(self.gram.diagonal()) - len(fit.values)

    def explains(self, fit: Solution) -> bool:
        """Return whether a tree explains far more than chance, and most of what can be."""
        needed = settings.LEAST_GAIN * len(fit.values), (self.best - self._freedom(fit)) / 2
        return -fit.deviance > max(needed)

    def is_looped(self, fit: Solution) -> bool:
        """Return whether a free regression explains so much more that the network is no tree."""
        excess = self.best + fit.deviance - 3 * self._freedom(fit)
        return bool(excess > settings.LOOP_CORRELATION * self.best)


def _bounded_solution(information: Array, target: Array, lines: int) -> tuple[Array, Array]:
    """Return the least-squares values, the first ``lines`` not negative; and their covariance.

    The bounds hold few values, so they are met within the inverse.
    """
    scale = information.diagonal() ** -0.5
    inverse = (
        np.linalg.inv(information * scale * scale[:, None] + 1e-12 * np.eye(len(scale)))
        * scale
        * scale[:, None]
    )
    values = inverse @ target
    if (values[:lines] < 0).any():
        pushes = nonnegative(inverse[:lines, :lines], -values[:lines], np.ones(lines, bool))
        held = np.flatnonzero(pushes > 0)
        values += inverse[:, held] @ pushes[held]
        inverse -= inverse[:, held] @ np.linalg.solve(inverse[np.ix_(held, held)], inverse[held])
        values[held] = inverse[held] = inverse[:, held] = 0
        values[:lines] = values[:lines].clip(0)
    return values, inverse
