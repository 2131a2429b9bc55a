"""Bring names, candidates and matrices into the order of a table's nodes."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from scipy import sparse

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn._diagnostics import Note, listed, note
from laplearn._ids import IdIndex
from laplearn._stats.nodes import Nodes


def find_reference(reference: Hashable | None, names: Sequence[Hashable]) -> int | None:
    """Return the column of the reference node, if one is named."""
    if reference is None:
        return None
    column = IdIndex(names).find(reference)
    if column is None:
        raise InputError(f"the reference {reference!r} is not one of the nodes ({listed(names)})")
    return column


def candidate_pairs(
    candidates: Iterable[Sequence[Hashable]],
    names: Sequence[Hashable],
    nodes: Nodes,
    notes: list[Note],
) -> sparse.csr_array:
    """Return which pairs of nodes (p, p) may be joined, both ways."""
    columns = IdIndex(names)
    pairs = []
    unknown: dict[Hashable, None] = {}
    for pair in candidates:
        if isinstance(pair, str) or not np.iterable(pair) or len(pair) < 2:
            raise InputError(f"candidates must be pairs of nodes, not {pair!r}")
        i, j = (columns.find(name) for name in pair[:2])
        if i is None or j is None:
            unknown[pair[0] if i is None else pair[1]] = None
        elif i != j:
            pairs += [(i, j), (j, i)]
    if not pairs:
        raise InputError(f"no candidate joins two of the table's nodes ({listed(names)})")
    if unknown:
        notes.append(note("unknown_candidates", nodes=listed(unknown)))
    node_of = np.full(len(names), -1)
    for node, group in enumerate(nodes.groups):
        node_of[group] = node
    first, second = node_of[np.transpose(pairs)]
    kept = (first != second) & (first >= 0) & (second >= 0)
    return sparse.csr_array(
        (np.ones(kept.sum()), (first[kept], second[kept])), (len(nodes.groups),) * 2
    )


def on_columns(covariance: Array, present: Sequence[Hashable], names: Sequence[Hashable]) -> Array:
    """Return variances (p,) or a covariance (p, p) in the order of ``names``; NaN where absent.

    ``present`` are the names that it has now.
    """
    columns = IdIndex(present)
    order = [-1 if (index := columns.find(name)) is None else index for name in names]
    padded = np.pad(covariance, (0, 1), constant_values=np.nan)
    return padded[order] if covariance.ndim == 1 else padded[np.ix_(order, order)]


def summed(matrix: Array, nodes: Nodes) -> Array:
    """Return a matrix over the nodes, by summing the columns that each one merges.

    Shapes: ``matrix`` (columns, columns); the result (nodes, nodes).
    """
    order = np.concatenate(nodes.groups)
    starts = np.cumsum([0] + [len(group) for group in nodes.groups[:-1]])
    return np.add.reduceat(np.add.reduceat(matrix[np.ix_(order, order)], starts), starts, axis=1)
