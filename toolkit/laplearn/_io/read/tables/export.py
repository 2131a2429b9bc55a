"""One sheet as series of readings, whatever its shape."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, Mask
from laplearn._account import Account
from laplearn._io.read.cells.coded import distinct_rows
from laplearn._io.read.cells.numbers import UNIT_SUFFIX, unit_of
from laplearn._io.read.cells.sheets import Sheet, clean
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles.first_values import Levels
from laplearn._io.read.roles.headers import from_names
from laplearn._io.read.roles.keys import STATISTIC, VALUE, Roles
from laplearn._io.read.roles.layout import SUMMARY_NAME, Layout, node_name
from laplearn._io.read.roles.quantities import PHASE, Channel, classify, describe
from laplearn._io.read.roles.times import Stamps, stamps_of
from laplearn._io.read.tables.body import Body
from laplearn._io.read.tables.marks import QualityMarks
from laplearn._limits import too_many_nodes
from laplearn._table import Piece, joined

MOST_SERIES = 4
"""For each node, in a table of several quantities."""
LEVEL_ROWS = 120
"""The first readings of a series, which give its level."""
_UNIT_IN_CELLS = -1
"""Stands for a column of the units that follow each number."""


class SheetReadings(NamedTuple):
    """A sheet's readings before their times are settled. ``moment`` is a place in ``stamps``."""

    stamps: Stamps
    moment: Indices
    series: Indices
    values: Array
    flagged: Mask


class Export:
    """``series`` says what the sheet holds. A long one is read whole to find that out."""

    def __init__(
        self, sheet: Sheet, layout: Layout, roles: Roles, hints: Hints, account: Account
    ) -> None:
        self.sheet = sheet
        self.layout = layout
        self.roles = roles
        self.hints = hints
        self.account = account
        self.marks = QualityMarks([self], hints, account)
        """What the codes of quality mean. Exports that are read together share it."""
        self.stem = ""
        """The file's name, where that may be its meter's."""
        self.label = ""
        """The quantity that the file's name tells, where its columns tell none."""

    @property
    def is_long(self) -> bool:
        """Return whether the readings must be gathered before they form rows."""
        return bool(self.roles.keys or self.roles.own_times)

    @cached_property
    def has_a_column_a_meter(self) -> bool:
        """Whether the columns of values are of several meters."""
        return len({series.meter for series in self.column_series}) > 1

    def unit(self, column: int) -> str:
        """Return a column's unit from the row of units, or from its first cells."""
        return self.layout.unit(column) or next(map(unit_of, self.layout.cells(column)), "")

    @cached_property
    def levels(self) -> Levels:
        """The levels of the columns of values, in the first rows."""
        return Levels.of(map(self.layout.values, self.roles.values))

    @cached_property
    def column_series(self) -> list[Channel]:
        """Return what each column of values holds, leaving the rows' keys aside."""
        layout = self.layout
        values = self.roles.values
        names = [
            layout.name(j) or (f"column {j + 1}" if layout.header else str(k))
            for k, j in enumerate(values)
        ]
        units = list(map(self.unit, values))
        if "meter" not in self.roles.keys and not self.stem:
            return from_names(names, self.levels, units, self.hints.nodes)
        described = [
            describe(f"{n} ({u})" if u else n, has_meter=False)
            for n, u in zip(names, units, strict=True)
        ]
        if "meter" in self.roles.keys:
            return [
                channel._replace(meter="")
                if channel.kind
                else Channel("", "", name if len(values) > 1 else "")
                for name, channel in zip(names, described, strict=True)
            ]
        is_generic = len(values) == 1 and (not layout.header or VALUE.fullmatch(names[0]))
        if is_generic or all(
            (s.kind and not s.meter) or STATISTIC.fullmatch(s.meter) for s in described
        ):
            described = [
                s if s.kind or is_generic else Channel("", label=s.meter) for s in described
            ]
            return [channel._replace(meter=self.stem) for channel in described]
        return from_names(names, self.levels, units, self.hints.nodes)

    @property
    def own_series(self) -> list[Channel]:
        """Return the series as the sheet itself describes them."""
        return self._keyed[0] if self.roles.keys else self.column_series

    @cached_property
    def series(self) -> list[Channel]:
        """Return the sheet's series."""
        kind = classify(self.label)[0]
        return [
            channel._replace(label=self.label, kind=kind)
            if self.label and not channel.kind
            else channel
            for channel in self.own_series
        ]

    def pieces(self, chosen: Sequence[int]) -> Iterator[tuple[Piece, list[pa.Array]]]:
        """Yield blocks of a wide table's chosen series, with the cells that name their times."""
        picked = [self.roles.values[index] for index in chosen]
        body = Body(self.sheet, self.layout, picked)
        quality = self.roles.quality
        for values, cells in body:
            flagged = None
            if judges := {quality[j] for j in picked if j in quality}:
                marks = {j: self.marks.flagged(self, j, [cells[j]]) for j in judges}
                none = np.zeros(len(values), bool)
                flagged = np.column_stack([marks.get(quality.get(j, -1), none) for j in picked])
            yield Piece(values, None, flagged), [cells[j] for j in self.roles.times]
        body.report_to(self.account)

    def stamps(
        self, blocks: list[list[pa.Array]], clocks: Sequence[int] = ()
    ) -> tuple[Stamps, Indices]:
        """Return the distinct times in these blocks of cells, and each row's place among them.

        Shapes: the result (rows,).
        """
        codes, parts = distinct_rows(
            [pa.chunked_array(chunks) for chunks in zip(*blocks, strict=True)]
        )
        names = [self.layout.name(j) for j in clocks or self.roles.times]
        return stamps_of(str(self.sheet.path), parts, names), codes

    def readings(self, chosen: Sequence[int]) -> list[SheetReadings]:
        """Return the readings of the chosen series, which are numbered in that order."""
        if self.roles.keys:
            whole = self._keyed[1]._replace(flagged=self._long_flags())
            numbers = np.full(len(self.series), -1)
            numbers[list(chosen)] = range(len(chosen))
            kept = slice(None) if len(chosen) == len(numbers) else numbers[whole.series] >= 0
            series = numbers[whole.series[kept]]
            return [
                SheetReadings(
                    whole.stamps,
                    whole.moment[kept],
                    series,
                    whole.values[kept],
                    whole.flagged[kept],
                )
            ]
        pieces, cells = zip(*self.pieces(chosen), strict=True)
        table = joined(list(pieces))
        flagged = np.zeros(table.values.shape, bool) if table.flagged is None else table.flagged
        by_clock: dict[tuple[int, ...], list[int]] = {}
        for place, index in enumerate(chosen):
            clock = self.roles.own_times.get(self.roles.values[index])
            by_clock.setdefault(tuple(self.roles.times) if clock is None else (clock,), []).append(
                place
            )
        parts = []
        for clocks, places in by_clock.items():
            stamps = Stamps(str(self.sheet.path), None)
            moment = np.arange(len(flagged))
            if clocks:
                among_times = [self.roles.times.index(j) for j in clocks]
                stamps, moment = self.stamps(
                    [[block[k] for k in among_times] for block in cells], clocks
                )
            values = table.values[:, places].ravel()
            marks = flagged[:, places].ravel()
            series = np.tile(places, len(moment))
            parts.append(SheetReadings(stamps, moment.repeat(len(places)), series, values, marks))
        return parts

    @cached_property
    def _keyed(self) -> tuple[list[Channel], SheetReadings]:
        """Return the series of a long table, and all its readings."""
        roles = self.roles
        (values, cells) = self._gathered()
        self._mark_cells = {j: cells[j] for j in roles.quality.values()}
        keys = roles.keys | ({"unit": _UNIT_IN_CELLS} if _UNIT_IN_CELLS in cells else {})
        codes, parts = distinct_rows([pa.chunked_array(cells[j]) for j in keys.values()])
        rows = [
            dict(zip(keys, map(clean, row), strict=True))
            for row in zip(*(part.to_pylist() for part in parts), strict=True)
        ]
        nameless = [k for k, row in enumerate(rows) if row.get("meter") == ""]
        if nameless and (lacking := np.isin(codes, nameless) & ~np.isnan(values).all(axis=1)).any():
            raise InputError(f"{self.sheet.path}: data row {lacking.argmax() + 1} names no node")
        series = [_with_keys(channel, row) for row in rows for channel in self.column_series]
        if "meter" in keys and not any(
            channel.label for channel in series
        ):  # tags may name the quantity
            tags = list(dict.fromkeys(channel.meter for channel in series))
            levels = _levels_by_tag(tags, [row["meter"] for row in rows], codes, values[:, 0])
            parsed = dict(zip(tags, from_names(tags, levels, (), self.hints.nodes), strict=True))
            series = [
                parsed[channel.meter]._replace(phase=channel.phase, name="")
                if channel.phase
                else parsed[channel.meter]
                for channel in series
            ]
        width = len(roles.values)
        numbers = codes[:, None] * width + np.arange(width)
        distinct = _alive(
            series, np.bincount(numbers[~np.isnan(values)], minlength=len(series)) > 0
        )
        numbers = np.array([distinct.get(channel, 0) for channel in series])[numbers]

        blocks = zip(*(cells[j] for j in roles.times), strict=True)
        stamps, moment = self.stamps(list(map(list, blocks)))
        unmarked = np.zeros(0, bool)
        readings = SheetReadings(
            stamps, moment.repeat(width), numbers.ravel(), values.ravel(), unmarked
        )
        return list(distinct), readings

    def _long_flags(self) -> Mask:
        """Return which of a long table's readings are marked as bad, shape (rows × values,)."""
        values = self._keyed[1].values.reshape(-1, len(self.roles.values))
        flagged = np.zeros(values.shape, bool)
        for place, column in enumerate(self.roles.values):
            if (judge := self.roles.quality.get(column)) is not None:
                flagged[:, place] = self.marks.flagged(self, judge, self._mark_cells[judge])
        return (flagged & ~np.isnan(values)).ravel()

    def mark_cells(self) -> Iterator[tuple[int, list[pa.Array]]]:
        """Yield each column of quality with blocks of its cells, until all have been given."""
        if self.roles.keys and self._keyed:
            yield from self._mark_cells.items()
        elif judges := set(self.roles.quality.values()):
            for _, cells in Body(self.sheet, self.layout, self.roles.values):
                yield from ((column, [cells[column]]) for column in judges)

    def _gathered(self) -> tuple[Array, dict[int, list[pa.Array]]]:
        """Return a long table's numbers, and the coded blocks of its keys, times and marks.

        Shapes: the result (rows, columns).
        """
        roles = self.roles
        first = self.roles.values[0]
        wanted = {*roles.keys.values(), *roles.times, *roles.quality.values()}
        units_in_cells = "unit" not in roles.keys and any(
            map(unit_of, self.layout.cells(first)[:1])
        )
        body = Body(self.sheet, self.layout, roles.values)
        blocks = []
        meters = set()
        cells: dict[int, list[pa.Array]] = {}
        for values, block in body:
            blocks.append(values)
            for j in wanted:
                cells.setdefault(j, []).append(pc.dictionary_encode(block[j], "encode"))
            if units_in_cells and len(roles.values) == 1:
                units = pc.extract_regex(block[first], UNIT_SUFFIX).field("unit")
                cells.setdefault(_UNIT_IN_CELLS, []).append(units)
            if "meter" in roles.keys:
                meters.update(cells[roles.keys["meter"]][-1].dictionary.to_pylist())
                if len(meters) > MOST_SERIES * self.hints.most:
                    raise too_many_nodes(len(meters), self.hints.most)
        body.report_to(self.account)
        return np.concatenate(blocks), cells


def _levels_by_tag(tags: list[str], meters: list[str], codes: Indices, values: Array) -> Levels:
    """Return each tag's level. Each row has a value, and its place in ``meters`` as a code.

    Shapes: ``codes`` and ``values`` (rows,).
    """
    if not any(describe(tag).kind or SUMMARY_NAME.fullmatch(tag) for tag in tags):
        return Levels.of([np.zeros(0)] * len(tags))  # no word asks for evidence
    places = pd.Index(tags).get_indexer([node_name(meter) for meter in meters])[codes]
    rows = pd.Series(places).groupby(places).indices
    return Levels.of(values[rows[place][:LEVEL_ROWS]] for place in range(len(tags)))


def _alive(series: list[Channel], present: Mask) -> dict[Channel, int]:
    """Return a number for each series that exists.

    A meter without any reading still counts, but not a phase or a quantity that it lacks.
    Shapes: ``present`` (series,).
    """
    seen = [channel for channel, there in zip(series, present, strict=True) if there]
    labels = {channel[1:5] for channel in seen}
    meters = {channel.meter for channel in seen}
    alive = (
        channel
        for channel, there in zip(series, present, strict=True)
        if there or (channel.meter and channel.meter not in meters and channel[1:5] in labels)
    )
    return {channel: k for k, channel in enumerate(dict.fromkeys(alive))}


def _with_keys(column: Channel, keys: dict[str, str]) -> Channel:
    """Return the series in one column of the rows that have these keys."""
    meter = node_name(keys.get("meter", column.meter))
    phase = keys.get("phase", column.phase)
    phase = found[1].upper() if (found := PHASE.fullmatch(phase)) else phase
    unit = keys.get("unit", "")
    quantity = keys.get("quantity", "")
    described = describe((f"{quantity} ({unit})" if unit else quantity).strip(), has_meter=False)
    is_understood = bool(described.kind and not described.meter)
    words = [described.label] if is_understood else [quantity, unit]
    if not (unit and column.unit):
        words.insert(0, column.label)
    words.append(keys.get("direction", ""))
    label = " ".join(filter(None, dict.fromkeys(words)))
    kind, known = classify(label)
    if classify(unit)[0] and not known:
        kind, known = classify(unit)
    if is_understood and not phase:
        phase = described.phase
    return Channel(meter, phase, label, kind, known)
