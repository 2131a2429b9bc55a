"""Faults of angles from power-flow tools: radians among degrees, and snapshots that diverged.

rows       log median |y| of the rows jumps by log(180/π) at one row, and so does the spread.
           That row is where the cumulative sum of those logarithms strays furthest.
columns    a spread is far from all others', and the converted column is Σ a_j y_j over its
           nearest columns with Σ a_j = 1, as a bus's angle nearly is.
diverged   in most columns, the difference from the most correlated other column is 8 spreads
           out, and over half of the column's own offset from its centre.
"""

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._clean.repairs import FEWEST_READINGS, Repairs
from laplearn._stats.pairs import standardised
from laplearn._stats.robust import quantile, sampled, typical

DEGREES = 180 / np.pi
"""In a radian."""
FEWEST_METERS = 5
"""The fewest meters that must move, for a row to be judged as a whole."""
FACTOR_SLACK = 0.3
"""How nearly a change of scale must be that factor, as a natural logarithm."""
CLEAN_SPLIT = 0.97
"""The share of the rows on each side of a change of unit that must be of that side's size."""
FAR_SCALE = 15
"""A column this many times calmer or livelier than most may be in the other unit."""
READS_ALIKE = 0.5
"""Converted, it must differ from some column by under this share of its own size."""
GAP = 5
"""No other column may be within this factor of the spread of a column in another unit."""
MIX_SLACK = 0.05
"""How nearly the weights of its neighbours must sum to 1."""
WILD = 8
"""Standard deviations by which most neighbours differ in a diverged row."""
INCOHERENT = 0.5
"""The share of their own offsets by which neighbours differ in a diverged row. A real event,
however large, moves neighbours together."""
COMPARED_ROWS = 300
"""Evenly spread, from which each column's nearest is found."""


def mend_angles(work: Repairs) -> None:
    """Convert the rows and the columns that are in the other unit, and mask diverged rows."""
    centre, scale = typical(work.values)
    if len(live := np.flatnonzero(scale > 0)) < FEWEST_METERS:
        return
    before = len(work.findings)
    _convert_rows(work, live)
    if len(work.findings) > before:
        centre, scale = typical(work.values)
    _convert_columns(work, live, scale)
    if len(work.findings) > before:
        centre, scale = typical(work.values)
    _mask_diverged(work, live, centre, scale)


def _convert(work: Repairs, column: int, rows: Indices, factor: float) -> None:
    """Divide some of a column's readings (k,) by the factor."""
    work.repair(
        column, rows, work.values[rows, column] / factor, "unit", f"divided by {factor:.4g}"
    )


def _convert_rows(work: Repairs, live: Indices) -> None:
    """Convert the shorter side of a row at which all live columns (k,) change their unit."""
    values = work.values[:, live[:: 1 + len(live) // FEWEST_READINGS]]
    sizes = np.log(quantile(np.abs(values).T, 0.5))
    if len(rows := np.flatnonzero(np.isfinite(sizes))) < 2 * FEWEST_READINGS:
        return
    sizes = sizes[rows]
    cut = _likeliest_step(sizes)
    odd, usual = sorted([np.arange(cut), np.arange(cut, len(rows))], key=len)
    step = np.median(sizes[odd]) - np.median(sizes[usual])
    is_odd = (sizes - np.median(sizes[usual])) / step > 1 / 2
    on_their_side = min(is_odd[odd].mean(), 1 - is_odd[usual].mean())
    if len(odd) < FEWEST_READINGS or on_their_side < CLEAN_SPLIT:
        return
    # A spread is less steady than a size, so it gets twice the slack.
    moves = np.nanmedian(np.log(typical(values[rows[odd]])[1] / typical(values[rows[usual]])[1]))
    factor = DEGREES ** np.sign(step)
    if max(abs(step - np.log(factor)), abs(moves - np.log(factor)) / 2) < FACTOR_SLACK:
        for column in live.tolist():
            _convert(work, column, rows[odd], factor)


def _likeliest_step(series: Array) -> int:
    """Return the k that maximises |Σ_(t<k) (s_t − mean)| / √(k (n − k)), for a series (n,)."""
    counts = np.arange(1, len(series))
    jumps = (series - series.mean()).cumsum()[:-1] / np.sqrt(counts * (len(series) - counts))
    return 1 + int(np.abs(jumps).argmax())


def _convert_columns(work: Repairs, live: Indices, scale: Array) -> None:
    """Convert the live columns (k,) that stand far apart in their ``scale`` (meters,).

    A node close to the reference is calm too, but by any factor. So two of the columns, once
    converted, must each be a mix of its nearest others with weights that sum to 1.
    """
    ratios = np.log(scale[live] / np.median(scale[live]))
    is_odd = np.abs(ratios) > np.log(FAR_SCALE)
    odd, usual = live[is_odd], live[~is_odd]
    if not is_odd.any() or np.abs(ratios[is_odd, None] - ratios[~is_odd]).min() < np.log(GAP):
        return
    values = sampled(work.values, COMPARED_ROWS)
    values = values[np.isfinite(values[:, live]).all(axis=1)]
    if len(values) < FEWEST_READINGS:
        return
    factors = DEGREES ** np.sign(ratios[is_odd])
    sums, misses = np.zeros((2, len(odd)))
    for place, converted in enumerate((values[:, odd] / factors).T):
        distances = np.linalg.norm(values[:, usual] - converted[:, None], axis=0)
        nearest = usual[distances.argsort()[:FEWEST_METERS]]
        sums[place] = np.linalg.lstsq(values[:, nearest], converted)[0].sum()
        misses[place] = distances.min() / np.linalg.norm(converted)
    reads_alike = misses < READS_ALIKE
    if (reads_alike & (np.abs(sums - 1) < MIX_SLACK)).sum() > 1:
        for column, factor in zip(odd[reads_alike].tolist(), factors[reads_alike], strict=True):
            _convert(work, column, np.arange(len(work.values)), factor)


def _mask_diverged(work: Repairs, live: Indices, centre: Array, scale: Array) -> None:
    """Mask the rows in which most live columns (k,) are far from their nearest, and unlike it.

    Shapes: ``centre`` and ``scale`` (meters,).
    """
    judged = live[:: 1 + len(live) // COMPARED_ROWS]
    offsets = work.values[:, judged] - centre[judged]
    tame = standardised(sampled(offsets / scale[judged], COMPARED_ROWS).clip(-3, 3))
    likeness = tame.T @ tame
    np.fill_diagonal(likeness, -np.inf)
    drops = offsets - offsets[:, likeness.argmax(axis=1)]
    usual = typical(drops)[1]
    is_wild = (np.abs(drops) > WILD * usual) & (np.abs(drops) > INCOHERENT * np.abs(offsets))
    calm = np.median(usual / scale[judged]) < INCOHERENT  # or else neighbours never move together
    cells = np.zeros(work.values.shape, bool)
    cells[np.ix_((is_wild.mean(axis=1) > 1 / 2) & calm, live)] = True
    work.mask(cells, "diverged")
