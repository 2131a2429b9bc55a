"""Decide what each column of a table is for: first the times, then the keys, then the readings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from lapcore.errors import InputError
from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.cells.sheets import Sheet
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles import identity, keys, quality, words
from laplearn._io.read.roles.census import Census
from laplearn._io.read.roles.column import Column
from laplearn._io.read.roles.layout import Layout
from laplearn._io.read.roles.quantities import describe

MOST_LONG_COLUMNS = 40
"""The most columns of a table that has a row a reading."""


@dataclass
class Roles:
    """The places of the columns that have each role."""

    values: list[int] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    keys: dict[str, int] = field(default_factory=dict)
    """Columns that say what a row is of: any of meter, phase, quantity, direction and unit."""
    quality: dict[int, int] = field(default_factory=dict)
    """For a column of values, the one that says whether they are good."""
    own_times: dict[int, int] = field(default_factory=dict)
    """For a column of values, its own column of times, if each has one."""
    ignored: list[int] = field(default_factory=list)


def assign(layout: Layout, alike: Sequence[tuple[Sheet, Layout]], hints: Hints) -> Roles:
    """Return the role of each column: in a long table if it has keys, else in a wide one.

    ``alike`` are the sheets that have this header, and ``layout`` is theirs together.
    """
    ids, times, values = map(
        layout.named_by, (hints.id_column, hints.time_column, hints.value_column)
    )
    given = [*ids, *times, *values]
    if len(ids) > 1 or len(set(given)) < len(given):
        raise InputError("'id_column' must name one column, and no column can have two roles")
    filled = [column for column in layout.columns if column.name or column.cells]
    free = [column for column in filled if column not in given]
    clocks = _clocks(free)
    marks = [c for c in free if c not in clocks and quality.is_quality(c)]
    # Words such as "Normal" may be names, unless the header says that they are codes of quality.
    taken = {*clocks, *(column for column in marks if quality.NAME.fullmatch(column.name))}
    rest = [column for column in free if column not in taken]
    labels = [column for column in rest if column.is_label]
    counters = [] if times or clocks else _stand_ins_for_a_clock(rest)
    census = Census(alike, [*ids, *times, *clocks, *counters, *labels])
    times = times or _one_clock(layout, census, clocks, ids + labels)

    roles = None
    if ids or len(rest) <= MOST_LONG_COLUMNS:
        long_times = times or _one_counter(census, counters, ids + labels)
        others = [column for column in rest if column not in long_times]
        roles = _long_form(layout, census, long_times, others, hints)
    roles = roles or _wide_form(times, values, [c for c in rest if c not in marks], alike[0][0])

    marks = [column for column in marks if column.place not in roles.keys.values()]
    roles.quality = quality.judges(marks, [layout.columns[j] for j in roles.values])
    used = {*roles.values, *roles.keys.values(), *_places(marks)}
    roles.ignored = [place for place in _places(filled) if place not in used]
    return roles


def _places(columns: Sequence[Column]) -> list[int]:
    return [column.place for column in columns]


def _clocks(columns: list[Column]) -> list[Column]:
    """Return the columns of dates and times, and then those that number the intervals of a day."""
    timed = [c for c in columns if c.cells and c.holds_times]
    timed = [c for c in timed if not (c.is_numeric and c.is_called(words.INDEX))]
    # OBIS codes such as 1.8.0 only look like dates.
    clocks = [c for c in timed if not describe(c.cells[0], has_meter=False).kind]
    slots = [c for c in columns if words.SLOT.fullmatch(c.name) and not c.is_surely_a_reading]
    return clocks and clocks + [column for column in slots if column not in clocks]


def _names_a_moment(column: Column) -> bool:
    """Return whether a column has both a date and a time of day."""
    cell = next(iter(column.cells), "")
    return column.is_epoch or bool(is_time(cell) and re.match(r"[^:]{8,}\d:\d\d", cell))


def _one_clock(
    layout: Layout, census: Census, clocks: list[Column], labels: list[Column]
) -> list[Column]:
    """Return the clocks; of those that each name a moment, one alone, unless each is a meter's."""
    moments = list(filter(_names_a_moment, clocks))
    readings = layout.numeric - {*_places(clocks + labels)}
    if len(moments) <= 1 or all(column.place + 1 in readings for column in moments):
        return clocks
    moments.sort(key=lambda column: not column.is_called(words.TIME))
    return [identity.time_column(census, moments, labels)]


def _stand_ins_for_a_clock(columns: list[Column]) -> list[Column]:
    """Return the columns of numbers that may count the moments, the likeliest first."""
    numbers = [c for c in columns if c.is_numeric and c.cells and not c.is_called_a_reading]
    numbers = [column for column in numbers if not column.is_called(*words.KEYS)]

    def signs(column: Column) -> tuple[bool, bool, bool]:
        is_called_so = bool(column.name) and column.is_called(words.COUNTER, words.INDEX)
        return is_called_so, column.is_epoch, column.seldom_falls

    return sorted((column for column in numbers if any(signs(column))), key=signs, reverse=True)


def _one_counter(census: Census, counters: list[Column], labels: list[Column]) -> list[Column]:
    """Return the counter of the moments, if with the labels it tells the rows apart.

    One that several rows share comes first, as any other may just number the rows.
    """
    if len({*counters, *labels}) <= 1:
        return []
    moving = [column for column in counters if census.distinct([column]) > 1]
    shared = [column for column in moving if census.rows > 1.5 * census.distinct([column])]
    fitting = (c for c in shared + moving if not identity.leave_rows_alike(census, [c, *labels]))
    return list(islice(fitting, 1))


def _long_form(
    layout: Layout, census: Census, times: list[Column], rest: list[Column], hints: Hints
) -> Roles | None:
    """Return the roles in a table whose rows have keys, or None. The user may have named some."""
    ids, values, asked = map(layout.named_by, (hints.id_column, hints.value_column, hints.quantity))
    if ids and not times:
        raise InputError(
            "a table with a column of ids needs times; name them with the option 'time_column' "
            "(--time-column)"
        )
    if not times:
        return None
    found = keys.keys_by_cells([column for column in rest if column.is_label and column.cells])
    rest = [column for column in rest if column not in found.values()]
    # An empty column beside a single other one may be the meters', gone missing.
    filled = [c for c in rest if c.cells or (len(rest) == 2 and c.is_called(*words.IDS))]
    meter = ids[0] if ids else keys.find_id(census, times, found, filled, hints.nodes)
    numbers = [c for c in rest if c.is_numeric and c is not meter]
    if not meter and keys.node_columns(numbers):  # and a row for each phase or quantity
        values = values or [column for column in numbers if column.cells and not column.is_counter]
    values = values or _values_of_one_meter(numbers, asked)
    if meter:
        found["meter"] = meter
        labels = [c for c in filled if c.is_label and c not in (meter, *values)]
        found |= keys.further_keys(census, times, found, labels)
    if not (found and values):
        return None
    return Roles(_places(values), _places(times), {role: key.place for role, key in found.items()})


def _values_of_one_meter(numbers: list[Column], asked: list[Column]) -> list[Column]:
    """Return the columns of readings, with any that the user has ``asked`` for as the quantity.

    They are the one called "value"; else those called by a quantity; else all that are no labels;
    else the last that moves. Columns at one steady level are readings together.
    """
    filled = [column for column in numbers if column.cells and not column.is_counter]
    values = [column for column in filled if column.is_called(words.VALUE)]
    quantities = [column for column in numbers if column.quantity]
    has_unnamed_alike = any(c.is_alike and c not in values + quantities for c in filled)
    if values and not has_unnamed_alike:
        chosen = values
    elif any(column.quantity != "other" for column in quantities) and not has_unnamed_alike:
        chosen = quantities
    else:
        chosen = quantities + [c for c in filled if c.is_called_a_reading or not c.is_label]
    moving = [c for c in filled if len(set(c.cells)) > 1 and not c.is_called(*words.IDS)]
    return [column for column in numbers if column in chosen + asked] or (moving or filled)[-1:]


def _wide_form(
    times: list[Column], values: list[Column], rest: list[Column], sheet: Sheet
) -> Roles:
    """Return the roles in a table that has a column a node. The user may have named the values."""
    numbers = [column for column in rest if column.is_numeric]
    nodes = [
        column
        for column in numbers
        if not (column.holds_times or column.name in sheet.index_columns)
        if not column.is_counter or (times and _is_register(column))
    ]
    # A counter is a clock only if it is not the row's number.
    spare = sorted({*numbers} - {*nodes}, key=lambda column: column.place)
    clocks = [c for c in spare if c.cells and (c.is_epoch or c.name.lower() in ("t", "ts"))]
    times = times or clocks[:1]
    roles = Roles(_places(values or nodes), _places(times))
    if len(times) > 1 and all(_leads_a_node(column, roles) for column in times):
        for node in roles.values:
            roles.own_times[node] = max(
                [time for time in roles.times if time < node] or roles.times
            )
    return roles


def _leads_a_node(clock: Column, roles: Roles) -> bool:
    """Return whether a column has times of its own, and a node's readings follow it."""
    return clock.place + 1 in roles.values and (
        clock.is_epoch or any(map(is_time, clock.cells[:1]))
    )


def _is_register(column: Column) -> bool:
    """Return whether a column that only grows is a meter's register, and not a counter of rows."""
    if column.is_called(words.COUNTER) or column.is_epoch:
        return False
    return column.place > 1 or not column.is_whole
