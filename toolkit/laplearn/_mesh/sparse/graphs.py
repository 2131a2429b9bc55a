"""Sets of pairs, as sparse arrays."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse

from lapcore.lowlevel import Array, Indices, Mask

Graph: TypeAlias = sparse.csr_array


def graph(first: Indices, second: Indices, size: int, values: Array | None = None) -> Graph:
    """Return the array (p, p) with these values (pairs,), or ones, at the pairs (pairs,)."""
    entries = np.ones(len(first)) if values is None else values
    return sparse.csr_array((entries, (first, second)), (size, size))


def mutual(pairs: Graph) -> Graph:
    """Return the sum of the pairs and their mirrors, without the diagonal."""
    upper = sparse.triu(pairs + pairs.T, 1)
    return sparse.csr_array(upper + upper.T)


def ends_of(pairs: Graph) -> tuple[Indices, Indices]:
    """Return the lower and the higher end of each pair (pairs,), whichever way it is held."""
    first, second = sparse.triu(pairs + pairs.T, 1).nonzero()
    return first.astype(np.intp), second.astype(np.intp)


def values_at(pairs: Graph, first: Indices, second: Indices) -> Array:
    """Return the entries (k,) at these rows and columns (k,)."""
    return pairs[first, second] if len(first) else np.zeros(0)


def by_degree(pairs: Graph) -> Iterator[tuple[Indices, Indices]]:
    """Yield the rows of each degree k, as stars, and where their entries lie in ``pairs.data``.

    Shapes: the result (stars, 1 + k), the centre first, and (stars, k).
    """
    degrees = np.diff(pairs.indptr)
    for degree in np.unique(degrees):
        nodes = np.flatnonzero(degrees == degree)
        places = pairs.indptr[nodes][:, None] + np.arange(degree)
        yield np.c_[nodes, pairs.indices[places]], places


def leading(first: Indices, second: Indices, scores: Array, most: int) -> Mask:
    """Return whether each pair is among the ``most`` best at its first end, and at its second.

    Shapes: ``first``, ``second`` and ``scores`` (pairs,); the result (2, pairs).
    """
    ends = np.r_[first, second]
    order = np.lexsort((-np.r_[scores, scores], ends))
    ranks = np.empty(len(ends), int)
    ranks[order] = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
    return (ranks < most).reshape(2, -1)
