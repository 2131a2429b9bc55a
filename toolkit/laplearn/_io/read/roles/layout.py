"""Work out, from a table's first rows, where its names, labels and readings are."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from lapcore.errors import InputError
from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.cells.numbers import decimal_mark, is_missing, number
from laplearn._io.read.cells.sheets import Row, Sheet, usual_width
from laplearn._io.read.cells.units import UNITS
from laplearn._io.read.roles.first_values import Levels
from laplearn._io.write.escape import from_spreadsheet

HEAD_ROWS = 120
"""The first rows, from which a sheet's layout is judged."""
FEWEST_HEAD_ROWS = 12
"""Of those, however wide the sheet is."""
HEAD_CELLS = 15_000
"""A wide table is judged from fewer rows, which hold about so many cells."""
UNNAMED_EPOCH = 1e9
"""Rising numbers above this are seconds since 1970, whatever their column is called."""
LARGEST_READING = 1e6
"""Steady numbers beyond this are ids or epoch times."""
LABEL_COLUMNS = 6
"""The first columns, among which a row's time is looked for."""
FEWEST_ALIKE = 3
"""Columns at one steady level that are thereby readings, whatever they are called."""
TIME_NAME = re.compile(
    r"(unix|epoch|utc|local|elapsed|read(ing)?|sample|event|start|end|interval)?[ _-]?"
    r"(time|time[ _]?stamp|date|date[ _]?time|datum|zeit|epoch"
    r"|uhrzeit|zeitstempel|heure|horodate|fecha|hora|tijd"
    r"|time[ _]?step|year|month|day|weekday|hour|minute|second|snapshot)s?"
    r"([ _-]+(s|ms|us|ns|sec|min|h|utc|index))?"
    r"|index|unnamed: \d+|__index_level_\d+__",
    re.IGNORECASE,
)
COUNTER_NAME = re.compile(r"|#|t|ts|id|idx|n[or]?\.?|step|sample|row|record|seq", re.IGNORECASE)
SUMMARY_NAME = re.compile(
    r"(grand |sub)?(total|sum|summe|mean|average|avg|median|min|max"
    r"|minimum|maximum|std|stdev|count)s?:?",
    re.IGNORECASE,
)
RISING = 0.95
"""The share of a counter's steps that go up."""
STEPS_IF_NAMED = 4
"""With more rising steps, a column with a counter's name is one."""
EVEN = 0.8
"""The share of a counter's steps that are the usual one."""
STEPS_IF_FIRST = 8
"""With more rising steps, a first column of whole numbers is a counter."""
FEW = 3
"""Columns of numbers, or distinct values in a column, that make no table of readings."""
MOST = 0.5
"""The share from which something holds for most cells."""
CHANCE_COUNT = 2
"""So many numbers may count up by chance."""
ROWS_FOR_A_RANGE = 10
"""From which the rows below show what range is usual."""


def bare(name: str) -> str:
    """Return a column's name without a unit in brackets, or the underscore of a system's column."""
    return re.sub(r"\s*[(\[].*", "", name).removeprefix("_") if name[:2] != "__" else name


def node_name(cell: str) -> str:
    """Return a name as it was before a spreadsheet had it: 7.0 is the node 7."""
    return re.sub(r"^(\d+)\.0$", r"\1", from_spreadsheet(cell))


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
    _cells: dict[int, list[str]] = field(default_factory=dict, repr=False, init=False)
    _values: dict[int, np.ndarray] = field(default_factory=dict, repr=False, init=False)

    @property
    def width(self) -> int:
        """Return the number of columns."""
        return len(self.body[0].cells)

    def name(self, column: int) -> str:
        """Return a column's header, or nothing."""
        return self.header[column] if self.header else ""

    def unit(self, column: int) -> str:
        """Return a column's entry in the row of units, if that is a known unit."""
        unit = self.units[column].strip("[]() ") if self.units else ""
        return unit if unit.lower() in UNITS else ""

    def cells(self, column: int) -> list[str]:
        """Return a sample of a column's cells, without gaps."""
        if column not in self._cells:
            cells = (row.cells[column] for row in (*self.body, *self.later))
            self._cells[column] = [cell for cell in cells if not is_missing(cell)]
        return self._cells[column]

    def values(self, column: int) -> np.ndarray:
        """Return the numbers (k,) in a column's first rows."""
        if column not in self._values:
            numbers = (number(row.cells[column]) for row in self.body)
            self._values[column] = np.array([value for value in numbers if value is not None])
        return self._values[column]

    def level(self, column: int) -> float:
        """Return a typical number of a column, or NaN."""
        values = np.sort(self.values(column))
        return float(values[len(values) // 2]) if len(values) else np.nan

    @cached_property
    def alike(self) -> frozenset[int]:
        """The columns of numbers that move about one steady level, as voltages do."""
        columns = [j for j in sorted(self.numeric) if self._may_be_readings(j)]
        common = Levels.of(map(self.values, columns)).are_common
        return frozenset(np.array(columns)[common].tolist() if common.sum() >= FEWEST_ALIKE else ())

    def _may_be_readings(self, column: int) -> bool:
        """Return whether a column's first numbers ever fall, unlike a clock's or a code's."""
        values = self.values(column)
        steps = np.diff(values[values != 0])
        return bool((steps < 0).any() and self.level(column) < LARGEST_READING)

    def is_reading(self, column: int) -> bool:
        """Return whether a column is like other readings, or has decimals beside a real clock."""
        if column in self.alike:
            return True
        has_decimals = column in self.numeric and (self.values(column) % 1 != 0).any()
        has_clock = any(map(is_time, self.body[0].cells))
        return bool(has_decimals and has_clock and self._may_be_readings(column))

    def holds_times(self, column: int) -> bool:
        """Return whether a column is called a time and is no reading, or mostly looks like one."""
        cells = self.cells(column)[:FEWEST_HEAD_ROWS]
        is_called_so = TIME_NAME.fullmatch(bare(self.name(column))) is not None
        return (is_called_so and not self.is_reading(column)) or 2 * sum(map(is_time, cells)) > len(
            cells
        )

    def counts(self, column: int) -> bool:
        """Return whether a column of numbers is an index or a clock, and not a node."""
        values = self.values(column)
        steps = np.diff(values)
        if len(steps) <= 1 or not (np.mean(steps > 0) >= RISING or (steps < 0).all()):
            return False
        if (
            self.header
            and COUNTER_NAME.fullmatch(bare(self.name(column)))
            and len(steps) > STEPS_IF_NAMED
        ):
            return True
        usual = np.median(steps)
        whole = (values == values.round()).all()
        at_edge = column in (0, 1, self.width - 1)
        even = np.mean(np.abs(steps - usual) <= (0.01 if at_edge else 1e-6) * abs(usual)) >= EVEN
        return bool(
            even
            or (
                column == 0 and len(steps) > STEPS_IF_FIRST and (whole or values[0] > UNNAMED_EPOCH)
            )
        )


def find_layout(sheet: Sheet, *, header: bool | None = None) -> Layout:
    """Return where a sheet's names and data are. Its decimal mark is left to `pooled`."""
    head = _head(sheet)
    counts = [any(number(cell) is not None for cell in row.cells) for row in head]
    if not any(counts):
        raise NoReadings(f"{sheet.path} {'has no rows of numbers' if head else 'is empty'}")
    # Data start at the first row that is as wide and as numeric as the bulk.
    width = usual_width([row for row, count in zip(head, counts, strict=True) if count])
    full = [row for row in head if len(row.cells) == width and not row.cells[0].startswith("# ")]
    bulk = full[len(full) // 3 :]
    numeric = [j for j in range(width) if _mostly_numbers([row.cells[j] for row in bulk])]
    if len(head) == HEAD_ROWS or len(head) * width > HEAD_CELLS:
        numeric = sorted({*numeric, *_numbers_later(sheet, bulk, numeric)})
        numeric = _without_text_later(sheet, bulk, numeric)
    if not (body := [row for row in full if _is_data(row, numeric)]):
        raise NoReadings(f"{sheet.path} has no rows of numbers")

    header = sheet.has_header if header is None else header
    before = [row for row in head if row.line < body[0].line]
    trailing = not any(row.cells[-1] for row in body)
    names = None if header is False else _header_among(before, width, numeric, trailing=trailing)
    if names is None and (
        header or (header is None and _first_row_names(sheet, body, numeric, full))
    ):
        names = body[0].cells
        body = body[1:]
    if names is None and header is not False:  # a logger may write it after its first frames
        worded = [row for row in full if all(number(row.cells[j]) is None for j in numeric)]
        names = _header_among(worded, width, numeric, trailing=trailing)
    if not body:
        raise NoReadings(f"{sheet.path} has a header but no rows of numbers")
    units = next((row.cells for row in reversed(full) if row.line < body[0].line), None)
    return Layout(
        header=names and [from_spreadsheet(name) for name in names],
        body=body,
        decimal=".",
        numeric=frozenset(numeric),
        units=None if units == names else units,
        later=_later(sheet, width, numeric, names) if len(head) == HEAD_ROWS else (),
    )


def _head(sheet: Sheet) -> list[Row]:
    """Return a sheet's first rows."""
    head: list[Row] = []
    for row in islice(sheet.rows(), HEAD_ROWS):
        head.append(row)
        if len(head) >= FEWEST_HEAD_ROWS and len(head) * len(row.cells) > HEAD_CELLS:
            break
    return head


def _later(sheet: Sheet, width: int, numeric: list[int], names: list[str] | None) -> list[Row]:
    """Return rows of data from beyond the head."""
    rows = (row for row in sheet.later_rows() if len(row.cells) == width and row.cells != names)
    return [row for row in rows if _is_data(row, numeric)]


def pooled(layouts: Sequence[Layout], sheet: Sheet, decimal: str | None) -> Layout:
    """Return the layout of files with one header, with the cells and decimal mark of them all."""
    first, *others = layouts
    stride = 1 + len(others) * first.width // HEAD_CELLS
    later = [
        *first.later,
        *(row for other in others[::stride] for row in (other.body[0], other.body[-1])),
    ]
    cells = (row.cells[j] for row in (*first.body, *later) for j in first.numeric)
    if not (decimal := decimal or decimal_mark(cells, sheet.delimiter)):
        raise InputError(
            f"{sheet.path}: commas, as in 1,234, could mark decimals or thousands; say which with "
            "the option 'decimal'"
        )
    return replace(first, decimal=decimal, later=later)


def _numbers_later(sheet: Sheet, head: list[Row], numeric: list[int]) -> Iterator[int]:
    """Yield the columns that begin with one word over and over, and then turn to numbers."""
    width = len(head[0].cells)
    words = [j for j in {*range(width)} - {*numeric} if len({row.cells[j] for row in head}) == 1]
    if words and len(numeric) > FEW:
        later = [
            row.cells
            for row in islice(sheet.rows(), 0, 500_000 // width, 20)
            if len(row.cells) == width
        ]
        yield from (j for j in words if len({number(cells[j]) for cells in later}) > FEW)


def _without_text_later(sheet: Sheet, head: list[Row], numeric: list[int]) -> list[int]:
    """Return the columns but those that repeat one cell at first, and go on with names."""
    worded = [j for j in numeric if len({row.cells[j] for row in head}) == 1 and head[0].cells[j]]
    rows = sheet.later_rows() if worded else ()
    later = [row.cells for row in rows if len(row.cells) == len(head[0].cells)]
    return [j for j in numeric if j not in worded or _mostly_numbers([cells[j] for cells in later])]


def _mostly_numbers(cells: Sequence[str]) -> bool:
    """Return whether at least half of the cells that are not gaps are numbers."""
    present = [cell for cell in cells if not is_missing(cell)]
    return not present or 2 * sum(number(cell) is not None for cell in present) >= len(present)


def _is_data(row: Row, numeric: list[int]) -> bool:
    """Return whether a row holds readings, or a time and gaps."""
    cells = [row.cells[j] for j in numeric if not is_missing(row.cells[j])]
    text = sum(number(cell) is None for cell in cells)
    has_time = any(map(is_time, row.cells[:LABEL_COLUMNS]))
    is_total = not has_time and any(map(SUMMARY_NAME.fullmatch, row.cells[:2]))  # or else a name
    is_timed = has_time and (not cells or text < len(cells))  # an id may be text
    return (is_timed or 2 * text < len(cells)) and not is_total


def _header_among(
    rows: list[Row], width: int, numeric: list[int], *, trailing: bool
) -> list[str] | None:
    """Return the row with the most distinct names; a title has one, and units repeat."""
    best = None
    most = 0
    for row in rows:
        cells = list(row.cells)
        if cells[0].startswith("#") and (cells[0] != "#" or len(cells) > width):
            cells = cells[1:] if cells[0] == "#" else [cells[0].lstrip("# "), *cells[1:]]
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if len(cells) == width - 1:  # data rows end in a delimiter, or begin with R's row names
            cells = [*cells, ""] if trailing else ["", *cells]
        if len(cells) == width:
            distinct = len({cells[j] for j in numeric} - {""})
            if distinct > most and 2 * distinct >= len(numeric) - 1:
                best = cells
                most = distinct
    return best


def _first_row_names(sheet: Sheet, body: list[Row], numeric: list[int], full: list[Row]) -> bool:
    """Return whether a first row of numbers holds the nodes' names."""
    first = body[0].cells
    rest = body[1:]
    if not rest:
        return False
    for j, cell in enumerate(first):
        if (
            j in numeric
            and number(cell) is None
            and (not is_missing(cell) or (j == 0 and all(row.cells[0].isdigit() for row in rest)))
        ):
            return True
        if is_time(rest[0].cells[j]) and not is_time(cell):
            return True
    if any(
        body[0].line < row.line < rest[0].line and any(not is_missing(c) for c in row.cells)
        for row in full
    ):
        return True  # a row of units follows
    if any(map(is_time, first)):
        return False
    table = np.array([[number(row.cells[j]) for j in numeric] for row in body], dtype=float)
    table = table[:, ~np.isnan(table[1:]).all(axis=0)]
    top = table[0]
    below = table[1:]
    if np.isnan(top).any() or len(set(top)) < len(top):
        return False
    whole = (top == top.round()).all()
    if whole and (
        np.nanmean(below % 1 > 0) > MOST or (len(top) > CHANCE_COUNT and (np.diff(top) == 1).all())
    ):
        return True
    outlying = np.abs(top - np.nanmedian(below, axis=0)) > 3 * (
        np.nanmax(below, axis=0) - np.nanmin(below, axis=0)
    )
    if len(below) >= ROWS_FOR_A_RANGE and outlying.mean() > MOST:
        raise InputError(
            f"{sheet.path}, line {body[0].line}: these numbers are unlike the rest, and could be "
            "names or readings; say which with the option 'header'"
        )
    return False
