"""Take out the rounding errors that meters share.

In steps of 1 V, two meters whose levels differ by whole steps tick over together as the source
wanders, on whatever phases they are. That looks just like a shared cable. But such an error is a
sawtooth in the meter's true voltage, which the other meters together give far more finely.
"""

import numpy as np
from scipy.sparse.linalg import svds

from lapcore.lowlevel import Array
from laplearn._stats.robust import sampled
from laplearn._stats.rounding import find_steps

HARMONICS = np.array([1, 2])
"""Of the sawtooth. A meter's noise smooths the higher ones away."""
FEWEST_METERS = 8
"""The mean of fewer is itself too coarse."""
FEWEST_READINGS = 400
"""Of a meter. With fewer, fitting its sawtooth adds more noise than it takes out."""
MOSTLY = 0.5
"""Where a smaller share of the meters stays within a step of the mean, the steps are fine."""
REFINEMENTS = 2
"""Rounds in which the feeders' drops are added to the mean, as a guide to the true voltages."""
MOST_PATTERNS = 10
"""Principal components that stand for those drops."""
METERS_PER_PATTERN = 10
"""With fewer, a component would follow single meters' errors."""


def without_shared_rounding(volts: Array) -> Array:
    """Return the readings (rows, meters), less the rounding errors that the others predict."""
    steps = find_steps(sampled(volts))
    if volts.shape[1] < FEWEST_METERS or not steps.any():
        return volts
    levels = np.nanmean(volts, axis=0)
    common = np.nan_to_num(np.ma.masked_invalid(volts - levels).mean(axis=1).filled(0))
    is_coarse = [
        _follows_to_a_step(readings - common, step)
        for readings, step in zip(volts.T, steps, strict=True)
    ]
    if np.mean(is_coarse) < MOSTLY:
        return volts

    coarse = (volts - levels)[:, is_coarse]
    guides = np.broadcast_to(common[:, None], coarse.shape)
    errors = _sawteeth(coarse, guides, steps[is_coarse])
    if count := min(MOST_PATTERNS, sum(is_coarse) // METERS_PER_PATTERN):
        for _ in range(REFINEMENTS):
            drops = _main_patterns(np.nan_to_num(coarse - errors - guides), count)
            errors = _sawteeth(coarse, guides + drops, steps[is_coarse])
    mended = volts.copy()
    mended[:, is_coarse] -= errors
    return mended


def _follows_to_a_step(apart: Array, step: float) -> bool:
    """Return whether a meter's distance from the mean (rows,) changes by less than its step."""
    known = apart[np.isfinite(apart)]
    return len(known) >= FEWEST_READINGS and bool(np.diff(known).std() < step)


def _main_patterns(values: Array, count: int) -> Array:
    """Return the part of values (rows, k) that lies in their first principal components."""
    if not values.any():
        return values
    left, sizes, right = svds(values, count, v0=np.ones(min(values.shape)))
    return left * sizes @ right


def _sawteeth(readings: Array, guides: Array, steps: Array) -> Array:
    """Return the part of the readings that repeats with each step (k,) of their guides.

    The readings, the guides and the result have the shape (rows, k).
    """
    errors = np.zeros(readings.shape)
    for meter, step in enumerate(steps):
        rows = np.isfinite(readings[:, meter])
        guide = guides[rows, meter]
        angles = 2 * np.pi / step * np.outer(guide, HARMONICS)
        waves = np.c_[np.sin(angles), np.cos(angles)]
        waves -= waves.mean(axis=0)
        causes = np.c_[waves, np.ones(len(guide)), guide]
        sizes = np.linalg.lstsq(causes, readings[rows, meter])[0]
        errors[rows, meter] = waves @ sizes[: waves.shape[1]]
    return errors
