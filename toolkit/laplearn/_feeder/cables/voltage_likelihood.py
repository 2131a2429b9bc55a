"""The likelihood of a tree for voltages alone, with its slope and information.

Line e has the resistance r_e, and m_e marks the meters below it. Two meters share the resistance
R = Σ_e r_e m_e m_eᵀ, so independent loads of the variances D give the voltages the covariance

    Σ = R D Rᵀ + c 11ᵀ + σ² I,

where c is the source's wander and σ² the meters' noise. With several phases, R_ij across phases is
multiplied by α ± β, the sign by which phase leads, and Σ gains a wander of each phase and a term
g (R √d)(R √d)ᵀ for loads that correlate. For n rows of covariance S, the objective is the deviance

    n (log det Σ + tr Σ⁻¹S) + Σ_i (log d_i)² / 0.8²,

whose last term fixes R's unit. With W Σ Wᵀ = I, and A_k = W (∂Σ/∂θ_k) Wᵀ for each value θ_k:

    slope_k = n/2 · tr A_k (W S Wᵀ − I),      information_kl = n/2 · tr A_k A_l.

For a resistance or a load, A_k is a sum of terms u vᵀ + v uᵀ. Two such terms have the information
n ((u·u′)(v·v′) + (u·v′)(v·u′)), so no A_k is ever formed.

The values are, in this order: the r_e (lines,), log D (meters,), the variances (c and σ²; with
several phases also the phases' wander and g), and with several phases α and β.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lapcore.lowlevel import Array, Indices, Mask, unit_diagonal
from laplearn._feeder.cables import four_wire
from laplearn._feeder.cables.fitter import Derivatives
from laplearn._feeder.cables.terms import Terms, summed_rows, within_sets
from laplearn._feeder.cables.tree import Tree
from laplearn._feeder.settings import PHASES

LOAD_PRIOR = 0.8
"""The standard deviation of the log variance of a home's load."""
SMALL_CHANGE = 0.7
"""Of a resistance. A larger step is taken as it is, so that it can reach zero."""
ROUNDING_MARGIN = 30
"""Units of rounding that are added to the information's diagonal, to keep it definite."""
IMMOVABLE = 1e13
"""The information of a value that no step may move."""
ACROSS_PATTERNS = (1 - np.eye(PHASES), np.sign(four_wire.TURNS.imag.round(6)))
"""Of the effects across phases: what is alike both ways, and what depends on which phase leads."""


@dataclass(frozen=True, eq=False)
class VoltageSample:
    """The data, and the parts of Σ that no tree changes."""

    covariance: Array
    """Of the changes, shape (meters, meters)."""
    count: float
    """The independent rows that it is worth."""
    phases: Indices

    @cached_property
    def has_several_phases(self) -> bool:
        """Return whether the meters are on more than one phase."""
        return bool(self.phases.any())

    @cached_property
    def same_phase(self) -> Mask:
        """Return which pairs (meters, meters) are on one phase."""
        return np.equal.outer(self.phases, self.phases)

    @cached_property
    def factors(self) -> list[Array]:
        """Return the F (meters, k) of each term F Fᵀ: the wander, the noise, the phases' wander."""
        size = len(self.phases)
        factors: list[Array] = [np.ones((size, 1)), np.eye(size)]
        if self.has_several_phases:
            factors.append(np.eye(PHASES)[self.phases])
        return factors

    @cached_property
    def components(self) -> list[Array]:
        """Return those terms (meters, meters)."""
        return [factor @ factor.T for factor in self.factors]

    @cached_property
    def patterns(self) -> list[Array]:
        """Return `ACROSS_PATTERNS` by meter (meters, meters); none for one phase."""
        if not self.has_several_phases:
            return []
        return [pattern[np.ix_(self.phases, self.phases)] for pattern in ACROSS_PATTERNS]


class VoltageModel:
    """What stays the same while the values of one tree are fitted."""

    def __init__(self, sample: VoltageSample, tree: Tree, *, holds_return: bool = False) -> None:
        self.sample = sample
        self.tree = tree
        self.marks = tree.below.astype(float)
        self.terms = Terms(tree.below, sample.phases)
        self.term_counts = np.concatenate([self.terms.counts, np.ones(tree.n_meters, int)])
        """The terms of each resistance and each load."""

        n_variances = 4 if sample.has_several_phases else 2
        self.resistances = slice(0, tree.n_lines)
        self.log_loads = slice(tree.n_lines, tree.n_lines + tree.n_meters)
        self.variances = slice(self.log_loads.stop, self.log_loads.stop + n_variances)
        self.shares = slice(self.variances.stop, None)

        counts = [tree.n_lines, tree.n_meters, n_variances, len(sample.patterns)]
        self.bounded = np.repeat([True, False, True, False], counts)
        self.ridge = np.repeat([1e-3, LOAD_PRIOR**-2, 1e-9, 1e-9], counts)
        if holds_return:
            self.ridge[self.shares.start] = IMMOVABLE


class _Moves(NamedTuple):
    """How the values move the whitened Σ. A term or a load moves it by u vᵀ + v uᵀ."""

    u: Array
    """Shape (meters, terms + meters)."""
    v: Array
    """Likewise."""
    whole: Array
    """A matrix for each variance and share, shape (k, meters, meters)."""


class VoltagePoint:
    """The likelihood at some values. Its objective is the deviance, with the prior on the loads."""

    def __init__(self, model: VoltageModel, values: Array) -> None:
        """Work out R, Σ, W and W S Wᵀ for the values (values,)."""
        sample = model.sample
        self.model = model
        self.parameters = values
        self.bounded = model.bounded
        self.log_loads = values[model.log_loads]
        self.loads = np.exp(self.log_loads)
        self.factors = sample.factors
        self.components = sample.components
        resistances = values[model.resistances]
        if sample.has_several_phases:
            self.effects = self._effects_with_phases(resistances, *values[model.shares])
            together = self.effects @ self.loads**0.5  # R √d
            self.factors = [*sample.factors, together[:, None]]
            self.components = [*sample.components, together * together[:, None]]
        else:
            self.effects = model.marks * resistances @ model.marks.T
        self.driven = self.effects * self.loads
        """R D, shape (meters, meters)."""

        wander, noise, *others = values[model.variances]
        self.sigma = self.driven @ self.effects.T + (noise + 1e-9) * self.components[1] + wander
        for variance, component in zip(others, self.components[2:], strict=True):
            self.sigma += variance * component
        lower, failed = lapack.dpotrf(self.sigma, lower=True)
        self.objective = np.inf
        if not failed:
            self.whitener = lapack.dtrtri(lower, lower=True)[0]
            self.whitened = self.whitener @ sample.covariance @ self.whitener.T
            by_row = 2 * np.log(lower.diagonal()).sum() + self.whitened.trace()
            self.objective = sample.count * by_row + self.log_loads @ self.log_loads / LOAD_PRIOR**2

    def _effects_with_phases(self, resistances: Array, alpha: float, beta: float) -> Array:
        """Return R (meters, meters) for the resistances (lines,), and keep its parts for slopes.

        The line above all meters is the transformer. It has no return, so it joins no two phases.
        """
        model, sample = self.model, self.model.sample
        is_root = model.tree.is_root
        self.shared = model.marks * (resistances * ~is_root) @ model.marks.T
        """The resistance of the cables that two meters share, shape (meters, meters)."""
        self.pattern = np.eye(PHASES) + alpha * ACROSS_PATTERNS[0] + beta * ACROSS_PATTERNS[1]
        """The factor on it, by the two meters' phases, shape (3, 3)."""
        across = alpha * sample.patterns[0] + beta * sample.patterns[1]
        within = self.shared + resistances @ is_root
        return np.where(sample.same_phase, within, self.shared * across)

    def moved(self, step: Array, length: float) -> "VoltagePoint":
        """Return the point so far along a step (values,).

        A resistance trades against a load along a curve that is straight in their logarithms. So a
        small change of a resistance is made in its logarithm.
        """
        values = self.parameters + length * step
        lines = self.model.resistances
        shares = length * step[lines] / (self.parameters[lines] + 1e-300)
        is_small = np.abs(shares) < SMALL_CHANGE
        values[lines][is_small] = self.parameters[lines][is_small] * np.exp(shares[is_small])
        return VoltagePoint(self.model, np.where(self.bounded & (values < 0), 0, values))

    @cached_property
    def along_sigma(self) -> Array:
        """Return n Σ⁻¹ (S − Σ) Σ⁻¹ (meters, meters): twice the log-likelihood's slope along Σ."""
        whitener = self.whitener
        return self.model.sample.count * whitener.T @ (self.whitened @ whitener - whitener)

    @cached_property
    def along_effects(self) -> Array:
        """Return the log-likelihood's slope along R (meters, meters)."""
        return self.along_sigma @ self.driven

    def _feeding(self, terms: Terms, is_root: Mask) -> Array:
        """Return what each load adds to each term (meters, terms) of some lines."""
        if not self.model.sample.has_several_phases:
            return terms.marks
        return np.where(is_root[terms.line], terms.marks, terms.feeding(self.pattern))

    @cached_property
    def _tree_feeding(self) -> Array:
        """Return `_feeding` (meters, terms) for the tree's lines."""
        return self._feeding(self.model.terms, self.model.tree.is_root)

    def _slopes(self, terms: Terms, feeding: Array) -> Array:
        """Return the log-likelihood's slopes (lines,) along the resistances of some lines."""
        by_term = np.einsum("it,it->t", terms.marks, self.along_effects @ feeding)
        return np.asarray(np.bincount(terms.line, by_term), float)

    def slope(self) -> Array:
        """Return the slope (values,) of half the objective."""
        along_loads = np.einsum("ij,ij->j", self.effects, self.along_effects) / 2
        slopes = [
            self._slopes(self.model.terms, self._tree_feeding),
            along_loads - self.log_loads / LOAD_PRIOR**2,
            [np.vdot(self.along_sigma, component) / 2 for component in self.components],
            [
                np.vdot(self.along_effects, self.shared * pattern)
                for pattern in self.model.sample.patterns
            ],
        ]
        return -np.concatenate(slopes)

    @cached_property
    def _moves(self) -> _Moves:
        """Return how the values move the whitened Σ."""
        whitener = self.whitener
        driven = whitener @ self.driven
        by_load = driven / np.sqrt(2 * self.loads)
        whole = []
        for factor in self.factors:
            whitened = whitener @ factor
            whole.append(whitened @ whitened.T)
        for pattern in self.model.sample.patterns:
            half = whitener @ (self.shared * pattern) @ driven.T
            whole.append(half + half.T)
        return _Moves(
            u=np.concatenate([whitener @ self.model.terms.marks, by_load], axis=1),
            v=np.concatenate([driven @ self._tree_feeding, by_load], axis=1),
            whole=np.array(whole),
        )

    def information(self, precision: type[np.floating] = np.float32) -> Array:
        """Return Fisher's information (values, values). Single precision is enough for a step.

        The upper rows are those of the resistances and loads, whose terms are summed. The lower
        ones are those of the variances and shares. A term and a whole matrix A have the information
        n uᵀA v.
        """
        u, v, whole = (part.astype(precision, copy=False) for part in self._moves)
        counts = self.model.term_counts
        mixed = u.T @ v
        by_terms = u.T @ u
        by_terms *= v.T @ v
        by_terms += mixed * mixed.T
        with_whole = np.einsum("ik,nik->nk", u, whole @ v)
        upper = summed_rows(np.concatenate([summed_rows(by_terms, counts), with_whole]).T, counts)
        flat = whole.reshape(len(whole), -1)
        lower = np.concatenate([upper[:, -len(flat) :].T, flat @ flat.T / 2], axis=1)
        information = self.model.sample.count * np.concatenate([upper, lower], dtype=float)
        damping = max(ROUNDING_MARGIN * np.finfo(precision).eps, 1e-9) * information.diagonal()
        information.flat[:: len(information) + 1] += self.model.ridge + damping
        return information

    @cached_property
    def misfit(self) -> float:
        """Return n Σ_(i<j) r_ij² per degree of freedom, for the correlations r of W S Wᵀ."""
        size, lines = self.model.marks.shape
        freedom = max(size * (size + 1) / 2 - lines - size, size)
        squares = (unit_diagonal(self.whitened) ** 2).sum() - size
        return self.model.sample.count * squares / 2 / freedom

    @cached_property
    def covariance(self) -> Array:
        """Return the covariance (values, values) of the values, widened by the misfit.

        Resistance trades against load along a curved valley, where Wald's statistic says nothing.
        So forecasts take the loads as known, and refits have the last word.
        """
        is_free = (self.parameters > 0) | ~self.bounded
        is_free[self.model.log_loads] = False
        return self._covariance_of(is_free)

    @cached_property
    def widest_variances(self) -> Array:
        """Return the values' variances (values,), with the loads as unknown."""
        return self._covariance_of((self.parameters > 0) | ~self.bounded).diagonal()

    @cached_property
    def _exact_information(self) -> Array:
        """Return the information (values, values) in double precision."""
        return self.information(np.float64)

    def _covariance_of(self, is_free: Mask) -> Array:
        """Return the covariance (values, values), if only some values (values,) are unknown."""
        block = np.ix_(is_free, is_free)
        covariance = np.zeros((len(is_free), len(is_free)))
        covariance[block] = np.linalg.inv(self._exact_information[block]) * max(self.misfit, 1)
        return covariance

    def along(self, sets: Mask) -> Derivatives:
        """Return the derivatives along further sets (meters, sets), with the loads as known.

        A set is a line that the tree lacks, with the resistance 0. Its terms u vᵀ + v uᵀ give its
        information with itself, with the tree's lines, and with the variances and shares.
        """
        model = self.model
        terms = Terms(sets, model.sample.phases)
        feeding = self._feeding(terms, sets.sum(axis=0) == len(sets))
        u = self.whitener @ terms.marks
        v = self.whitener @ self.driven @ feeding
        curvatures = model.sample.count * within_sets(terms.counts, (u, u, v, v), (u, v, v, u))

        n_terms = len(model.terms.line)
        tree_u = self._moves.u[:, :n_terms].T
        tree_v = self._moves.v[:, :n_terms].T
        with_terms = (tree_u @ u) * (tree_v @ v) + (tree_v @ u) * (tree_u @ v)
        with_lines = summed_rows(with_terms, model.terms.counts)
        with_whole = np.einsum("ik,nik->nk", u, self._moves.whole @ v)
        across = np.zeros((sets.shape[1], len(self.parameters)))
        across[:, model.resistances] = summed_rows(with_lines.T, terms.counts)
        across[:, model.variances.start :] = summed_rows(with_whole.T, terms.counts)

        dispersion = max(self.misfit, 1)
        return Derivatives(
            slopes=self._slopes(terms, feeding) / dispersion,
            curvatures=curvatures / dispersion,
            across=model.sample.count / dispersion * across,
        )
