"""Meters whose clocks are off, throughout or for a stretch.

Many meters may be off together, and then they confirm each other. So `_offsets` first finds
every meter's lag to the majority. `_mend_stretches` then looks at single meters.

All steps work on z_i(t), meter i's changes from row to row, standardised and clipped. Neighbours'
changes correlate, so meter i is k rows late if c_ij(k) = mean of z_i(t + k) z_j(t) peaks at k:

1. `_proposals`: the lags at which a meter follows the sum of the others, or any one meter, better
   than at 0. Without any, the table is left alone.
2. `_offsets`: each pair gets the lag of its highest c_ij(k), if that clearly beats c_ij(0). The
   lags add up along a spanning forest of the strongest pairs, and the commonest clock is right.
   A meter whose offset differs between the table's two ends has a clock that jumps.
3. `_trial`: let e(t) be the squared error of z_i as predicted from its best neighbour, and e_k(t)
   the same after a shift by k. The stretch to move is the one that maximises Σ log(e(t) / e_k(t)).
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy import fft
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._clean.repairs import Repairs
from laplearn._stats.pairs import standardised

LONGEST_LAG = 400
"""Rows, either way."""
MOST_LAGS = 4
"""The commonest lags that are tried as a fault which several meters share."""
FEWEST_ROWS = 60
"""With fewer, no clock is judged."""
SAMPLED_ROWS = 3000
"""The first rows, from which the meters' offsets are found."""
FEWEST_AT_AN_END = 150
"""The least rows at either end of the table that are compared, to find a clock that jumps."""
TAME_DEVIATIONS = 5
"""Standard deviations at which a change is clipped, so that no burst decides a lag."""
PROPOSAL_Z = 4.5
"""The standard errors by which a lag must beat the usual correlation, to be tried."""
NEIGHBOURS = 0.5
"""The correlation from which two meters are close neighbours."""
RELATED = 0.15
"""The correlation from which two sets of meters are related at all."""
RELATED_Z = 7
"""The standard errors that two sets' correlation must reach, for them to be related."""
CLEARLY_MORE = 1.5
"""The factor by which a lag must raise a correlation."""
CHANCE = 4
"""The standard errors by which a lag must raise a correlation."""
LESS_LEFT = 2.5
"""For readings that change smoothly, a lag must leave so many times less unexplained."""
SHORTEST_STRETCH = 25
"""The least readings in a stretch that is moved."""
LEAST_GAIN = 30
"""Of a move, in squared errors of standardised changes."""
END_MARGIN = 15
"""Rows. A stretch that comes so near an end of the table is taken to reach it."""
ROUNDS = 3
"""In which single meters are mended."""
FEWEST_METERS = 3
"""Of two meters that disagree, either may be the late one."""


def mend_clocks(work: Repairs, suspects: Mask) -> None:
    """Shift the readings that follow the other meters far better some rows earlier or later.

    Shapes: ``suspects`` (rows, meters).
    """
    count, size = work.values.shape
    if count < FEWEST_ROWS or size < FEWEST_METERS:
        return
    steps = standardised(np.diff(np.where(suspects, np.nan, work.values), axis=0))
    changes: np.ndarray = steps.clip(-TAME_DEVIATIONS, TAME_DEVIATIONS).astype(np.float32)
    del steps
    if not (proposals := _proposals(changes)):
        return
    lags = {
        1,
        *(lag for lag, _ in Counter(abs(lag) for _, lag in proposals).most_common(MOST_LAGS)),
    }
    shared = list(_shared_faults(changes, sorted(lags)))
    for column, lag, start, stop in shared:
        _shift(work, suspects, changes, column, lag, start, stop)
    _mend_stretches(work, suspects, changes, _proposals(changes) if shared else proposals)


def _shift(
    work: Repairs, suspects: Mask, changes: Array, column: int, lag: int, start: int, stop: int
) -> None:
    """Move a stretch of one meter's readings, with its suspects and its changes.

    Shapes: ``suspects`` (rows, meters); ``changes`` (rows − 1, meters).
    """
    rows = np.arange(start, stop + 1)
    how = f"moved {abs(lag)} row(s) {'earlier' if lag > 0 else 'later'}"
    work.repair(column, rows, _shifted(work.values[:, column], lag, np.nan)[rows], "clock", how)
    suspects[rows, column] = _shifted(suspects[:, column], lag, outside=False)[rows]
    changes[start:stop, column] = _shifted(changes[:, column], lag, 0)[start:stop]


def _shifted(series: np.ndarray, lag: int, outside: float) -> np.ndarray:
    """Return a series (rows,) that is ``lag`` rows late as it should be."""
    padded = np.pad(series, abs(lag), constant_values=outside)
    return padded[abs(lag) + lag :][: len(series)]


def _proposals(changes: Array) -> list[tuple[int, int]]:
    """Return the columns of (rows, meters) that follow the others best at a lag, with that lag."""
    return sorted({*_lags_to_the_sum(changes), *_lags_of_one_row(changes[:SAMPLED_ROWS])})


def _lags_to_the_sum(changes: Array) -> Iterator[tuple[int, int]]:
    """Yield the columns of (rows, meters) that follow the others' sum at a lag, with that lag.

    One FFT gives the correlations at all lags. Daily habits raise every meter's at some lags, so
    each lag's median over the meters is taken off.
    """
    count, size = changes.shape
    reach = min(LONGEST_LAG, count // 4)
    length = min(k * 2 ** int(np.ceil(np.log2((count + reach) / k))) for k in (1, 3, 5, 9))
    spectra = fft.rfft(np.ascontiguousarray(changes.T), length)
    others = spectra.sum(axis=0) - spectra
    norms = np.sqrt(count * 2 / length * (np.abs(others) ** 2).sum(axis=1, keepdims=True))
    lags = np.r_[: reach + 1, -reach:0]
    cross = fft.irfft(spectra * others.conj(), length)[:, lags] / np.maximum(norms, 1e-30)
    excess = cross - np.median(cross, axis=0)
    best = 1 + excess[:, 1:].argmax(axis=1)
    for column in range(size):
        if excess[column, best[column]] > PROPOSAL_Z / count**0.5:
            yield column, int(lags[best[column]])


def _lags_of_one_row(changes: Array) -> Iterator[tuple[int, int]]:
    """Yield the columns of (rows, meters) that follow some one meter better at a lag of ±1.

    The sum of the others says little in a large network, so these lags are tried on all pairs.
    """
    now = changes.T @ changes
    later = changes[1:].T @ changes[:-1]
    np.fill_diagonal(now, 0)
    np.fill_diagonal(later, 0)
    for lag, matrix in (1, later), (-1, later.T):
        is_clear = (matrix > CLEARLY_MORE * np.abs(now)) & (matrix > NEIGHBOURS * len(changes))
        is_better = is_clear.any(axis=1) | (matrix.max(axis=1) > now.max(axis=1))
        yield from ((column, lag) for column in np.flatnonzero(is_better).tolist())


def _shared_faults(changes: Array, lags: list[int]) -> Iterator[tuple[int, int, int, int]]:
    """Yield the column, lag, start and stop of faults in (rows, meters) that reach either end."""
    count = len(changes)
    end = min(max(count // 6, FEWEST_AT_AN_END), count, SAMPLED_ROWS)
    first = _offsets(changes[:end], lags)
    last = _offsets(changes[-end:], lags)
    whole = _offsets(changes[:SAMPLED_ROWS], lags)
    # A clock that ignores summer time goes wrong on the way, and so do its like, all at once.
    pairs = Counter(
        pair for pair in zip(first.tolist(), last.tolist(), strict=True) if len(set(pair)) > 1
    )
    for (before, after), members in pairs.items():
        columns = np.flatnonzero((first == before) & (last == after))
        steady = np.flatnonzero((first == 0) & (last == 0))
        if members > 1 and len(steady):
            row = _turning_row(changes[:, columns], changes[:, steady], before, after)
            if END_MARGIN < row < count - END_MARGIN:
                whole[columns] = 0
                spans = (before, 0, row - 1), (after, row, count)
                yield from ((j, *span) for j in columns.tolist() for span in spans if span[0])
    for column in _off_the_common_wander(changes, whole):
        is_throughout = first[column] == last[column]
        if is_throughout or not _trial(changes, _squares(changes), column, int(whole[column]))[0]:
            yield column, int(whole[column]), 0, count


def _off_the_common_wander(changes: Array, offsets: Indices) -> Iterator[int]:
    """Yield the columns with an offset, unless they clearly follow the others better without it.

    A meter that is alone on its transformer may just have the habits of some other home.
    Shapes: ``changes`` (rows, meters); ``offsets`` (meters,).
    """
    common = changes @ (offsets == 0).astype(np.float32)
    chance = CHANCE * np.linalg.norm(common)
    for column in np.flatnonzero(offsets).tolist():
        of_meter = changes[:, column]
        if of_meter @ common - max(_shifted(of_meter, offsets[column], 0) @ common, 0) < chance:
            yield column


def _turning_row(turning: Array, steady: Array, before: int, after: int) -> int:
    """Return the row from which meters follow the steady ones at the second lag, not the first.

    Shapes: ``turning`` (rows, j); ``steady`` (rows, k).
    """
    moved = [
        np.column_stack([_shifted(column, lag, 0) for column in turning.T])
        for lag in (before, after)
    ]
    partners = steady[:, ((moved[0] + moved[1]).T @ steady).argmax(axis=1)]
    lead = ((moved[0] - moved[1]) * partners).sum(axis=1)
    return int(np.r_[0, lead.cumsum()].argmax())


def _offsets(changes: Array, lags: list[int]) -> Indices:
    """Return how many rows each meter is late, against the commonest clock among those tied to it.

    Close neighbours are tied first. The sums of their sets, which show the wander that even
    different phases share, are then tied in turn.
    Shapes: ``changes`` (rows, meters); the result (meters,).
    """
    offsets, sets = _tied(changes, lags, NEIGHBOURS)
    offsets = _from_commonest(offsets, sets)
    if sets.max() > 0:
        aligned = np.column_stack(
            [_shifted(column, lag, 0) for column, lag in zip(changes.T, offsets, strict=True)]
        )
        sums = aligned @ np.eye(sets.max() + 1, dtype=np.float32)[sets]
        of_sets, wider = _tied(sums, lags, max(RELATED, RELATED_Z / len(changes) ** 0.5))
        offsets = _from_commonest(offsets + of_sets[sets], wider[sets])
    return offsets


def _from_commonest(offsets: Indices, sets: Indices) -> Indices:
    """Return the offsets less the commonest one of their set; of equals, the nearest to none.

    Shapes: ``offsets``, ``sets`` and the result (meters,).
    """
    result = offsets.copy()
    for label in np.unique(sets[offsets != 0]):
        counts = Counter(offsets[sets == label].tolist())
        result[sets == label] -= max(counts, key=lambda lag: (counts[lag], -abs(lag)))
    return result


def _tied(series: Array, lags: list[int], least: float) -> tuple[Indices, Indices]:
    """Return each series' lag along a spanning forest of the best correlations, and its tree.

    A lag must raise a pair's correlation c clearly: to 1.5 c and four standard errors, or for
    smooth series so far that 1 − c² falls 2.5-fold. Pairs that stay under ``least`` are not tied.
    Shapes: ``series`` (rows, k); both results (k,).
    """
    unit = series / np.sqrt(_squares(series))
    now = unit.T @ unit
    best = np.abs(now)
    lag_of = np.zeros(now.shape, int)
    needed = np.minimum(
        CLEARLY_MORE * best + CHANCE / len(unit) ** 0.5,
        np.sqrt(1 - (1 - best**2).clip(0) / LESS_LEFT),
    )
    for lag in (lag for lag in lags if 4 * lag <= len(unit)):
        if (later := unit[lag:].T @ unit[:-lag]).max() <= least:
            continue
        for signed, matrix in (lag, later), (-lag, later.T):
            wins = (matrix > needed) & (matrix > best)
            best[wins] = matrix[wins]
            lag_of[wins] = signed
    if not lag_of[best > least].any():
        return np.zeros(len(now), int), _parts(best > least)
    forest = minimum_spanning_tree(np.triu(np.where(best > least, 2 - best, 0), 1))
    trees = connected_components(forest, directed=False)[1]
    offsets = np.zeros(len(now), int)
    for root in np.unique(trees, return_index=True)[1][np.bincount(trees) > 1]:
        order, above = breadth_first_order(forest, root, directed=False)
        for node in order[1:]:
            offsets[node] = offsets[above[node]] + lag_of[node, above[node]]
    return offsets, trees


def _parts(linked: Mask) -> Indices:
    """Return each node's connected part. On a dense matrix this is far quicker than SciPy's.

    Shapes: ``linked`` (k, k); the result (k,).
    """
    labels = np.full(len(linked), -1)
    count = 0
    for node in range(len(linked)):
        if labels[node] < 0:
            reached = np.array([node])
            while len(reached):
                labels[reached] = count
                reached = np.flatnonzero(linked[reached].any(axis=0) & (labels < 0))
            count += 1
    return labels


def _mend_stretches(
    work: Repairs, suspects: Mask, changes: Array, proposals: list[tuple[int, int]]
) -> None:
    """Mend single meters, the worst first: to its neighbours, it is they who seem to be off.

    Shapes: ``suspects`` (rows, meters); ``changes`` (rows − 1, meters).
    """
    for _ in range(ROUNDS if proposals else 0):
        sizes = _squares(changes)
        gains = [(_trial(changes, sizes, *proposal)[0], *proposal) for proposal in proposals]
        mended: set[int] = set()
        for _, column, lag in sorted((trial for trial in gains if trial[0]), reverse=True):
            gain, start, stop = _trial(changes, sizes, column, lag)
            if gain and column not in mended:
                _shift(work, suspects, changes, column, lag, start, stop)
                mended.add(column)
                sizes = _squares(changes)
        if not mended:
            break


def _squares(changes: Array) -> Array:
    """Return each column's sum of squares.

    Shapes: ``changes`` (rows, meters); the result (meters,).
    """
    return np.einsum("ij,ij->j", changes, changes) + 1e-9


def _trial(changes: Array, sizes: Array, column: int, lag: int) -> tuple[float, int, int]:
    """Return the gain and the ends of the stretch that the lag explains; a gain of 0 if none.

    The stretch is the run of rows with the largest Σ log(e / e_k). It is found twice: the second
    time with the neighbour that suits the first stretch.
    Shapes: ``changes`` (rows, meters); ``sizes`` (meters,), their sums of squares.
    """

    def errors(series: Array, rows: slice) -> Array:
        """Return the squared errors of the neighbour that predicts these rows best."""
        part = changes[rows]
        products = series[rows] @ part
        squares = sizes if len(part) == len(series) else _squares(part)
        products[column] = 0
        other = (products / squares**0.5).argmax()
        return (series - max(products[other], 0) / squares[other] * changes[:, other]) ** 2

    of_meter = changes[:, column]
    moved = _shifted(changes[:, column], lag, 0)
    both = (of_meter != 0) & (moved != 0)
    rows = slice(0, len(of_meter))
    before = errors(of_meter, rows)
    for _ in range(2):
        after = errors(moved, rows)
        floor = 0.02 * (before.mean() + after[rows].mean())
        gains = np.r_[0, np.cumsum(both * np.log((before + floor) / (after + floor)), dtype=float)]
        stop = int((gains - np.minimum.accumulate(gains)).argmax())
        rows = slice(int(gains[: stop + 1].argmin()), stop)
        if both[rows].sum() < SHORTEST_STRETCH:
            return 0.0, 0, 0
    gain = gains[stop] - gains[rows.start]
    left = errors(moved, rows)[rows] @ both[rows]
    is_far_better = LESS_LEFT * left <= errors(of_meter, rows)[rows] @ both[rows]
    explains_most = 2 * left <= moved[rows] ** 2 @ both[rows]
    if gain < LEAST_GAIN or not (is_far_better and explains_most):
        return 0.0, 0, 0
    margin = END_MARGIN + abs(lag)  # an end this near is the table's own
    start = rows.start * (both[: rows.start].sum() > margin)
    return gain, start, stop if both[stop:].sum() > margin else len(of_meter)
