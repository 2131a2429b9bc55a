"""One file as series of readings, whatever its shape."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lapcore.errors import InputError, too_many_nodes
from lapcore.lowlevel import Array, Indices, Mask
from laplearn._diagnostics import listed
from laplearn._io.align import Readings
from laplearn._io.read import columns
from laplearn._io.read.archives import Source
from laplearn._io.read.body import Body
from laplearn._io.read.layout import find_layout, node_name
from laplearn._io.read.numbers import UNIT_SUFFIX, is_time, unit_of
from laplearn._io.read.quantities import PHASE, Channel, classify, describe, from_names
from laplearn._io.read.sheets import clean, open_sheet
from laplearn._io.read.times import parse_times
from laplearn._table import MAX_NODES, Piece

MOST_SERIES = 4
"""A node, in a table of several quantities."""


@dataclass(frozen=True)
class Hints:
    """Answers to what a file can leave open. None means: work it out."""

    header: bool | None = None
    transpose: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    quantity: str | None = None
    phase: str | None = None
    most: int = MAX_NODES


class _Keyed(NamedTuple):
    values: Array
    cells: dict[int, pa.Array]


class Export:
    """``series`` says what the file holds. A long one is read whole to find that out."""

    def __init__(self, source: Source, hints: Hints, alone: bool = True) -> None:
        self.sheet, self.hints = open_sheet(source, hints.encoding, hints.sheet), hints
        widest = max((len(row.cells) for row in islice(self.sheet.rows(), 3)), default=0)
        if widest > MOST_SERIES * hints.most and not hints.transpose:
            raise too_many_nodes(widest, hints.most)
        self.layout = layout = find_layout(self.sheet, hints.header, hints.decimal)
        self.remarks = [*filter(None, [self.sheet.remark])]
        if hints.transpose:
            return
        self.roles = roles = columns.assign(layout, self.sheet.index_columns)
        self.long = bool(roles.keys or roles.own_times)
        self.stem = "" if alone else re.sub(r"(\.[a-zA-Z]\w{1,6})+$", "", source.path.name)
        if roles.keys:
            self.remarks.append(
                f"The table was read as one row for each time and {' and '.join(roles.keys)}."
            )
        elif roles.ignored:
            which = listed(layout.name(j) or f"column {j + 1}" for j in roles.ignored)
            self.remarks.append(f"Taken as a time, an index or text, and not as a node: {which}.")
        if not layout.header and not roles.keys:
            self.remarks.append("The table has no header, so nodes are numbered from 0.")
        if alone and hints.transpose is None and not self.long and roles.values:
            self._question()

    @cached_property
    def column_series(self) -> list[Channel]:
        layout, values = self.layout, self.roles.values
        names = [
            layout.name(j) or (f"column {j + 1}" if layout.header else str(k))
            for k, j in enumerate(values)
        ]
        units = [layout.unit(j) or next(map(unit_of, layout.cells(j)), "") for j in values]
        described = [
            describe(f"{name} ({unit})" if unit else name, False)
            for name, unit in zip(names, units, strict=True)
        ]
        if "meter" in self.roles.keys:
            return [
                one._replace(meter="") if one.kind else Channel("", "", name * (len(values) > 1))
                for name, one in zip(names, described, strict=True)
            ]
        generic = len(values) == 1 and (not layout.header or columns.VALUE.fullmatch(names[0]))
        if self.stem and (generic or all(one.kind and not one.meter for one in described)):
            return [one._replace(meter=self.stem) for one in described]
        return from_names(names, units)

    @property
    def series(self) -> list[Channel]:
        return self._keyed[0] if self.roles.keys else self.column_series

    def pieces(self, chosen: Sequence[int]) -> Iterator[tuple[Piece, list[pa.Array]]]:
        """Yield blocks of a wide table's chosen series, with the cells that name their times."""
        picked = [self.roles.values[index] for index in chosen]
        body, quality = Body(self.sheet, self.layout, picked), self.roles.quality
        for values, cells in body:
            flagged = None
            if quality.keys() & picked:
                marks = {
                    j: _flagged(cells[j]) for j in {quality[j] for j in picked if j in quality}
                }
                flagged = np.column_stack(
                    [marks.get(quality.get(j, -1), np.zeros(len(values), bool)) for j in picked]
                )
            yield Piece(values, None, flagged), [cells[j] for j in self.roles.times]
        self.remarks += [remark for remark in body.remarks() if remark not in self.remarks]

    def times(
        self, blocks: list[list[pa.Array]], own: Sequence[int] = ()
    ) -> tuple[pd.Index | None, Indices]:
        """Parse each distinct time once. Return those, and each row's place among them."""
        codes, parts = _distinct([pa.chunked_array(chunks) for chunks in zip(*blocks, strict=True)])
        return parse_times(parts, [self.layout.name(j) for j in own or self.roles.times]), codes

    def readings(self, chosen: Sequence[int]) -> Readings | None:
        """Return the readings of the chosen series, which are numbered in that order."""
        if self.roles.keys:
            times, moment, series, values, flagged = self._keyed[1]
            numbers = np.full(len(self.series), -1)
            numbers[list(chosen)] = range(len(chosen))
            kept = slice(None) if len(chosen) == len(numbers) else numbers[series] >= 0
            return Readings(times, moment[kept], numbers[series[kept]], values[kept], flagged[kept])
        parts = []
        for group in [[index] for index in chosen] if self.roles.own_times else [list(chosen)]:
            own = (
                [self.roles.own_times[self.roles.values[group[0]]]] if self.roles.own_times else []
            )
            places = [self.roles.times.index(j) for j in own or self.roles.times]
            pieces, cells = zip(*self._wide(tuple(chosen)), strict=True)
            if (
                not places
                or (found := self.times([[block[k] for k in places] for block in cells], own))[0]
                is None
            ):
                return None
            numbers = np.array([list(chosen).index(index) for index in group])
            values = np.concatenate([piece.values[:, numbers] for piece in pieces])
            marks = np.concatenate(
                [np.zeros_like(p.values, bool) if p.flagged is None else p.flagged for p in pieces]
            )[:, numbers]
            parts.append(
                Readings(
                    found[0],
                    found[1].repeat(len(group)),
                    np.tile(numbers, len(values)),
                    values.ravel(),
                    marks.ravel(),
                )
            )
        return merged(parts)

    def _wide(self, chosen: tuple[int, ...]) -> list[tuple[Piece, list[pa.Array]]]:
        if getattr(self, "_chosen", None) != chosen:
            self._chosen, self._blocks = chosen, list(self.pieces(chosen))
        return self._blocks

    @cached_property
    def _keyed(self) -> tuple[list[Channel], Readings]:
        roles, meters = self.roles, set()
        body, blocks = Body(self.sheet, self.layout, roles.values), []
        wanted = {*roles.keys.values(), *roles.times, *roles.quality.values()}
        for values, cells in body:
            kept = {
                j: pc.dictionary_encode(cells[j]) if j not in roles.times else cells[j]
                for j in wanted
            }
            if (
                len(roles.values) == 1
                and self.column_series[0].unit
                and "unit" not in roles.keys
                and unit_of(self.layout.cells(roles.values[0])[0])
            ):
                kept[-1] = pc.extract_regex(cells[roles.values[0]], UNIT_SUFFIX).field("unit")
            blocks.append(_Keyed(values, kept))
            if "meter" in roles.keys:
                meters.update(kept[roles.keys["meter"]].dictionary.to_pylist())
                if len(meters) > MOST_SERIES * self.hints.most:
                    raise too_many_nodes(len(meters), self.hints.most)
        self.remarks += body.remarks()
        keys = roles.keys | ({"unit": -1} if -1 in blocks[0].cells else {})
        codes, parts = _distinct(
            [pa.chunked_array([block.cells[j] for block in blocks]) for j in keys.values()]
        )
        rows = [
            dict(zip(keys, map(clean, row), strict=True))
            for row in zip(*(part.to_pylist() for part in parts), strict=True)
        ]
        values = np.concatenate([block.values for block in blocks])
        nameless = np.isin(codes, [k for k, row in enumerate(rows) if row.get("meter") == ""])
        if (nameless := nameless & ~np.isnan(values).all(axis=1)).any():
            raise InputError(f"{self.sheet.path}: data row {nameless.argmax() + 1} names no node")
        series = [_with_keys(one, row) for row in rows for one in self.column_series]
        if "meter" in keys and not any(one.label for one in series):  # tags may name the quantity
            series = [
                new._replace(phase=old.phase or new.phase)
                for old, new in zip(series, from_names([one.meter for one in series]), strict=True)
            ]
        width = len(roles.values)
        numbers = codes[:, None] * width + np.arange(width)
        present = np.bincount(numbers[~np.isnan(values)], minlength=len(series)) > 0
        labels = {one[1:] for one, there in zip(series, present, strict=True) if there}
        # A meter without any reading still counts, but not a phase or a quantity that it lacks.
        have = {one.meter for one, there in zip(series, present, strict=True) if there}
        alive = [
            there or (bool(one.meter) and one.meter not in have and one[1:] in labels)
            for one, there in zip(series, present, strict=True)
        ]
        distinct = {
            one: k
            for k, one in enumerate(
                dict.fromkeys(one for one, there in zip(series, alive, strict=True) if there)
            )
        }
        numbers = np.array([distinct.get(one, 0) for one in series])[numbers]

        times, moment = self.times([[block.cells[j] for j in roles.times] for block in blocks])
        if times is None:
            times = pd.Index(np.arange(moment.max() + 1.0))  # in order of appearance
        flagged = np.zeros(values.shape, bool)
        for k, j in enumerate(roles.values):
            if j in roles.quality:
                flagged[:, k] = _flagged(
                    pa.chunked_array([block.cells[roles.quality[j]] for block in blocks])
                ) & ~np.isnan(values[:, k])
        return list(distinct), Readings(
            times, moment.repeat(width), numbers.ravel(), values.ravel(), flagged.ravel()
        )

    def _question(self) -> None:
        """Refuse what looks like a covariance, or like a table with a node a row."""
        layout, path, roles, width = (
            self.layout,
            self.sheet.path,
            self.roles,
            len(self.roles.values),
        )
        if any(layout.holds_times(j) for j in roles.ignored):
            return
        if width > self.hints.most and len(layout.body) > 1:
            raise too_many_nodes(width, self.hints.most)
        data = (row for row in self.sheet.rows() if row.line >= layout.body[0].line)
        count = sum(1 for _ in islice(data, width + 1))
        if count == width > 1:
            square = np.concatenate(
                [block.values for block in Body(self.sheet, layout, roles.values)]
            )
            if square.shape == (width, width) and np.allclose(square, square.T, rtol=1e-4, atol=0):
                raise InputError(
                    f"{path} is square and symmetric, so it looks like a covariance and not like "
                    "samples; if it is, give the number of samples with the option 'covariance'"
                )
        dated = 2 * sum(is_time(layout.name(j)) for j in roles.values) > width
        named_rows = 0 in roles.ignored and 0 not in layout.numeric
        if dated or width > 3 * count or (named_rows and width > count):
            raise InputError(
                f"{path} looks transposed: it should have a column for each node and a row for "
                "each sample. Answer with the option 'transpose' (--transpose or --no-transpose)"
            )


def _with_keys(column: Channel, keys: dict[str, str]) -> Channel:
    """Describe the readings in one column of the rows that have these keys."""
    meter = node_name(keys.get("meter", column.meter))
    phase = keys.get("phase", column.phase)
    phase = found[1].upper() if (found := PHASE.fullmatch(phase)) else phase
    own = describe(keys.get("quantity", ""), False)
    quantity = own.label if own.kind and not own.meter else keys.get("quantity", "")
    unit = keys.get("unit", "")
    label = " ".join(
        filter(None, dict.fromkeys([column.label * (not unit or not column.unit), quantity, unit]))
    )
    kind, known = classify(label)
    if unit and classify(unit)[0] and known != classify(unit)[1] and not known:
        kind, known = classify(unit)
    return Channel(meter, phase or own.phase * (not own.meter), label, kind, known)


def _distinct(parts: list[pa.ChunkedArray]) -> tuple[Indices, list[pa.Array]]:
    """Return each row's place among the distinct rows, and those, in order of appearance."""
    codes, coded = np.zeros(len(parts[0]), np.int64), []
    for part in parts:
        plain = part.cast(part.type.value_type) if pa.types.is_dictionary(part.type) else part
        coded.append(one := pc.dictionary_encode(plain, "encode").combine_chunks())
        codes = codes * len(one.dictionary) + one.indices.to_numpy()
        codes = pd.factorize(codes)[0] if len(coded) > 1 else codes
    first = np.empty(codes.max(initial=-1) + 1, np.intp)
    first[codes] = np.arange(len(codes))
    return codes, [one.dictionary.take(one.indices.take(first)) for one in coded]


def _flagged(cells: pa.Array | pa.ChunkedArray) -> Mask:
    """Known words speak for themselves. Of other codes, the commonest is taken to mean good."""
    codes, (marks,) = _distinct(
        [
            pa.chunked_array(cells)
            if isinstance(cells, pa.ChunkedArray)
            else pa.chunked_array([cells])
        ]
    )
    words = [clean(mark).removesuffix(".0") for mark in marks.to_pylist()]
    counts = Counter(dict(zip(words, np.bincount(codes).tolist(), strict=True)))
    usual = next((word for word, _ in counts.most_common() if not columns.BAD.search(word)), "")
    return np.array([word != usual and not columns.GOOD.fullmatch(word) for word in words], bool)[
        codes
    ]


def merged(parts: list[Readings]) -> Readings:
    if (
        len(
            {
                str(part.times.dtype)[:6] + str(getattr(part.times, "tz", None) is None)
                for part in parts
            }
        )
        > 1
    ):
        raise InputError(
            "the times are of different kinds: some have a date or a time zone, and some do not"
        )
    starts = np.cumsum([0, *(len(part.times) for part in parts)])
    if getattr(parts[0].times, "tz", None):
        parts = [part._replace(times=part.times.tz_convert(parts[0].times.tz)) for part in parts]
    return Readings(
        parts[0].times.append([part.times for part in parts[1:]]),
        np.concatenate([part.moment + start for part, start in zip(parts, starts, strict=False)]),
        *(np.concatenate([getattr(part, name) for part in parts]) for name in Readings._fields[2:]),
    )
