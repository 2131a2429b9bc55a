"""Put the chosen series of one or many exports together as one table."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._io import align
from laplearn._io.align import Readings
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.quantities import Channel
from laplearn._io.read.roles.times import settle
from laplearn._io.read.tables.body import without_sentinels
from laplearn._io.read.tables.export import Export, SheetReadings
from laplearn._io.read.tables.wide import WideExport
from laplearn._table import Piece, Table, has_clock, joined, rows_per_piece, ticks


def gathered(
    exports: Sequence[Export],
    columns: Mapping[Channel, tuple[int, float]],
    names: list[str],
    hints: Hints,
) -> Table:
    """Return the table in which each series has its column, and is multiplied by its factor."""
    account = exports[0].account
    parts = []
    for export in exports:
        if wanted := [k for k, channel in enumerate(export.series) if channel in columns]:
            places, factors = map(
                np.array, zip(*(columns[export.series[k]] for k in wanted), strict=True)
            )
            for part in export.readings(wanted):
                values = part.values * factors[part.series] if (factors != 1).any() else part.values
                parts.append(part._replace(series=places[part.series], values=values))
    times = settle([part.stamps for part in parts], hints, account)
    if any(moments is None for moments in times):
        times = _in_their_order(parts, times, len(names), account)
    readings = [Readings(moments, *part[1:]) for moments, part in zip(times, parts, strict=True)]
    whole = align.on_grid(_merged(readings), names, account)
    without_sentinels(whole.values)
    if all(part.stamps.times is None for part in parts):
        whole = replace(whole, times=None)
    return Table.of(names, whole, account)


def _in_their_order(
    parts: list[SheetReadings], times: list[pd.Index | None], size: int, account: Account
) -> list[pd.Index | None]:
    """Return row numbers for times. They run on from file to file if each has all nodes."""
    counts = [int(part.moment.max()) + 1 for part in parts]
    one_after_another = all(len(np.unique(part.series)) == size for part in parts)
    if any(moments is not None for moments in times) or not (
        one_after_another or len(set(counts)) == 1
    ):
        raise InputError("the files cannot be lined up: give each a column of dates and times")
    account.say("Without times, the rows were taken in their order.")
    starts = np.cumsum([0, *counts]) * one_after_another
    return [
        pd.Index(start + np.arange(count, dtype=float))
        for start, count in zip(starts, counts, strict=False)
    ]


def _merged(parts: list[Readings]) -> Readings:
    """Return the readings of several files as one."""
    if len(parts) == 1:
        return parts[0]
    zones = [getattr(part.times, "tz", None) for part in parts]
    if (
        len({part.times.dtype.kind for part in parts}) > 1
        or len({zone is None for zone in zones}) > 1
    ):
        raise InputError(
            "the times are of different kinds: some have a date or a time zone, and some do not"
        )
    times = [part.times.tz_convert(zones[0]) if zones[0] else part.times for part in parts]
    times = [moments.as_unit("us") if has_clock(moments) else moments for moments in times]
    starts = np.cumsum([0, *map(len, times)])
    return Readings(
        times[0].append(times[1:]),
        np.concatenate([part.moment + start for part, start in zip(parts, starts, strict=False)]),
        *(np.concatenate([getattr(part, name) for part in parts]) for name in Readings._fields[2:]),
    )


def streamed(
    export: WideExport, chosen: list[int], names: list[str], factors: Array, hints: Hints
) -> Table:
    """Return a wide table times the factors (nodes,). Only a short or unordered one is held."""
    account = export.account
    rows = rows_per_piece(len(names))

    def blocks() -> Iterator[tuple[Piece, list[pa.Array]]]:
        for piece, cells in export.pieces(chosen):
            yield replace(piece, values=without_sentinels(piece.values) * factors), cells

    held: list[Piece] = []
    clocks = []
    count = 0
    for piece, cells in blocks():
        count += len(piece.values)
        held = [*held, piece] if count <= rows or hints.hold else []
        clocks.append(cells)
        if not (held or cells):
            break
    times = _row_times(export, clocks, hints)
    at = None if times is None else ticks(times)
    if held or (at is not None and not (np.diff(at) > 0).all()):
        pa.default_memory_pool().release_unused()
        whole = replace(joined(held or [piece for piece, _ in blocks()]), times=times)
        held.clear()
        return Table.of(names, align.in_order(whole, names, account), account)

    def pieces() -> Iterator[Piece]:
        start = 0
        for piece in _in_pieces((piece for piece, _ in blocks()), rows):
            span = np.arange(start, start := start + len(piece.values))
            piece = replace(piece, rows=span, times=None if times is None else times[span])
            yield piece if at is None else align.with_holes(piece, at[span])

    return Table(names, pieces, account)


def _row_times(export: Export, clocks: list[list[pa.Array]], hints: Hints) -> pd.Index | None:
    """Return the time of each row of a wide table, or None if its rows go by their order."""
    if not export.roles.times:
        return None
    stamps, codes = export.stamps(list(zip(*clocks, strict=True)), export.roles.times)
    (times,) = settle([stamps], hints, export.account)
    wraps = isinstance(times, pd.TimedeltaIndex) and not times[codes].is_monotonic_increasing
    if times is None or wraps:
        which = listed(export.layout.columns[j].title for j in export.roles.times)
        export.account.say(
            f"No dates were read from {which}, so the rows were taken in their order."
        )
        return None
    return times[codes]


def _in_pieces(blocks: Iterable[Piece], rows: int) -> Iterator[Piece]:
    """Yield the blocks joined to about so many rows. A short last one joins the piece before."""
    waiting: list[Piece] = []
    for block in blocks:
        is_full = sum(len(piece.values) for piece in waiting) >= rows / 2
        if is_full and 2 * len(block.values) > len(waiting[0].values):
            yield joined(waiting)
            waiting = []
        waiting.append(block)
    yield joined(waiting)


def numbered_apart(names: list[str], account: Account) -> list[str]:
    """Return the names, with a number after each repeat."""
    taken: dict[str, None] = {}
    for name in names:
        unique = name
        copy = 1
        while unique in taken:
            unique = f"{name} ({(copy := copy + 1)})"
        taken[unique] = None
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        account.say(f"Repeated column names were numbered: {listed(repeated)}.")
    return list(taken)
