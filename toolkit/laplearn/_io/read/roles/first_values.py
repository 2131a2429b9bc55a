"""What a column's first values say of it, whatever it is called."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Mask

LEVEL_ROWS = 120
"""The first readings of a series, which give its level."""
STEADY = 10
"""A column this many of its usual movements away from zero is steady, as voltages are."""
ALIKE_WITHIN = 0.2
"""The share by which levels may differ, and still be the same."""
LOW_VOLTAGES = (100, 430)
"""The volts at which homes are supplied, between phases too."""
LIVELIER = 5
"""A column that moves this many times as much as any other is unlike them."""
MOST = 0.8
"""The share of the steady columns that a common level must have, unless it is a supply's."""
FEWEST_SHARING = 2
"""The columns that make a level a common one."""


class Levels(NamedTuple):
    """Each column's median, and its usual distance from that. Shapes (columns,); NaN if unknown."""

    centres: Array
    spreads: Array

    @classmethod
    def of(cls, columns: Iterable[Array]) -> "Levels":
        """Return the levels of some values (k,) of each column. One of mere zeros has none."""
        figures = []
        for values in columns:
            values = np.sort(values[np.isfinite(values) & (values != 0)])
            if len(values):
                centre = values[len(values) // 2]
                figures.append((centre, np.sort(np.abs(values - centre))[len(values) // 2]))
            else:
                figures.append((np.nan, np.nan))
        return cls(*np.array(figures, float).reshape(-1, 2).T)

    @property
    def are_steady(self) -> Mask:
        """Return which columns (columns,) stay far from zero."""
        return np.abs(self.centres) > STEADY * self.spreads

    @property
    def are_supplied(self) -> Mask:
        """Return which columns (columns,) look like a home's voltage."""
        return self.are_steady & (self.centres > LOW_VOLTAGES[0]) & (self.centres < LOW_VOLTAGES[1])

    @property
    def are_common(self) -> Mask:
        """Return which columns share one steady level, and so are of one quantity in one unit.

        Shapes: the result (columns,).
        """
        sharing = self.are_supplied
        steady = self.are_steady
        if sharing.sum() < steady.sum() / 2:
            usual = np.sort(self.centres[steady])[steady.sum() // 2]
            sharing = steady & (np.abs(self.centres / usual - 1) < ALIKE_WITHIN)
            sharing &= sharing.sum() >= MOST * steady.sum()
        return sharing & (sharing.sum() >= FEWEST_SHARING)

    def are_unlike(self, others: Mask) -> Mask:
        """Return which columns (columns,) no chain of like levels links to the ``others``.

        A column is like some if it lies within their range or near it, and moves not far more.
        """
        is_known = np.isfinite(self.centres)
        common = self.are_common
        linked = others & is_known
        if not linked.any():
            return linked
        linked = linked | (common & common[linked].any())
        while True:
            centres = self.centres[linked]
            spread = self.spreads[linked].max()
            margin = ALIKE_WITHIN * np.abs(centres).max() + np.ptp(centres) + spread
            is_near = (self.centres >= centres.min() - margin) & (
                self.centres <= centres.max() + margin
            )
            is_like = is_near & (self.spreads <= LIVELIER * max(spread, margin / STEADY))
            if common[linked].all():
                is_like &= self.are_steady
            if not (is_like & ~linked).any():
                return is_known & ~linked
            linked |= is_like
