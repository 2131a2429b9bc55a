"""The roles in a table whose rows have keys: a meter, a phase, a quantity or a unit."""

from collections import Counter

from lapcore.errors import InputError
from laplearn._io.read.cells.units import UNITS
from laplearn._io.read.hints import Hints
from laplearn._io.read.roles import identity
from laplearn._io.read.roles.census import Census
from laplearn._io.read.roles.keys import (
    METER_NAMES,
    MOST_LONG_COLUMNS,
    PHASE_NAME,
    QUANTITY_NAME,
    STATISTIC,
    UNIT_NAME,
    VALUE,
    Roles,
    may_label,
    named_by,
    names_a_key,
)
from laplearn._io.read.roles.layout import COUNTER_NAME, Layout, bare
from laplearn._io.read.roles.quantities import PHASE, Channel, classify, describe

FEWEST_NODES = 2
"""With more columns of unknown readings, they may be nodes."""
SLACK_DIGITS = 3
"""The most characters of a slack bus's constant reading, as in 1.0."""
MOST_PHASE_LABELS = 4
"""Three phases and a neutral, or a total."""
LONG_LABEL = 9
"""Characters. A phase's label has fewer."""
SEVERAL_UNITS = 3
"""A column named for units may hold unknown words, if it has fewer kinds."""


class LongForm:
    """Finds the roles in a table whose rows have keys."""

    def __init__(
        self, layout: Layout, census: Census, times: list[int], rest: list[int], hints: Hints
    ) -> None:
        self.layout = layout
        self.census = census
        self.times = times
        self.hints = hints
        self.rest = rest

    def roles(self, ids: list[int], values: list[int]) -> Roles | None:
        """Return the roles, or None if the rows have no keys. The user may have named some."""
        layout = self.layout
        if len(self.rest) > MOST_LONG_COLUMNS and not ids:
            return None
        keys = _plain_keys(layout, self.rest)
        free = [j for j in self.rest if j not in keys.values()]
        filled = [j for j in free if layout.cells(j)]
        named = _named_as_meters(layout, filled + _lone_empty(layout, free))
        numbers = [j for j in free if j in layout.numeric and j not in named]
        values = values or self._values(numbers)
        numbers = [j for j in numbers if layout.cells(j) and not layout.counts(j)]
        free = [j for j in free if j not in values and (j in filled or j in named)]
        self.times = self.times or _counter(
            layout, [j for j in free if j in layout.numeric and j not in named]
        )
        if ids and not self.times:
            raise InputError(
                "a table with a column of ids needs times; name them with the "
                "option 'time_column' (--time-column)"
            )
        if not self.times:
            return None

        others = [j for j in free if j not in self.times and may_label(layout, j)]
        others = [
            j for j in others if not (COUNTER_NAME.fullmatch(layout.name(j)) and layout.counts(j))
        ]
        others.sort(key=lambda j: self._rank(j, named))
        ids = ids or self._id(
            others, named, keys, values, may_be_wide=self._look_like_nodes(numbers)
        )
        if not values:  # whole numbers without a telling name
            values = [j for j in numbers if j not in ids + self.times][-1:] if ids or keys else []
        if not values:
            return None
        if ids:
            keys["meter"] = ids[0]
            keys |= self._further_keys([j for j in others if j not in ids + values], keys)
        elif not (self._are_quantities(values) or self.hints.value_column):
            values = numbers  # a column a meter, and a row for each phase or quantity
        return Roles(values, self.times, keys) if keys else None

    def _values(self, numbers: list[int]) -> list[int]:
        """Return the columns of readings, if their names or their decimals give them away."""
        layout = self.layout
        asked = [j for j in named_by(layout, self.hints.quantity) if j in numbers]
        called = [j for j in numbers if VALUE.fullmatch(bare(layout.name(j))) and layout.cells(j)]
        quantities = [j for j in numbers if _kind(layout, j)]
        others = [
            j
            for j in numbers
            if layout.cells(j)
            and not layout.counts(j)
            and (STATISTIC.fullmatch(bare(layout.name(j))) or not _is_key(layout, j))
        ]
        if statistics := [j for j in others if STATISTIC.fullmatch(bare(layout.name(j)))]:
            others = [j for j in others if j in statistics or not may_label(layout, j)]
        alike = [j for j in numbers if j in layout.alike and j not in called + quantities]
        if len(alike) > 1 and not any(STATISTIC.fullmatch(bare(layout.name(j))) for j in alike):
            return sorted({*alike, *called, *quantities, *others})  # nodes, one of them called so
        if called:
            return sorted({*called, *asked})
        if any(_kind(layout, j) != "other" for j in quantities) and not alike:
            return sorted({*quantities, *asked})
        return sorted({*quantities, *asked, *others})

    def _are_quantities(self, values: list[int]) -> bool:
        """Return whether the columns of readings are one meter's, and not one each of many."""
        return sum(not self._is_quantity(column) for column in values) <= 1

    def _look_like_nodes(self, numbers: list[int]) -> bool:
        """Return whether most columns with decimals are called like no quantity, as nodes are."""
        readings = [j for j in numbers if not may_label(self.layout, j)]
        unnamed = [j for j in readings if not self._is_quantity(j)]
        return len(unnamed) > max(len(readings) / 2, FEWEST_NODES)

    def _is_quantity(self, column: int) -> bool:
        name = bare(self.layout.name(column))
        return bool(
            _kind(self.layout, column) or STATISTIC.fullmatch(name) or VALUE.fullmatch(name)
        )

    def _rank(self, column: int, named: list[int]) -> tuple[bool, int, int]:
        """Return a key that sorts first the column which its name or the known nodes favour."""
        cells = set(self.layout.cells(column))
        place = named.index(column) if column in named else len(named)
        return self.hints.nodes.isdisjoint(cells), place, -len(cells)

    def _id(
        self,
        others: list[int],
        named: list[int],
        keys: dict[str, int],
        values: list[int],
        *,
        may_be_wide: bool,
    ) -> list[int]:
        """Return the column of the meters' ids, if there is one. ``others`` come best first."""
        layout = self.layout
        census = self.census
        if not others:
            return []
        known = [*self.times, *keys.values()]
        is_an_id = others[0] in named or others[0] not in layout.numeric
        is_plain = is_an_id and len(others) == len(values) == 1 and not may_be_wide
        if (
            not is_plain
            and set(known) <= {*census.columns}
            and identity.times_repeat(census, known)
        ):
            further = list(_named_keys(layout, others, keys).values())
            lasting = identity.lasting(census, self.times, others)
            candidates = [j for j in lasting if j not in further or j in named] or lasting
            if candidates:
                best = identity.id_column(layout, census, known + further, candidates)
                # A few cases, one below the other, of a table with a column a meter.
                is_stacked = census.distinct([best]) < len(values) and best not in named
                return [] if is_stacked and not self._are_quantities(values) else [best]
        # The rows are of one meter, or each meter has its own moments.
        likely = [j for j in others if j in named or _is_key(layout, j)]
        if (
            not likely
            or not self._are_quantities(values)
            or not (values or likely[0] in named or keys)
        ):
            return []
        if may_be_wide and not METER_NAMES[0].fullmatch(bare(layout.name(likely[0]))):
            return []
        best = likely[0]
        stamps = [tuple(row.cells[j] for j in self.times) for row in layout.body]
        is_slack_bus = (
            best in layout.numeric
            and best not in named
            and len(layout.cells(best)[0]) <= SLACK_DIGITS
        )
        return [] if is_slack_bus and len(set(stamps)) > 0.75 * len(stamps) else [best]

    def _further_keys(self, columns: list[int], known: dict[str, int]) -> dict[str, int]:
        """Return the columns that tell a meter's readings of one moment apart, or name them."""
        layout = self.layout
        census = self.census
        keys = _named_keys(layout, columns, known)
        counted = [*self.times, *known.values()]
        for role, column in list(keys.items()):
            tells = any(
                classify(cell)[0] or Channel("", label=cell).direction
                for cell in layout.cells(column)
            )
            if not tells and {*counted, *keys.values()} <= {*census.columns}:
                without = [*counted, *(j for j in keys.values() if j != column)]
                if census.repeats(without) == census.repeats([*without, column]):
                    del keys[role]
        return keys


def _kind(layout: Layout, column: int) -> str:
    """Return the quantity that a column's whole name is, or nothing."""
    channel = describe(layout.name(column), has_meter=False)
    return "" if channel.meter else channel.kind


def _plain_keys(layout: Layout, columns: list[int]) -> dict[str, int]:
    """Return the columns of phases, units and quantities that their names or cells give away."""
    keys: dict[str, int] = {}
    for j in filter(layout.cells, columns):
        name = bare(layout.name(j))
        cells = set(layout.cells(j))
        is_text = j not in layout.numeric
        few_and_short = len(cells) <= MOST_PHASE_LABELS and all(
            len(cell) < LONG_LABEL for cell in cells
        )
        if (
            PHASE_NAME.fullmatch(name)
            and few_and_short
            and _is_key(layout, j)
            and j not in layout.alike
        ):
            keys["phase"] = j
        elif not is_text or any(meter.fullmatch(name) for meter in METER_NAMES[:2]):
            continue
        elif UNIT_NAME.fullmatch(name) and (
            any(classify(c)[0] for c in cells) or len(cells) < SEVERAL_UNITS
        ):
            keys["unit"] = j
        elif all(cell.lower() in UNITS for cell in cells) and cells != {"A"}:
            keys.setdefault("unit", j)
        elif all(
            (named := describe(cell, has_meter=False)).kind and not named.meter for cell in cells
        ):
            keys["quantity"] = j
    return keys


def _named_as_meters(layout: Layout, columns: list[int]) -> list[int]:
    """Return the columns that are called like a meter and hold ids, the likeliest first."""
    return [
        j
        for pattern in METER_NAMES
        for j in columns
        if pattern.fullmatch(name := bare(layout.name(j)))
        and not (name.lower() == "id" and layout.counts(j))
        and may_label(layout, j)
    ]


def _lone_empty(layout: Layout, columns: list[int]) -> list[int]:
    """Return an empty column beside a single other one. It may be the meters', gone missing."""
    return [j for j in columns if len(columns) == 2 and not layout.cells(j)]


def _counter(layout: Layout, columns: list[int]) -> list[int]:
    """Return the one column of numbers that stands in for a time, if there is any."""
    named = [j for j in columns if layout.name(j) and COUNTER_NAME.fullmatch(bare(layout.name(j)))]
    return (named or columns)[:1]


def _named_keys(layout: Layout, columns: list[int], known: dict[str, int]) -> dict[str, int]:
    """Return the further columns that may hold a quantity, a direction or a phase."""
    keys: dict[str, int] = {}
    for j in columns:
        if QUANTITY_NAME.fullmatch(bare(layout.name(j))):
            keys.setdefault("direction" if "quantity" in known | keys else "quantity", j)
        elif (
            j not in layout.numeric
            and not names_a_key(layout.name(j))
            and all(map(PHASE.fullmatch, layout.cells(j)))
        ):
            keys.setdefault("phase", j)
    if "direction" in keys and not all(
        Channel("", label=c).direction for c in layout.cells(keys["direction"])
    ):
        del keys["direction"]
    return {role: j for role, j in keys.items() if role not in known}


def _is_key(layout: Layout, column: int) -> bool:
    """Return whether a column holds text, or whole numbers that repeat."""
    cells = layout.cells(column)
    if column not in layout.numeric:
        return True
    is_whole = all(cell.isdigit() for cell in cells) or (
        len(set(cells)) < len(cells) / 4 and may_label(layout, column)
    )
    return is_whole and max(Counter(cells).values()) > 1
