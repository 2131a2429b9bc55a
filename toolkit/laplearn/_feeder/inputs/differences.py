"""The changes between rows, which are what tells homes apart.

    d_t = y_t − ρ y_(t−1), less the mean of d at that time of day.

ρ is 1 for the placing. The levels and the daily pattern would make all homes look alike.
"""

import numpy as np
from scipy import sparse

from lapcore.lowlevel import Array, Indices
from laplearn._stats.blocks import row_blocks
from laplearn._stats.robust import FAR_FROM_ZERO, typical
from laplearn._stats.time_filter import filter_rows
from laplearn._table import HOUR, Piece, has_clock, ticks

FEWEST_DAYS = 5
"""With fewer, the usual change at a time of day is mostly the changes themselves."""
ROWS_PER_DAY = (24, 48, 96, 144, 288)
"""At the intervals that meters use."""
PATTERN_Z = 4
"""The standard errors by which a daily pattern must pass chance."""
NEARLY_AS_ALIKE = 0.8
"""Of the best period's autocorrelation. The shortest period that reaches this is the day."""
SAMPLED_METERS = 200
"""The most meters that are searched for a daily pattern."""
FEWEST_CHANGES = 20
"""Of a meter's reading, for that meter to be placed."""


def slots_of(piece: Piece) -> Indices | None:
    """Return each row's place in the day (rows,); or None if there are too few days."""
    count = len(piece.values)
    if has_clock(piece.times):
        slots = np.unique(ticks(piece.times) % (24 * HOUR), return_inverse=True)[1]
        return slots if count >= FEWEST_DAYS * (slots.max() + 1) else None
    period = _rows_per_day(piece.values)
    return np.arange(count) % period if period else None


def _rows_per_day(values: Array) -> int | None:
    """Return the period at which the activity of readings (rows, meters) repeats, or None."""
    changes = np.nan_to_num(np.diff(values[:, :SAMPLED_METERS], axis=0))
    activity = changes.std(axis=1) - changes.std(axis=1).mean()
    likeness = {
        period: activity[period:] @ activity[:-period] / (activity @ activity + 1e-300)
        for period in ROWS_PER_DAY
        if len(values) >= FEWEST_DAYS * period
    }
    best = max(likeness.values(), default=0)
    if best < PATTERN_Z / np.sqrt(len(values)):
        return None
    return min(period for period, alike in likeness.items() if alike > NEARLY_AS_ALIKE * best)


def usable(values: Array) -> Indices:
    """Return the columns of readings (rows, meters) that change often enough to be placed."""
    moves = (values[1:] > values[:-1]) | (values[1:] < values[:-1])
    return np.flatnonzero(moves.sum(axis=0) >= min(FEWEST_CHANGES, len(values) / 4))


def changes_of(values: Array, slots: Indices | None, memory: float = 1) -> Array:
    """Return the changes (rows − 1, meters) of readings (rows, meters), less their daily pattern.

    That pattern makes all homes look alike. ``slots`` (rows,) are the rows' places in the day.
    """
    changes = filter_rows(values, memory)
    slots = np.zeros(len(changes), int) if slots is None else slots[1:]
    is_present = ~np.isnan(changes)
    in_slot = sparse.csr_array((np.ones(len(changes)), (slots, np.arange(len(changes)))))
    pattern = in_slot @ np.where(is_present, changes, 0) / (in_slot @ is_present).clip(1)
    changes -= pattern[slots]
    return changes


def relative_changes(volts: Piece, slots: Indices | None) -> Array:
    """Return the changes (rows − 1, meters) as shares of each meter's level, with 0 for gaps.

    Meters of different nominal voltages are then alike. Deviations stay as they are. Single
    precision halves the memory, and is far finer than any meter.
    """
    centres, spreads = typical(volts.values)
    are_levels = (np.abs(centres) > FAR_FROM_ZERO * spreads).all()
    levels = centres / np.median(centres) if are_levels else np.ones(len(centres))
    changes: np.ndarray = np.empty((len(volts.values) - 1, len(centres)), np.float32)
    for meters in row_blocks(changes.T):
        shares = changes_of(volts.values[:, meters], slots) / levels[meters]
        changes[:, meters] = np.where(np.isnan(shares), 0, shares)
    return changes
