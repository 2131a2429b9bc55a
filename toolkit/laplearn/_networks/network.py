"""A network as a matrix with named nodes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from lapcore.errors import InputError

Position = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Network:
    nodes: tuple[str, ...]
    laplacian: sparse.csr_array
    sources: tuple[str, ...] = ()
    """Nodes whose potential is held fixed: slack buses, reservoirs and tanks."""
    positions: dict[str, Position] = field(default_factory=dict)
    may_be_shut: frozenset[frozenset[str]] = frozenset()
    """Pairs joined only by links that start closed, or by check valves."""

    def edges(self) -> list[tuple[str, str, float]]:
        """Return each edge's ends and weight."""
        upper = sparse.triu(self.laplacian, 1, format="coo")
        return [
            (self.nodes[i], self.nodes[j], -float(value))
            for i, j, value in sorted(zip(upper.row, upper.col, upper.data, strict=True))
            if value
        ]


def from_edges(
    nodes: Iterable[str],
    edges: Sequence[tuple[str, str, float]],
    sources: Iterable[str] = (),
    positions: dict[str, Position] | None = None,
) -> Network:
    """Return the network of these edges. Parallel ones add up."""
    index = {name: position for position, name in enumerate(nodes)}
    for source, target, weight in edges:
        if source not in index or target not in index:
            raise InputError(f"the edge {source}–{target} ends at a node that is not listed")
        if not np.isfinite(weight):
            raise InputError(f"the edge {source}–{target} has weight {weight}")
    kept = [edge for edge in edges if edge[0] != edge[1] and edge[2]]
    rows = np.array([index[source] for source, _, _ in kept], dtype=int)
    columns = np.array([index[target] for _, target, _ in kept], dtype=int)
    half = sparse.csr_array(
        (np.array([edge[2] for edge in kept], dtype=float), (rows, columns)),
        shape=(len(index),) * 2,
    )
    adjacency = half + half.T
    laplacian = sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency)
    return Network(tuple(index), laplacian, tuple(sources), positions or {})
