"""The nodes and rows of a table that is too wide for a covariance."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, Mask, single_thread
from laplearn._diagnostics import Note, listed, note
from laplearn._progress import tell
from laplearn._stats.gaps import fitted
from laplearn._stats.moments import FEWEST_SAMPLES
from laplearn._stats.near import near_blocks
from laplearn._stats.nodes import Nodes, constant_notes, merged_nodes, moving

COPY_DISTANCE = 1e-9
"""Between two columns of length 1. In a large grid, true neighbours come within 1e-7."""
FINGERPRINT = 8
"""The random directions along which columns are compared."""
ROUGH_EM = 0.05
"""The tolerance of the first filling of gaps, which the search then improves on."""


@dataclass(frozen=True, eq=False)
class WideTable:
    nodes: Nodes
    root: Array
    """Y (nodes, rows), centred and without gaps, with Y Yᵀ the covariance."""
    gaps: Mask | None
    """Which of its cells were filled in; None if none was."""
    means: Array
    """Of the nodes' readings, shape (nodes,)."""
    notes: list[Note]


def wide_table(
    values: Array, names: Sequence[Hashable], reference: int | None, *, difference: bool
) -> WideTable:
    """Return the nodes of readings (rows, columns), and their rows less the reference's."""
    if reference is not None:
        if np.isnan(values[:, reference]).mean() > 1 / 2:
            raise InputError(f"the reference {names[reference]} is missing in most rows")
        values = values - values[:, [reference]]
    present = ~np.isnan(values)
    means = values.sum(axis=0, where=present) / present.sum(axis=0).clip(1)
    if difference:
        values, present = np.diff(values, axis=0), present[1:] & present[:-1]
    rows = np.flatnonzero(present.any(axis=1))
    used = present.sum(axis=0) >= len(rows) / 2
    if len(rows) < FEWEST_SAMPLES or not used.any():
        raise InputError(f"too few rows: {len(rows)} sample(s) to learn from.")
    notes = []
    if not used.all():
        empty = listed((names[i] for i in np.flatnonzero(~used).tolist()), 20)
        notes.append(note("empty_columns", nodes=empty))

    root = np.array(values.T if len(rows) == len(values) else values[rows].T, float, order="C")
    root[~used] = 0
    gaps = np.isnan(root)
    if gaps.any():
        _fill(root, gaps)
    root -= root[:, :1].copy()  # exactly zero in a constant column
    root -= root.mean(axis=1, keepdims=True)
    root /= np.sqrt(len(rows) - 1)
    variances = np.vecdot(root, root)
    if not np.isfinite(variances).all():
        raise InputError("the readings are too large to square in double precision")

    varies = moving(variances) & (np.sqrt(variances) > 8 * np.finfo(float).eps * np.abs(means))
    live, references = np.flatnonzero(varies), np.flatnonzero(used & ~varies)
    alike = _copies(root, live, variances)
    nodes = merged_nodes(
        alike, live, references, names, constant_notes(references, names, reference)
    )
    if len(columns := nodes.columns) < len(root):
        root, gaps = root[columns], gaps[columns]
    return WideTable(nodes, root, gaps if gaps.any() else None, means[columns], notes)


def _fill(series: Array, gaps: Mask) -> None:
    """Put in each gap of the series (columns, rows) what the columns that move alike predict."""
    blocks = near_blocks(series.T)
    with single_thread():
        for done, block in enumerate(blocks):
            tell("filling the gaps", extra={"share": done / len(blocks)})
            if gaps[block].any():
                rows = series[block].T
                series[block] = fitted(rows, ROUGH_EM)[1].fill(rows).rows.T


def _copies(root: Array, live: Indices, variances: Array) -> sparse.csr_array:
    """Return which of the live columns (k,) are multiples of each other, shape (k, k).

    Shapes: ``root`` (columns, rows); ``variances`` (columns,).
    """
    directions = np.random.default_rng(0).standard_normal((root.shape[1], FINGERPRINT))
    points = (root @ directions)[live] / np.sqrt(FINGERPRINT * variances[live, None])
    pairs = KDTree(points).query_pairs(COPY_DISTANCE, output_type="ndarray")
    return sparse.csr_array((np.ones(len(pairs)), pairs.T), (len(live),) * 2)
