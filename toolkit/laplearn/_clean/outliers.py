"""Readings that the other meters contradict: spikes, codes, and stretches at another scale.

The trusted readings are modelled as normal, with the mean μ and the precision P. The *score* of a
reading is its residual given the rest of its row, in standard deviations:

    z_i = (P (y − μ))_i / √P_ii.

Loads come in bursts, so the limit is 8 t², where t is how much heavier than a normal's the scores'
tails are. The steps are:

1. `far_out` and `_gather_suspects` set aside the readings beyond the limit, and model the rest.
2. Each suspect is predicted from its row's trusted readings. It is wrong if it is still beyond the
   limit, unless a real event explains it (`real_events`).
3. A long stretch of wrong readings y is divided by Σ y ŷ / Σ ŷ² if it then fits the predictions ŷ.
   All other wrong readings are masked.
"""

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._clean.levels import NEAR_NOMINAL
from laplearn._clean.real_events import SuspectRows, scores_of, without_real_events
from laplearn._clean.repairs import FEWEST_READINGS, Repairs, runs
from laplearn._stats.blocks import row_blocks
from laplearn._stats.gaps import Filled, Normal, fitted
from laplearn._stats.robust import quantile, typical
from laplearn._units import usual_factor

WRONG = 8
"""Standard deviations from what the others predict, if the data have normal tails."""
TAIL = 0.995
"""The quantile of the scores by which their tails are measured."""
NORMAL_TAIL = 2.9
"""About that quantile, for the size of a normal score."""
HEAVY_TAILS = 1.05
"""The ratio of the two from which loads come in bursts."""
OWN_DROP = 0.012
"""The share of the nominal voltage by which a home's own load can move its meter alone."""
FEWEST_STEPS = 4
"""Rounding steps that an error must exceed."""
STRETCH = 12
"""Rows from which wrong readings are a state of the meter, and not spikes."""
STEADY_SHARE = 1 / 3
"""Of the limit for one reading, what the mean score of a stretch must exceed."""
BRIDGED_ROWS = 5
"""Wrong readings that are so near each other form one stretch."""
FACTOR_SLACK = 0.03
"""How nearly a stretch's factor must be a usual one, as a natural logarithm."""
LEAST_RESCALING = 0.2
"""Any other factor must differ from 1 by this much."""
RESCALED_FITS = 1.2
"""The median score that a rescaled stretch may leave."""
ROUNDS = 4
"""The most rounds in which suspects are gathered, and the model fitted without them."""
FEW_NEW = 3
"""A round that finds fewer new suspects is the last."""
MODELLED_CELLS = 10**6
"""A larger table is modelled from evenly spread rows."""
ROUGH_EM = 0.05
"""The tolerance to which gaps are filled."""
FEWEST_METERS = 3
"""Of two meters that disagree, either may be wrong."""


def far_out(values: Array, nominal: float) -> Mask:
    """Return the readings (rows, meters) far from their own meter's, to keep out of estimates."""
    near = np.abs(values / nominal - 1) < NEAR_NOMINAL
    partly_near = near.sum(axis=0) > max(FEWEST_READINGS, 0.05 * len(values))
    centre, scale = typical(np.where(near | ~partly_near, values, np.nan))
    return np.abs(values - centre) > WRONG * scale


def mask_outliers(work: Repairs, suspects: Mask, nominal: float, *, lasting: bool) -> None:
    """Mask or rescale the readings (rows, meters) that the other meters contradict.

    Without ``lasting``, a stretch that no factor mends is left: it may be a real change.
    """
    if len(live := _live(np.where(suspects, np.nan, work.values))) < FEWEST_METERS:
        return
    values = work.values.take(live, axis=1)
    suspects = suspects.take(live, axis=1)
    normal, tails = _gather_suspects(values, suspects)
    if not (rows := np.flatnonzero(suspects.any(axis=1))).size:
        return

    found = SuspectRows.of(normal, values[rows], suspects[rows])
    errors = np.abs(found.errors)
    wrong = (found.sizes > WRONG * tails**2) & (errors > FEWEST_STEPS * work.steps[live])
    if tails > HEAVY_TAILS:
        wrong &= ~(errors < OWN_DROP * abs(nominal))
    if wrong.any():
        wrong = without_real_events(wrong, found, normal.precision)

    cells = np.zeros(work.values.shape, dtype=bool)
    cells[np.ix_(rows, live)] = wrong
    for index in np.flatnonzero(wrong.sum(axis=0) >= STRETCH).tolist():
        column = int(live[index])
        for stretch in runs(cells[:, column] | np.isnan(values[:, index]), BRIDGED_ROWS):
            if cells[stretch, column].sum() >= STRETCH:
                others = np.where(suspects[stretch], np.nan, values[stretch])
                others[:, index] = np.nan
                _mend_stretch(work, column, stretch, normal.fill(others), index, lasting=lasting)
                cells[stretch, column] = False
    work.mask(cells, "spike")


def _live(trusted: Array) -> Indices:
    """Return the columns that have enough readings to be judged, and that move.

    Shapes: ``trusted`` (rows, meters).
    """
    judged = np.isfinite(trusted).sum(axis=0) >= FEWEST_READINGS
    return np.flatnonzero(judged & (np.fmax.reduce(trusted) > np.fmin.reduce(trusted)))


def _gather_suspects(values: Array, suspects: Mask) -> tuple[Normal, float]:
    """Return a model of the trusted readings (rows, meters), and its tails' weight over a normal's.

    Each row's worst reading is added to ``suspects`` if it is far out, at once or for a stretch.
    Rows in which most meters are far out are real events: they are neither modelled nor judged.
    """
    events = suspects.sum(axis=1) > np.isfinite(values).sum(axis=1) / 2
    suspects[events] = False
    modelled = np.flatnonzero(~events)[:: 1 + values.size // MODELLED_CELLS]
    for _ in range(ROUNDS):
        normal = fitted(np.where(suspects[modelled], np.nan, values[modelled]), ROUGH_EM)[1]
        scores = _score_sizes(normal, values, suspects)
        tails = max(float(np.nanmedian(quantile(scores, TAIL))) / NORMAL_TAIL, 1)
        limit = WRONG * tails**2
        scores[np.isnan(scores)] = 0
        steady = _moving_mean(np.minimum(scores, np.float32(limit)))
        new = _worst_beyond(scores, limit) | _worst_beyond(steady, STEADY_SHARE * limit)
        new &= ~events[:, None] & ~suspects & np.isfinite(values)
        suspects |= new
        if new.sum() < FEW_NEW:
            break
    return normal, tails


def _score_sizes(normal: Normal, values: Array, suspects: Mask) -> np.ndarray:
    """Return how far each trusted reading's score (rows, meters) is from its meter's usual one."""
    scores: np.ndarray = np.empty(values.shape, np.float32)
    for rows in row_blocks(values):
        scores[rows] = scores_of(normal, np.where(suspects[rows], np.nan, values[rows]))[0]
    centre, scale = typical(scores)
    scores -= centre
    scores /= np.maximum(scale, 1e-6)
    return np.abs(scores, out=scores)


def _moving_mean(scores: Array) -> Array:
    """Return each column's mean over `STRETCH` rows on each side. The ends are mirrored.

    Shapes: ``scores`` and the result (rows, meters).
    """
    padded = np.pad(scores, [(STRETCH, STRETCH - 1), (0, 0)], "symmetric")
    total = np.zeros_like(scores)
    for shift in range(2 * STRETCH):
        total += padded[shift : shift + len(scores)]
    return total / (2 * STRETCH)


def _worst_beyond(scores: Array, limit: float) -> Mask:
    """Return a mask (rows, meters) of each row's largest score, where that exceeds the limit."""
    return (scores > limit) & (scores == scores.max(axis=1, keepdims=True))


def _mend_stretch(
    work: Repairs, column: int, rows: Indices, filled: Filled, index: int, *, lasting: bool
) -> None:
    """Rescale the stretch if that makes it fit column ``index`` of ``filled``; else mask it.

    Shapes: ``rows`` (k,).
    """
    readings = work.values[rows, column]
    expected = filled.rows[:, index]
    ratio = float(np.nansum(readings * expected) / np.nansum(expected**2 * np.isfinite(readings)))
    factors = usual_factor(ratio, FACTOR_SLACK), ratio if abs(ratio - 1) > LEAST_RESCALING else None
    kind = "level"
    for factor in filter(None, factors):
        errors = np.abs(readings / factor - expected) / filled.variances[:, index] ** 0.5
        if np.nanmedian(errors) < RESCALED_FITS and np.nanstd(readings) > 0:
            fits = errors < WRONG
            work.repair(
                column, rows[fits], readings[fits] / factor, "scale", f"divided by {factor:.4g}"
            )
            rows = rows[~fits]
            kind = "spike"
            break
    if lasting or kind == "spike":
        cells = np.zeros(work.values.shape, dtype=bool)
        cells[rows, column] = True
        work.mask(cells, kind)
