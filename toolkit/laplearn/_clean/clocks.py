"""Meters whose clocks are off, throughout or for a stretch."""

import numpy as np
from scipy import fft

from lapcore.lowlevel import Array, Mask
from laplearn._clean.repairs import Repairs
from laplearn._stats.pairs import standardised

LONGEST_LAG = 400


def mend_clocks(work: Repairs, suspects: Mask) -> None:
    """A meter is off by the lag at which a neighbour explains its changes far better.

    The worst is mended first: to its neighbours, it is they who seem to be off.
    """
    count, size = work.values.shape
    if count < 60 or size < 3:
        return
    steps = standardised(np.diff(np.where(suspects, np.nan, work.values), axis=0))
    changes: np.ndarray = steps.clip(-5, 5).astype(np.float32)
    proposals = _proposals(changes)
    for _ in range(3 if proposals else 0):
        sizes = _squares(changes)
        trials = [(*_trial(changes, sizes, column, lag), column, lag) for column, lag in proposals]
        mended: set[int] = set()
        for gain, _, _, column, lag in sorted(trials, reverse=True):
            if gain and column not in mended:
                gain, start, stop = _trial(changes, sizes, column, lag)
            if gain and column not in mended:
                rows = np.arange(start, stop + 1)
                new = _shifted(work.values[:, column], lag, np.nan)[rows]
                how = f"moved {abs(lag)} row(s) {'earlier' if lag > 0 else 'later'}"
                work.repair(column, rows, new, "clock", how)
                suspects[rows, column] = _shifted(suspects[:, column], lag, False)[rows]
                changes[start:stop, column] = _shifted(changes[:, column], lag, 0)[start:stop]
                mended.add(column)
                sizes = _squares(changes)
        if not mended:
            break


def _shifted(series: np.ndarray, lag: int, outside: float) -> np.ndarray:
    padded = np.pad(series, abs(lag), constant_values=outside)
    return padded[abs(lag) + lag :][: len(series)]


def _proposals(changes: Array) -> list[tuple[int, int]]:
    """Return the lags at which a meter follows the others more than meters usually do."""
    count, size = changes.shape
    reach = min(LONGEST_LAG, count // 4)
    length = fft.next_fast_len(count + reach, real=True)
    spectra = fft.rfft(changes.T, length)
    others = spectra.sum(axis=0) - spectra
    cross = fft.irfft(spectra * others.conj(), length)
    lags = np.r_[: reach + 1, -reach:0]
    norms = np.sqrt(count * 2 / length * (np.abs(others) ** 2).sum(axis=1, keepdims=True))
    cross = cross[:, lags] / np.maximum(norms, 1e-30)
    excess = cross - np.median(cross, axis=0)
    best = 1 + excess[:, 1:].argmax(axis=1)
    found = {(j, int(lags[best[j]])) for j in range(size) if excess[j, best[j]] > 4.5 / count**0.5}
    # The sum of the others says little in a large network, so next rows are tried on all pairs.
    head = changes[:5000]
    now, later = head.T @ head, head[1:].T @ head[:-1]
    np.fill_diagonal(now, 0)
    np.fill_diagonal(later, 0)
    for lag, matrix in (1, later), (-1, later.T):
        found |= {(j, lag) for j in np.flatnonzero(matrix.max(axis=1) > now.max(axis=1)).tolist()}
    return sorted(found)


def _squares(changes: Array) -> Array:
    return np.einsum("ij,ij->j", changes, changes) + 1e-9


def _trial(changes: Array, sizes: Array, column: int, lag: int) -> tuple[float, int, int]:
    """Return the gain and the ends of the stretch that the lag explains; a gain of 0 if none."""

    def errors(own: Array, rows: slice) -> Array:
        part = changes[rows]
        products, squares = own[rows] @ part, sizes if len(part) == len(own) else _squares(part)
        products[column] = 0
        other = (products / squares**0.5).argmax()
        return (own - max(products[other], 0) / squares[other] * changes[:, other]) ** 2

    own, moved = changes[:, column], _shifted(changes[:, column], lag, 0)
    both, rows = (own != 0) & (moved != 0), slice(0, len(own))
    before = errors(own, rows)
    for _ in range(2):
        after = errors(moved, rows)
        floor = 0.02 * (before.mean() + after[rows].mean())
        gains = np.r_[0, np.cumsum(both * np.log((before + floor) / (after + floor)), dtype=float)]
        stop = int((gains - np.minimum.accumulate(gains)).argmax())
        rows = slice(int(gains[: stop + 1].argmin()), stop)
        if both[rows].sum() < 25:
            return 0.0, 0, 0
    gain, after = gains[stop] - gains[rows.start], errors(moved, rows)[rows] @ both[rows]
    if (
        gain < 30
        or 2.5 * after > errors(own, rows)[rows] @ both[rows]
        or 2 * after > moved[rows] ** 2 @ both[rows]
    ):
        return 0.0, 0, 0
    margin = 15 + abs(lag)  # an end this near is the table's own
    return (
        gain,
        rows.start * (both[: rows.start].sum() > margin),
        stop if both[stop:].sum() > margin else len(own),
    )
