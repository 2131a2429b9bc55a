"""Bring two further layouts into the long one: a row a day, and keys in the folders' names."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from laplearn._io.read.cells.archives import Source
from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.cells.sheets import Batch, Row, Sheet
from laplearn._io.read.roles import words
from laplearn._io.read.roles.column import Column
from laplearn._io.read.roles.layout import Layout
from laplearn._io.read.roles.quantities import classify
from laplearn._io.read.roles.times import SLOTS_PER_DAY, clock_text, slot_minutes

FEWEST_SLOTS = 12
"""The columns that a day must be cut into, for a row to be a day."""
_CLOCK = re.compile(
    r"(\D*?)[ _]?(\d\d?)[:.h_]?(\d\d)(?::00)?(?: ?([ap]m))?(?: ?[-–] ?\d\d?:\d\d)?(\D*)",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(\D*?)[ _]?(\d{1,3})(\D*)")
_SLOT_WORD = re.compile(r"(?i)(h|hh|he|hr|qh|hour|int|interval|period|slot)?")
_DATE_KEYS = ("date", "dt", "year", "month", "day")
LEAST_DATE = 1e4
"""A smaller number counts neither days nor seconds from an epoch."""
MINUTES_PER_DAY = 1440


class Reshaped(Sheet):
    """Another sheet's data rows, with each batch rearranged."""

    def __init__(self, sheet: Sheet, layout: Layout, rearrange: Callable[[Batch], Batch]) -> None:
        super().__init__(Source(sheet.path, sheet.file))
        self.sheet = sheet
        self.layout = layout
        self.rearrange = rearrange
        self.delimiter = sheet.delimiter
        self.title = sheet.title
        self.index_columns = sheet.index_columns
        self.guessed_encoding = sheet.guessed_encoding
        self.unused = sheet.unused

    def rows(self) -> Iterator[Row]:
        return self.sheet.rows()

    def batches(self, first_line: int, width: int) -> Iterator[Batch]:
        return map(self.rearrange, self.sheet.batches(first_line, self.layout.width))


def with_folder_keys(sheet: Sheet, layout: Layout) -> tuple[Sheet, Layout]:
    """Return the sheet with a column for each Hive key, such as ``meter=m7``, that it needs."""
    pairs = [part.partition("=") for part in sheet.path.parts[:-1] if "=" in part]
    if not pairs or not layout.header:
        return sheet, layout
    has_dates = _days(layout) is not None
    header = [name.lower() for name in layout.header]
    keys = {
        key: unquote(value)
        for key, _, value in pairs
        if key.lower() not in header
        and (words.is_called(key, *words.KEYS) or (key.lower() in _DATE_KEYS and not has_dates))
    }
    if not keys:
        return sheet, layout
    values = list(keys.values())

    def extended(rows: Sequence[Row]) -> list[Row]:
        return [Row(line, cells + values) for line, cells in rows]

    def rearrange(batch: Batch) -> Batch:
        constants = [pa.repeat(value, len(batch.lines)) for value in values]
        return Batch(batch.columns + constants, batch.lines)

    wider = replace(
        layout,
        header=layout.header + list(keys),
        body=extended(layout.body),
        later=extended(layout.later),
        units=layout.units and layout.units + [""] * len(keys),
    )
    return Reshaped(sheet, layout, rearrange), wider


def _days(layout: Layout) -> Column | None:
    """Return the first column of dates or epoch times. Mere times of day do not count."""
    for column in layout.columns[:FEWEST_SLOTS]:
        cell = next(iter(column.cells), "")
        is_date = is_time(cell) and not re.match(r"\d+:", cell)
        if is_date or (column.holds_times and column.level > LEAST_DATE):
            return column
    return None


def with_day_rows_unfolded(sheet: Sheet, layout: Layout) -> tuple[Sheet, Layout]:
    """Return a table that has a column an interval, and a row a day, with a row a reading."""
    if (found := _intervals(layout)) is None:
        return sheet, layout
    label, clocks = found
    others = [column for column in layout.columns if column.place not in clocks and column.cells]
    kept = [column.place for column in others if not _is_daily_figure(column.name)]
    texts = pa.array(clocks.values())

    def unfolded(rows: Sequence[Row], most: int) -> list[Row]:
        return [
            Row(line, [*(cells[k] for k in kept), clock, cells[j]])
            for line, cells in rows
            for j, clock in list(clocks.items())[:most]
        ]

    def rearrange(batch: Batch) -> Batch:
        count = len(batch.lines)
        slots = len(clocks)
        row, slot = np.divmod(np.arange(count * slots), slots)
        values = pa.concat_arrays([batch.columns[j].cast(pa.string()) for j in clocks])
        keys = [batch.columns[j].take(row) for j in kept]
        return Batch([*keys, texts.take(slot), values.take(slot * count + row)], batch.lines[row])

    long = Layout(
        header=[*(layout.columns[j].name for j in kept), "time", label],
        body=unfolded(layout.body, 3),
        decimal=layout.decimal,
        numeric=frozenset({k for k, j in enumerate(kept) if j in layout.numeric} | {len(kept) + 1}),
        later=unfolded(layout.later, 1),
    )
    return Reshaped(sheet, layout, rearrange), long


def _is_daily_figure(name: str) -> bool:
    """Return whether a column sums up the day's intervals."""
    return any(words.SUMMARY.fullmatch(word) for word in re.split(r"[\W_]+", name))


def _intervals(layout: Layout) -> tuple[str, dict[int, str]] | None:
    """Return the intervals' quantity and each one's clock by column, if a row is a day."""
    if not layout.header or layout.width < FEWEST_SLOTS:
        return None
    label, minutes = _clock_headers(layout.header)
    if not minutes:
        label, minutes = _numbered_headers(layout)
    if not minutes or _days(layout) is None:
        return None
    return label if classify(label)[0] else "value", {j: clock_text(m) for j, m in minutes.items()}


def _largest_family(
    header: list[str], pattern: re.Pattern[str]
) -> tuple[str, dict[int, re.Match[str]]]:
    """Return the words around the numbers of the most headers that match, and those by column."""
    families: dict[str, dict[int, re.Match[str]]] = defaultdict(dict)
    for j, name in enumerate(header):
        if found := pattern.fullmatch(name):
            families[f"{found[1]} {found.groups()[-1]}".strip()][j] = found
    return max(families.items(), key=lambda item: len(item[1]), default=("", {}))


def _clock_headers(header: list[str]) -> tuple[str, dict[int, float]]:
    """Return the label and the minutes of headers such as 00:15, which step through a day."""
    label, family = _largest_family(header, _CLOCK)
    minutes: dict[int, float] = {}
    for j, found in family.items():
        hour = int(found[2]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[2])
        minutes[j] = 60 * hour + int(found[3])
    if len(minutes) < FEWEST_SLOTS:
        return "", {}
    last = max(minutes)
    minutes[last] = minutes[last] or 1440  # the last interval ends at 00:00
    steps = np.diff(list(minutes.values()))
    is_spelt_as_clock = ":" in header[last]
    fills_a_day = (steps == steps[0]).all() and steps[0] * len(minutes) == MINUTES_PER_DAY
    return (label, minutes) if is_spelt_as_clock or fills_a_day else ("", {})


def _numbered_headers(layout: Layout) -> tuple[str, dict[int, float]]:
    """Return the label and the minutes of headers such as H1 to H24.

    Nodes may be numbered alike, so the dates must repeat or the headers must name an interval.
    """
    header = layout.header or []
    label, family = _largest_family(header, _NUMBERED)
    numbers = [int(found[2]) for found in family.values()]
    fills_a_day = any(0 <= len(numbers) - usual <= usual / 24 for usual in SLOTS_PER_DAY)
    if not fills_a_day or numbers[0] > 1 or set(np.diff(numbers)) != {1}:
        return "", {}
    if (day := _days(layout)) is None:
        return "", {}
    has_clock = day.is_epoch or any(
        re.search(r"[1-9]\d?:|:[1-9]|:0[1-9]", cell) for cell in day.cells
    )
    has_meters = any(words.is_called(name, *words.KEYS) for name in header)
    is_interval = bool(label and _SLOT_WORD.fullmatch(label))
    dates_repeat = 2 * len(set(day.cells)) <= len(day.cells)
    if has_clock or not (has_meters or is_interval or dates_repeat):
        return "", {}
    return label, {j: k * slot_minutes(len(numbers)) for k, j in enumerate(family)}
