"""Faults that show in a meter's level: wrapped angles, outages, dead meters, and units.

Each meter has a centre m and a spread s (`robust`). The *nominal* level is the median m, if most
meters are within a fifth of it. Where |m| > 10 s, a reading near 0 is no reading.

    another unit    m / nominal is a known factor, and s is larger or smaller by about that too;
    wrapped         the angles fill the circle, yet their phasors e^(iy) turn together. Each reading
                    then gets the whole turns that bring it nearest to the unwrapped common angle.
"""

import numpy as np

from lapcore.lowlevel import Array
from laplearn._clean.repairs import FEWEST_READINGS, Repairs
from laplearn._stats.robust import FAR_FROM_ZERO, quantile, typical
from laplearn._units import are_two_supplies, is_supply_voltage, usual_factor

NEAR_NOMINAL = 0.2
"""Supply standards keep voltages within a tenth of nominal; this is twice that."""
MOST_AT_NOMINAL = 0.6
"""The share of the meters that must be near one level for it to be the nominal one."""
DEAD_BEYOND = 0.5
"""A constant meter this far from nominal, as a share of it, is no slack bus."""
OUTAGE_LEVEL = 0.05
"""Of a meter's level. A reading under it is an outage."""
SET_POINT_DIGITS = 4
"""A level with more significant digits was not set by hand."""
CIRCLE_FILLED = 0.9
"""The share of a full turn that angles must span, to be taken for wrapped ones."""
CIRCLE_AGREEMENT = 0.9
"""The mean resultant from which the meters' angles go round together."""
WRAP_JUMP = 0.85
"""The share of a full turn by which an angle jumps as it wraps."""
FAR_RATIO = 2
"""A natural logarithm. No network has levels e² apart."""
ABSURD_RATIO = 4
"""Levels that are e⁴ apart need no further evidence of another unit."""
FAR_SLACK = 0.12
"""How nearly a ratio beyond `FAR_RATIO` must be a known factor, as a natural logarithm."""
NEAR_SLACK = 0.04
"""How nearly a ratio under `FAR_RATIO` must be a known factor, as a natural logarithm."""
FEWEST_METERS = 3
"""The fewest meters that must move, for a common level to show."""


def unwrap(work: Repairs) -> None:
    """Unwrap angles: readings that fill the circle, and agree with each other only on it."""
    values = work.values
    if np.isnan(values).all():
        return
    span = np.nanmax(values) - np.nanmin(values)
    for period in [p for p in (360, 2 * np.pi) if CIRCLE_FILLED * p < span < 1.001 * p]:
        turns, agreement = _turns_from_common_angle(values, period)
        jumps = np.abs(np.diff(values, axis=0)) / period
        if agreement > CIRCLE_AGREEMENT and (jumps > WRAP_JUMP).any():
            for column in np.flatnonzero(np.nansum(np.abs(turns), axis=0)).tolist():
                rows = np.flatnonzero(np.abs(turns[:, column]) > 0)
                new = values[rows, column] + period * turns[rows, column]
                work.repair(column, rows, new, "wrapped", "unwrapped")


def _turns_from_common_angle(angles: Array, period: float) -> tuple[Array, float]:
    """Return the whole turns that angles (rows, meters) lack, and their mean resultant.

    The model is angle_i(t) = common(t) + offset_i. The offsets are the mean angles to the fullest
    column, and common(t) is the mean angle once they are taken off. No first reading is turned.
    """
    phasors = np.exp(2j * np.pi / period * angles)
    fullest = phasors[:, np.isnan(angles).sum(axis=0).argmin(), None]
    offsets = np.exp(1j * np.angle(np.nansum(phasors * fullest.conj(), axis=0)))
    common = np.nansum(phasors * offsets.conj(), axis=1)
    expected = (np.unwrap(np.angle(common))[:, None] + np.angle(offsets)) * period / (2 * np.pi)
    turns = np.round((expected - angles) / period)
    turns -= np.nan_to_num(turns[np.isfinite(turns).argmax(axis=0), np.arange(turns.shape[1])])
    return turns, float(np.abs(common).sum() / np.isfinite(angles).sum())


def nominal_level(values: Array) -> float:
    """Return the level that most columns of (rows, meters) share, as voltages do, or NaN."""
    centre, scale = typical(np.where(values == 0, np.nan, values))
    if (live := scale > 0).sum() < FEWEST_METERS:
        return np.nan
    level = quantile(centre[live, None], 0.5)[0]
    shared = (np.abs(centre - level) < NEAR_NOMINAL * abs(level)) & (
        FAR_FROM_ZERO * scale < abs(level)
    )
    return level if shared[live].mean() > MOST_AT_NOMINAL else np.nan


def mask_outages(work: Repairs, nominal: float, kind: str) -> None:
    """Mask dead meters, outages, zeros, and meters that never move from an ordinary level.

    Only among voltages is a constant a fault. A reservoir may have any head, or a pressure of 0.
    """
    values = work.values
    has_nominal = np.isfinite(nominal)
    centre, scale = typical(
        np.where(values == 0, np.nan, values) if (values == 0).any() else values
    )
    present = np.isfinite(values)
    constant = ~(np.abs(values - centre) * (values != 0) > 0).any(axis=0)
    are_voltages = kind == "voltage" or (kind != "pressure" and is_supply_voltage(nominal))
    if has_nominal and are_voltages:
        work.mask(present & constant & ~(np.abs(centre / nominal - 1) < DEAD_BEYOND), "dead")

    # Coarse rounding can make a lone level, beside 0, look steady.
    far_from_zero = (np.abs(centre) > FAR_FROM_ZERO * scale) & (~constant | has_nominal)
    low = (np.abs(values) < OUTAGE_LEVEL * np.abs(centre)) & far_from_zero
    most_are_low = low.sum(axis=1) > max(far_from_zero.sum() / 2, 1)
    work.mask(low & most_are_low[:, None], "outage")
    work.mask((values == 0) & far_from_zero, "zero")

    # A slack bus is constant too, but it is the highest or the lowest, or set to a round number.
    moving = centre[~constant & (np.abs(centre / nominal - 1) < NEAR_NOMINAL)]
    among = (centre > moving.min(initial=np.inf)) & (centre < moving.max(initial=-np.inf))
    odd = np.array([float(f"{level:.{SET_POINT_DIGITS}g}") != level for level in centre.round(12)])
    work.mask(present & constant & among & odd & are_voltages, "stuck")


def convert_units(work: Repairs, nominal: float) -> None:
    """Rescale a meter whose level and movements are both a multiple of the others'."""
    centre, scale = typical(work.values)
    alike = np.abs(centre / nominal - 1) < NEAR_NOMINAL
    counted = np.isfinite(work.values).sum(axis=0) >= FEWEST_READINGS
    for column in np.flatnonzero(~alike & (scale > 0) & counted & (centre / nominal > 0)).tolist():
        if are_two_supplies(centre[column], nominal):
            continue
        ratio = centre[column] / nominal
        movement = scale[column] / np.median(scale[alike])
        distance = abs(np.log(ratio))
        factor = (
            usual_factor(ratio, FAR_SLACK) or ratio
            if distance > FAR_RATIO
            else usual_factor(ratio, NEAR_SLACK)
        )
        moves_in_proportion = abs(np.log(movement / ratio)) < abs(np.log(movement))
        if factor and (moves_in_proportion or distance > ABSURD_RATIO):
            new = work.values[:, column] / factor
            work.repair(column, np.arange(len(new)), new, "unit", f"divided by {factor:.4g}")
