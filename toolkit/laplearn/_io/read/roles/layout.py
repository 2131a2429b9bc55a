"""Find, from a sheet's first rows, where its names and its data are.

1. The table is as wide as most rows with numbers are, and a column is numeric if it mostly is.
2. The data are the rows of that width that have numbers in those columns, and are no totals.
3. The header is the row above them with the most distinct names. If there is none, the first row
   of numbers may be the names, as where nodes are numbered.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import compress, islice

import numpy as np

from lapcore.errors import InputError
from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.cells.numbers import decimal_mark, is_missing, number
from laplearn._io.read.cells.sheets import Row, Sheet, usual_width
from laplearn._io.read.roles import words
from laplearn._io.read.roles.column import Column
from laplearn._io.read.roles.first_values import Levels
from laplearn._io.write.escape import from_spreadsheet

HEAD_ROWS = 120
"""The first rows, from which a sheet's layout is judged."""
HEAD_CELLS = 15_000
"""A wide sheet is judged from fewer rows, which hold about so many cells."""
FEWEST_HEAD_ROWS = 12
"""The rows that are looked at, however wide a sheet is."""
LABEL_COLUMNS = 6
"""The first columns, among which a row's time is looked for."""
FEWEST_ALIKE = 3
"""Columns at one steady level that are thereby readings, whatever they are called."""
ROWS_FOR_A_RANGE = 10
"""The rows that show which range of numbers is usual."""


class NoReadings(InputError):
    """A file holds no rows of numbers."""


@dataclass(frozen=True)
class Layout:
    header: list[str] | None
    body: list[Row]
    """The first rows of data, all of one width."""
    decimal: str
    numeric: frozenset[int]
    """The columns that hold numbers, or nothing but gaps."""
    units: list[str] | None = None
    """A row between the header and the data."""
    later: Sequence[Row] = ()
    """Rows from all over the file, and from other files with the same header."""

    @property
    def width(self) -> int:
        """Return the number of columns."""
        return len(self.body[0].cells)

    @cached_property
    def columns(self) -> list[Column]:
        """The sampled rows, column by column."""
        blank = [""] * self.width
        samples = zip(*(row.cells for row in (*self.body, *self.later)), strict=True)
        has_clock = any(map(is_time, self.body[0].cells))
        columns = [
            Column(
                place=place,
                name=(self.header or blank)[place],
                first=cells[: len(self.body)],
                later=cells[len(self.body) :],
                is_numeric=place in self.numeric,
                stated_unit=(self.units or blank)[place],
                is_at_edge=place in (0, 1, self.width - 1),
                is_beside_a_clock=has_clock,
            )
            for place, cells in enumerate(samples)
        ]
        moving = [column for column in columns if column.fluctuates]
        are_common = Levels.of(column.numbers for column in moving).are_common
        for column in compress(moving, are_common):
            column.is_alike = bool(are_common.sum() >= FEWEST_ALIKE)
        return columns

    def named_by(self, option: str | None) -> list[Column]:
        """Return the columns that an option names by their headers; none unless all are there."""
        if not option or not self.header:
            return []
        spellings = [{name.lower(), words.bare(name).lower()} for name in self.header]
        for names in [option], option.split(","):
            found = [
                [
                    self.columns[j]
                    for j, spelt in enumerate(spellings)
                    if name.strip().lower() in spelt
                ]
                for name in names
            ]
            if all(found):
                return [column for columns in found for column in columns]
        return []


def find_layout(sheet: Sheet, *, header: bool | None = None) -> Layout:
    """Return where a sheet's names and data are. Its decimal mark is left to `pooled`."""
    head = _head(sheet)
    with_numbers = [row for row in head if any(number(cell) is not None for cell in row.cells)]
    if not with_numbers:
        raise NoReadings(f"{sheet.path} {'has no rows of numbers' if head else 'is empty'}")
    width = usual_width(with_numbers)
    rows = [row for row in head if len(row.cells) == width and not row.cells[0].startswith("# ")]
    later = cache(lambda: [row for row in sheet.later_rows() if len(row.cells) == width])
    numeric = _numeric_columns(rows[len(rows) // 3 :], later)
    if not (body := [row for row in rows if _is_data(row, numeric)]):
        raise NoReadings(f"{sheet.path} has no rows of numbers")

    header = sheet.has_header if header is None else header
    names = None
    if header is not False:
        names = _best_header([row for row in head if row.line < body[0].line], body, numeric)
        if not names and (header or _starts_with_names(sheet, rows, body, numeric)):
            names = body.pop(0).cells
        if not body:
            raise NoReadings(f"{sheet.path} has a header but no rows of numbers")
        # A logger may write its header after its first frames.
        worded = (row for row in rows if all(number(row.cells[j]) is None for j in numeric))
        names = names or _best_header(list(worded), body, numeric)
    above = next((row.cells for row in reversed(rows) if row.line < body[0].line), None)
    sampled = later() if len(head) == HEAD_ROWS else []
    return Layout(
        header=names and [from_spreadsheet(name) for name in names],
        body=body,
        decimal=".",
        numeric=frozenset(numeric),
        units=None if above == names else above,
        later=[row for row in sampled if row.cells != names and _is_data(row, numeric)],
    )


def pooled(layouts: Sequence[Layout], sheet: Sheet, decimal: str | None) -> Layout:
    """Return the layout of files with one header, with the cells and decimal mark of them all."""
    first, *others = layouts
    stride = 1 + len(others) * first.width // HEAD_CELLS
    ends = [row for other in others[::stride] for row in (other.body[0], other.body[-1])]
    later = [*first.later, *ends]
    cells = (row.cells[j] for row in (*first.body, *later) for j in first.numeric)
    if not (decimal := decimal or decimal_mark(cells, sheet.delimiter)):
        raise InputError(
            f"{sheet.path}: commas, as in 1,234, could mark decimals or thousands; say which with "
            "the option 'decimal'"
        )
    return replace(first, decimal=decimal, later=later)


def _head(sheet: Sheet) -> list[Row]:
    """Return a sheet's first rows."""
    head: list[Row] = []
    for row in islice(sheet.rows(), HEAD_ROWS):
        head.append(row)
        if len(head) >= FEWEST_HEAD_ROWS and len(head) * len(row.cells) > HEAD_CELLS:
            break
    return head


def _numeric_columns(rows: list[Row], later: Callable[[], list[Row]]) -> list[int]:
    """Return the columns in which at least half of the cells that are not gaps are numbers.

    One that repeats a single cell at first, such as an id or a word for a gap, is judged by the
    distinct cells that it has ``later``.
    """
    numeric = []
    for place, cells in enumerate(zip(*(row.cells for row in rows), strict=True)):
        sample: Collection[str] = cells
        if cells[0] and len(set(cells)) == 1:
            sample = {cells[0], *(row.cells[place] for row in later())}
        present = [cell for cell in sample if not is_missing(cell)]
        if 2 * sum(number(cell) is not None for cell in present) >= len(present):
            numeric.append(place)
    return numeric


def _is_data(row: Row, numeric: list[int]) -> bool:
    """Return whether a row holds readings, or a time and gaps."""
    cells = [row.cells[j] for j in numeric if not is_missing(row.cells[j])]
    texts = sum(number(cell) is None for cell in cells)
    if any(map(is_time, row.cells[:LABEL_COLUMNS])):  # beside a time, "Max" is a meter's name
        return not cells or texts < len(cells)
    return 2 * texts < len(cells) and not any(map(words.SUMMARY.fullmatch, row.cells[:2]))


def _best_header(rows: list[Row], body: list[Row], numeric: list[int]) -> list[str] | None:
    """Return the row with the most distinct names, if enough; a title has one, and units repeat."""

    def distinct_names(cells: list[str]) -> int:
        return len({cells[j] for j in numeric} - {""})

    candidates = filter(None, (_aligned(row.cells, body) for row in rows))
    best = max(candidates, key=distinct_names, default=None)
    return best if best and 2 * distinct_names(best) >= max(len(numeric) - 1, 1) else None


def _aligned(header: list[str], body: list[Row]) -> list[str] | None:
    """Return a header with one cell above each column of the data, or None if it cannot have."""
    width = len(body[0].cells)
    cells = list(header)
    if cells[0] == "#" and len(cells) > width:
        del cells[0]
    elif cells[0].startswith("#") and cells[0] != "#":
        cells[0] = cells[0].lstrip("# ")
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1:  # the data's rows begin with R's row names, or end in a delimiter
        cells = ["", *cells] if any(row.cells[-1] for row in body) else [*cells, ""]
    return cells if len(cells) == width else None


def _starts_with_names(sheet: Sheet, rows: list[Row], body: list[Row], numeric: list[int]) -> bool:
    """Return whether the first row of numbers is the header: by its other cells, or its numbers."""
    if len(body) == 1:
        return False
    (first_line, first), (second_line, second) = body[:2]
    has_a_word = any(number(first[j]) is None and not is_missing(first[j]) for j in numeric)
    lacks_its_index = is_missing(first[0]) and all(row.cells[0].isdigit() for row in body[1:])
    lacks_its_time = any(
        is_time(below) and not is_time(cell) for cell, below in zip(first, second, strict=True)
    )
    between = [row for row in rows if first_line < row.line < second_line]
    has_units_below = any(not is_missing(cell) for row in between for cell in row.cells)
    if has_a_word or lacks_its_index or lacks_its_time or has_units_below:
        return True
    return not any(map(is_time, first)) and _are_node_numbers(sheet, body, numeric)


def _are_node_numbers(sheet: Sheet, body: list[Row], numeric: list[int]) -> bool:
    """Return whether a first row has distinct whole numbers, that count up or top decimals.

    Any other row of distinct numbers that lies far outside the rest is asked about.
    """
    table = np.array([[number(row.cells[j]) for j in numeric] for row in body], dtype=float)
    table = table[:, ~np.isnan(table[1:]).all(axis=0)]
    top, below = table[0], table[1:]
    if np.isnan(top).any() or len(set(top)) < len(top):
        return False
    counts_up = len(top) > 2 and (np.diff(top) == 1).all()
    if (top % 1 == 0).all() and (counts_up or np.mean(below % 1 > 0) > 0.5):
        return True
    ranges = np.nanmax(below, axis=0) - np.nanmin(below, axis=0)
    is_far = np.abs(top - np.nanmedian(below, axis=0)) > 3 * ranges
    if len(below) >= ROWS_FOR_A_RANGE and is_far.mean() > 0.5:
        raise InputError(
            f"{sheet.path}, line {body[0].line}: these numbers are unlike the rest, and could be "
            "names or readings; say which with the option 'header'"
        )
    return False
