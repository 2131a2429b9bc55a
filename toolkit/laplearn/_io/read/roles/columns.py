"""Decide what each column of a table is for."""

import re
from collections.abc import Sequence

from lapcore.errors import InputError
from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.cells.sheets import Sheet
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles import identity, quality
from laplearn._io.read.roles.census import Census
from laplearn._io.read.roles.keys import (
    MOST_LONG_COLUMNS,
    Roles,
    may_label,
    named_by,
    names_a_key,
)
from laplearn._io.read.roles.layout import COUNTER_NAME, TIME_NAME, Layout, bare
from laplearn._io.read.roles.long_form import LongForm
from laplearn._io.read.roles.quantities import describe
from laplearn._io.read.roles.times import EPOCH_SECONDS, SLOT_NAME

MOST_QUALITY_CODES = 8
"""Distinct numbers in a column of quality."""


def assign(layout: Layout, alike: Sequence[tuple[Sheet, Layout]], hints: Hints) -> Roles:
    """Return the role of each column: in a long table if the keys show one, else in a wide one.

    ``alike`` are the sheets that have this header, and ``layout`` is theirs together.
    """
    ids, times, values = (
        named_by(layout, option)
        for option in (hints.id_column, hints.time_column, hints.value_column)
    )
    if len(ids) > 1 or len({*ids, *times, *values}) < len(ids + times + values):
        raise InputError("'id_column' must name one column, and no column can have two roles")
    filled = [j for j in range(layout.width) if layout.name(j) or layout.cells(j)]
    free = [j for j in filled if j not in ids + times + values]
    clocks = [j for j in free if layout.cells(j) and _is_time(layout, j)]
    clocks += [
        j
        for j in free
        if clocks
        and j not in clocks
        and SLOT_NAME.fullmatch(layout.name(j))
        and not layout.is_reading(j)
    ]
    marks = [j for j in free if j not in clocks and _is_quality(layout, j)]
    labels = [j for j in free if j not in clocks + marks and may_label(layout, j)]
    census = Census(alike, {*ids, *times, *clocks, *marks, *labels})
    times = times or _one_clock(layout, census, clocks, ids + labels + marks)
    marks = [j for j in marks if ids or not _tells_rows_apart(layout, census, j, times, labels)]
    rest = [j for j in free if j not in clocks + marks]
    roles = LongForm(layout, census, times, rest, hints).roles(ids, values)
    if roles is None:
        roles = _wide_form(
            layout, times, rest, alike[0][0].index_columns, is_told=bool(hints.time_column)
        )
        roles.values = values or roles.values
    for column in marks:
        roles.quality |= dict.fromkeys(_judged_by(layout, column, roles, len(marks)), column)
    used = {*roles.values, *roles.keys.values(), *marks}
    roles.ignored = [j for j in filled if j not in used]
    return roles


def _tells_rows_apart(
    layout: Layout, census: Census, column: int, times: list[int], labels: list[int]
) -> bool:
    """Return whether a column whose cells look like codes of quality holds the meters."""
    if not times or quality.NAME.fullmatch(layout.name(column)) or layout.width > MOST_LONG_COLUMNS:
        return False
    known = times + identity.lasting(census, times, labels)
    return identity.times_repeat(census, known) and not identity.times_repeat(
        census, [*known, column]
    )


def _one_clock(layout: Layout, census: Census, clocks: list[int], labels: list[int]) -> list[int]:
    """Return the columns of time, with one alone of those that each have a date and a clock."""
    whole = [j for j in clocks if _has_date_and_clock(layout, j)]
    if len(whole) <= 1 or all(j + 1 in layout.numeric - {*clocks, *labels} for j in whole):
        return clocks  # each meter may have a column of times before its own
    whole.sort(key=lambda j: not TIME_NAME.fullmatch(bare(layout.name(j))))
    return [identity.time_column(census, whole, labels)]


def _has_date_and_clock(layout: Layout, column: int) -> bool:
    """Return whether a column alone names a moment."""
    cell = layout.cells(column)[0]
    return _is_epoch(layout, column) or bool(is_time(cell) and re.match(r"[^:]{8,}\d:\d\d", cell))


def _is_time(layout: Layout, column: int) -> bool:
    """Return whether a column holds times. OBIS codes such as 1.8.0 only look like dates."""
    return (
        layout.holds_times(column) and not describe(layout.cells(column)[0], has_meter=False).kind
    )


def _wide_form(
    layout: Layout, times: list[int], rest: list[int], index: frozenset[str], *, is_told: bool
) -> Roles:
    """Return the roles in a table that has a column a node."""
    values = [
        j
        for j in rest
        if j in layout.numeric
        and layout.name(j) not in index
        and not (layout.counts(j) and not _is_register(layout, j, times))
        and not layout.holds_times(j)
    ]
    # A counter is a clock only if it is not the row's number.
    times = [
        j
        for j in times
        if is_told
        or j not in layout.numeric
        or not re.match("(?i)index|unnamed|__", layout.name(j))
    ]
    counters = [j for j in sorted({*rest} - {*values}) if j in layout.numeric and layout.cells(j)]
    times = (
        times
        or [j for j in counters if _is_epoch(layout, j) or layout.name(j).lower() in ("t", "ts")][
            :1
        ]
    )
    roles = Roles(values, times)
    each_leads_a_value = len(times) > 1 and all(j + 1 in values for j in times)
    if each_leads_a_value and all(
        is_time(layout.cells(j)[0]) or _is_epoch(layout, j) for j in times
    ):
        roles.own_times = {j: max([c for c in times if c < j] or times) for j in values}
    return roles


def _is_register(layout: Layout, column: int, times: list[int]) -> bool:
    """Return whether a column that only grows is a meter's register, and not a counter of rows."""
    is_named = bool(layout.header) and not COUNTER_NAME.fullmatch(bare(layout.name(column)))
    is_whole = (layout.values(column) % 1 == 0).all()
    return (
        bool(times) and is_named and not _is_epoch(layout, column) and (column > 1 or not is_whole)
    )


def _is_epoch(layout: Layout, column: int) -> bool:
    """Return whether a column's numbers are large enough to count seconds since 1970."""
    return layout.level(column) > EPOCH_SECONDS[0]


def _judged_by(layout: Layout, column: int, roles: Roles, count: int) -> list[int]:
    """Return the columns of values that one of ``count`` columns of quality speaks of."""
    owner = (found := quality.NAME.fullmatch(layout.name(column))) and found[1]
    names = {j: layout.name(j) for j in roles.values} if owner else {}
    owners = [j for j, name in names.items() if owner in (name, bare(name), describe(name).meter)]
    return owners or (roles.values if count == 1 else [j for j in roles.values if j < column][-1:])


def _is_quality(layout: Layout, column: int) -> bool:
    """Return whether a column says of readings that they are good or bad."""
    cells = set(layout.cells(column))
    name = layout.name(column)
    if column in layout.numeric:
        is_coded = len(cells) <= MOST_QUALITY_CODES and all(
            re.fullmatch(r"\d+(\.0)?", cell) for cell in cells
        )
        return bool(quality.NAME.fullmatch(name)) and is_coded and column not in layout.alike
    are_words = all(quality.GOOD.fullmatch(cell) or quality.BAD.match(cell) for cell in cells)
    has_good = any(map(quality.GOOD.fullmatch, cells))
    return bool(quality.NAME.fullmatch(name)) or (are_words and has_good and not names_a_key(name))
