"""Choose how to filter the rows in time. y_t − ρ y_(t−1) obeys the same law as y_t, for any ρ.

A principal component of variance v, whose changes from row to row have the variance c, has the
memory 1 − c / 2v. The filtered rows have the covariance (1 − ρ)² S + ρ S_changes, up to scale. If
they still have the memory m, N of them are worth N (1 − m²) / (1 + m²) independent rows.
"""

from dataclasses import dataclass, field

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._mesh.support import Evidence, support
from laplearn._stats.gaps import Normal
from laplearn._stats.moments import Moments
from laplearn._stats.time_filter import filter_rows, variance_gain
from laplearn._stats.trees import variance_tree

NOTABLE_MEMORY = 0.3
"""The correlation from row to row under which no filter is used."""
MEMORY_Z = 4
"""The standard errors that a memory must reach, for a filter to be used."""
LONG_MEMORY = 0.6
"""From here the user is told that the readings change slowly."""
NEARLY_DIFFERENCED = 0.8
"""With a longer memory, filtering by it hardly differs from differencing."""
DRIFT = 0.99
"""The memory of a component that never returns within the table."""
SLOW_SHARE = 0.4
"""Of the other components' change from row to row. A component with less is slow."""
SLOW_Z = 5
"""The standard errors by which it must differ from the others."""
HARMFUL_DIFFERENCING = -0.5
"""A loss of support beyond which the changes are mostly noise, even for a spanning tree."""
MOST_FACTORED = 2
"""Slow components that the model's factors take up well."""
FEWEST_ROWS = 64
"""With fewer, two filters are not compared."""
MOSTLY_GAPS = 0.9
"""A row with this share missing is not filled in."""
# How much more firmly the changes must hold a spanning tree, for them to be used.
GAIN_WITH_ONE_DRIFT = -0.05
"""The least gain for which rows with one drifting component are differenced."""
GAIN_IF_SLOW = -0.005
"""The least gain for which rows are differenced that are slow, or drift in several ways."""
GAIN_OTHERWISE = 0.1
"""The least gain for which rows are differenced that neither are slow nor drift."""


@dataclass(frozen=True, eq=False)
class NodeSeries:
    """The nodes' rows, and how each principal component resembles itself one row earlier."""

    moments: Moments
    columns: Indices
    covariance: Array
    changes: Array | None
    memories: Array
    _filtered: dict[float, Evidence] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, moments: Moments, columns: Indices) -> "NodeSeries":
        """Return the series of these columns (p,)."""
        covariance = moments.covariance[np.ix_(columns, columns)]
        if moments.changes is None:
            return cls(moments, columns, covariance, None, np.zeros(0))
        changes = moments.changes[np.ix_(columns, columns)]
        values, vectors = np.linalg.eigh(covariance)
        kept = values > 1e-13 * values[-1]
        moves = np.einsum("ik,ik->k", vectors[:, kept], changes @ vectors[:, kept])
        return cls(moments, columns, covariance, changes, 1 - moves / (2 * values[kept]))

    @property
    def autocorrelation(self) -> float | None:
        """Return the components' median memory, which passes over a few slow ones."""
        if self.changes is None:
            return None
        return float(np.clip(np.median(self.memories), -0.999, 0.999))

    @property
    def memory(self) -> float:
        """Return the autocorrelation if it is worth allowing for, and else 0."""
        rho = self.autocorrelation or 0.0
        return (
            rho if abs(rho) > max(NOTABLE_MEMORY, MEMORY_Z / np.sqrt(self.moments.count)) else 0.0
        )

    @property
    def slow(self) -> int:
        """Return the number of components that are much slower than the rest."""
        rest = 1 - (self.autocorrelation or 0.0)
        least = rest * min(SLOW_SHARE, 1 - SLOW_Z / np.sqrt(self.moments.count))
        return int((1 - self.memories < least).sum())

    def filtered(self, rho: float) -> Evidence:
        """Return the rows y_t − ρ y_(t−1), in the unit of the levels.

        Memory that is left makes the rows count for less.
        """
        if rho not in self._filtered:
            self._filtered[rho] = self._filter(rho)
        return self._filtered[rho]

    def _filter(self, rho: float) -> Evidence:
        """Return what `filtered` does, computed anew.

        Filtering rows of the memory m multiplies their variance by g = 1 − 2 ρ m + ρ², and leaves
        the memory (m − ρ)(1 − ρ m) / g.
        """
        memory = self.memory
        covariance = self.covariance
        rows = self.moments.rows
        count = (self.moments.count - 1 - (rho > 0)) * self.moments.worth[rho > 0]
        rows = None if rows is None else rows[:, self.columns]
        if self.changes is not None and rho > 0:
            scale = variance_gain(rho, memory)
            covariance = ((1 - rho) ** 2 * covariance + rho * self.changes) / scale
            rows = None if rows is None else filter_rows(rows, rho) / np.sqrt(scale)
            memory = (memory - rho) * (1 - rho * memory) / scale
        if rows is not None and (gaps := np.isnan(rows)).any():
            rows = rows[gaps.mean(axis=1) < MOSTLY_GAPS]
            centre = np.nansum(rows, axis=0) / np.maximum(np.isfinite(rows).sum(axis=0), 1)
            rows = Normal.of(centre, covariance).fill(rows).rows
        count = max(1, round(count * (1 - memory**2) / (1 + memory**2)))
        return Evidence(
            covariance, count, None if rows is None or not len(rows) else rows - rows.mean(axis=0)
        )

    def differencing_gain(self) -> float:
        """Return how much more firmly the changes hold a spanning tree. Noise makes it negative."""
        if self.changes is None or not self._can_compare or self.memory > NEARLY_DIFFERENCED:
            return 0.0
        return _firmness(self.filtered(1)) - _firmness(self.filtered(max(self.memory, 0)))

    @property
    def _can_compare(self) -> bool:
        """Return whether there are rows and nodes enough to compare two filters."""
        return self.moments.count >= FEWEST_ROWS and len(self.columns) > 2

    def best_filter(self) -> float:
        """Return the ρ to try first: the memory, or 1 if the readings drift and 1 does no harm."""
        is_slow = self.slow > MOST_FACTORED or self.memory > LONG_MEMORY
        drifts = self.memories.max(initial=0) > DRIFT
        if drifts and self.slow == 1:
            least_gain = GAIN_WITH_ONE_DRIFT
        else:
            least_gain = GAIN_IF_SLOW if is_slow or drifts else GAIN_OTHERWISE
        if self._can_compare and (is_slow or self.slow) and self.differencing_gain() > least_gain:
            return 1
        return max(self.memory, 0)

    def may_be_differenced(self) -> bool:
        """Return whether something moves slowly, and the changes are more than noise."""
        is_slow = self.slow or self.memory > 0
        return bool(is_slow) and self.differencing_gain() > HARMFUL_DIFFERENCING

    def other_filter(self, rho: float) -> float | None:
        """Return the ρ to try if the fit under this one is in doubt; None if there is none."""
        if rho == 1:
            return max(self.memory, 0) if self.memory <= NEARLY_DIFFERENCED else None
        return 1 if self._can_compare and self.may_be_differenced() else None

    def unsuited_to_differencing(self) -> str | None:
        """Return why differencing harms these readings, or None if it does not."""
        if (
            self.changes is not None
            and self.moments.count >= FEWEST_ROWS
            and not (self.slow or self.memory > 0)
        ):
            return "the rows do not resemble each other, so their changes say less than they do"
        if self.differencing_gain() < GAIN_WITH_ONE_DRIFT:
            return "they are mostly noise or rounding"
        return None


def _firmness(evidence: Evidence) -> float:
    """Return the mean support of the lines of the variance tree."""
    tree = variance_tree(evidence.covariance)
    return float(support(evidence, tree.rows, tree.columns, exact_meters=False).mean())
