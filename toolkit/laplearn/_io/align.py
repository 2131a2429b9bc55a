"""Put readings in order of time, once each, on a grid that all meters share."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, Mask, require_memory
from laplearn._stats.pairs import correlations
from laplearn._table import HOUR, Piece, ticks

_USUAL_STEPS = 10**6 * np.r_[1, 2, 5, 10, 15, 20, 30, 60 * np.r_[1, 2, 3, 5, 10, 15, 20, 30, 60]]


class Readings(NamedTuple):
    """One entry a reading. ``moment`` is its place in ``times``, which may repeat."""

    times: pd.Index
    moment: Indices
    meter: Indices
    values: Array
    flagged: Mask


def in_order(piece: Piece, names: list[str], remarks: list[str]) -> Piece:
    """Tidy a table that has a column a meter."""
    if piece.times is None or len(piece.times) < 3:
        return piece
    if piece.times.hasnans:
        remarks.append(f"{piece.times.isna().sum()} row(s) without a time were left out.")
        return in_order(piece.part(piece.times.notna()), names, remarks)
    times, present = piece.times, ~np.isnan(piece.values)
    if (density := present[:, present.any(axis=0)]).size and density.mean() < 0.55:
        rows, columns = present.nonzero()
        flagged = np.zeros(len(rows), bool) if piece.flagged is None else piece.flagged[present]
        readings = Readings(times, rows, columns, piece.values[present], flagged)
        if times.is_unique:  # each row has some of the meters, which report at their own moments
            return on_grid(readings, names, remarks)
    at = ticks(times)
    if not (np.diff(at) > 0).all():
        frame = pd.DataFrame(piece.values).assign(at=at)
        kept = np.flatnonzero(~frame.duplicated())
        again = pd.Series(at[kept]).duplicated().to_numpy()
        unfolded, folds = _unfolded(times, at[kept], again)
        if pd.Series(unfolded).duplicated().mean() > 0.5:
            remarks.append("The times repeat, so the rows were taken in the order given.")
            return replace(piece, times=None)
        if len(kept) < len(at):
            remarks.append(f"{len(at) - len(kept)} repeated row(s) were left out.")
        if (np.diff(unfolded) < 0).any():
            remarks.append("The rows were sorted by time.")
        remarks += [_FOLDED] * bool(len(folds))
        order = np.argsort(unfolded, kind="stable")
        piece, at = piece.part(kept[order]), unfolded[order]
    return with_holes(piece, at)


_FOLDED = "An hour occurs twice, where the clocks went back; both were kept."


def _unfolded(times: pd.Index, at: np.ndarray, again: Mask) -> tuple[np.ndarray, np.ndarray]:
    """Where local clocks go back, move the second pass of the hour, and all after it, on by one.

    ``again`` marks a meter's second, different reading at a time. Returns the new times, and
    those at which each second pass begins.
    """
    folds: list[int] = []
    if isinstance(times, pd.DatetimeIndex) and times.tz is None and again.any():
        hours, counts = np.unique(at[again] // HOUR, return_counts=True)
        for hour, count in zip(hours, counts, strict=True) if len(hours) < 30 else ():
            start = pd.Timestamp(hour * HOUR, unit="us")
            night = (start.day_of_week == 6 and start.hour < 4) or start.hour == 23
            season, most = start.month in (3, 4, 9, 10, 11), 4 * count > (at // HOUR == hour).sum()
            folds += [hour] * bool(night and season and most)
    hour = at // HOUR if folds else at
    shift = sum((hour > fold) | (again & (hour == fold)) for fold in folds)
    return at + shift * HOUR, (np.array(folds, int) + 1 + np.arange(len(folds))) * HOUR


def with_holes(piece: Piece, at: np.ndarray) -> Piece:
    """Insert a row of NaN wherever time jumps, so that nothing is differenced across."""
    steps = np.diff(at)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.inf
    regular = np.mean(np.abs(steps - usual) < usual / 4) > 0.6 if len(steps) else True
    after = np.flatnonzero(steps > (1.6 if regular else 5) * usual) + 1
    rows = np.arange(len(at)) if piece.rows is None else piece.rows
    if not len(after):
        return replace(piece, rows=rows)
    filled = replace(piece, rows=rows).part(np.insert(np.arange(len(at)), after, after - 1))
    holes = after + np.arange(len(after))
    assert filled.rows is not None
    filled.values[holes], filled.rows[holes] = np.nan, -1
    if filled.flagged is not None:
        filled.flagged[holes] = False
    return filled


def on_grid(readings: Readings, names: list[str], remarks: list[str]) -> Piece:
    """Turn single readings into rows."""
    times = readings.times
    at, meter, values, flagged = _once_each(readings, names, remarks)
    at, folds = _unfolded(times, at, again := _again(at, meter))
    if len(folds):
        remarks.append(_FOLDED)
        order = np.lexsort((at, meter))
        at, meter, values, flagged = at[order], meter[order], values[order], flagged[order]
        again = _again(at, meter)
    if again.any():
        first = again.argmax()
        when = _labels(times, at[[first]], folds)[0]
        what = f"two different readings of node {names[meter[first]]} at {when}"
        if again.mean() > 0.05:
            raise InputError(
                f"the table has {what}, and many more like it. If a column tells them apart, name "
                "it 'quantity' or 'phase', and choose with the option of that name"
            )
        remarks.append(f"{again.sum()} reading(s) contradict another and were left out: {what}.")
        values[again | np.roll(again, -1)] = np.nan

    row, moments = pd.factorize(at, sort=True)
    steps = np.diff(at)[(np.diff(meter) == 0) & ~again[1:]]
    step = np.median(steps[:: 1 + len(steps) // 10**5]) if len(steps) else 0
    shared = not step or np.quantile(np.diff(moments), 0.02) > 0.75 * step
    shared = shared or len(at) > 0.9 * len(moments) * len(
        np.unique(meter[np.r_[True, np.diff(meter) > 0]])
    )
    nearest_last: Any = slice(None)
    if not shared:
        if hasattr(times, "as_unit"):
            nearest = _USUAL_STEPS[np.abs(_USUAL_STEPS - step).argmin()]
            step = nearest if abs(nearest - step) < 0.1 * step else step
        slots, origin, offsets = _slots(at, step)
        row, moments = pd.factorize(slots, sort=True)
        moments = origin + moments * step
        nearest_last = np.argsort(-offsets, kind="stable")
    require_memory(40 * len(moments) * len(names), f"a table of {len(moments):,} moments")
    table, marks = (
        np.full((len(moments), len(names)), np.nan),
        np.zeros((len(moments), len(names)), bool),
    )
    cells = row[nearest_last], meter[nearest_last]
    table[cells], marks[cells] = values[nearest_last], flagged[nearest_last]
    if not shared:
        how = "moved to the nearest point of"
        if np.quantile(offsets, 0.95) > 0.05 * step:
            between = _interpolated(
                at, meter, np.where(flagged, np.nan, values), moments, step, len(names)
            )
            if _coherence(between) > _coherence(np.where(marks, np.nan, table)):
                table, how = np.where(marks, table, between), "interpolated on"
        length = pd.Timedelta(step, "us").to_pytimedelta() if hasattr(times, "as_unit") else step
        remarks.append(
            f"Meters report at their own moments; readings were {how} a grid of {length}."
        )
    return with_holes(Piece(table, _labels(times, moments, folds), marks), moments)


def _again(at: np.ndarray, meter: np.ndarray) -> Mask:
    return np.r_[False, (np.diff(at) == 0) & (np.diff(meter) == 0)]


def _once_each(readings: Readings, names: list[str], remarks: list[str]) -> list[np.ndarray]:
    """Sort by meter and time, and drop gaps and exact repeats."""
    times, moment, meter, values, flagged = readings
    rank, distinct = pd.factorize(ticks(times), sort=True)
    if (untimed := times.isna()[moment]).any():
        remarks.append(f"{untimed.sum()} reading(s) without a time were left out.")
    kept = np.flatnonzero(~untimed & (flagged | ~np.isnan(values)))
    if not len(kept):
        raise InputError("the table has no readings")
    rank = rank[moment[kept]]
    order = np.argsort(meter[kept] * np.int64(len(distinct)) + rank, kind="stable")
    parts = [distinct[rank[order]], *(part[kept[order]] for part in (meter, values, flagged))]
    if (again := _again(parts[0], parts[1])).any():
        tied = np.flatnonzero(again | np.roll(again, -1))
        repeats = tied[
            pd.DataFrame({k: part[tied] for k, part in enumerate(parts[:3])}).duplicated()
        ]
        if len(repeats):
            remarks.append(f"{len(repeats)} repeated reading(s) were left out.")
            parts = [np.delete(part, repeats) for part in parts]
    return parts


def _slots(at: np.ndarray, step: float) -> tuple[Indices, float, Array]:
    """Return each reading's place on a grid, the grid's origin, and the distances from it."""
    phases = np.sort(at[:: 1 + len(at) // 10**5] % step)
    arcs = np.diff(phases, append=phases[0] + step)
    # Intervals are cut where no meter reports; failing that, at whole multiples of the step.
    cut = phases[arcs.argmax()] + arcs.max() / 2 if arcs.max() > 0.3 * step else 0
    origin = cut + np.median((phases - cut) % step)
    slots = ((at - cut) // step).astype(np.intp)
    return slots, origin, np.abs(at - origin - slots * step)


def _interpolated(
    at: np.ndarray, meter: Indices, values: Array, moments: Array, step: float, size: int
) -> Array:
    table, ends = np.full((len(moments), size), np.nan), meter.searchsorted(np.arange(size + 1))
    for column in np.flatnonzero(np.diff(ends) > 1):
        own = slice(ends[column], ends[column + 1])
        spans = np.r_[np.inf, np.diff(at[own]), np.inf][at[own].searchsorted(moments)]
        table[:, column] = np.where(
            spans < 1.75 * step, np.interp(moments, at[own], values[own]), np.nan
        )
    return table


def _coherence(table: Array) -> float:
    """How closely each meter's changes follow those of its best neighbour, whatever outliers."""
    changes = pd.DataFrame(np.diff(table[:3000, :300], axis=0))
    matrix = correlations((changes.rank(pct=True) - 0.5).to_numpy())
    np.fill_diagonal(matrix, 0)
    return float(-np.log(1.0001 - matrix.max(axis=0) ** 2).mean())


def _labels(like: pd.Index, at: np.ndarray, folds: np.ndarray) -> pd.Index:
    if not hasattr(like, "as_unit"):
        return pd.Index(at)
    local = (at - HOUR * folds.searchsorted(at, "right")).astype(np.int64)
    if isinstance(like, pd.TimedeltaIndex):
        return pd.to_timedelta(local, unit="us")
    index = pd.DatetimeIndex(local.view("M8[us]"))
    return index if like.tz is None else index.tz_localize("UTC").tz_convert(like.tz)
