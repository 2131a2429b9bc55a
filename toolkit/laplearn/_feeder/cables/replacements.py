"""A meter that took over from another in the same place is fitted as one with it.

The two have next to no rows in common. The old meter is regressed on the complete ones. They are in
one place if those weights leave at most twice as much of the new meter's variance as its own do.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from lapcore.lowlevel import Indices
from laplearn._feeder.cables.site_rows import SiteRows

MOST_OVERLAP = 0.02
"""The share of the rows that a meter and its replacement may both have."""
SAME_PLACE = 2.0
"""The old meter's neighbours leave at most so many times as much of the new one's variance as
the new one's best neighbours do."""
ROWS_PER_NEIGHBOUR = 10
"""The rows that an old and a new meter each need, for every neighbour that predicts them."""


def find_replacements(rows: SiteRows) -> dict[int, int]:
    """Return, for each meter that took over from another, that other."""
    is_present = np.isfinite(rows.changes)
    partial = np.flatnonzero(~rows.is_complete)
    by_first_reading = partial[np.argsort(is_present[:, partial].argmax(axis=0))].tolist()
    found: dict[int, int] = {}
    for old, new in combinations(by_first_reading, 2):
        if {old, new} & {*found, *found.values()} or rows.phases[old] != rows.phases[new]:
            continue
        overlap = (is_present[:, old] & is_present[:, new]).mean()
        if overlap < MOST_OVERLAP and _are_in_one_place(rows, old, new):
            found[new] = old
    return found


def _are_in_one_place(rows: SiteRows, old: int, new: int) -> bool:
    """Return whether the neighbours that predict one meter predict the other too."""
    neighbours = np.nan_to_num(rows.changes[:, rows.is_complete])
    before = np.isfinite(rows.changes[:, old])
    after = np.isfinite(rows.changes[:, new])
    needed = ROWS_PER_NEIGHBOUR * neighbours.shape[1]
    if not neighbours.size or min(before.sum(), after.sum()) < needed:
        return False
    old_weights = np.linalg.lstsq(neighbours[before], rows.changes[before, old])[0]
    new_weights = np.linalg.lstsq(neighbours[after], rows.changes[after, new])[0]
    left_by_old = np.var(rows.changes[after, new] - neighbours[after] @ old_weights)
    left_by_new = np.var(rows.changes[after, new] - neighbours[after] @ new_weights)
    return bool(left_by_old < SAME_PLACE * left_by_new)


def merged(rows: SiteRows, replacements: Mapping[int, int]) -> tuple[SiteRows, Indices]:
    """Return the rows with each such pair as one meter, and each meter's new column (meters,)."""
    kept = np.setdiff1d(range(rows.size), list(replacements))
    columns = kept.searchsorted([replacements.get(meter, meter) for meter in range(rows.size)])
    changes = rows.changes[:, kept]
    loads = [currents[:, kept] for currents in rows.loads]
    for new in replacements:
        is_gap = np.isnan(changes[:, columns[new]])
        for target, source in zip([changes, *loads], [rows.changes, *rows.loads], strict=True):
            target[is_gap, columns[new]] = source[is_gap, new]
    return replace(rows, changes=changes, loads=loads, phases=rows.phases[kept]), columns
