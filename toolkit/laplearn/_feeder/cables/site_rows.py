"""The rows of one transformer, as the fitters take them."""

from dataclasses import dataclass, replace

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.settings import PHASES

ROWS_PER_REGRESSOR = 5
"""With fewer, the currents of other meters are summed by phase."""
COMPLETE = 0.8
"""The share of the rows from which a meter's readings count as complete."""


@dataclass(frozen=True, eq=False)
class SiteRows:
    changes: Array
    """Of the voltages, with NaN for gaps; shape (rows, meters)."""
    loads: list[Array]
    """The changes (rows, meters) of the active and the reactive currents, as far as known."""
    others: Array
    """Whatever else moves these voltages, shape (rows, others)."""
    phases: Indices
    """From 0, shape (meters,)."""
    common: Array | None = None
    """What the loads do together (rows, factors), if it is to be held fixed."""
    transformer: complex = 0
    """Its impedance by the nameplate; 0 if none is given."""
    has_leg_voltage: bool = False
    """Whether the meters read about 120 V, so that two phases are usually split phase."""

    @property
    def size(self) -> int:
        """Return the number of meters."""
        return len(self.phases)

    @property
    def is_complete(self) -> Mask:
        """Return which meters (meters,) have nearly all readings."""
        return np.isfinite(self.changes).mean(axis=0) >= COMPLETE

    @property
    def groups(self) -> list[Indices]:
        """Return the meters (k,) of each phase."""
        return [np.flatnonzero(self.phases == phase) for phase in range(self.phases.max() + 1)]

    def part(self, members: Indices) -> "SiteRows":
        """Return the rows of some meters (k,). The others' currents remain as causes."""
        rest = np.setdiff1d(range(self.size), members)
        others = [currents[:, rest] for currents in self.loads]
        if ROWS_PER_REGRESSOR * len(rest) * len(others) > len(self.changes):
            others = [currents @ np.eye(PHASES)[self.phases[rest]] for currents in others]
        return replace(
            self,
            transformer=0,
            changes=self.changes[:, members],
            loads=[currents[:, members] for currents in self.loads],
            others=np.hstack([self.others, *others]),
            phases=np.unique(self.phases[members], return_inverse=True)[1],
        )
