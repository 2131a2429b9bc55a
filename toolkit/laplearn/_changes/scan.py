"""Look along a table for the row at which some line's weight seems to jump.

If the weight of the pair i–j is off, its injections x = L y follow its drop. So each row has the
score s = (x_i − x_j)(y_i − y_j), whose mean jumps where the weight does. With B blocks of rows,
whose mean scores have the variance v, the evidence for a jump after block b is

    z² = (Σ_{k ≤ b} (s_k − mean s))² / (v b (1 − b/B)).
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._stats.gaps import Normal
from laplearn._stats.time_filter import filter_rows

Matrix: TypeAlias = np.ndarray | sparse.csr_array
SHORTEST = 60
"""Rows that a network must last to be seen."""
BLOCK = 24
"""Rows that share a mean and a scale, and the scan's resolution."""
MOST_BLOCKS = 250
"""A longer table gets longer blocks."""
BATCH_CELLS = 10**6
"""The scores that are held at once, which bounds the memory."""
LARGE_ROW = 2
"""A row this many times its block's median size is scaled down, so that no burst decides."""
SUDDEN = 0.8
"""The share of a jump in the levels that must come within half a block of it."""
JUMP_ROWS_PER_NODE = 4
"""With fewer, some mixture of the meters jumps anywhere."""
JUMP_SHARE = 0.6
"""Of the variance of some mixture of the meters, what a jump in the levels must explain."""
QUIETEST = 1e-2
"""Of a usual injection's variance, the least by which one is weighed."""
LEAST_PRESENT = 0.5
"""The share of the nodes that a row must have readings of."""


class Scan(NamedTuple):
    rows: Indices
    evidence: Array
    """For a change at each of those rows: the largest squared z-score of any pair."""
    effect: float
    """The jump at the best row, in standard deviations of one row."""

    @property
    def best(self) -> int:
        """Return the row with the most evidence."""
        return int(self.rows[self.evidence.argmax()])

    @property
    def strength(self) -> float:
        """Return the evidence at that row."""
        return float(self.evidence.max(initial=0))


def near_pairs(laplacian: Matrix, hops: int) -> Mask:
    """Return a mask (p, p) of the pairs i < j that are at most ``hops`` lines apart."""
    linked = reached = sparse.csr_array(laplacian != 0, dtype=float)
    for _ in range(hops - 1):
        reached = reached @ linked
    return np.triu(reached.toarray() > 0, 1)


def scan(values: Array, rho: float, laplacian: Matrix, precision: Matrix, pairs: Matrix) -> Scan:
    """Return the evidence, along the rows, that the weight of one of these pairs jumps there.

    Shapes: ``values`` (rows, p); ``laplacian``, ``precision`` and ``pairs`` (p, p).
    """
    rows = filter_rows(values, rho)
    kept = np.flatnonzero(np.isfinite(rows).mean(axis=1) > LEAST_PRESENT)
    length = max(BLOCK, len(kept) // MOST_BLOCKS)
    count = len(kept) // length
    (first, second) = pairs.nonzero()
    ends = np.arange(1, count)
    ends = ends[(ends * length >= SHORTEST) & ((count - ends) * length >= SHORTEST)]
    if not (len(ends) and len(first)):
        return Scan(np.zeros(1, int), np.zeros(1), 0)
    rows = rows[kept[: count * length]]
    if np.isnan(rows).any():
        # A slow logger has no two readings in a row, and so no change at all.
        means = np.nansum(rows, axis=0) / np.isfinite(rows).sum(axis=0).clip(1)
        if isinstance(precision, np.ndarray):
            rows = Normal(means, precision).fill(rows).rows
        else:
            rows = _filled(rows - means, precision)
    potentials, loads = _levelled(rows.reshape(count, length, -1), laplacian, precision)

    evidence = np.zeros(len(ends))
    effect = 0.0
    for part in np.array_split(np.arange(len(first)), 1 + len(first) * len(rows) // BATCH_CELLS):
        i = first[part]
        j = second[part]
        scores = _scores(potentials[i] - potentials[j], loads[i], loads[j])
        squares = _cumulated(scores.reshape(len(part), count, length), ends)
        if squares.max(initial=0) > evidence.max():
            end = ends[squares.max(axis=0).argmax()]
            effect = float(np.sqrt(squares.max() / (length * end * (1 - end / count))))
        evidence = np.maximum(evidence, squares.max(axis=0, initial=0))
    return Scan(kept[ends * length] + 1, evidence, effect)


def _filled(rows: Array, precision: sparse.csr_array) -> Array:
    """Return centred rows (rows, p) with each gap at its mean, given the rest of its row."""
    gaps, rows = np.isnan(rows), np.nan_to_num(rows)
    for row in np.flatnonzero(gaps.any(axis=1)):
        near = precision[nodes := np.flatnonzero(gaps[row])]
        rows[row, nodes] = spsolve(sparse.csc_array(near[:, nodes]), -near @ rows[row])
    return rows


def _levelled(blocks: Array, laplacian: Matrix, precision: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Return the potentials and the implied injections, each of shape (nodes, rows).

    Each block loses its own mean, as a change moves the levels too, and its own scale.
    """
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    size = blocks.shape[2]
    if isinstance(precision, np.ndarray):
        to_loads = np.linalg.solve(laplacian, precision).T
    else:
        to_loads = laplacian
    loads = (blocks.reshape(-1, size) @ to_loads).reshape(blocks.shape)
    if not isinstance(precision, np.ndarray):  # Θ is diagonal, and may be huge at a silent node
        variances = (loads**2).mean(axis=(0, 1))
        loads /= variances.clip(QUIETEST * np.median(variances))
    sizes = np.sqrt(np.mean(loads**2 / (loads**2).mean(axis=(0, 1)), axis=2, keepdims=True))
    sizes = np.maximum(sizes / LARGE_ROW, np.median(sizes, axis=1, keepdims=True)) + 1e-300
    potentials, loads = (
        np.ascontiguousarray((part / sizes).reshape(-1, size).T, np.float32)
        for part in (blocks, loads)
    )
    return potentials, loads


def _scores(drops: Array, near: Array, far: Array) -> Array:
    """Return each pair's score, row by row: its implied injections times its drop of potential.

    What the two injections' own sizes explain of it is taken out, so a load that grows is no jump.
    Shapes: ``drops``, ``near``, ``far`` and the result (pairs, rows).
    """

    def beyond_itself(load: Array) -> Array:
        slopes = np.einsum("pt,pt->p", load, drops) / np.einsum("pt,pt->p", load, load)
        return load * (drops - slopes[:, None] * load)

    return beyond_itself(near) - beyond_itself(far)


def _cumulated(scores: Array, ends: Indices) -> Array:
    """Return the squared z-score of a jump after each of ``ends``, from (pairs, blocks, rows)."""
    _, count, length = scores.shape
    means = scores.mean(axis=2)
    # Neighbouring blocks give the variance where rows depend on each other.
    variances = np.maximum(scores.var(axis=(1, 2)) / length, np.diff(means).var(axis=1) / 2) + 1e-30
    sums = (means - means.mean(axis=1, keepdims=True)).cumsum(axis=1)[:, ends - 1]
    return np.nan_to_num(sums**2 / (variances[:, None] * ends * (1 - ends / count)))


def level_jump(values: Array) -> int | None:
    """Return the first row after a large and sudden move of the levels (rows, p).

    Switching a line that carries a standing flow makes one. A model of the whole table takes it
    for a common swing, and is then blind to that very line.
    """
    count, size = values.shape
    if count < max(2 * SHORTEST + 1, JUMP_ROWS_PER_NODE * size):
        return None
    rows = np.nan_to_num(values - np.nanmean(values, axis=0))
    inverse = np.linalg.pinv(rows.T @ rows, 1e-12, hermitian=True)
    sums = rows.cumsum(axis=0)
    ends = np.arange(SHORTEST, count - SHORTEST)
    shares = (sums @ inverse * sums).sum(axis=1)[ends - 1] / (ends * (1 - ends / count))
    row = int(ends[shares.argmax()])
    mixture = rows @ (inverse @ sums[row - 1])
    near, far = (
        mixture[max(row - reach, 0) : row].mean() - mixture[row : row + reach].mean()
        for reach in (BLOCK // 2, count)
    )
    return row if shares.max() > JUMP_SHARE and near > SUDDEN * far else None
