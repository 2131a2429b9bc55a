"""Put readings in order of time, once each, on a grid that all meters share."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, Mask, require_memory
from laplearn._account import Account
from laplearn._stats.pairs import correlations
from laplearn._table import HOUR, Piece, has_clock, ticks

MOSTLY_FILLED = 0.55
"""With a smaller share of its cells filled, a wide table's meters report at their own moments."""
MOST_CONTRADICTED = 0.05
"""With more, readings that contradict each other are of two quantities."""
HOLE_IF_REGULAR = 1.6
"""Usual steps. Among regular times, a longer step is a hole."""
HOLE_IF_IRREGULAR = 5
"""Among irregular times, a step of more than so many usual ones is a hole."""
_FOLDED = "An hour occurs twice, where the clocks went back; both were kept."
_UNTIMED = "as their time is missing or unreadable"
_REPEATED = "as repeats"
_USUAL_STEPS = 10**6 * np.r_[1, 2, 5, 10, 15, 20, 30, 60 * np.r_[1, 2, 3, 5, 10, 15, 20, 30, 60]]
"""Of loggers, in microseconds."""
FEWEST_TO_ORDER = 3
"""Rows. Fewer have no usual step."""
MOST_REPEATED = 0.5
"""The share of the times that may repeat. Beyond it they are no times of rows."""
MOST_FOLDS = 30
"""Hours in which times repeat. More are not the clocks going back."""
NIGHT_ENDS = 4
"""The hour before which most countries' clocks go back, on a Sunday."""
LAST_HOUR = 23
"""Of a day. Where clocks go back at midnight, this hour repeats."""
REGULAR_SHARE = 0.6
"""Of the steps, those near the usual one, from which times are regular."""


class Readings(NamedTuple):
    """Readings as arrays (readings,). ``moment`` is each one's place in ``times``."""

    times: pd.Index
    moment: Indices
    meter: Indices
    values: Array
    flagged: Mask


def in_order(piece: Piece, names: list[str], account: Account) -> Piece:
    """Return a table that has a column a meter in order of time, with each row once."""
    if piece.times is None or len(piece.times) < FEWEST_TO_ORDER:
        return piece
    if piece.times.hasnans:
        untimed = piece.times.isna() & ~np.isnan(piece.values).all(axis=1)
        account.leave_out("row", _UNTIMED, [""], untimed.sum(), untimed.mean())
        return in_order(piece.part(piece.times.notna()), names, account)
    times = piece.times
    present = ~np.isnan(piece.values)
    if (density := present[:, present.any(axis=0)]).size and density.mean() < MOSTLY_FILLED:
        rows, columns = present.nonzero()
        flagged = np.zeros(len(rows), bool) if piece.flagged is None else piece.flagged[present]
        readings = Readings(times, rows, columns, piece.values[present], flagged)
        if times.is_unique:  # each row has some of the meters, which report at their own moments
            return on_grid(readings, names, account)
    at = ticks(times)
    if not (np.diff(at) > 0).all():
        frame = pd.DataFrame(piece.values).assign(at=at)
        kept = np.flatnonzero(~frame.duplicated())
        again = pd.Series(at[kept]).duplicated().to_numpy()
        unfolded, folds = _unfolded(times, at[kept], again)
        if pd.Series(unfolded).duplicated().mean() > MOST_REPEATED:
            account.say("The times repeat, so the rows were taken in the order given.")
            return replace(piece, times=None)
        account.leave_out("row", _REPEATED, [""], len(at) - len(kept))
        if (np.diff(unfolded) < 0).any():
            account.say("The rows were sorted by time.")
        if len(folds):
            account.say(_FOLDED)
        order = np.argsort(unfolded, kind="stable")
        piece = piece.part(kept[order])
        at = unfolded[order]
    return with_holes(piece, at)


def _unfolded(times: pd.Index, at: np.ndarray, again: Mask) -> tuple[np.ndarray, np.ndarray]:
    """Return times that run on where the clocks go back, and where each second pass begins.

    The second pass of the hour, and all after it, move on by an hour. ``again`` marks a meter's
    second, different reading at a time.
    Shapes: ``at`` and ``again`` (readings,); the results (readings,) and (folds,).
    """
    folds: list[int] = []
    if isinstance(times, pd.DatetimeIndex) and times.tz is None and again.any():
        hours, counts = np.unique(at[again] // HOUR, return_counts=True)
        for hour, count in zip(hours, counts, strict=True) if len(hours) < MOST_FOLDS else ():
            start = pd.Timestamp(hour * HOUR, unit="us")
            is_sunday_night = start.day_name() == "Sunday" and start.hour < NIGHT_ENDS
            night = is_sunday_night or start.hour == LAST_HOUR
            season = start.month in (3, 4, 9, 10, 11)
            most = 4 * count > (at // HOUR == hour).sum()
            if night and season and most:
                folds.append(hour)
    hour = at // HOUR if folds else at
    shift = sum((hour > fold) | (again & (hour == fold)) for fold in folds)
    return at + shift * HOUR, (np.array(folds, int) + 1 + np.arange(len(folds))) * HOUR


def with_holes(piece: Piece, at: np.ndarray) -> Piece:
    """Return the piece with a row of NaN wherever its times (rows,) jump."""
    steps = np.diff(at)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.inf
    regular = np.mean(np.abs(steps - usual) < usual / 4) > REGULAR_SHARE if len(steps) else True
    after = np.flatnonzero(steps > (HOLE_IF_REGULAR if regular else HOLE_IF_IRREGULAR) * usual) + 1
    rows = np.arange(len(at)) if piece.rows is None else piece.rows
    if not len(after):
        return replace(piece, rows=rows)
    filled = replace(piece, rows=rows).part(np.insert(np.arange(len(at)), after, after - 1))
    holes = after + np.arange(len(after))
    assert filled.rows is not None
    filled.values[holes] = np.nan
    filled.rows[holes] = -1
    if filled.flagged is not None:
        filled.flagged[holes] = False
    return filled


def on_grid(readings: Readings, names: list[str], account: Account) -> Piece:
    """Return single readings as rows."""
    if (direct := _on_own_grid(readings, len(names))) is not None:
        return direct
    times = readings.times
    at, meter, values, flagged = _once_each(readings, account)
    at, folds = _unfolded(times, at, _again(at, meter))
    if len(folds):
        account.say(_FOLDED)
        order = np.lexsort((at, meter))
        at = at[order]
        meter = meter[order]
        values = values[order]
        flagged = flagged[order]
    if (again := _again(at, meter)).any():
        first = again.argmax()
        what = f"node {names[meter[first]]} at {_labels(times, at[[first]], folds)[0]}"
        _refuse_rounded_id(names[meter[first]])
        _refuse_or_report(again & ~flagged, what, account)
        values[again | np.roll(again, -1)] = np.nan

    row, moments = pd.factorize(at, sort=True)
    steps = np.diff(at)[(np.diff(meter) == 0) & ~again[1:]]
    step = np.median(steps[:: 1 + len(steps) // 10**5]) if len(steps) else 0
    is_full = len(at) > 0.9 * len(moments) * (1 + np.count_nonzero(np.diff(meter)))
    if not step or is_full or np.quantile(np.diff(moments), 0.02) > 0.75 * step:
        table, marks = _cells(len(moments), len(names), row, meter, values, flagged)
    else:
        irregular = Readings(times, at, meter, values, flagged)
        table, marks, moments = _resampled(irregular, step, len(names), account)
    return with_holes(Piece(table, _labels(times, moments, folds), marks), moments)


def _on_own_grid(readings: Readings, size: int) -> Piece | None:
    """Return the rows of readings that fill most of a grid, each cell once; else None.

    That is the usual case, and it needs no sorting.
    """
    times, moment, meter, values, flagged = readings
    row, moments = pd.factorize(ticks(times), sort=True)
    if times.hasnans or not 0.9 * len(moments) * size < len(values) <= len(moments) * size:
        return None
    table, marks = _cells(len(moments), size, row[moment], meter, values, flagged)
    present = np.count_nonzero(~np.isnan(table))
    if present != np.count_nonzero(~np.isnan(values)) or np.isnan(table).all(axis=1).any():
        return None
    return with_holes(Piece(table, _labels(times, moments, np.zeros(0, int)), marks), moments)


def _cells(
    count: int, size: int, row: Indices, meter: Indices, values: Array, flagged: Mask
) -> tuple[Array, Mask]:
    """Return a table of ``count`` rows with these readings, and their marks. The last one wins.

    Shapes: ``row``, ``meter``, ``values`` and ``flagged`` (readings,); the result (count, size).
    """
    require_memory(40 * count * size, f"a table of {count:,} moments")
    table = np.full((count, size), np.nan)
    marks = np.zeros((count, size), bool)
    table[row, meter] = values
    if flagged.any():
        marks[row, meter] = flagged
    return table, marks


def _refuse_rounded_id(name: str) -> None:
    """Refuse an id such as 4.12E+13, which a spreadsheet has made of several meters' numbers."""
    if re.fullmatch(r"(?i)\d([.,]\d+)?e\+?\d\d.*", name):
        raise InputError(
            f"several meters have the id {name}: a spreadsheet has rounded their long numbers, and "
            "the digits are lost. Export the readings again, and do not save them from a "
            "spreadsheet unless that column is formatted as text"
        )


def _refuse_or_report(again: Mask, example: str, account: Account) -> None:
    """Refuse many readings (readings,) that contradict each other, and record a few as left out."""
    if again.mean() > MOST_CONTRADICTED:
        raise InputError(
            f"the table has two different readings of {example}, and many more like it. If a "
            "column tells them apart, name it 'quantity' or 'phase', and choose with the option "
            "of that name. If another column holds the meters or the times, name it with the "
            "option 'id_column' or 'time_column'"
        )
    reason = "as they contradict another"
    account.leave_out(
        "reading", reason, [f"the first is of {example}"], 2 * again.sum(), 2 * again.mean()
    )


def _resampled(
    readings: Readings, step: float, size: int, account: Account
) -> tuple[Array, Mask, Array]:
    """Return the rows, marks and moments of meters that report at their own moments.

    Here ``moment`` holds the times themselves. Readings move to the nearest point of a grid, or
    are interpolated on it if the meters then agree better.
    Shapes: the results (rows, meters), (rows, meters) and (rows,).
    """
    times, at, meter, values, flagged = readings
    if has_clock(times):
        nearest = _USUAL_STEPS[np.abs(_USUAL_STEPS - step).argmin()]
        step = nearest if abs(nearest - step) < 0.1 * step else step
    slots, origin, offsets = _slots(at, step)
    row, moments = pd.factorize(slots, sort=True)
    moments = origin + moments * step
    last = np.argsort(-offsets, kind="stable")
    table, marks = _cells(len(moments), size, row[last], meter[last], values[last], flagged[last])
    surplus = np.count_nonzero(~np.isnan(values)) - np.count_nonzero(~np.isnan(table))
    account.leave_out("reading", "as another of their meter is nearer to the grid", [""], surplus)
    how = "moved to the nearest point of"
    if np.quantile(offsets, 0.95) > 0.05 * step:
        between = _interpolated(at, meter, np.where(flagged, np.nan, values), moments, step, size)
        if _coherence(between) > _coherence(np.where(marks, np.nan, table)):
            table = np.where(marks, table, between)
            how = "interpolated on"
    length = pd.Timedelta(step, "us").to_pytimedelta() if has_clock(times) else step
    account.say(f"Meters report at their own moments; readings were {how} a grid of {length}.")
    return table, marks, moments


def _again(at: np.ndarray, meter: np.ndarray) -> Mask:
    """Return which sorted readings (readings,) have the meter and the time of the one before."""
    return np.r_[False, (np.diff(at) == 0) & (np.diff(meter) == 0)]


def _once_each(readings: Readings, account: Account) -> list[np.ndarray]:
    """Return times, meters, values and marks by meter and time, without gaps and repeats.

    Shapes: the result (readings,).
    """
    times, moment, meter, values, flagged = readings
    rank, distinct = pd.factorize(ticks(times), sort=True)
    untimed = times.isna()[moment]
    lost = untimed & ~np.isnan(values)
    account.leave_out("reading", _UNTIMED, [""], lost.sum(), lost.mean())
    kept = np.flatnonzero(~untimed & (flagged | ~np.isnan(values)))
    if not len(kept):
        raise InputError("the table has no readings")
    rank = rank[moment[kept]]
    order = np.argsort(meter[kept] * np.int64(len(distinct)) + rank, kind="stable")
    parts = [distinct[rank[order]], *(part[kept[order]] for part in (meter, values, flagged))]
    if (again := _again(parts[0], parts[1])).any() and parts[3].any():
        # A substitute gives way to the actual reading that was sent later.
        cell = (~again).cumsum() - 1
        marks = parts[3].astype(bool)
        replaced = marks & (np.bincount(cell, ~marks)[cell] > 0)
        account.leave_out("reading", "as substitutes for one that came", [""], replaced.sum())
        parts = [part[~replaced] for part in parts]
    if (again := _again(parts[0], parts[1])).any():
        tied = np.flatnonzero(again | np.roll(again, -1))
        repeats = tied[
            pd.DataFrame({k: part[tied] for k, part in enumerate(parts[:3])}).duplicated()
        ]
        if len(repeats):
            account.leave_out("reading", _REPEATED, [""], len(repeats))
            parts = [np.delete(part, repeats) for part in parts]
    return parts


def _slots(at: np.ndarray, step: float) -> tuple[Indices, float, Array]:
    """Return each reading's place on a grid, the grid's origin, and the distances from it.

    Shapes: ``at`` (readings,).
    """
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
    """Return each meter's readings interpolated at the moments, but not across a gap.

    Shapes: ``at``, ``meter`` and ``values`` (readings,); ``moments`` (rows,); the result
    (rows, size).
    """
    table = np.full((len(moments), size), np.nan)
    ends = meter.searchsorted(np.arange(size + 1))
    for column in np.flatnonzero(np.diff(ends) > 1):
        of_meter = slice(ends[column], ends[column + 1])
        spans = np.r_[np.inf, np.diff(at[of_meter]), np.inf][at[of_meter].searchsorted(moments)]
        table[:, column] = np.where(
            spans < 1.75 * step, np.interp(moments, at[of_meter], values[of_meter]), np.nan
        )
    return table


def _coherence(table: Array) -> float:
    """Return how closely each meter's changes follow its best neighbour's, by ranks.

    Shapes: ``table`` (rows, meters).
    """
    changes = pd.DataFrame(np.diff(table[:3000, :300], axis=0))
    matrix = correlations((changes.rank(pct=True) - 0.5).to_numpy())
    np.fill_diagonal(matrix, 0)
    return float(-np.log(1.0001 - matrix.max(axis=0) ** 2).mean())


def _labels(like: pd.Index, at: np.ndarray, folds: np.ndarray) -> pd.Index:
    """Return ticks as an index of the same kind and zone as ``like``.

    Shapes: ``at`` (rows,); ``folds`` (folds,).
    """
    if not hasattr(like, "as_unit"):
        return pd.Index(at)
    local = (at - HOUR * folds.searchsorted(at, "right")).astype(np.int64)
    if isinstance(like, pd.TimedeltaIndex):
        return pd.to_timedelta(local, unit="us")
    index = pd.DatetimeIndex(local.view("M8[us]"))
    return index if like.tz is None else index.tz_localize("UTC").tz_convert(like.tz)
