"""Read one quantity from an export as people have it, or say what is ambiguous about it."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from lapcore.errors import InputError, too_many_nodes
from laplearn._diagnostics import listed
from laplearn._io import align
from laplearn._io.read.archives import sources
from laplearn._io.read.body import Body, without_sentinels
from laplearn._io.read.export import Export, Hints, merged
from laplearn._io.read.quantities import POTENTIALS, UNITS, choose, node_names
from laplearn._io.read.sheets import clean
from laplearn._io.read.times import parse_times
from laplearn._io.write.atomic import PathLike
from laplearn._io.write.escape import from_spreadsheet
from laplearn._table import Piece, Table, joined, rows_per_piece, ticks


def read_table(paths: PathLike | Sequence[PathLike], hints: Hints | None = None) -> Table:
    return select(open_exports(paths, hints or Hints()), POTENTIALS)


def open_exports(paths: PathLike | Sequence[PathLike], hints: Hints) -> list[Export]:
    named = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    found = [source for path in named for source in sources(path)]
    if len(found) == 1:
        return [Export(found[0], hints)]
    if len(found) > 20 * hints.most or hints.transpose:
        raise InputError(
            f"{len(found)} files are too many" + " to transpose" * bool(hints.transpose)
        )
    exports, refusals = [], []
    for source in found:
        try:
            exports.append(Export(source, hints, alone=False))
        except InputError as error:
            if source.path in named or "no rows of numbers" not in str(error):
                raise
            refusals.append(source.path.name)
    # Beside timed tables, one without time is a list of meters or of lines.
    timed = [export for export in exports if export.roles.times and export.roles.values]
    refusals += [export.sheet.path.name for export in exports if timed and export not in timed]
    if not (exports := timed or exports):
        raise InputError(f"none of the files in {listed(named)} has rows of numbers")
    exports[0].remarks.insert(0, f"{len(exports)} files were read together.")
    if refusals:
        exports[0].remarks.append(
            f"Passed over, as they hold no timed readings: {listed(refusals)}."
        )
    return exports


def select(exports: list[Export], kinds: Sequence[str], hints: Hints | None = None) -> Table:
    """Return the quantity that the hints name, or else the one of these kinds."""
    first = exports[0]
    hints = hints or first.hints
    if hints.transpose:
        return _transposed(first)
    wide = len(exports) == 1 and not first.long
    series = first.series if wide else list(dict.fromkeys(s for e in exports for s in e.series))
    chosen, remarks = choose(series, kinds, hints.quantity, hints.phase) if series else ([], [])
    picked = [series[index] for index in chosen]
    labels = node_names(picked)
    names = _distinct(labels, remarks) if wide else list(dict.fromkeys(labels))
    if len(names) > hints.most:
        raise too_many_nodes(len(names), hints.most)
    if (len(names) < 2 and kinds == POTENTIALS) or not names:
        raise InputError(
            f"{first.sheet.path} has readings of {len(names)} node(s), and a network needs 2"
        )
    units = Counter(one.unit for one in picked if one.unit)
    unit = max(units, key=units.__getitem__, default="")
    factors = np.array([UNITS[one.unit][1] / UNITS[unit][1] if one.unit else 1 for one in picked])
    if (factors != 1).any():
        remarks.append(f"Readings in {listed(units.keys() - {unit})} were converted to {unit}.")
    if wide:
        return replace(_streamed(first, chosen, names, factors, remarks), unit=unit)

    place, column = {one: k for k, one in enumerate(picked)}, {n: k for k, n in enumerate(names)}
    parts, untimed = [], []
    for export in exports:
        if own := [k for k, one in enumerate(export.series) if one in place]:
            places = np.array([place[export.series[k]] for k in own])
            columns = np.array([column[labels[k]] for k in places])
            if (part := export.readings(own)) is None:
                values = joined([piece for piece, _ in export.pieces(own)]).values
                untimed.append(pd.DataFrame(values * factors[places], columns=columns))
            else:
                parts.append(
                    part._replace(
                        meter=columns[part.meter], values=part.values * factors[places][part.meter]
                    )
                )
    remarks[:0] = dict.fromkeys(remark for export in exports for remark in export.remarks)
    if untimed and (
        parts or (len({len(f) for f in untimed}) > 1 and untimed[0].shape[1] < len(names))
    ):
        raise InputError("the files cannot be lined up: give each a column of times")
    if untimed:
        frame = pd.concat(untimed, axis=int(untimed[0].shape[1] < len(names)))
        whole = Piece(frame.sort_index(axis=1).to_numpy(float, copy=True))
        if whole.values.shape[1] != len(names):
            raise InputError("the files cannot be lined up: give each a column of times")
    else:
        whole = align.on_grid(parts[0] if len(parts) == 1 else merged(parts), names, remarks)
    without_sentinels(whole.values)
    return Table.of(names, whole, remarks, unit)


def _streamed(
    export: Export, chosen: list[int], names: list[str], factors: np.ndarray, more: list[str]
) -> Table:
    """Hold a wide table in memory only if it is short, or out of order."""
    remarks, rows = export.remarks, rows_per_piece(len(names))
    remarks += more

    def blocks() -> Iterator[tuple[Piece, list[pa.Array]]]:
        for piece, cells in export.pieces(chosen):
            yield replace(piece, values=without_sentinels(piece.values) * factors), cells

    held: list[Piece] = []
    clocks, count, times = [], 0, None
    for piece, cells in blocks():
        count += len(piece.values)
        held = [*held, piece] if count <= rows else []
        clocks.append(cells)
        if not (held or cells):
            break
    if export.roles.times and (found := export.times(clocks))[0] is not None:
        times = found[0][found[1]]
    at = None if times is None else ticks(times)
    if held or (at is not None and not (np.diff(at) > 0).all()):
        whole = replace(joined(held or [piece for piece, _ in blocks()]), times=times)
        return Table.of(names, align.in_order(whole, names, remarks), remarks)

    def pieces() -> Iterator[Piece]:
        start = 0
        for piece in _gathered((piece for piece, _ in blocks()), rows):
            span = np.arange(start, start := start + len(piece.values))
            piece = replace(piece, rows=span, times=None if times is None else times[span])
            yield piece if at is None else align.with_holes(piece, at[span])

    return Table(names, pieces, remarks)


def _gathered(blocks: Iterable[Piece], rows: int) -> Iterator[Piece]:
    waiting: list[Piece] = []
    for block in blocks:
        if sum(len(piece.values) for piece in waiting) >= rows / 2 and 2 * len(block.values) > len(
            waiting[0].values
        ):
            yield joined(waiting)
            waiting = []
        waiting.append(block)
    yield joined(waiting)


def _distinct(names: list[str], remarks: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        unique, copy = name, 1
        while unique in taken:
            unique = f"{name} ({(copy := copy + 1)})"
        taken[unique] = None
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        remarks.append(f"Repeated column names were numbered: {listed(repeated)}.")
    return list(taken)


def _transposed(export: Export) -> Table:
    layout, remarks = export.layout, [*export.remarks, "The table was read with a node a row."]
    columns = [j for j in sorted(layout.numeric) if layout.cells(j)]
    named = (
        0 not in columns
        or layout.counts(0)
        or (layout.header is not None and not layout.name(0)[-1:].isdigit())
    )
    body = Body(export.sheet, layout, columns := [j for j in columns if j > 0 or not named])
    names, rows = [], []
    for values, cells in body:
        rows.append(values)
        names += [from_spreadsheet(clean(cell)) for cell in cells[0].to_pylist()]
        if len(names) > export.hints.most:
            raise too_many_nodes(len(names), export.hints.most)
    names = _distinct(names if named else list(map(str, range(len(names)))), remarks)
    times = parse_times([pa.array(map(layout.name, columns))], [""]) if layout.header else None
    whole = Piece(
        without_sentinels(np.concatenate(rows).T.copy()),
        times if isinstance(times, pd.DatetimeIndex) else None,
    )
    return Table.of(names, align.in_order(whole, names, remarks), [*remarks, *body.remarks()])
