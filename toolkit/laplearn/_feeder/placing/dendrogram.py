"""The dendrogram of the meters' correlations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from lapcore.lowlevel import Array, Indices


@dataclass(frozen=True, eq=False)
class Dendrogram:
    """The leaves are the nodes from 0, and each merge adds a node."""

    links: Array
    """As SciPy has them, shape (merges, 4)."""

    @classmethod
    def of(cls, likeness: Array, method: str = "ward") -> "Dendrogram":
        """Return the dendrogram of correlations (leaves, leaves)."""
        distances = (1 - squareform(likeness, checks=False).astype(float)).clip(1e-9)
        return cls(hierarchy.linkage(np.sqrt(distances) if method == "ward" else distances, method))

    @property
    def size(self) -> int:
        """Return the number of leaves."""
        return len(self.links) + 1

    @property
    def root(self) -> int:
        """Return the node above all leaves."""
        return 2 * self.size - 2

    @cached_property
    def children(self) -> list[list[int]]:
        """Return the two nodes of each merge."""
        return self.links[:, :2].astype(int).tolist()

    @cached_property
    def order(self) -> Indices:
        """Return the leaves (leaves,) in an order in which each node's are consecutive."""
        return hierarchy.leaves_list(self.links)

    @cached_property
    def sizes(self) -> Indices:
        """Return the number of leaves below each node (nodes,)."""
        return np.r_[np.ones(self.size), self.links[:, 3]].astype(int)

    @cached_property
    def starts(self) -> Indices:
        """Return where each node's leaves start in `order` (nodes,)."""
        starts = np.argsort(self.order).tolist()
        for first, second in self.children:
            starts.append(min(starts[first], starts[second]))
        return np.array(starts)

    @cached_property
    def stops(self) -> Indices:
        """Return where each node's leaves stop in `order` (nodes,)."""
        return self.starts + self.sizes

    def span(self, node: int) -> slice:
        """Return the part of `order` that lies below a node."""
        return slice(self.starts[node], self.stops[node])

    def leaves(self, node: int) -> Indices:
        """Return the leaves (k,) below a node."""
        return self.order[self.span(node)]

    def sums(self, ordered: Array) -> Array:
        """Return each node's sum (nodes, k) of rows (leaves, k), which are given in `order`."""
        running = np.zeros((len(ordered) + 1, *ordered.shape[1:]))
        np.cumsum(ordered, axis=0, out=running[1:])
        return running[self.stops] - running[self.starts]

    def block_sums(self, ordered: Array) -> tuple[Array, Array]:
        """Return the sums of a matrix within each node (nodes,), and across each merge (merges,).

        The matrix (leaves, leaves) is given in `order`.
        """
        within = np.zeros(2 * self.size - 1)
        within[: self.size] = ordered.diagonal()[self.starts[: self.size]]
        across = np.zeros(self.size - 1)
        for merge, (first, second) in enumerate(self.children):
            across[merge] = ordered[self.span(first), self.span(second)].sum(dtype=float)
            within[self.size + merge] = within[first] + within[second] + 2 * across[merge]
        return within, across

    def merge_likeness(self, likeness: Array) -> Array:
        """Return the mean of the correlations (leaves, leaves) across each merge (merges,)."""
        _, across = self.block_sums(likeness[np.ix_(self.order, self.order)])
        return across / self.sizes[np.array(self.children)].prod(axis=1)
