"""The meters' changes as directions, whose products are correlations.

A meter's changes are y_i = s + its own drops, where s is the source's wander. The drops only add
variance, so s is taken as the mixture Σ a_i y_i of least variance with Σ a_i = 1, which has
a ∝ (Cov y + ridge)⁻¹ 1. A meter's direction is y_i − s, at unit length.
"""

import numpy as np
from scipy import sparse

from lapcore.lowlevel import Array, Indices
from laplearn._stats.blocks import row_blocks

WINDOWS = 12
"""Parts of the day, which are weighted apart."""
QUIET_SHARE = 0.35
"""The windows in which meters move together least count in full, up to this share of them."""
ROWS_PER_SOURCE_METER = 8
"""The source is a mixture of some of the meters, evenly spread. Each needs so many rows."""
MOST_SOURCE_METERS = 400
"""In that mixture."""
SOURCE_RIDGE = 0.02
"""Of a usual meter's variance beyond the source's. It keeps the mixture's weights moderate."""
COMPLETE = 0.9
"""Of the usual number of readings, what a meter needs to speak for the source."""


def source_of(changes: Array) -> Array:
    """Return what the changes (rows, meters) all share (rows,): the steadiest mixture of them."""
    counts = np.count_nonzero(changes, axis=0)
    complete = np.flatnonzero(counts >= COMPLETE * np.median(counts))
    step = 1 + max(
        len(complete) * ROWS_PER_SOURCE_METER // len(changes), len(complete) // MOST_SOURCE_METERS
    )
    sample = changes.take(complete[::step], axis=1).astype(float)
    if not sample.all():  # a gap is like the rest of its row
        means = sample.sum(axis=1) / np.count_nonzero(sample, axis=1).clip(1)
        np.copyto(sample, means[:, None], where=sample == 0)
    covariance = sample.T @ sample
    beyond_source = np.median(covariance.diagonal() - covariance.min())
    ridge = SOURCE_RIDGE * beyond_source + 1e-9 * covariance.max() + 1e-300
    size = len(covariance)
    weights = np.linalg.solve(covariance + ridge * np.eye(size), np.ones(size))
    return sample @ weights / weights.sum()


def without_source(changes: Array) -> Array:
    """Return the changes (rows, meters) less the source's wander. A gap stays 0."""
    rows = changes - source_of(changes)[:, None].astype(changes.dtype)
    rows *= changes != 0
    return rows


def at_unit_length(columns: Array, *, overwrite: bool = False) -> Array:
    """Return the columns of (rows, k) at unit length. A column of zeros stays as it is."""
    lengths = np.maximum(np.sqrt(np.einsum("ij,ij->j", columns, columns)), 1e-30)
    return np.divide(columns, lengths, out=columns if overwrite else None)


def directions_of(changes: Array) -> Array:
    """Return the directions of the changes (rows, meters)."""
    return at_unit_length(without_source(changes), overwrite=True)


def off_the_mean(columns: Array) -> Array:
    """Return how the columns of (rows, k) differ from their mean, at unit length."""
    return at_unit_length(columns - columns.mean(axis=1, keepdims=True), overwrite=True)


def likeness_of(products: Array) -> Array:
    """Return the correlations (k, k) that belong to these products (k, k) of columns."""
    lengths = np.maximum(np.sqrt(products.diagonal().clip(0)), 1e-15)
    return products / lengths / lengths[:, None]


def weigh_rows(changes: Array, slots: Indices | None) -> Array:
    """Return weights (rows,) that are lower in the hours in which all loads move together.

    Sunshine and tariffs make meters of different phases alike. With t the share of a window's
    variance that all meters have in common, its weight is min(1, quiet t / t)² over its spread.
    """
    if slots is None:
        return np.ones(len(changes))
    directions = directions_of(changes)
    window = slots[1:] * WINDOWS // (slots.max() + 1)
    counts = np.bincount(window).clip(1)
    squares = np.einsum("ij,ij->i", directions, directions) / directions.shape[1]
    variance = np.bincount(window, squares) / counts + 1e-300
    together = np.bincount(window, directions.mean(axis=1) ** 2) / counts / variance + 1e-300
    has_readings = np.bincount(window, directions.any(axis=1)) > 0
    quiet = np.quantile(together[has_readings], QUIET_SHARE)
    spread = np.sqrt(variance / variance.max()).clip(0.1)
    return (np.minimum(1, quiet / together) ** 2 / spread)[window]


def class_means(columns: Array, labels: Indices, count: int) -> Array:
    """Return the means (rows, count) of columns (rows, k) by their labels (k,); 0 for none."""
    size = len(labels)
    marks = sparse.csr_array(
        (np.ones(size, columns.dtype), (labels, np.arange(size))), (count, size)
    )
    sums = np.vstack([(marks @ columns[block].T).T for block in row_blocks(columns)])
    return sums / np.bincount(labels, minlength=count).clip(1).astype(columns.dtype)
