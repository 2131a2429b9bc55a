"""Each column's centre and spread, which wrong readings do not move.

The centre is the median m. The spread is the 0.4 quantile of |y − m|, over the 0.524 that this is
for a standard normal distribution. It stays right when half of the readings are wrong.
"""

import numpy as np

from lapcore.lowlevel import Array

SAMPLED_ROWS = 1000
"""Rows, evenly spread, that are enough for a meter's centre, spread and step."""
FAR_FROM_ZERO = 10
"""Standard deviations: beyond this, 0 is no reading, and a ratio of levels means something."""


def sampled(values: Array, most: int = SAMPLED_ROWS) -> Array:
    """Return at most so many of the rows of (rows, meters), evenly spread."""
    return values[:: 1 + len(values) // most]


def quantile(values: Array, share: float) -> Array:
    """Return the quantile (meters,) of each column of (rows, meters), without its gaps; or NaN."""
    ordered = np.sort(values.T, axis=1)
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    return ordered[np.arange(len(ordered)), (share * (counts - 1)).astype(int)]


def typical(values: Array) -> tuple[Array, Array]:
    """Return the centres and the spreads, both (meters,), of readings (rows, meters)."""
    values = sampled(values)
    centre = quantile(values, 0.5)
    distances = np.abs(values - centre)
    scale = quantile(distances, 0.4) / 0.524
    if (flat := scale == 0).any():  # coarse rounding: the least step stands in
        moved = distances[:, flat]
        scale[flat] = np.nan_to_num(quantile(np.where(moved > 0, moved, np.nan), 0))
    return centre, scale
