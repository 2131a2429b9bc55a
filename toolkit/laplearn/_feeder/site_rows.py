"""The rows of one transformer, as the fitters take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import settings
from laplearn._feeder.currents import CurrentFitter
from laplearn._feeder.voltages import VoltageFitter
from laplearn._stats.gaps import fitted

ROWS_PER_REGRESSOR = 5
COMPLETE = 0.8
"""The share of the rows from which a meter's readings count as complete."""
EVENING_ROUNDS = 3
MOST_OVERLAP, SAME_PLACE = 0.02, 2.0
"""A meter and its replacement share at most so much of the rows, and the one's neighbours leave
at most this many times as much of the other's variance as its own best ones do."""


@dataclass(frozen=True, eq=False)
class SiteRows:
    changes: Array
    """Of the voltages; NaN for gaps."""
    loads: list[Array]
    """The changes of the active and the reactive currents, as far as they are known."""
    others: Array
    """Whatever else moves these voltages."""
    phases: Indices
    """From 0."""

    @property
    def size(self) -> int:
        """Return the number of meters."""
        return len(self.phases)

    @property
    def complete(self) -> Mask:
        """Return which meters have nearly all readings."""
        return np.isfinite(self.changes).mean(axis=0) >= COMPLETE

    def part(self, members: Indices) -> "SiteRows":
        """Return the rows of some meters. The others' currents remain as causes."""
        rest = np.setdiff1d(range(self.size), members)
        others = [one[:, rest] for one in self.loads]
        if ROWS_PER_REGRESSOR * len(rest) * len(others) > len(self.changes):
            others = [one @ np.eye(3)[self.phases[rest]] for one in others]
        return SiteRows(
            self.changes[:, members],
            [one[:, members] for one in self.loads],
            np.hstack([self.others, *others]),
            np.unique(self.phases[members], return_inverse=True)[1],
        )

    def fitter(self) -> CurrentFitter | VoltageFitter:
        """Return the fitter that uses all that these rows have."""
        if self.loads:
            return CurrentFitter(-self.changes, self.loads, self.others, self.phases)
        scatter, normal = fitted(self.changes)
        if self.phases.any():
            # Two homes' bursts that meet by chance outweigh the faint tie between phases.
            rows = self.changes - normal.mean
            for _ in range(EVENING_ROUNDS):
                filled = normal.fill(rows + normal.mean).rows - normal.mean
                sizes = (filled @ normal.precision * filled).sum(axis=1) / np.isfinite(rows).sum(
                    axis=1
                ).clip(1)
                rows = rows / np.sqrt(sizes.clip(0.05))[:, None]
                scatter, normal = fitted(rows, 0.05)
        share = max(np.isfinite(self.changes).mean(), 0.1)
        return VoltageFitter(
            scatter.covariance, scatter.count * settings.ROW_WORTH * share**2, self.phases
        )

    def replacements(self) -> dict[int, int]:
        """Return, for each meter that took over from another in the same place, that other."""
        present, found = np.isfinite(self.changes), dict[int, int]()
        partial = np.flatnonzero(~self.complete)
        partial = partial[np.argsort(present[:, partial].argmax(axis=0))].tolist()
        for old, new in combinations(partial, 2):
            are_apart = (present[:, old] & present[:, new]).mean() < MOST_OVERLAP
            is_free = not {old, new} & {*found, *found.values()}
            if (
                are_apart
                and is_free
                and self.phases[old] == self.phases[new]
                and self._same_place(old, new)
            ):
                found[new] = old
        return found

    def _same_place(self, old: int, new: int) -> bool:
        """Return whether the neighbours that predict one meter predict the other too."""
        known = np.nan_to_num(self.changes[:, self.complete])
        (first, own), (second, other) = (
            (known[rows := np.isfinite(self.changes[:, j])], self.changes[rows, j])
            for j in (old, new)
        )
        if min(len(own), len(other)) < 10 * known.shape[1] or not known.size:
            return False
        errors = [
            np.var(other - second @ np.linalg.lstsq(x, y)[0])
            for x, y in ((first, own), (second, other))
        ]
        return bool(errors[0] < SAME_PLACE * errors[1])

    def merged(self, replacements: Mapping[int, int]) -> tuple["SiteRows", Indices]:
        """Return the rows with a replaced meter and its successor as one; and their columns."""
        kept = np.setdiff1d(range(self.size), list(replacements))
        columns = kept.searchsorted([replacements.get(meter, meter) for meter in range(self.size)])
        changes, loads = self.changes[:, kept], [one[:, kept] for one in self.loads]
        for new in replacements:
            rows = np.isnan(changes[:, columns[new]])
            for target, source in zip([changes, *loads], [self.changes, *self.loads], strict=True):
                target[rows, columns[new]] = source[rows, new]
        return SiteRows(changes, loads, self.others, self.phases[kept]), columns
