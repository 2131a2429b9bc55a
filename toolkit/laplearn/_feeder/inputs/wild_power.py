"""Mask the readings of power that the voltages do not bear out.

A home's power p lowers its own voltage, beside the other meters', by about e = b (p − median p).
The slope b comes from the changes of its ordinary readings. An extreme reading with the drop d is

    felt     if d / e > 0.4;
    wrong    if it is not felt, and e − d is over 5 times its spread on ordinary readings.

Two kinds of large real load are exempt: a size that is mostly felt at that meter, as a storage
heater's is, and the reactive power of a row whose active power is real.
"""

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array, Mask
from laplearn._diagnostics import listed
from laplearn._table import Table

HIGH = 0.99
"""The quantile of a meter's distances from its median power that measures its range."""
EXTREME = 1.5
"""The multiple of its meter's range from which a reading is checked."""
WIDEST_RANGE = 3
"""The most that a meter's range counts for, over the median meter's. Wrong readings widen it."""
LARGE_CUSTOMER = 4
"""A meter's range may always be so many times its median distance from its median power."""
LEAST_SLOPE = 0.1
"""The least that a meter's b is taken to be, as a share of the median meter's."""
BORNE_OUT = 0.4
"""The share of its expected drop that a real reading shows."""
WRONG_Z = 5
"""The standard deviations by which a wrong reading's drop falls short."""


def usual_reach(power: Array) -> Array:
    """Return how far (meters,) a reading (rows, meters) may lie from its median, and be usual."""
    frame = pd.DataFrame(power)
    distances = (frame - frame.median()).abs()
    ranges = distances.quantile(HIGH)
    widest = (LARGE_CUSTOMER * distances.median()).clip(WIDEST_RANGE * ranges.median())
    ranges = distances.where(distances <= EXTREME * widest).quantile(HIGH)
    return EXTREME * ranges.clip(ranges.median()).fillna(np.inf).to_numpy()


def tamed(power: Array, reach: Array) -> Array:
    """Return the readings (rows, meters), held within the reach (meters,) of their median."""
    medians = pd.DataFrame(power).median().to_numpy()
    return np.clip(power, medians - reach, medians + reach)


def mask_unfelt(volts: Array, powers: list[Array], extremes: list[Mask], table: Table) -> None:
    """Mask the extreme powers whose drop of voltage does not show. All are (rows, meters)."""
    drops = pd.DataFrame(-volts)
    drops -= drops.median()
    drops = drops.sub(drops.median(axis=1), axis=0)
    counts, contradicted = np.zeros((2, volts.shape[1]), int)
    is_real = np.zeros(volts.shape, bool)  # a real burst of active power vouches for its reactive
    for power, is_extreme in zip(powers, extremes, strict=True):
        loads = pd.DataFrame(power) - pd.DataFrame(power).median()
        expected = loads * _slopes(drops, loads.mask(is_extreme))
        is_wrong = _is_unfelt(loads, drops, expected, is_extreme) & ~is_real
        power[is_wrong] = np.nan
        is_real = is_extreme & ~is_wrong
        counts += is_wrong.sum(axis=0)
        contradicted += (is_wrong & np.isfinite(volts)).sum(axis=0)
        drops -= expected.mask(is_wrong).fillna(0)  # reactive power is judged on what is left

    for meter in np.flatnonzero(counts):
        name = table.names[meter]
        table.account.leave_out(
            "reading of power", "as no voltage bears it out", [name], counts[meter]
        )
    if contradicted.any():
        names = listed(table.names[meter] for meter in np.flatnonzero(contradicted))
        table.account.warn("faulty_power", count=contradicted.sum(), meters=names)


def _slopes(drops: pd.DataFrame, loads: pd.DataFrame) -> pd.Series:
    """Return each meter's b, from its drops and its ordinary loads (rows, meters)."""
    changes = loads.diff().where(drops.diff().notna())
    slopes = (changes * drops.diff()).sum() / (changes**2).sum()
    least = LEAST_SLOPE * slopes.abs().median()
    return slopes.where(slopes.abs() > least, least)


def _is_unfelt(
    loads: pd.DataFrame, drops: pd.DataFrame, expected: pd.DataFrame, is_extreme: Mask
) -> Mask:
    """Return the extreme loads whose expected drop is missing. All are (rows, meters)."""
    is_felt = is_extreme & (drops / expected > BORNE_OUT)
    is_mostly_felt = 2 * is_felt.sum() > is_extreme.sum(axis=0)
    usual_size = loads.abs().where(is_felt).median().where(is_mostly_felt, 0)
    shortfalls = expected - drops
    is_within_noise = (
        shortfalls.fillna(expected).abs() < WRONG_Z * shortfalls.mask(is_extreme).std()
    )
    is_suspect = is_extreme & (loads.abs() > EXTREME * usual_size) & expected.notna()
    return (is_suspect & ~is_felt & ~is_within_noise).to_numpy()
