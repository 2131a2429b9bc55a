"""Mask the readings of power that the voltages do not bear out.

A home's power p lowers its own voltage, beside the other meters', by about b (p − median p). A
reading that is extreme for its meter is real if that drop shows, and wrong if it clearly does not.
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
        loads = pd.DataFrame(power)
        loads = loads - loads.median()
        changes = loads.mask(is_extreme).diff().where(drops.diff().notna())
        slopes = (changes * drops.diff()).sum() / (changes**2).sum()
        least = LEAST_SLOPE * slopes.abs().median()
        expected = loads * slopes.where(slopes.abs() > least, least)
        shortfalls = expected - drops
        is_felt = is_extreme & (drops / expected > BORNE_OUT)
        # A size that the voltages mostly bear out, as a storage heater's, is usual for that meter.
        felt_size = (
            loads.abs().where(is_felt).median().where(2 * is_felt.sum() > is_extreme.sum(axis=0), 0)
        )
        is_wrong = (
            is_extreme
            & ~is_felt
            & ~is_real
            & (loads.abs() > EXTREME * felt_size)
            & ~(shortfalls.fillna(expected).abs() < WRONG_Z * shortfalls.mask(is_extreme).std())
            & expected.notna()
        ).to_numpy()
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
