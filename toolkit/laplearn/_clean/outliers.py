"""Readings that the other meters contradict: spikes, codes, and stretches at another scale.

A wrong reading moves one meter. A real event, however large, moves its neighbours too. So a
reading is wrong only if its row is ordinary without it. The steps are:

1. `far_out` and `_gather_suspects` set doubtful readings aside, and model the rest.
2. `_Trial` predicts each of them from its row, and clears those that a real event explains.
3. Long stretches of wrong readings are rescaled if a factor mends them. The rest are masked.
"""

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask, unit_diagonal
from laplearn._clean.levels import NEAR_NOMINAL
from laplearn._clean.repairs import FEWEST_READINGS, Repairs, runs
from laplearn._stats.blocks import row_blocks
from laplearn._stats.gaps import Filled, Normal, fitted
from laplearn._stats.robust import quantile, typical
from laplearn._units import usual_factor

WRONG = 8
"""Standard deviations from what the others predict, if the data have normal tails."""
ABSURD = 300
"""Standard deviations that no real event explains."""
TAIL = 0.995
"""The quantile of the scores by which their tails are measured."""
NORMAL_TAIL = 2.9
"""About that quantile, for the size of a normal score."""
HEAVY_TAILS = 1.05
"""The ratio of the two from which loads come in bursts."""
ORDINARY_NEAR = 3.5
"""The score, in standard deviations, up to which a suspect's neighbour is unremarkable."""
ORDINARY_ANYWHERE = 5
"""The score up to which any reading in a suspect's row is unremarkable."""
LEAK = 0.05
"""The share of a large error that spills into the other meters' scores."""
OWN_DROP = 0.012
"""The share of the nominal voltage by which a home's own load can move its meter alone."""
FEWEST_STEPS = 4
"""Rounding steps that an error must exceed."""
NEIGHBOUR = 0.2
"""The partial correlation from which two meters are neighbours."""
CLOSEST = 0.97
"""The greatest partial correlation that is believed."""
ALIKE = 5
"""Neighbours that are far out by amounts within this factor saw one event."""
ONE_INJECTION = 0.8
"""The share of a row's excess that a single injection must carry to explain it."""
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
"""In which suspects are gathered, and the model fitted without them."""
FEW_NEW = 3
"""A round that finds fewer new suspects is the last."""
MODELLED_CELLS = 10**6
"""A larger table is modelled from evenly spread rows."""
ROUGH_EM = 0.05
"""The tolerance to which gaps are filled."""
FEWEST_METERS = 3
"""Of two meters that disagree, either may be wrong."""


def far_out(values: Array, nominal: float) -> Mask:
    """Return a mask of the readings far from their own meter's, to keep out of every estimate.

    Shapes: ``values`` and the result (rows, meters).
    """
    near = np.abs(values / nominal - 1) < NEAR_NOMINAL
    partly_near = near.sum(axis=0) > max(FEWEST_READINGS, 0.05 * len(values))
    centre, scale = typical(np.where(near | ~partly_near, values, np.nan))
    return np.abs(values - centre) > WRONG * scale


def mask_outliers(work: Repairs, suspects: Mask, nominal: float, *, lasting: bool) -> None:
    """Mask or rescale the readings that the other meters contradict.

    Without ``lasting``, a stretch that no factor mends is left: it may be a real change.
    Shapes: ``suspects`` (rows, meters).
    """
    if len(live := _live(np.where(suspects, np.nan, work.values))) < FEWEST_METERS:
        return
    values = work.values.take(live, axis=1)
    suspects = suspects.take(live, axis=1)
    normal, tails = _gather_suspects(values, suspects)
    if not (rows := np.flatnonzero(suspects.any(axis=1))).size:
        return

    trial = _Trial(normal, values[rows], suspects[rows])
    errors = np.abs(trial.errors)
    wrong = (trial.sizes > WRONG * tails**2) & (errors > FEWEST_STEPS * work.steps[live])
    if tails > HEAVY_TAILS:
        wrong &= ~(errors < OWN_DROP * abs(nominal))
    if wrong.any():
        trial.clear_real_events(wrong)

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
    """Return a model of the trusted readings, and its tails' weight over a normal's.

    Each row's worst reading is added to ``suspects`` if it is far out, at once or for a stretch.
    Rows in which most meters are far out are real events: they are neither modelled nor judged.
    Shapes: ``values`` and ``suspects`` (rows, meters).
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
    """Return how far each trusted reading's score is from its meter's usual one, in spreads.

    Shapes: ``values``, ``suspects`` and the result (rows, meters).
    """
    scores: np.ndarray = np.empty(values.shape, np.float32)
    for rows in row_blocks(values):
        scores[rows] = _scores(normal, np.where(suspects[rows], np.nan, values[rows]))[0]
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
    """Return a mask of each row's largest score, where that exceeds the limit.

    Shapes: ``scores`` and the result (rows, meters).
    """
    return (scores > limit) & (scores == scores.max(axis=1, keepdims=True))


def _scores(normal: Normal, rows: Array) -> tuple[Array, Filled]:
    """Return each reading's residual given the rest of its row, in standard deviations.

    Shapes: ``rows`` and the result (rows, meters).
    """
    filled = normal.fill(rows)
    scores = (filled.rows - normal.mean) @ normal.precision / normal.precision.diagonal() ** 0.5
    return np.where(np.isnan(rows), np.nan, scores), filled


class _Trial:
    """Rows that have suspects, beside what their other readings predict for those."""

    def __init__(self, normal: Normal, rows: Array, suspects: Mask) -> None:
        """Compare the suspects among the rows (rows, meters) with what the rest predict."""
        scores, filled = _scores(normal, np.where(suspects, np.nan, rows))
        self.normal = normal
        self.suspects = suspects
        self.left = np.nan_to_num(np.abs(scores))
        """The other readings' scores, without the suspects."""
        self.mended = filled.rows - normal.mean
        self.errors = np.where(suspects, rows - filled.rows, 0)
        self.sizes = np.abs(self.errors) / np.sqrt(np.where(suspects, filled.variances, 1))

    def clear_real_events(self, wrong: Mask) -> None:
        """Unmark the readings in ``wrong`` that something real explains.

        Shapes: ``wrong`` (rows, meters).
        """
        spectrum, axes = np.linalg.eigh(self.normal.precision)
        to_injections = axes * spectrum.clip(0) ** 0.5 @ axes.T  # about L
        closeness = unit_diagonal(self.normal.precision).clip(-CLOSEST, CLOSEST) ** 2
        absurd = self.sizes > ABSURD
        wrong &= absurd | ~self._one_injection_moved_several(to_injections)[:, None]
        for column in np.flatnonzero(wrong.any(axis=0)).tolist():
            rows = np.flatnonzero(wrong[:, column])
            seen_by_others = self._neighbours_saw_it(rows, column, closeness[column])
            wrong[rows, column] = (
                self._reading_explains_best(rows, column, to_injections)
                & (absurd[rows, column] | ~seen_by_others)
                & self._rest_is_ordinary(rows, column, closeness[column])
            )

    def _one_injection_moved_several(self, to_injections: Array) -> Mask:
        """Return which rows have several suspects that a single injection explains.

        Shapes: ``to_injections`` (meters, meters); the result (rows,).
        """
        squares = ((self.mended + self.errors) @ to_injections) ** 2
        single = squares.max(axis=1) > ONE_INJECTION * (squares.sum(axis=1) - squares.shape[1])
        return single & (self.suspects.sum(axis=1) > 1)

    def _reading_explains_best(self, rows: Indices, column: int, to_injections: Array) -> Mask:
        """Return which rows this one reading explains better than any one injection does.

        Shapes: ``rows`` and the result (k,); ``to_injections`` (meters, meters).
        """
        offsets = self.mended[rows]
        offsets[:, column] += self.errors[rows, column]
        injections = offsets @ to_injections
        by_reading = injections @ to_injections[column] / np.linalg.norm(to_injections[column])
        return np.abs(by_reading) > np.abs(injections).max(axis=1)

    def _neighbours_saw_it(self, rows: Indices, column: int, closeness: Array) -> Mask:
        """Return in which rows a neighbour is far out too, the same way and about as far.

        Shapes: ``rows`` and the result (k,); ``closeness`` (meters,).
        """
        ratios = self.errors[rows] / self.errors[rows, column, None]
        ratios[:, column] = 0
        alike = (ratios > 1 / ALIKE) & (ratios < ALIKE)
        return (alike & (closeness > NEIGHBOUR**2)).sum(axis=1) > 0

    def _rest_is_ordinary(self, rows: Indices, column: int, closeness: Array) -> Mask:
        """Return which rows hold nothing remarkable once their suspects are left out.

        Shapes: ``rows`` and the result (k,); ``closeness`` (meters,).
        """
        left = self.left[rows]
        leak = LEAK * self.sizes[rows, column]
        near = (left * (closeness > NEIGHBOUR**2) / np.sqrt(1 - closeness)).max(axis=1)
        return (near < np.maximum(ORDINARY_NEAR, leak)) & (
            left.max(axis=1) < np.maximum(ORDINARY_ANYWHERE, leak)
        )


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
