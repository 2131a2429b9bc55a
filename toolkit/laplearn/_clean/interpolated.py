"""Readings that an export has made up, by drawing straight lines between real ones.

A row is *straight* if its bend |y_(t+1) − 2 y_t + y_(t−1)| is no more than rounding can give. Real
readings are straight now and then, with a chance c that each meter's own runs show. Made up are:

    across an outage         a run of n ≥ log(0.0001 / rows) / log c straight rows on one slope;
    between slow readings    the straight rows of a meter whose bends keep a regular beat.
"""

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._clean.repairs import FEWEST_READINGS, Repairs, run_ends
from laplearn._stats.robust import sampled

MOST_DECIMALS = 9
"""Readings with more are taken as not rounded."""
ROUNDING_BEND = 1.5
"""Steps of rounding. Rounding alone bends a straight line by one step at the most."""
SHORTEST_LINE = 4
"""Rows between two real readings, under which a line is not told from chance."""
FALSE_ALARMS = 1e-4
"""The chance that a meter's own habit gives a line as long as one that is called made up."""
STRAIGHT_BY_NATURE = 0.7
"""With this share of straight rows, a meter is too calm or too coarse for a line to show."""
HABIT_RUNS = 12
"""With so many straight runs of some length, their own lengths show the meter's habit."""
HABITUAL = 0.4
"""The share of rows on sloping lines from which a finely printed meter is interpolated by habit."""
SHARP_BEND = 20
"""Tolerances. Real readings that bend by this much are hardly ever straight by chance."""
REGULAR = 0.9
"""The share of a slow logger's bends that must lie whole intervals apart."""
NEARLY_ALL = 0.8
"""Where this share of the meters is made up in the same rows, the whole table was resampled."""
NO_DIGIT = 1e-3
"""Of the last decimal: what floating point may leave beyond it."""
FEW_LINES = 2
"""So many straight lines say nothing of a meter's habit."""


def mask_interpolated(work: Repairs) -> None:
    """Mask straight lines across outages, and the rows between a slow logger's readings."""
    made_up = interpolated(work.values)
    live = np.isfinite(work.values).sum(axis=1)
    is_added = made_up.sum(axis=1) > NEARLY_ALL * live
    if is_added.mean() > HABITUAL:
        work.added_rows = is_added
    work.mask(made_up, "interpolated")


def interpolated(values: Array) -> Mask:
    """Return which readings (rows, meters) are made up. A held reading is none of them."""
    made_up = np.zeros(values.shape, bool)
    tolerances = _tolerances(values)
    straight = np.zeros(values[2:].shape, bool)
    for column, tolerance in enumerate(tolerances):
        straight[:, column] = np.abs(np.diff(values[:, column], 2)) <= tolerance
    counts = straight.sum(axis=1)
    for column in np.flatnonzero(straight.sum(axis=0) >= SHORTEST_LINE).tolist():
        readings = np.ascontiguousarray(values[:, column])
        tolerance = tolerances[column]
        moves = np.diff(readings)
        bends = np.abs(np.diff(moves))
        if (bends > tolerance).sum() < FEWEST_READINGS:
            continue
        # Where rounding is coarse, a calm hour looks straight, and then at the others too.
        is_sharp = np.median(bends[bends > tolerance]) > SHARP_BEND * tolerance
        calm = (counts - straight[:, column]) / max(values.shape[1] - 1, 1)
        between = _between_slow_readings(moves, bends, tolerance, is_sharp=is_sharp)
        bends[between] = np.nan
        on_lines = _across_outages(readings, bends, tolerance, None if is_sharp else calm)
        made_up[1:-1, column] = between | on_lines
    return made_up


def _tolerances(values: Array) -> Array:
    """Return the bend that rounding alone can give each column, shape (meters,)."""
    sample = sampled(values)
    sizes = np.nan_to_num(np.abs(sample)).max(axis=0, initial=0)
    is_single = ((sample.astype(np.float32) == sample) | np.isnan(sample)).all(axis=0)
    steps = np.where(is_single, 2 * np.finfo(np.float32).eps, 8 * np.finfo(float).eps) * sizes
    # Made-up readings may have more digits than real ones, and all must fit.
    waiting = np.arange(values.shape[1])
    for decimals in range(MOST_DECIMALS + 1):
        fitting = waiting[_have_decimals(sample[:, waiting], decimals)]
        fitting = fitting[_have_decimals(values[:, fitting], decimals)]
        steps[fitting] = np.maximum(steps[fitting], 10.0**-decimals)
        waiting = np.setdiff1d(waiting, fitting)
    return ROUNDING_BEND * steps


def _have_decimals(values: Array, decimals: int) -> Mask:
    """Return which columns have no more than so many decimals.

    Shapes: ``values`` (rows, meters); the result (meters,).
    """
    scaled = values * 10.0**decimals
    return np.count_nonzero(np.abs(scaled - scaled.round()) > NO_DIGIT, axis=0) == 0


def _between_slow_readings(moves: Array, bends: Array, tolerance: float, *, is_sharp: bool) -> Mask:
    """Return the rows between the readings of a slow logger, shape (rows − 2,) as ``bends``."""
    is_straight = bends <= tolerance
    is_bent = bends > tolerance
    slopes = is_straight & (moves[1:] != 0) & (moves[:-1] != 0)
    nothing = np.zeros(len(bends), bool)
    if not slopes.any():
        return nothing
    if is_sharp and slopes.sum() > HABITUAL * np.isfinite(bends).sum():
        return is_straight

    # Coarse rounding hides some bends, but the others keep the logger's beat.
    # A reading that was taken between two rows bends both.
    beats = np.flatnonzero(is_bent & ~np.append(is_bent[1:], False))
    gaps = np.diff(beats)
    if len(gaps) < FEWEST_READINGS or is_straight.sum() < HABITUAL * np.isfinite(bends).sum():
        return nothing
    interval = int(np.bincount(gaps).argmax())
    if np.mean(gaps % interval == 0) < REGULAR:
        return nothing
    rows = np.arange(len(bends))
    last_beat = beats[(beats.searchsorted(rows, "right") - 1).clip(0)]
    between = (rows - last_beat) % interval != 0
    is_held = (
        np.mean(moves[1:][between] == 0) > REGULAR or np.mean(moves[:-1][between] == 0) > REGULAR
    )
    return nothing if is_held else between


def _across_outages(readings: Array, bends: Array, tolerance: float, calm: Array | None) -> Mask:
    """Return the rows on lines too long for chance, shape (rows − 2,) as ``bends``.

    ``calm`` is the share of the other meters that are straight in each of those rows. It is
    None if the readings are printed so finely that no calm looks straight.
    """
    on_lines = np.zeros(len(bends), bool)
    starts, ends = run_ends(bends <= tolerance)
    lengths = ends - starts
    if lengths.max(initial=0) < SHORTEST_LINE:
        return on_lines
    # Lines are cut to the usual length first, so that a made-up one does not pass for habit.
    usual = np.minimum(lengths, 2 * np.median(lengths) + 1).sum() if len(lengths) > FEW_LINES else 0
    chance = (usual + 1) / (usual + (bends > tolerance).sum() + 2)
    long = lengths[lengths >= SHORTEST_LINE]
    if calm is not None and len(long) >= HABIT_RUNS:
        # Calm nights come again and again, and make long runs likelier than the rows' share does.
        chance = max(chance, 0.25 ** (1 / (np.quantile(long, 0.75) - SHORTEST_LINE + 1)))
    for run in np.flatnonzero(lengths >= _shortest(chance, len(bends))):
        start = starts[run]
        end = ends[run]
        here = chance if calm is None else max(chance, float(calm[start:end].mean()))
        rows = _on_one_line(readings, np.arange(start, end + 2), tolerance)
        if here < STRAIGHT_BY_NATURE and len(rows) - 2 >= _shortest(here, len(bends)):
            on_lines[rows[:-2]] = True
    return on_lines


def _shortest(chance: float, count: int) -> float:
    """Return the shortest line that ``count`` rows, each straight by this chance, do not give."""
    return max(SHORTEST_LINE, np.log(FALSE_ALARMS / count) / np.log(min(chance, REGULAR)))


def _on_one_line(readings: Array, rows: Indices, tolerance: float) -> Indices:
    """Return these rows if they lie on one sloping line, but for a few at each end; else none.

    Shapes: ``readings`` (rows,); ``rows`` (k,).
    """
    inner = rows[len(rows) // 8 : len(rows) - len(rows) // 8]
    line = np.polynomial.Polynomial.fit(inner, readings[inner], 1)
    is_flat = np.ptp(readings[rows]) <= 2 * tolerance  # that is a held reading, or standby
    return (
        rows[:0] if is_flat or np.abs(readings[inner] - line(inner)).max() > tolerance / 2 else rows
    )
