"""Readings rounded to a step, whose errors are not independent between close nodes.

In steps, two rounded readings whose true difference has the fractional part f differ by one of the
two nearest whole numbers. That adds f (1 − f) to the variance of their difference, and 1/6 on
average over f. A close pair adds less, and half of the shortfall is the covariance of its errors.
"""

import numpy as np
from scipy.special import ndtri

from lapcore.lowlevel import Array, Indices
from laplearn._stats.pairs import pair_forms

NARROW = 0.55
"""A column whose standard deviation is fewer steps than this shows about two levels."""
_DEVIATIONS = np.linspace(0, 0.6, 61)
"""Standard deviations of a difference, in steps. Beyond these, errors are independent."""
_OFFSETS = 40
"""Bins for how far a mean difference lies from a whole number of steps."""
_QUANTILES = 400
"""Points over which a normal difference is averaged."""
ON_THE_GRID = 0.05
"""How far, in steps, printing may have moved a rounded reading."""
SAME_STEP = 0.02
"""The share by which two columns' steps may differ and still be one."""


def find_steps(rows: Array) -> Array:
    """Return what each column is rounded to, and 0 where it does not seem rounded.

    Shapes: ``rows`` (rows, p); the result (p,).
    """
    steps = np.zeros(rows.shape[1])
    for index, column in enumerate(rows.T):
        readings = column[~np.isnan(column)]
        gaps = np.diff(np.unique(readings))
        if 0 < len(gaps) < len(readings) - 1:  # rounding makes readings repeat
            multiples = gaps / gaps.min()
            if np.abs(multiples - multiples.round()).max() < ON_THE_GRID:
                steps[index] = gaps.min()
    return steps


def shared_errors(covariance: Array, means: Array, rows: Array, steps: Array) -> Array:
    """Return what rounding adds to the covariance, besides a variance of step²/12 a column.

    Two nodes less than a step apart are mostly rounded the same way. What is left once this
    is subtracted is independent noise, which the model allows for. ``rows`` are some readings
    as they were read; ``covariance`` and ``means`` may be relative to a column.
    Shapes: ``covariance`` and the result (p, p); ``means`` and ``steps`` (p,); ``rows`` (rows, p).
    """
    errors = np.zeros_like(covariance)
    columns = np.flatnonzero(steps)
    is_narrow = np.nanstd(rows[:, columns], axis=0) < NARROW * steps[columns]
    is_narrow &= covariance.diagonal()[columns] < steps[columns] ** 2  # later rows may move more
    narrow = columns[is_narrow]
    columns = columns[~is_narrow]
    errors[np.ix_(narrow, narrow)] = _narrow_errors(covariance, narrow, steps)
    if len(columns) <= 1:
        return errors
    step = steps[columns]
    variances = pair_forms(covariance[np.ix_(columns, columns)]) / step**2
    alike = np.abs(step - step[:, None]) < SAME_STEP * step
    i, j = np.triu(alike & (variances < _DEVIATIONS[-1] ** 2 + 1 / 6), 1).nonzero()
    centres = means[columns] - np.nanquantile(rows[:, columns], 0.5, axis=0, method="lower")
    added = _added_variance(variances[i, j], (centres[i] - centres[j]) / step[j])
    first = columns[i]
    second = columns[j]
    errors[first, second] = errors[second, first] = (1 / 6 - added) / 2 * step[j] ** 2
    return errors


def _narrow_errors(covariance: Array, narrow: Indices, steps: Array) -> Array:
    """Return the errors of columns that hardly leave one level, and so follow their own values.

    What the other columns do not explain of them is nearly all rounding. It is taken out, and
    they are given the same noise as the rest.
    Shapes: ``covariance`` (p, p); ``narrow`` (k,); ``steps`` (p,); the result (k, k).
    """
    errors = -np.diag(steps[narrow] ** 2 / 12)
    others = np.setdiff1d(np.flatnonzero(covariance.diagonal()), narrow)
    if 0 < len(narrow) < len(others):
        across = covariance[np.ix_(others, narrow)]
        ridge = steps[others] ** 2 / 12 + 1e-12 * covariance.diagonal()[others]
        weights = np.linalg.solve(covariance[np.ix_(others, others)] + np.diag(ridge), across)
        unexplained = covariance[np.ix_(narrow, narrow)] - across.T @ weights
        errors += (unexplained + unexplained.T) / 2
    return errors


def _added_variance(variances: Array, means: Array) -> Array:
    """Return how much of each difference's variance (pairs,) comes from rounding, all in steps.

    A true difference whose fractional part is f gains f (1 − f). That is averaged over normal
    differences of each standard deviation, which is then read off from the variance seen.
    """
    offsets = np.abs(means - means.round())
    excess = variances - offsets * (1 - offsets)
    bins = (2 * _OFFSETS * offsets).round().astype(int)
    quantiles = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    true = np.zeros(len(variances))
    for index in np.unique(bins):
        fractions = (index / (2 * _OFFSETS) + _DEVIATIONS[:, None] * quantiles) % 1
        curve = _DEVIATIONS**2 * quantiles.var() + (fractions * (1 - fractions)).mean(axis=1)
        rising = np.maximum.accumulate(curve - curve[0]) + 1e-3 * _DEVIATIONS**2
        true[bins == index] = np.interp(excess[bins == index], rising, _DEVIATIONS**2)
    return variances - true
