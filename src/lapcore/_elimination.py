"""Cholesky's factorisation of a sparse matrix, and the entries of its inverse that are wanted.

Nodes of low degree that do not touch each other are eliminated together, so a round is a few
operations on long arrays. When rounds no longer pay, the rest is a dense core for LAPACK.
Every entry, fill included, has a slot in one vector: the diagonal first, then the given pairs.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lapcore._edge_basis import pairs_within_runs
from lapcore._symmetric import Array, Indices, Mask, Symmetric, mirror

FLOPS_AN_ENTRY = 500  # what a round spends on each remaining entry, in operations of dense algebra


class Round(NamedTuple):
    """An arm joins an eliminated node, its centre, to a node that stays, its tip."""

    nodes: Indices
    centres: Indices
    tips: Indices
    slots: Indices
    first: Indices  # with ``second``, the pairs of arms that have the same centre
    second: Indices
    fills: Indices  # the slot of the entry between the tips of each such pair


class Elimination:
    """The plan for all matrices whose entries lie at the same rows and columns (pairs,)."""

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        self.rounds: list[Round] = []
        self.count = size + len(rows)
        slots, staying = np.arange(size, self.count), np.ones(size, dtype=bool)
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        while (chosen := _next_nodes(staying, rows, columns)).any():
            staying &= ~chosen
            is_arm = chosen[rows] | chosen[columns]
            arms = np.where(chosen[rows], rows * size + columns, columns * size + rows)[is_arm]
            order = arms.argsort()
            centres, tips = np.divmod(arms[order], size)
            first, second = pairs_within_runs(centres)

            kept, filled = (rows * size + columns)[~is_arm], tips[first] * size + tips[second]
            pairs, places = np.unique(np.concatenate((kept, filled)), return_inverse=True)
            arm_slots, kept_slots = slots[is_arm][order], slots[~is_arm]
            slots = np.full(len(pairs), -1)
            slots[places[: len(kept)]] = kept_slots
            slots[slots < 0] = self.count + np.arange(len(pairs) - len(kept))
            self.count += len(pairs) - len(kept)
            rows, columns = np.divmod(pairs, size)
            fills = slots[places[len(kept) :]]
            nodes = np.flatnonzero(chosen)
            self.rounds.append(Round(nodes, centres, tips, arm_slots, first, second, fills))

        self.core, place = np.flatnonzero(staying), staying.cumsum() - 1
        self.core_slots = np.concatenate((self.core, slots))
        self.core_entries = place[np.r_[self.core, rows]], place[np.r_[self.core, columns]]
        self.size = size


def _next_nodes(staying: Mask, rows: Indices, columns: Indices) -> Mask:
    """Return nodes (p,) of low degree of which no two touch; none if a dense core is cheaper."""
    size, left = len(staying), np.count_nonzero(staying)
    degrees = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    rank = degrees + np.random.default_rng(left).random(size)  # ties break evenly
    chosen = np.zeros(size, dtype=bool)
    waiting = staying & (degrees <= min(np.median(degrees[staying]), left / 15))
    waiting[staying.argmax()] = False  # the core is never empty
    cost = FLOPS_AN_ENTRY * (len(rows) + 10_000)
    while waiting.any():
        live = waiting[rows] | waiting[columns]
        rows, columns = rows[live], columns[live]
        lowest = waiting.copy()
        rivals = waiting[rows] & waiting[columns]
        lowest[np.where(rank[rows] > rank[columns], rows, columns)[rivals]] = False
        chosen |= lowest
        waiting &= ~lowest
        waiting[rows[lowest[columns]]] = waiting[columns[lowest[rows]]] = False
    return chosen & (left**3 - (left - np.count_nonzero(chosen)) ** 3 > cost)


class SparseFactor:
    """L = (I + M)ᵀ D (I + M), where M holds the multipliers of the arms and D ends in the core.

    ``log_det`` is NaN, and nothing else may be used, if L is not positive definite.
    """

    def __init__(self, plan: Elimination, matrix: Symmetric) -> None:
        self.plan, self.log_det = plan, np.nan
        self.multipliers: list[Array] = []
        self.entries = entries = np.zeros(plan.count)
        entries[: plan.size + len(matrix.values)] = np.r_[matrix.diagonal, matrix.values]
        log_det = 0.0
        for nodes, centres, tips, slots, first, second, fills in plan.rounds:
            if not entries[nodes].min() > 0:
                return
            log_det += np.log(entries[nodes]).sum()
            arms = entries[slots]
            self.multipliers.append(multipliers := arms / entries[centres])
            np.subtract.at(entries, tips, multipliers * arms)
            np.subtract.at(entries, fills, multipliers[first] * arms[second])
        self.core = np.zeros((len(plan.core),) * 2)
        self.core[plan.core_entries] = entries[plan.core_slots]
        if not lapack.dpotrf(self.core.T, lower=True, clean=False, overwrite_a=True)[1]:
            self.log_det = log_det + 2 * np.log(self.core.diagonal()).sum()

    @cached_property
    def core_inverse(self) -> Array:
        """Return the upper triangle of W on the core (k, k), in the place of the core's factor."""
        return lapack.dpotri(self.core.T, lower=True, overwrite_c=True)[0].T

    def solve(self, vector: Array) -> Array:
        """Return W times a vector (p,). It needs the core's factor, which `core_inverse` ends."""
        assert "core_inverse" not in vars(self)
        plan, x = self.plan, vector.copy()
        for step, multipliers in zip(plan.rounds, self.multipliers, strict=True):
            np.subtract.at(x, step.tips, multipliers * x[step.centres])
        x[plan.core] = lapack.dpotrs(self.core.T, x[plan.core], lower=True)[0]
        for step, multipliers in zip(plan.rounds[::-1], self.multipliers[::-1], strict=True):
            x[step.nodes] /= self.entries[step.nodes]
            np.subtract.at(x, step.centres, multipliers * x[step.tips])
        return x

    @cached_property
    def selected_inverse(self) -> Array:
        """Return W in every slot (slots,), by Takahashi's recurrence."""
        plan, inverse = self.plan, np.zeros(self.plan.count)
        inverse[plan.core_slots] = self.core_inverse[plan.core_entries]
        for step, multipliers in zip(plan.rounds[::-1], self.multipliers[::-1], strict=True):
            between = inverse[step.fills]
            arms = multipliers * inverse[step.tips]
            np.add.at(arms, step.first, between * multipliers[step.second])
            np.add.at(arms, step.second, between * multipliers[step.first])
            inverse[step.slots] = -arms
            inverse[step.nodes] = 1 / self.entries[step.nodes]
            np.add.at(inverse, step.centres, arms * multipliers)
        return inverse

    def invert(self) -> Array:
        """Return W, shape (p, p)."""
        inverse = InverseColumns(self)
        return inverse.strip(0, self.plan.size).take(inverse.places, 0).take(inverse.places, 1)


class InverseColumns:
    """W = Z D⁻¹ Zᵀ with Z = (I + M)⁻¹, in the ``order``: the core, then the rounds backwards."""

    def __init__(self, factor: SparseFactor) -> None:
        plan, self.core = factor.plan, mirror(factor.core_inverse)
        self.order = np.concatenate([plan.core, *(step.nodes for step in plan.rounds[::-1])])
        self.places, self.pivots = self.order.argsort(), factor.entries[self.order]
        self.sweeps: list[sparse.csr_array] = []  # −M, from each round to the nodes before it
        self.lower = sparse.eye_array(len(self.core), format="csr")  # Z
        for step, multipliers in zip(plan.rounds[::-1], factor.multipliers[::-1], strict=True):
            done, count = self.lower.shape[0], len(step.nodes)
            arms = self.places[step.centres] - done, self.places[step.tips]
            self.sweeps.append(sparse.csr_array((-multipliers, arms), (count, done)))
            rows = [self.sweeps[-1] @ self.lower, sparse.eye_array(count, format="csr")]
            self.lower.resize(done, done + count)
            self.lower = sparse.vstack([self.lower, sparse.hstack(rows)], format="csr")

    def strip(self, start: int, stop: int, scale: float = 1) -> Array:
        """Return ``scale`` times W[:stop, start:stop] in that order; shape (stop, width)."""
        size = len(self.core)
        rows = self.lower[start:stop, : max(stop, size)] * scale
        strip = rows.multiply(1 / self.pivots[: rows.shape[1]]).T.toarray(order="C")
        strip[:size] = (rows[:, :size] @ self.core).T
        for sweep in self.sweeps:
            if (done := sweep.shape[1]) < stop:
                strip[done : done + sweep.shape[0]] += sweep[: stop - done] @ strip[:done]
        return strip[:stop]


def sparse_factor(matrix: Symmetric) -> SparseFactor:
    """Return the factor of one matrix, with a plan of its own."""
    return SparseFactor(Elimination(len(matrix.diagonal), matrix.rows, matrix.columns), matrix)


class Factor(NamedTuple):
    """log det L, and a function that may be called once for W, shape (p, p)."""

    log_det: float
    invert: Callable[[], Array]


def factorise(matrix: Any) -> Factor | None:
    """Return the factor of a result of `Symmetric.operator`; None if it is not definite."""
    if isinstance(matrix, np.ndarray):
        lower, failed = lapack.dpotrf(matrix.T, lower=True)
        if failed:
            return None
        return Factor(2 * np.log(lower.diagonal()).sum(), lambda: _inverse(lower))
    factor = sparse_factor(Symmetric.of(matrix))
    return None if np.isnan(factor.log_det) else Factor(factor.log_det, factor.invert)


def _inverse(lower: Array) -> Array:
    """Return the inverse (p, p) from a Cholesky factor, which it overwrites."""
    return mirror(lapack.dpotri(lower, lower=True, overwrite_c=True)[0].T)
