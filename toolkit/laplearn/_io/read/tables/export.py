"""One sheet as series of readings. `wide` and `long` read the two shapes that it may have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._account import Account
from laplearn._io.read.cells.coded import distinct_rows
from laplearn._io.read.cells.sheets import Sheet
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles import words
from laplearn._io.read.roles.assign import Roles
from laplearn._io.read.roles.column import Column
from laplearn._io.read.roles.first_values import Levels
from laplearn._io.read.roles.headers import from_names
from laplearn._io.read.roles.layout import Layout
from laplearn._io.read.roles.quantities import Channel, classify, describe
from laplearn._io.read.roles.times import Stamps, stamps_of
from laplearn._io.read.tables.marks import Marked, QualityMarks


class SheetReadings(NamedTuple):
    """A sheet's readings before their times are settled. Each array has the shape (readings,)."""

    stamps: Stamps
    moment: Indices
    """Each reading's place in ``stamps``."""
    series: Indices
    values: Array
    flagged: Mask


@dataclass(eq=False)
class Export:
    sheet: Sheet
    layout: Layout
    roles: Roles
    hints: Hints
    account: Account
    marks: QualityMarks
    """What the codes of quality mean. Exports that are read together share it."""
    stem: str
    """The file's name, where that may be its meter's."""
    label: str = ""
    """The quantity that the file's name tells, where its columns tell none."""

    @property
    def own_series(self) -> list[Channel]:
        """Return the series as the sheet itself describes them."""
        raise NotImplementedError

    def readings(self, chosen: Sequence[int]) -> list[SheetReadings]:
        """Return the readings of the chosen `series`, which are numbered in that order."""
        raise NotImplementedError

    def marked(self) -> Iterator[Marked]:
        """Yield all cells of the columns of quality."""
        raise NotImplementedError

    @cached_property
    def series(self) -> list[Channel]:
        """The sheet's series. Those of no known quantity have that of the file's name."""
        kind = classify(self.label)[0]
        return [
            channel._replace(label=self.label, kind=kind) if kind and not channel.kind else channel
            for channel in self.own_series
        ]

    @property
    def value_columns(self) -> list[Column]:
        """Return the columns of readings."""
        return [self.layout.columns[place] for place in self.roles.values]

    @cached_property
    def column_series(self) -> list[Channel]:
        """What each column of readings holds, leaving the rows' keys aside.

        The headers are quantities if a key or the file's name gives the meter, and else nodes.
        """
        columns = self.value_columns
        names = [c.title if self.layout.header else str(k) for k, c in enumerate(columns)]
        units = [column.unit for column in columns]
        if "meter" in self.roles.keys or (self.stem and self._is_of_one_meter):
            meter = "" if "meter" in self.roles.keys else self.stem
            return [
                _quantity(name, unit, is_alone=len(names) == 1)._replace(meter=meter)
                for name, unit in zip(names, units, strict=True)
            ]
        levels = Levels.of(column.numbers for column in columns)
        return from_names(names, levels, units, self.hints.nodes)

    @property
    def _is_of_one_meter(self) -> bool:
        """Return whether no header could be a node's: each is a quantity, or a lone "value"."""
        columns = self.value_columns
        if len(columns) == 1 and (not self.layout.header or columns[0].is_called(words.VALUE)):
            return True
        return all(column.quantity or column.is_called(words.STATISTIC) for column in columns)

    def vocabulary(self, column: int) -> str:
        """Return a name that the columns of quality with the same codes share."""
        return "" if self._has_a_column_a_meter else self.layout.columns[column].name.lower()

    @cached_property
    def _has_a_column_a_meter(self) -> bool:
        return len({series.meter for series in self.column_series}) > 1

    def stamps(
        self, cells: Sequence[Sequence[pa.Array]], clocks: Sequence[int]
    ) -> tuple[Stamps, Indices]:
        """Return the distinct times, and each row's place among them (rows,).

        ``cells`` has the blocks of each of the columns ``clocks``.
        """
        codes, parts = distinct_rows(list(map(pa.chunked_array, cells)))
        names = [self.layout.columns[place].name for place in clocks]
        return stamps_of(str(self.sheet.path), parts, names), codes


def _quantity(name: str, unit: str, *, is_alone: bool) -> Channel:
    """Return what a header says of a quantity. An unknown one is a label if it is not alone."""
    channel = describe(f"{name} ({unit})" if unit else name, has_meter=False)
    return channel if channel.kind else Channel("", label="" if is_alone else name)
