"""The meters' changes as directions, and the dendrogram of their likeness."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from lapcore.lowlevel import Array, Indices
from laplearn._stats.blocks import row_blocks

WINDOWS = 12
"""Parts of the day, which are weighted apart."""
QUIET_SHARE = 0.35
"""The windows in which meters move together least count in full, up to this share of them."""
LEAST_WEIGHT = 1e-6
ROWS_PER_SOURCE_METER, MOST_SOURCE_METERS = 8, 400
"""The source is a mixture of some of the meters, evenly spread; these bound their number."""
SOURCE_RIDGE = 0.02
COMPLETE = 0.9
"""Of the usual number of readings, what a meter needs to speak for the source."""


def source_of(changes: Array) -> Array:
    """Return what all meters share: the steadiest mixture of them."""
    counts = np.count_nonzero(changes, axis=0)
    complete = np.flatnonzero(counts >= COMPLETE * np.median(counts))
    step = 1 + max(
        len(complete) * ROWS_PER_SOURCE_METER // len(changes), len(complete) // MOST_SOURCE_METERS
    )
    part = changes.take(complete[::step], axis=1).astype(float)
    if not part.all():  # a gap is like the rest of its row
        means = part.sum(axis=1) / np.count_nonzero(part, axis=1).clip(1)
        np.copyto(part, means[:, None], where=part == 0)
    covariance = part.T @ part
    own = np.median(covariance.diagonal() - covariance.min())
    ridge = SOURCE_RIDGE * own + 1e-9 * covariance.max() + 1e-300
    weights = np.linalg.solve(
        covariance + ridge * np.eye(len(covariance)), np.ones(len(covariance))
    )
    return part @ weights / weights.sum()


def without_source(changes: Array) -> Array:
    """Return the changes less the source's wander. A gap stays 0."""
    rows = changes - source_of(changes)[:, None].astype(changes.dtype)
    rows *= changes != 0
    return rows


def lengths_of(rows: Array) -> Array:
    """Return each column's length, which is never quite 0."""
    return np.maximum(np.sqrt(np.einsum("ij,ij->j", rows, rows)), 1e-30)


def directions(rows: Array, *, overwrite: bool = False) -> Array:
    """Return each column at unit length, so that products are correlations."""
    return np.divide(rows, lengths_of(rows), out=rows if overwrite else None)


def own_directions(changes: Array) -> Array:
    """Return the directions of the changes, without the source's wander."""
    return directions(without_source(changes), overwrite=True)


def off_the_mean(own: Array) -> Array:
    """Return the directions in which the meters differ from their mean."""
    return directions(own - own.mean(axis=1, keepdims=True), overwrite=True)


def likeness_of(products: Array) -> Array:
    """Return the correlations that belong to these products of columns."""
    lengths = np.maximum(np.sqrt(products.diagonal().clip(0)), 1e-15)
    return products / lengths / lengths[:, None]


@contextmanager
def weighted(changes: Array, slots: np.ndarray | None) -> Iterator[Array]:
    """Give the rows their weights for the time being. A copy would be as large as the table."""
    weights = _row_weights(changes, slots).clip(LEAST_WEIGHT)[:, None].astype(changes.dtype)
    changes *= weights
    yield changes
    changes /= weights


def _row_weights(changes: Array, slots: np.ndarray | None) -> Array:
    """Return weights that are lower in the hours in which all loads move together.

    Sunshine and tariffs make meters of different phases alike.
    """
    if slots is None:
        return np.ones(len(changes))
    own, window = own_directions(changes), slots[1:] * WINDOWS // (slots.max() + 1)
    counts = np.bincount(window).clip(1)
    size = np.bincount(window, np.einsum("ij,ij->i", own, own) / own.shape[1]) / counts + 1e-300
    together = np.bincount(window, own.mean(axis=1) ** 2) / counts / size + 1e-300
    present = np.bincount(window, own.any(axis=1)) > 0
    weights = np.minimum(1, np.quantile(together[present], QUIET_SHARE) / together) ** 2 / np.sqrt(
        size / size.max()
    ).clip(0.1)
    return weights[window]


def class_means(rows: Array, labels: Indices, count: int) -> Array:
    """Return the mean column of each class; zeros for an empty one."""
    marks = sparse.csr_array(
        (np.ones(len(labels), rows.dtype), (labels, np.arange(len(labels)))), (count, len(labels))
    )
    sums = np.vstack([(marks @ rows[block].T).T for block in row_blocks(rows)])
    return sums / np.bincount(labels, minlength=count).clip(1).astype(rows.dtype)


@dataclass(frozen=True, eq=False)
class Dendrogram:
    """The leaves are the nodes from 0, and each merge adds one."""

    links: Array

    @classmethod
    def of(cls, likeness: Array, method: str = "ward") -> "Dendrogram":
        """Return the dendrogram of a matrix of correlations."""
        distances = (1 - squareform(likeness, checks=False).astype(float)).clip(1e-9)
        links = hierarchy.linkage(np.sqrt(distances) if method == "ward" else distances, method)
        return cls(links)

    @property
    def size(self) -> int:
        """Return the number of leaves."""
        return len(self.links) + 1

    @cached_property
    def children(self) -> list[list[int]]:
        """Return the two nodes of each merge."""
        return self.links[:, :2].astype(int).tolist()

    @cached_property
    def order(self) -> Indices:
        """Return the leaves in an order in which each node's are consecutive."""
        return hierarchy.leaves_list(self.links)

    @cached_property
    def spans(self) -> tuple[Indices, Indices]:
        """Return where each node's leaves start and stop in `order`."""
        starts = np.argsort(self.order).tolist()
        for first, second in self.children:
            starts.append(min(starts[first], starts[second]))
        return np.array(starts), starts + np.r_[np.ones(self.size), self.links[:, 3]].astype(int)

    def leaves(self, node: int) -> Indices:
        """Return the leaves below a node."""
        return self.order[self.spans[0][node] : self.spans[1][node]]

    def sums(self, ordered: Array) -> Array:
        """Return each node's sum of rows, which are given a leaf each in `order`."""
        running = np.zeros((len(ordered) + 1, *ordered.shape[1:]))
        np.cumsum(ordered, axis=0, out=running[1:])
        return running[self.spans[1]] - running[self.spans[0]]

    def block_sums(self, ordered: Array) -> tuple[Array, Array]:
        """Return each node's sum of a matrix in `order`, and each merge's sum between its two."""
        (starts, stops), within = self.spans, np.zeros(2 * self.size - 1)
        within[: self.size], between = (
            ordered.diagonal()[starts[: self.size]],
            np.zeros(self.size - 1),
        )
        for merge, (a, b) in enumerate(self.children):
            between[merge] = ordered[starts[a] : stops[a], starts[b] : stops[b]].sum(dtype=float)
            within[self.size + merge] = within[a] + within[b] + 2 * between[merge]
        return within, between

    def merge_likeness(self, likeness: Array) -> Array:
        """Return the mean correlation between the two sides of each merge."""
        sizes = self.spans[1] - self.spans[0]
        between = self.block_sums(likeness[np.ix_(self.order, self.order)])[1]
        return between / sizes[np.array(self.children)].prod(axis=1)
