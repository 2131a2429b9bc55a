"""The changes between rows, which are what tells homes apart."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices
from laplearn._clean.cleaned import CleanedTable
from laplearn._clean.levels import FAR_FROM_ZERO
from laplearn._clean.repairs import typical
from laplearn._feeder import settings
from laplearn._limits import too_many_nodes
from laplearn._stats.blocks import row_blocks
from laplearn._stats.time_filter import filter_rows
from laplearn._table import HOUR, Piece, has_clock, ticks

FEWEST_DAYS = 5
"""With fewer, the usual change at a time of day is mostly the changes themselves."""
ROWS_PER_DAY = (24, 48, 96, 144, 288)
"""At the intervals that meters use."""
PATTERN_Z, NEARLY_AS_ALIKE = 4, 0.8
"""A daily pattern must be so far beyond chance. The shortest period that does nearly best wins."""
SAMPLED_METERS = 200
FEWEST_CHANGES = 20


def slots_of(piece: Piece) -> np.ndarray | None:
    """Return each row's place in the day, if there are enough days. Without times, guess it."""
    count = len(piece.values)
    if has_clock(piece.times):
        slots = np.unique(ticks(piece.times) % (24 * HOUR), return_inverse=True)[1]
        return slots if count >= FEWEST_DAYS * (slots.max() + 1) else None
    changes = np.nan_to_num(np.diff(piece.values[:, :SAMPLED_METERS], axis=0))
    activity = changes.std(axis=1) - changes.std(axis=1).mean()
    periods = [period for period in ROWS_PER_DAY if count >= FEWEST_DAYS * period]
    likeness = [
        activity[period:] @ activity[:-period] / (activity @ activity + 1e-300)
        for period in periods
    ]
    if max(likeness, default=0) < PATTERN_Z / np.sqrt(count):
        return None
    return np.arange(count) % next(
        p for p, own in zip(periods, likeness, strict=True) if own > NEARLY_AS_ALIKE * max(likeness)
    )


def usable(values: Array) -> Indices:
    """Return the columns that change often enough to be placed."""
    moves = (values[1:] > values[:-1]) | (values[1:] < values[:-1])
    return np.flatnonzero(moves.sum(axis=0) >= min(FEWEST_CHANGES, len(values) / 4))


def changes_of(values: Array, slots: np.ndarray | None, memory: float = 1) -> Array:
    """Return the changes between rows less the daily pattern, which makes all homes look alike."""
    changes = filter_rows(values, memory)
    slots = np.zeros(len(changes), int) if slots is None else slots[1:]
    present, rows = ~np.isnan(changes), np.arange(len(changes))
    marks = sparse.csr_array((np.ones(len(rows)), (slots, rows)))
    changes -= (marks @ np.where(present, changes, 0) / (marks @ present).clip(1))[slots]
    return changes


def live_rows(readings: CleanedTable) -> tuple[Piece, Indices]:
    """Return the cleaned voltages of the meters that have enough to say, and their columns."""
    if (size := len(readings.table.names)) > settings.MOST_METERS:
        raise too_many_nodes(size, settings.MOST_METERS)
    volts = readings.whole()
    if readings.rows < settings.FEWEST_ROWS:
        raise InputError(
            f"too few rows: {readings.rows}, where a feeder needs {settings.FEWEST_ROWS}"
        )
    if len(live := usable(volts.values)) < 2:
        raise InputError(
            f"a feeder needs at least 2 meters whose readings change, and this has {len(live)}"
        )
    values = volts.values if len(live) == size else volts.values[:, live]
    return replace(volts, values=np.asarray(values, float), flagged=None), live


def standard_order(volts: Array) -> Indices:
    """Return an order of the columns of (rows, meters) that follows from the readings alone.

    A search that meets the meters in another order may end elsewhere. So the order of the
    file's columns, and the meters' names, must have no say in it.
    """
    return np.lexsort((np.nanstd(volts, axis=0), np.nanmean(volts, axis=0)))[::-1]


def relative_changes(volts: Piece, slots: np.ndarray | None) -> Array:
    """Return the changes as shares of each meter's level, with 0 for gaps.

    Meters of different nominal voltages are then alike. Deviations stay as they are. Single
    precision halves the memory, and is far finer than any meter.
    """
    centres, spreads = typical(volts.values)
    are_levels = (np.abs(centres) > FAR_FROM_ZERO * spreads).all()
    levels = centres / np.median(centres) if are_levels else np.ones(len(centres))
    changes: np.ndarray = np.empty((len(volts.values) - 1, len(centres)), np.float32)
    for meters in row_blocks(changes.T):
        own = changes_of(volts.values[:, meters], slots) / levels[meters]
        changes[:, meters] = np.where(np.isnan(own), 0, own)
    return changes
