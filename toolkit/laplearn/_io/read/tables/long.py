"""A sheet whose rows have keys. Each column of readings holds a series for each set of keys."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, Mask
from laplearn._io.read.cells.coded import distinct_rows
from laplearn._io.read.cells.numbers import UNIT_SUFFIX, unit_of
from laplearn._io.read.cells.sheets import clean
from laplearn._io.read.roles.first_values import LEVEL_ROWS, Levels
from laplearn._io.read.roles.headers import from_names
from laplearn._io.read.roles.quantities import PHASE, Channel, classify, describe
from laplearn._io.read.roles.words import SUMMARY, node_name
from laplearn._io.read.tables.body import Body
from laplearn._io.read.tables.export import Export, SheetReadings
from laplearn._io.read.tables.marks import Marked
from laplearn._limits import too_many_nodes

MOST_SERIES = 4
"""The most series for each node, in a table of several quantities."""


class _KeyedRows(NamedTuple):
    values: Array
    """Of shape (rows, columns of readings)."""
    keys: list[dict[str, str]]
    """The distinct sets of keys, each by role."""
    codes: Indices
    """Each row's place among those, shape (rows,)."""
    cells: dict[int, list[pa.Array]]
    """The blocks of the columns of time and of quality."""


class LongExport(Export):
    """It is read once and held, since only all its rows show which series it has."""

    @property
    def own_series(self) -> list[Channel]:
        return self._numbered[0]

    def marked(self) -> Iterator[Marked]:
        for judge in set(self.roles.quality.values()):
            yield Marked(self.vocabulary(judge), self._rows.cells[judge])

    def readings(self, chosen: Sequence[int]) -> list[SheetReadings]:
        rows = self._rows
        renumbered = np.full(len(self.series), -1)
        renumbered[list(chosen)] = range(len(chosen))
        series = renumbered[self._numbered[1]][rows.codes].ravel()
        kept = slice(None) if len(chosen) == len(self.series) else series >= 0
        stamps, moment = self.stamps([rows.cells[j] for j in self.roles.times], self.roles.times)
        readings = SheetReadings(
            stamps=stamps,
            moment=moment.repeat(len(self.roles.values))[kept],
            series=series[kept],
            values=rows.values.ravel()[kept],
            flagged=self._flagged().ravel()[kept],
        )
        return [readings]

    def _flagged(self) -> Mask:
        """Return which readings (rows, columns) are marked as bad."""
        rows = self._rows
        flagged = np.zeros(rows.values.shape, bool)
        for place, column in enumerate(self.roles.values):
            if (judge := self.roles.quality.get(column)) is not None:
                flagged[:, place] = self.marks.flagged(
                    Marked(self.vocabulary(judge), rows.cells[judge])
                )
        return flagged & ~np.isnan(rows.values)

    @cached_property
    def _rows(self) -> _KeyedRows:
        """All rows. The unit after each number of a lone column counts as a key."""
        roles = self.roles
        first, *others = self.value_columns
        has_unit_in_cells = (
            not others and "unit" not in roles.keys and any(map(unit_of, first.cells[:1]))
        )
        blocks = []
        keys, cells = defaultdict(list), defaultdict(list)
        meters = set()
        body = Body(self.sheet, self.layout, roles.values)
        for values, block in body:
            blocks.append(values)
            for column in {*roles.times, *roles.quality.values()}:
                cells[column].append(pc.dictionary_encode(block[column], "encode"))
            for role, column in roles.keys.items():
                keys[role].append(pc.dictionary_encode(block[column], "encode"))
            if has_unit_in_cells:
                keys["unit"].append(pc.extract_regex(block[first.place], UNIT_SUFFIX).field("unit"))
            if "meter" in keys:
                meters.update(keys["meter"][-1].dictionary.to_pylist())
            if len(meters) > MOST_SERIES * self.hints.most:
                raise too_many_nodes(len(meters), self.hints.most)
        body.report_to(self.account)

        codes, distinct = distinct_rows(list(map(pa.chunked_array, keys.values())))
        by_row = zip(*(column.to_pylist() for column in distinct), strict=True)
        sets = [dict(zip(keys, map(clean, row), strict=True)) for row in by_row]
        return _KeyedRows(np.concatenate(blocks), sets, codes, cells)

    @cached_property
    def _numbered(self) -> tuple[list[Channel], Indices]:
        """The series that exist, and the number among them of each (set of keys, column)."""
        values, keys, codes, _ = self._rows
        is_read = ~np.isnan(values)
        nameless = [code for code, found in enumerate(keys) if found.get("meter") == ""]
        if nameless and (lacking := np.isin(codes, nameless) & is_read.any(axis=1)).any():
            raise InputError(f"{self.sheet.path}: data row {lacking.argmax() + 1} names no node")
        series = [_with_keys(column, found) for found in keys for column in self.column_series]
        if "meter" in self.roles.keys and not any(channel.label for channel in series):
            series = self._told_by_their_ids(series)
        counts = [np.bincount(codes[column], minlength=len(keys)) for column in is_read.T]
        existing = _existing(series, np.column_stack(counts).ravel() > 0)
        numbers = np.array([existing.get(channel, 0) for channel in series])
        return list(existing), numbers.reshape(len(keys), -1)

    def _told_by_their_ids(self, series: list[Channel]) -> list[Channel]:
        """Return series that have no quantity, with any that their ids name, as m7.voltage does."""
        values, _, codes, _ = self._rows
        places, ids = pd.factorize(np.array([channel.meter for channel in series], object))
        samples = [np.zeros(0)] * len(ids)
        if any(
            describe(name).kind or SUMMARY.fullmatch(name) for name in ids
        ):  # else nothing is in doubt
            of_row = pd.Series(places[codes])
            rows = of_row.groupby(of_row).indices
            samples = [values[rows[place][:LEVEL_ROWS], 0] for place in range(len(ids))]
        told = from_names(list(ids), Levels.of(samples), (), self.hints.nodes)
        phases = Counter(meter for meter, _ in {channel[:2] for channel in series})
        return [
            told[place]._replace(
                phase=channel.phase or told[place].phase,
                name=told[place].name if phases[channel.meter] == 1 else "",
            )
            for place, channel in zip(places, series, strict=True)
        ]


def _existing(series: list[Channel], is_read: Mask) -> dict[Channel, int]:
    """Return a number for each series that exists, given which (series,) have any reading.

    A meter without any reading still counts, but not a phase or a quantity that it lacks.
    """
    seen = {channel for channel, read in zip(series, is_read, strict=True) if read}
    quantities = {channel._replace(meter="", name="") for channel in seen}
    meters = {"", *(channel.meter for channel in seen)}
    existing = (
        channel
        for channel in series
        if channel in seen
        or (channel.meter not in meters and channel._replace(meter="", name="") in quantities)
    )
    return {channel: number for number, channel in enumerate(dict.fromkeys(existing))}


def _with_keys(column: Channel, keys: dict[str, str]) -> Channel:
    """Return the series in one column of the rows that have these keys."""
    unit, quantity, direction = (keys.get(role, "") for role in ("unit", "quantity", "direction"))
    told = describe((f"{quantity} ({unit})" if unit else quantity).strip(), has_meter=False)
    is_understood = bool(told.kind and not told.meter)
    header = "" if unit and column.unit else column.label  # a row's unit overrules the header's
    parts = [header, *([told.label] if is_understood else [quantity, unit]), direction]
    label = " ".join(filter(None, dict.fromkeys(parts)))
    kind, known_unit = classify(label)
    if classify(unit)[0] and not known_unit:
        kind, known_unit = classify(unit)

    phase = keys.get("phase", column.phase)
    phase = found[1].upper() if (found := PHASE.fullmatch(phase)) else phase
    phase = phase or (told.phase if is_understood else "")
    return Channel(node_name(keys.get("meter", column.meter)), phase, label, kind, known_unit)
