"""How sets of meters go together: as pieces of one cable, or as phases that share a conductor.

With r_ij the correlation of two meters' changes, less the source's, two sets A and B have

    continuity = max over i of (max r_ij for j in the other set) / (max r_ij for j in i's own),
    coupling   = the correlation of Σ_A (h_i − mean h) y_i with the same sum over B.

Here h_i is meter i's mean product with its own set, which grows with its depth. A cable that is cut
in two has neighbours on both sides, and so a continuity near 1. A set's deep meters less its
shallow ones show that set's own load, which raises the other phases through a neutral.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing.signals import likeness_of

UNRELATED = 0.08
"""The continuity that chance gives."""
APART = 0.4
"""The highest continuity seen between phases with a neutral."""
CONTINUOUS = 0.85
"""The lowest continuity seen between two pieces of one cable."""
COUPLED = 0.12
"""The size of a coupling from which two phases share a conductor."""
SIDE_BY_SIDE = 0.9
"""The correlation of neighbours on a cable. Sunshine and noise took two phases up to 0.88."""
LOOSE_SHARE = 0.3
"""The meters that are least like any other of their set, and say nothing of its continuity."""


class Relation(NamedTuple):
    """How two sets of meters go together."""

    continuity: float
    """The most that a meter correlates across, over the most within its own set."""
    coupling: float
    """The correlation of their loads' effects: negative through a neutral, positive in a delta."""
    closeness: float
    """The most that any meter correlates across."""


def relation(products: Array, first: Indices, second: Indices) -> Relation:
    """Return the relation of two sets of meters (k,).

    ``products`` (meters, meters) are those of the changes without the source.
    """
    both = np.r_[first, second]
    products = products[np.ix_(both, both)].astype(float)
    likeness = likeness_of(products)
    np.fill_diagonal(likeness, -1)
    sides = [slice(len(first)), slice(len(first), None)]
    continuity = 0.0
    loads = np.zeros((len(both), 2))
    for column, (side, other) in enumerate([sides, sides[::-1]]):
        best_within = likeness[side, side].max(axis=1)
        if len(best_within) > 1:
            ratios = likeness[side, other].max(axis=1) / best_within.clip(1e-9)
            is_tied = best_within >= np.quantile(best_within, LOOSE_SHARE)
            continuity = max([continuity, *ratios[is_tied].tolist()])
        # A set's deep meters less its shallow ones show its own load, and nothing from upstream.
        depths = products[side, side].mean(axis=1)
        loads[side, column] = (depths - depths.mean()) / max(np.ptp(depths), 1e-300)
    return Relation(
        continuity=continuity,
        coupling=float(likeness_of(loads.T @ products @ loads)[0, 1]),
        closeness=float(likeness[sides[0], sides[1]].max()),
    )


@dataclass(frozen=True, eq=False)
class Relations:
    """Those of all pairs of a division's sets. Each array has the shape (pairs,)."""

    continuities: Array
    couplings: Array
    closenesses: Array

    @classmethod
    def of(cls, products: Array, labels: Indices) -> "Relations":
        """Return the relations of the sets with these labels (meters,). One set is continuous."""
        members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        found = [relation(products, *pair) for pair in combinations(members, 2)]
        return cls(*np.array(found or [Relation(continuity=1, coupling=0, closeness=1)]).T)

    @property
    def continuity(self) -> float:
        """Return the greatest continuity."""
        return float(self.continuities.max())

    @property
    def coupling(self) -> float:
        """Return the mean coupling."""
        return float(self.couplings.mean())

    @property
    def cuts_a_cable(self) -> bool:
        """Return whether two of the sets are clearly pieces of one cable."""
        return bool(((self.continuities >= CONTINUOUS) & (self.closenesses >= SIDE_BY_SIDE)).any())

    @property
    def has_neutral(self) -> bool:
        """Return whether the sets are apart, and move each other as through a neutral."""
        return self.coupling < -COUPLED and self.continuity < APART

    @property
    def are_phases(self) -> bool:
        """Return whether the sets share a neutral or nothing at all, unlike a cable's branches."""
        return self.has_neutral or self.continuity < UNRELATED
