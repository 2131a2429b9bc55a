"""The readings under repair, and the record of what was done to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._stats.robust import sampled
from laplearn._stats.rounding import find_steps

FEWEST_READINGS = 30
"""With fewer, a meter can neither be judged nor judge."""


@dataclass(frozen=True)
class Finding:
    """Readings of one meter that are wrong in one way."""

    column: int
    kind: str
    rows: Indices
    repair: str = ""
    """What was done, if the readings were not masked."""


class Repairs:
    """A copy of the readings, and the findings that have changed it."""

    def __init__(self, values: Array) -> None:
        """Start from a copy of the readings (rows, meters)."""
        self.values = np.array(values, float)
        self.findings: list[Finding] = []
        self.added_rows: Mask | None = None
        """The rows that resampling has added to the whole table, if it was resampled."""

    def mask(self, cells: Mask, kind: str) -> None:
        """Turn these cells (rows, meters) into gaps, and record why."""
        cells = cells & ~np.isnan(self.values)
        for column in np.flatnonzero(cells.any(axis=0)).tolist():
            self.findings.append(Finding(column, kind, np.flatnonzero(cells[:, column])))
        self.values[cells] = np.nan

    def repair(self, column: int, rows: Indices, new: Array, kind: str, how: str) -> None:
        """Replace some of a meter's readings (k,), and record why and how."""
        self.findings.append(Finding(column, kind, rows[~np.isnan(self.values[rows, column])], how))
        self.values[rows, column] = new

    @cached_property
    def steps(self) -> Array:
        """Return what each meter is rounded to (meters,)."""
        return find_steps(sampled(self.values))


def run_ends(flags: Mask) -> tuple[Indices, Indices]:
    """Return the starts and the stops, both (runs,), of the runs of True in flags (rows,)."""
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    return edges[::2], edges[1::2]


def runs(flags: Mask, bridge: int = 0) -> list[Indices]:
    """Return the stretches of True in flags (rows,), joined across up to ``bridge`` rows."""
    rows = np.flatnonzero(flags)
    parts = np.split(rows, np.flatnonzero(np.diff(rows) > bridge + 1) + 1) if len(rows) else []
    return [np.arange(part[0], part[-1] + 1) for part in parts]
