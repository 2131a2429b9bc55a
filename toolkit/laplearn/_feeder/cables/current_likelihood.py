"""The least-squares impedances of one tree, by the law in `four_wire`.

The values are the lines' resistances, and then each further figure of the lines that show it.

The effects of the currents on the drops are linear in the values: E = Σ_k θ_k E_k. With G the
currents' mean products, C their products with the drops, W the weights and n the rows,

    information_kl = n ⟨E_k, G E_l W⟩ + δ_kl / prior_k²,      target_k = n ⟨E_k, C W⟩.

The values solve information · θ = target, with no resistance negative, and save the deviance
targetᵀθ. No E_k is ever formed. It is a sum of outer products f mᵀ, one for each of its line's
terms, where m marks the meters that the term acts on, and f says what each current adds to it. So

    ⟨f mᵀ, G f′ m′ᵀ W⟩ = (f·G f′)(m·W m′),      ⟨f mᵀ, C W⟩ = f·(C W m).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import settings
from laplearn._feeder.cables.current_regression import CurrentRegression
from laplearn._feeder.cables.fitter import Derivatives
from laplearn._feeder.cables.four_wire import (
    SPLIT_TURNS,
    TURNS,
    USUAL_RETURN,
    USUAL_X,
    cable_effects,
)
from laplearn._feeder.cables.terms import Terms, summed_rows, within_sets
from laplearn._feeder.cables.tree import Tree
from laplearn._stats.fisher import nonnegative

SHORT_LINE = 0.3
"""Of the median length. A shorter line's further figures have the prior of one so long."""


class LineFigure(NamedTuple):
    """One number of a line: what a unit of it adds to the loop's and the return's impedance."""

    loop: complex
    back: complex
    prior: float
    """Its standard deviation, as a share of the line's resistance."""
    prior_at_root: float
    """A transformer is mostly reactance, and has no return."""


USUAL_CABLE = 1 + 1j * USUAL_X
"""The impedance for a unit of resistance."""
WITH_REACTIVE = (
    LineFigure(loop=USUAL_CABLE, back=USUAL_RETURN * USUAL_CABLE, prior=100, prior_at_root=100),
    LineFigure(loop=1j, back=1j * USUAL_RETURN, prior=0.5, prior_at_root=3),
    LineFigure(loop=0, back=1, prior=0.15, prior_at_root=0.5),
    LineFigure(loop=0, back=1j, prior=0.15, prior_at_root=1.5),
)
"""A usual cable; and how the reactance, and the return's two parts, depart from its."""
ACTIVE_ALONE = (
    LineFigure(loop=1, back=USUAL_RETURN, prior=100, prior_at_root=100),
    LineFigure(loop=0, back=1, prior=0.15, prior_at_root=0.5),
    LineFigure(loop=0, back=1j, prior=0.2, prior_at_root=1),
)
"""A line's figures without reactive power, where the loop's reactance does not show."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Conventions:
    """How the currents act on the voltages."""

    phases: Indices
    """Each meter's phase (meters,), in the order in which the phases lag."""
    has_reactive: bool
    reactive_sign: float = 1
    """−1 if the reactive power counts the other way than the active."""
    is_split: bool = False
    """Whether the two phases are the legs of one winding."""

    @property
    def turns(self) -> np.ndarray:
        """Return the turn (3, 3) between a meter's phase and a load's."""
        return SPLIT_TURNS if self.is_split else TURNS

    @property
    def upstream_loop(self) -> int:
        """Return the loop's impedance for each unit of negative return that the grid above feigns.

        A delta winding keeps the zero sequence from the grid. A primary winding feeds both legs.
        """
        return 1 if self.is_split else 2

    @property
    def figures(self) -> tuple[LineFigure, ...]:
        """Return the figures that a line can have. The first is its resistance."""
        return WITH_REACTIVE if self.has_reactive else ACTIVE_ALONE

    def by_kind(self, effects: np.ndarray) -> list[Array]:
        """Return complex effects of any shape as those of active and of any reactive currents."""
        if self.has_reactive:
            return [effects.real, self.reactive_sign * effects.imag]
        return [effects.real]

    def feeding(self, terms: Terms, figure: LineFigure) -> Array:
        """Return what each current adds to each term (currents, terms), for a unit of a figure."""
        patterns = self.by_kind(cable_effects(figure.loop, figure.back, self.turns))
        return np.vstack([terms.feeding(pattern) for pattern in patterns])

    def shown(self, terms: Terms) -> list[Mask]:
        """Return the lines (lines,) that show each figure. A return shows only between phases."""
        every_line = np.ones(len(terms.counts), bool)
        return [every_line if figure.loop else terms.counts > 1 for figure in self.figures]

    def impedances(self, tree: Tree) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrices (lines, values) that turn values into loop and return impedances."""
        lines = np.eye(tree.n_lines)
        loops = []
        backs = []
        shown = self.shown(Terms(tree.below, self.phases))
        for figure, shows_it in zip(self.figures, shown, strict=True):
            loops.append(figure.loop * lines[:, shows_it])
            backs.append(figure.back * lines[:, shows_it])
        return np.hstack(loops), np.hstack(backs)


class CurrentSolution:
    """The best values for a tree. A *column* is a term of one of those values."""

    def __init__(self, regression: CurrentRegression, conventions: Conventions, tree: Tree) -> None:
        self.regression = regression
        self.conventions = conventions
        terms = Terms(tree.below, conventions.phases)
        shown = conventions.shown(terms)
        feeding = np.hstack(
            [
                conventions.feeding(terms, figure)[:, shows_it[terms.line]]
                for figure, shows_it in zip(conventions.figures, shown, strict=True)
            ]
        )
        self.term = np.concatenate([np.flatnonzero(shows_it[terms.line]) for shows_it in shown])
        """Each column's term."""
        self.counts = np.concatenate([terms.counts[shows_it] for shows_it in shown])
        """Each value's number of columns."""
        self.weighed = regression.weights @ terms.marks
        """W m for each term, shape (meters, terms)."""
        self.driven = regression.gram @ feeding
        """G f for each column, shape (currents, columns)."""

        information, target = self._normal_equations(feeding, terms.marks)
        information[np.diag_indices(len(information))] += _priors(tree, conventions, shown) ** -2
        self.free_covariance = _inverse(information)
        """Of the values if any may be negative, and without the misfit."""
        self.free_values = self.free_covariance @ target
        self.values, self.inverse = _bounded(self.free_values, self.free_covariance, tree.n_lines)

        self.explained = float(target @ self.values)
        missed = max(regression.most_explained - self.explained, 0)
        freedom = max(regression.n_free_effects - len(self.values), tree.n_meters)
        self.misfit = missed / freedom / settings.ROW_WORTH
        """The deviance that free effects would save besides, per degree of freedom."""

    def _normal_equations(self, feeding: Array, marks: Array) -> tuple[Array, Array]:
        """Return the data's information (values, values) and the target (values,).

        ``feeding`` (currents, columns) holds the f, and ``marks`` (meters, terms) the m.
        """
        regression = self.regression
        products = feeding.T @ self.driven
        products *= (marks.T @ self.weighed).take(self.term, 0).take(self.term, 1)
        by_values = summed_rows(summed_rows(products, self.counts).T, self.counts)
        pulls = np.einsum("jt,jt->t", feeding, (regression.pull @ marks)[:, self.term])
        return regression.count * by_values, regression.count * summed_rows(pulls, self.counts)

    @cached_property
    def covariance(self) -> Array:
        """Return the covariance (values, values) of the values, widened by the misfit."""
        return self.inverse * max(self.misfit, 1)

    @property
    def widest_variances(self) -> Array:
        """Return the values' variances (values,). None is ever taken as known."""
        return self.covariance.diagonal()

    def along(self, sets: Mask) -> Derivatives:
        """Return the derivatives along further sets (meters, sets), as usual cables.

        These are the sets' rows of the normal equations. A slope is what the values leave of its
        target.
        """
        regression = self.regression
        terms = Terms(sets, self.conventions.phases)
        feeding = self.conventions.feeding(terms, self.conventions.figures[0])
        products = self.driven.T @ feeding
        products *= (self.weighed.T @ terms.marks).take(self.term, 0)
        across = regression.count * summed_rows(summed_rows(products, self.counts).T, terms.counts)
        curvatures = regression.count * within_sets(
            terms.counts,
            (terms.marks, regression.weights @ terms.marks, feeding, regression.gram @ feeding),
        )
        pulls = np.einsum("jt,jt->t", feeding, regression.pull @ terms.marks)
        slopes = regression.count * summed_rows(pulls, terms.counts) - across @ self.values
        dispersion = max(self.misfit, 1)
        return Derivatives(slopes / dispersion, curvatures / dispersion, across / dispersion)


def _inverse(information: Array) -> Array:
    """Return the inverse (values, values), taken at a unit diagonal since the units differ."""
    scale = information.diagonal() ** -0.5
    scaled = information * scale * scale[:, None] + 1e-12 * np.eye(len(scale))
    return np.linalg.inv(scaled) * scale * scale[:, None]


def _priors(tree: Tree, conventions: Conventions, shown: list[Mask]) -> Array:
    """Return the prior standard deviations (values,). They decide where the data do not."""
    usual = np.median(tree.lengths[tree.lengths > 0]) if tree.lengths.any() else 1
    lengths = np.maximum(tree.lengths, np.where(tree.is_root, 1, SHORT_LINE) * usual)
    priors = []
    for figure, shows_it in zip(conventions.figures, shown, strict=True):
        shares = np.where(tree.is_root, figure.prior_at_root, figure.prior)
        priors.append((shares * lengths)[shows_it])
    return np.concatenate(priors)


def _bounded(values: Array, inverse: Array, lines: int) -> tuple[Array, Array]:
    """Return the values (values,) and their covariance (values, values), with no negative length.

    The lengths are the first ``lines`` values. Few end at 0, so the dual problem is the small one:
    with V the covariance, the pushes μ ≥ 0 minimise μᵀV μ / 2 + μᵀθ, and the values are θ + V μ.
    The covariance is then conditioned on the lengths that are held at 0.
    """
    if (values[:lines] < 0).any():
        values = values.copy()
        inverse = inverse.copy()
        pushes = nonnegative(inverse[:lines, :lines], -values[:lines], np.ones(lines, bool))
        held = np.flatnonzero(pushes > 0)
        values += inverse[:, held] @ pushes[held]
        inverse -= inverse[:, held] @ np.linalg.solve(inverse[np.ix_(held, held)], inverse[held])
        values[held] = inverse[held] = inverse[:, held] = 0
        values[:lines] = values[:lines].clip(0)
    return values, inverse
