"""Meters that repeat a reading far more than is their habit, while others move.

A meter that repeats its last reading with the chance c has a run of n repeats with the chance cⁿ.
Among its m changes, a run is therefore suspect if

    n ≥ log(0.0001 / m) / log c,

and if it is far longer than the meter's other runs. It is masked if the meters most like this one
show that it should have moved by several steps, or if the whole table stands still.
"""

from functools import cached_property

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._clean.repairs import Repairs, run_ends
from laplearn._stats.pairs import correlations
from laplearn._stats.robust import quantile, sampled, typical

SHORTEST_RUN = 3
"""The fewest repeats that can be a fault."""
FALSE_ALARMS = 1e-4
"""The chance that a meter's habit alone gives a run as long as one that is called stuck."""
HABIT_RUNS = 20
"""The runs from which a meter's longer ones say what is usual for it."""
HABIT_FACTOR = 30
"""A stuck run must then be so many times a long one, times the chance of a repeat."""
RARELY = 5
"""A meter hardly reports if it changes this many times less often than most, by as many steps."""
WITNESSES = 3
"""The most correlated meters, whose movement says how far this one should have moved."""
CLEAR_MOVE = 3
"""Steps that a stuck meter should have moved."""
LIVELY = 0.3
"""A meter that repeats itself less often than this does not stand still when all others do."""
TAME_DEVIATIONS = 8
"""Standard deviations at which readings are clipped, before meters are compared."""
CORRELATED_ROWS = 4000
"""The most rows from which they are."""


def mask_stuck(work: Repairs) -> None:
    """Mask the stretches in which a meter is stuck, and meters that hardly ever report."""
    values = work.values
    same = values[1:] == values[:-1]
    changes = np.count_nonzero(np.abs(np.diff(values, axis=0)) > 0, axis=0)
    has_run = (same[2:] & same[1:-1] & same[:-2]).any(axis=0)
    if not (candidates := np.flatnonzero(has_run & (changes > 0))).size:
        return
    witnesses = _Witnesses(values)
    all_frozen = (same | np.isnan(values[1:])).all(axis=1)
    stuck = np.zeros(values.shape, dtype=bool)
    for column in candidates.tolist():
        readings = values[:, column]
        moves = np.abs(np.diff(readings))
        moves = moves[moves > 0]
        is_rare = RARELY * changes[column] < np.median(changes[changes > 0])
        if is_rare and np.median(moves) > RARELY * _finest_step(readings, work.steps):
            stuck[:, column] = True  # it hardly ever reports, and not for want of digits
            continue
        starts, ends = run_ends(same[:, column])
        chance, shortest = _habit(ends - starts, len(moves))
        # A meter that reports by exception holds its reading until it has moved enough.
        dead_band = max(moves.min(), 2 * chance * np.median(moves))
        for run in np.flatnonzero(ends - starts >= shortest):
            rows = np.arange(starts[run], ends[run])
            has_missed_a_move = (
                witnesses.travel(column, rows, ~same[:, column]) > CLEAR_MOVE * dead_band
            )
            stuck[rows + 1, column] = has_missed_a_move or (
                all_frozen[rows].all() and chance < LIVELY
            )
    work.mask(stuck, "stuck")


def _finest_step(readings: Array, steps: Array) -> float:
    """Return the least distance between a meter's readings (rows,), or a usual meter's step."""
    return min(np.diff(np.unique(readings[np.isfinite(readings)])).min(), np.median(steps))


def _habit(lengths: Indices, changes: int) -> tuple[float, float]:
    """Return a meter's chance c of a repeat, and its shortest suspect run, from its runs (runs,).

    Runs are capped near their median first, so that a stuck one does not pass for habit.
    """
    with_empty_runs = np.r_[lengths, np.zeros(max(changes - len(lengths), 0))]
    repeats = np.minimum(lengths, 2 * np.median(with_empty_runs) + 1).sum()
    chance = (repeats + 1) / (repeats + changes + 2)
    shortest = max(SHORTEST_RUN, np.log(FALSE_ALARMS / (changes + 1)) / np.log(chance))
    if len(lengths) > HABIT_RUNS:
        shortest = max(shortest, HABIT_FACTOR * chance * np.quantile(lengths, 0.9))
    return chance, shortest


class _Witnesses:
    """What the other meters say of one. It is worked out only if some run is suspect."""

    def __init__(self, values: Array) -> None:
        """Take the readings (rows, meters)."""
        self.values = values

    @cached_property
    def _state(self) -> tuple[Array, Array, Array]:
        """Return the readings without wild values, their spreads, and their likeness.

        Shapes: the results (rows, meters), (meters,) and (meters, meters).
        """
        centre, scale = typical(self.values)
        tame = np.clip(
            self.values, centre - TAME_DEVIATIONS * scale, centre + TAME_DEVIATIONS * scale
        )
        likeness = np.abs(correlations(sampled(tame, CORRELATED_ROWS)))
        np.fill_diagonal(likeness, 0)
        return tame, np.where(scale > 0, scale, np.inf), likeness

    def travel(self, column: int, rows: Indices, moving: Mask) -> float:
        """Return how far a meter should have moved in these rows, given its ``moving`` spread.

        Shapes: ``rows`` (k,); ``moving`` (rows − 1,).
        """
        tame, scale, likeness = self._state
        others = np.argsort(-likeness[column])[:WITNESSES]
        theirs = tame[np.ix_(rows, others)]
        travel = (quantile(theirs, 0.9) - quantile(theirs, 0.1)) / scale[others]
        spread = np.nanstd(tame[1:, column][moving])
        return float(np.nan_to_num(travel * likeness[column, others]).max() * spread)
