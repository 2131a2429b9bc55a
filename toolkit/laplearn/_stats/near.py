"""Which columns of a wide table read alike, without a (p, p) array."""

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._stats.pairs import standardised

AXES = 32
"""Principal axes, which hold nearly all of the distance between two potentials in a large grid."""
BLOCK = 128
"""The most columns that are modelled together."""
SORTED_ROWS = 200
"""The rows, evenly spread, by which columns are sorted into blocks."""
TAME_DEVIATIONS = 3
"""Readings are clipped there first, so that a wild one does not decide a column's block."""


def principal_points(series: Array) -> Array:
    """Return the series (p, N) along their leading principal axes, shape (p, axes)."""
    mean = series.mean(axis=0)
    axes = np.random.default_rng(0).standard_normal((series.shape[1], AXES))
    for _ in range(2):
        axes = np.linalg.qr(series.T @ (series @ axes - mean @ axes))[0]
    points = series @ axes - mean @ axes
    return points @ np.linalg.eigh(points.T @ points)[1]


def near_blocks(values: Array) -> list[Indices]:
    """Return the columns of readings (rows, p) in blocks that move alike, by repeated halving."""
    sample = standardised(values[:: 1 + len(values) // SORTED_ROWS])
    points = principal_points(sample.clip(-TAME_DEVIATIONS, TAME_DEVIATIONS).T)

    def halved(columns: Indices) -> list[Indices]:
        """Return the blocks of these columns (k,), cut across their longest axis."""
        if len(columns) <= BLOCK:
            return [np.sort(columns)]
        centred = points[columns] - points[columns].mean(axis=0)
        order = np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1])
        return [block for half in np.array_split(columns[order], 2) for block in halved(half)]

    return halved(np.arange(len(points)))
