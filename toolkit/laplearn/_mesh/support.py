"""How firmly the readings hold each line, by tests that assume no model of the injections.

Every test is of aᵀ S b > 0, where S is the covariance of a few nodes. A line i–j has three:

    unrivalled   Var(y_i − y_k) − Var(y_i − y_j) = Cov(y_j − y_k, 2 y_i − y_j − y_k) > 0
                 for each rival k, both as read and with every node at unit variance;
    related      Cov(y_i, y_j) > 0;
    direct       Cov(y_i, y_j | their neighbours) > 0.

For normal rows, aᵀ S b has the variance (aᵀS a · bᵀS b + (aᵀS b)²) / N. The variance between
stretches of the rows is used where it is larger, so heavy tails and drifts count against a line.
With z each test's z-score and Φ the normal distribution, a line's support is the larger of

    Φ(z_related − 2.5) · Π_k Φ(z_unrivalled) · Φ(z_direct + 1)    and    Φ(z_direct − 2.5).

The second serves a line that closes a loop. It counts for 0.75 at most unless the meters are exact.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from lapcore.lowlevel import Array, Indices, Mask, unit_diagonal
from laplearn._stats.pairs import pair_forms

STRETCHES = 16
"""Of the rows. How a test varies between them gives its error."""
MOST_NEIGHBOURS = 10
"""Of a line, that are held fixed in its test."""
CHANCE = 2.5
"""Standard errors that a line was given by being picked from many pairs."""
BENEFIT_OF_DOUBT = 1
"""Standard errors by which an unrivalled line's ends may seem unrelated, given their neighbours."""
MOST_UNDER_NOISE = 0.75
"""The support of a line that closes a loop, if noise could have related its ends."""
TOSS_UP = 0.5
"""The support of a line that has a rival which fits exactly as well."""
FEWEST_PER_STRETCH = 4
"""Rows. With fewer, only the error of normal samples is used."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The nodes' filtered readings, and how many independent rows they are worth."""

    covariance: Array
    count: int
    rows: Array | None
    """The rows behind the covariance, in order, centred and without gaps."""


class _Tests(NamedTuple):
    """Tests of the sign of leftᵀ S right, a row each, among a few ``nodes``."""

    nodes: Indices
    left: Array
    right: Array

    def within(self, matrix: Array) -> Array:
        """Return each test's submatrix, shape (tests, nodes, nodes)."""
        return matrix.take(self.nodes[:, :, None] * len(matrix) + self.nodes[:, None, :])


def support(evidence: Evidence, rows: Indices, columns: Indices, *, exact_meters: bool) -> Array:
    """Return the chance that each line (lines,) would hold in another stretch of the same length.

    A line holds if no other node is a nearer partner for either end. A line that closes a loop
    may have one; with exact meters it holds if its ends are related given their neighbours.
    """
    if not len(rows):
        return np.zeros(0)
    linked = np.zeros(evidence.covariance.shape, dtype=bool)
    linked[rows, columns] = linked[columns, rows] = True
    lines, rivals = _rivals(evidence.covariance, linked, rows, columns)
    related = _Tests(np.c_[rows, columns], *np.broadcast_to(np.eye(2)[:, None], (2, len(rows), 2)))
    direct = _given_neighbours(evidence.covariance, linked, rows, columns)
    by_level, by_shape, together, alone = _scores(evidence, [*rivals, related, direct])
    unrivalled = ndtr(together - CHANCE)
    np.multiply.at(unrivalled, lines, ndtr(np.minimum(by_level, by_shape)))
    unrivalled *= ndtr(alone + BENEFIT_OF_DOUBT)
    return np.maximum(
        unrivalled, ndtr(alone - CHANCE) * (1 if exact_meters else MOST_UNDER_NOISE)
    ).round(3)


def _rivals(
    covariance: Array, linked: Mask, rows: Indices, columns: Indices
) -> tuple[Indices, list[_Tests]]:
    """Return each test's line, and the tests that Var(y_i − y_k) > Var(y_i − y_j).

    For a line i–j, the rivals k are j's other neighbours, and the node that is nearest to both
    ends. Each is tested raw, and standardised.
    Shapes: ``covariance`` and ``linked`` (p, p); ``rows`` and ``columns`` (lines,).
    """
    ends = np.r_[rows, columns]
    partners = np.r_[columns, rows]
    apart = ~linked[ends]
    apart[np.arange(len(ends)), ends] = False
    distances = pair_forms(covariance)
    further = np.where(apart & (distances[ends] >= distances[partners]), distances[ends], np.inf)
    rival = linked[partners]
    rival[np.arange(len(ends)), further.argmin(axis=1)] |= np.isfinite(further.min(axis=1))
    line, k = (rival & apart).nonzero()
    nodes = np.c_[ends[line], partners[line], k]
    scales = np.ones(nodes.shape), covariance.diagonal()[nodes] ** -0.5
    left, right = np.array([[0, 1, -1], [2, -1, -1]])  # y_j − y_k, and 2 y_i − y_j − y_k
    return line % len(rows), [_Tests(nodes, scale * left, scale * right) for scale in scales]


def _given_neighbours(covariance: Array, linked: Mask, rows: Indices, columns: Indices) -> _Tests:
    """Return tests of the covariance that the neighbours leave between a line's ends.

    Shapes: ``covariance`` and ``linked`` (p, p); ``rows`` and ``columns`` (lines,).
    """
    lines = np.arange(len(rows))
    correlation = unit_diagonal(covariance)
    # The two ends rank first. Their neighbours follow, by correlation, which keeps them under 6.
    nearness = np.where(
        linked[rows] | linked[columns], 3 + correlation[rows] + correlation[columns], 0
    )
    nearness[lines, rows] = 7
    nearness[lines, columns] = 6
    width = min(MOST_NEIGHBOURS + 2, int((nearness > 0).sum(axis=1).max()))
    nodes = np.argpartition(-nearness, np.arange(width), axis=1)[:, :width]
    real = np.take_along_axis(nearness, nodes, 1) > 0
    local = _Tests(nodes, real, real).within(correlation) * real[:, None] * real[:, :, None]  # type: ignore[arg-type]
    given = local[:, 2:, 2:] + np.eye(width - 2) * (1e-12 + ~real[:, 2:, None])
    slopes = np.linalg.solve(given, local[:, 2:, :2])
    residuals = np.concatenate([np.broadcast_to(np.eye(2), (len(rows), 2, 2)), -slopes], axis=1)
    residuals = residuals * covariance.diagonal()[nodes][:, :, None] ** -0.5
    return _Tests(nodes, residuals[:, :, 0], residuals[:, :, 1])


def _scores(evidence: Evidence, families: list[_Tests]) -> list[Array]:
    """Return z-scores, with the larger of the measured error and that of normal samples.

    Shapes: the result (tests,).
    """
    products = [family.left[:, :, None] * family.right[:, None, :] for family in families]
    seen: list[list[Array]] = [[] for _ in families]
    if evidence.rows is not None and len(evidence.rows) >= FEWEST_PER_STRETCH * STRETCHES:
        for stretch in np.array_split(evidence.rows, STRETCHES):
            matrix = stretch.T @ stretch / len(stretch)
            for values, tests, weights in zip(seen, families, products, strict=True):
                values.append(np.einsum("tij,tij->t", tests.within(matrix), weights))
    scores = []
    for values, tests in zip(seen, families, strict=True):
        local = tests.within(evidence.covariance)
        (_, a, b) = tests
        ab, aa, bb = (np.einsum("ti,tij,tj->t", u, local, v) for u, v in ((a, b), (a, a), (b, b)))
        variance = np.abs(aa * bb + ab**2) / evidence.count
        if values:
            variance = np.maximum(variance, np.var(values, axis=0, ddof=1) / STRETCHES)
        scores.append(ab / np.sqrt(variance + 1e-300))
    return scores
