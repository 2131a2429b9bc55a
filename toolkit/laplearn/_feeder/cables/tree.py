"""A tree as the sets of meters below its lines.

Two meters share the resistance R_ij = Σ_e r_e a_ie a_je, where a_e marks the meters below line e.
That sum need not be a tree, so rival sets can be fitted side by side and the data left to choose.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Tree:
    """The meters' service lines come first, in the meters' order. Then a line for each junction."""

    below: Mask
    """Which meters each line feeds, shape (meters, lines)."""
    lengths: Array
    """Each line's resistance, shape (lines,)."""

    @classmethod
    def star(cls, size: int) -> "Tree":
        """Return the tree of meters of which nothing is known."""
        return cls(np.eye(size, dtype=bool), np.zeros(size))

    @property
    def n_meters(self) -> int:
        """Return the number of meters."""
        return len(self.below)

    @property
    def n_lines(self) -> int:
        """Return the number of lines."""
        return len(self.lengths)

    @cached_property
    def sizes(self) -> Indices:
        """Return the number of meters below each line (lines,)."""
        return self.below.sum(axis=0)

    @cached_property
    def is_root(self) -> Mask:
        """Return which line (lines,) feeds all meters, if any does."""
        return self.sizes == self.n_meters

    @property
    def is_service(self) -> Mask:
        """Return which lines (lines,) end at a meter."""
        return np.arange(self.n_lines) < self.n_meters

    @property
    def is_branch(self) -> Mask:
        """Return which lines (lines,) end at a junction below the root."""
        return ~self.is_service & ~self.is_root

    @cached_property
    def lies_below(self) -> Mask:
        """Return whether each line lies below each other line (lines, lines)."""
        return inside(self.below, self.below) & ~np.eye(self.n_lines, dtype=bool)

    @cached_property
    def parents(self) -> Indices:
        """Return the line above each line (lines,), or −1."""
        above = self.lies_below & (self.sizes > 1)
        return np.where(above.any(axis=1), np.where(above, self.sizes, np.inf).argmin(axis=1), -1)

    def keys(self) -> list[bytes]:
        """Return, for each line, a key that only lines with the same meters share."""
        return [marks.tobytes() for marks in self.below.T]

    def keeping(self, kept: Mask) -> "Tree":
        """Return the tree of the ``kept`` lines (lines,)."""
        return Tree(self.below[:, kept], self.lengths[kept])

    def adding(self, sets: Mask, lengths: Array) -> "Tree":
        """Return the tree with further lines, above sets (meters, k) and of lengths (k,)."""
        below = np.concatenate([self.below, sets], axis=1)
        return Tree(below, np.concatenate([self.lengths, lengths]))

    def restricted(self, members: Indices) -> "Tree":
        """Return the tree of some meters (k,). Lines that feed the same ones of them become one."""
        below = self.below[members]
        services = np.eye(len(members), dtype=bool)
        places = {marks.tobytes(): line for line, marks in enumerate(services)}
        feeding = np.flatnonzero(below.any(axis=0))
        merged = [places.setdefault(below[:, line].tobytes(), len(places)) for line in feeding]
        sets = np.frombuffer(b"".join(places), bool).reshape(len(places), -1).T
        lengths = np.bincount(merged, self.lengths[feeding], len(places))
        return Tree(sets.copy(), lengths.astype(float))

    def merged(self) -> "Tree":
        """Return the tree without empty sets, and with equal sets as one line."""
        return self.restricted(np.arange(self.n_meters))


def _common(first: Mask, second: Mask) -> np.ndarray:
    """Return how many meters (j, k) each pair of the sets (meters, j) and (meters, k) shares."""
    return first.T.astype(np.float32) @ second.astype(np.float32)


def inside(first: Mask, second: Mask) -> Mask:
    """Return which (j, k) of the sets (meters, j) lie inside which of the sets (meters, k)."""
    return _common(first, second) == first.sum(axis=0, dtype=np.float32)[:, None]


def crossing(first: Mask, second: Mask) -> Mask:
    """Return which pairs (j, k) of the sets (meters, j) and (meters, k) no one tree can hold."""
    common = _common(first, second)
    leaves_out_some = common < first.sum(axis=0, dtype=np.float32)[:, None]
    return (common > 0) & leaves_out_some & (common < second.sum(axis=0, dtype=np.float32))
