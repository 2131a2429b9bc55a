"""What a sample of one column's cells says of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapcore.lowlevel import Array
from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.cells.numbers import is_missing, number, parse, unit_of
from laplearn._io.read.roles import words
from laplearn._io.read.roles.quantities import kind_of
from laplearn._io.read.roles.times import EPOCH_SECONDS
from laplearn._units import UNITS

TRIED_AS_TIMES = 12
"""The first cells of a column, which are tried as times."""
LARGEST_READING = 1e6
"""Steady numbers beyond this are ids or epoch times."""
RISING = 0.95
"""The share of a counter's steps that go up."""
EVEN = 0.8
"""The share of a counter's steps that are the usual one, unless its name or place shows it."""
CHANCE_STEPS = 8
"""A reading may rise by chance so many times in a row."""


@dataclass(eq=False)
class Column:
    place: int
    name: str
    """Empty in a table without a header."""
    first: Sequence[str]
    """The cells of the first rows."""
    later: Sequence[str]
    """Cells from all over the file, and from other files with the same header."""
    is_numeric: bool
    """Whether it holds numbers, or nothing but gaps."""
    stated_unit: str
    """Its entry in a row of units."""
    is_at_edge: bool
    """Whether it is one of the first two or the last, where a table has its clocks."""
    is_beside_a_clock: bool
    is_alike: bool = False
    """Whether it moves about one steady level with several others, as voltages do."""

    @property
    def title(self) -> str:
        """Return what a message calls it."""
        return self.name or f"column {self.place + 1}"

    def is_called(self, *headers: re.Pattern[str]) -> bool:
        """Return whether it has one of these headers of `words`."""
        return words.is_called(self.name, *headers)

    @cached_property
    def cells(self) -> list[str]:
        """The sample without its gaps."""
        return [cell for cell in (*self.first, *self.later) if not is_missing(cell)]

    @cached_property
    def numbers(self) -> Array:
        """The numbers (k,) in the first rows."""
        return np.array([value for value in map(number, self.first) if value is not None])

    @property
    def level(self) -> float:
        """Return a typical one of its numbers, or NaN."""
        return float(np.sort(self.numbers)[len(self.numbers) // 2]) if len(self.numbers) else np.nan

    @property
    def unit(self) -> str:
        """Return its unit, from the row of units or from its first cell."""
        stated = self.stated_unit.strip("[]() ")
        return stated if stated.lower() in UNITS else next(map(unit_of, self.cells), "")

    @cached_property
    def quantity(self) -> str:
        """The kind of quantity that its whole name is, or nothing."""
        return kind_of(self.name)

    @property
    def is_called_a_reading(self) -> bool:
        """Return whether its name is that of a figure, such as voltage or mean, and of no node."""
        return self.is_numeric and bool(
            self.quantity or self.is_called(words.VALUE, words.STATISTIC)
        )

    @cached_property
    def is_whole(self) -> bool:
        """Whether none of its cells has decimals, under either decimal mark."""
        return all((parse(cell, mark) or 0) % 1 == 0 for cell in set(self.cells) for mark in ".,")

    @property
    def is_label(self) -> bool:
        """Return whether it could say what a row is of: it holds text, or whole numbers."""
        return not self.is_numeric or (self.is_whole and not self.is_alike)

    @property
    def is_epoch(self) -> bool:
        """Return whether its numbers are large enough to count seconds since 1970."""
        return self.level > EPOCH_SECONDS[0]

    @property
    def fluctuates(self) -> bool:
        """Return whether it holds moderate numbers that ever fall, unlike a clock's or a code's."""
        steps = np.diff(self.numbers[self.numbers != 0]) if self.is_numeric else np.zeros(0)
        return bool((steps < 0).any() and self.level < LARGEST_READING)

    @property
    def seldom_falls(self) -> bool:
        """Return whether its numbers rise or stay, as times do but where the next meter's begin."""
        return bool((np.diff(self.numbers) < 0).sum() <= (1 - RISING) * len(self.numbers))

    @property
    def is_surely_a_reading(self) -> bool:
        """Return whether its numbers show a reading, even under a name such as Day."""
        return self.is_alike or (self.is_beside_a_clock and not self.is_whole and self.fluctuates)

    @cached_property
    def holds_times(self) -> bool:
        """Whether it is called a time and is no reading, or mostly looks like one."""
        if self.is_called(words.TIME, words.INDEX) and not self.is_surely_a_reading:
            return True
        cells = self.cells[:TRIED_AS_TIMES]
        return 2 * sum(map(is_time, cells)) > len(cells)

    @cached_property
    def is_counter(self) -> bool:
        """Whether its numbers run one way: evenly, or where and as an index or a clock is kept."""
        steps = np.diff(self.numbers)
        if len(steps) <= 1 or not (np.mean(steps > 0) >= RISING or (steps < 0).all()):
            return False
        is_called_so = bool(self.name) and self.is_called(words.COUNTER)
        leads_the_row = self.place == 0 and (self.is_whole or self.is_epoch)
        if len(steps) > CHANCE_STEPS and (is_called_so or leads_the_row):
            return True
        usual = np.median(steps)
        jitter = 0.01 if self.is_at_edge else 1e-6
        return bool(np.mean(np.abs(steps - usual) <= jitter * abs(usual)) >= EVEN)
