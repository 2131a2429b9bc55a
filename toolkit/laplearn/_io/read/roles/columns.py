"""Decide what each column of a table is for."""

import re
from collections import Counter
from dataclasses import dataclass, field

from laplearn._io.read.cells.dates import is_time
from laplearn._io.read.cells.numbers import number
from laplearn._io.read.cells.units import UNITS
from laplearn._io.read.roles.layout import COUNTER_NAME, Layout, bare
from laplearn._io.read.roles.quantities import PHASE, Channel, classify, describe
from laplearn._io.read.roles.times import EPOCH_SECONDS, SLOT_NAME

ID_SUFFIX = r"([ _.-]?(id|name|no\.?|nr\.?|n°|#|number|nummer|num|code|serial|ref|reference|key))*"
METER_WORDS = (
    r"(smart[ _]?)?meter([ _]?point)?|serial|mpan|mprn|nmi|icp|ean|cups|pod|pdl|prm|malo|melo"
    r"|z[äa]e?hler|z[äa]e?hlpunkt|compteur|contador|contatore|medidor|m[äåa]tare|m[åa]ler|licznik"
    r"|сч[её]тчик"
)
"""What a meter is called, wherever one is looked for."""
MOST_LONG_COLUMNS = 40
_METERS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(node|bus|junction|{METER_WORDS}){ID_SUFFIX}",
        rf"(sensor|device|logger|tag|point|customer|household|home|premise|asset){ID_SUFFIX}",
        rf"(station|location|site|channel){ID_SUFFIX}|name|variable|id",
    )
]
_QUANTITY = re.compile(
    rf"(quantity|measure(ment|and)?|variable|channel|parameter|register|"
    rf"obis([ _-]?kennzahl)?|direction|metric|signal|"
    rf"attribute|field|reading|type|kind)([ _]?type)?{ID_SUFFIX}",
    re.IGNORECASE,
)
_UNIT = re.compile(r"units?([ _]of[ _]measure)?|uom|einheit|unité", re.IGNORECASE)
_PHASE = re.compile(r"phases?([ _]?(id|name))?|ph", re.IGNORECASE)
_QUALITY = re.compile(
    r"(?:(.*?)[ _.:-]+)?(?:data[ _]?)?(?:quality|qualität|qual|status|flags?|valid(?:ity)?|qc)"
    r"(?:[ _]?(?:flag|code))?(?:\.\d+)?",
    re.IGNORECASE,
)
VALUE = re.compile(r"value|reading|measurement|val|y|wert|valeur", re.IGNORECASE)
GOOD = re.compile(r"(good|ok|valid|normal|actual|measured|gut)\b.*|192|", re.IGNORECASE)
BAD = re.compile(
    r"bad|invalid|fail|suspect|uncertain|questionable|estimat|substitut|interpol|err|stale|missing",
    re.IGNORECASE,
)


@dataclass
class Roles:
    values: list[int] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    keys: dict[str, int] = field(default_factory=dict)
    """Columns that say what a row is of: any of meter, phase, quantity and unit."""
    quality: dict[int, int] = field(default_factory=dict)
    """For a column of values, the one that says whether they are good."""
    own_times: dict[int, int] = field(default_factory=dict)
    """For a column of values, its own column of times, if each has one."""
    ignored: list[int] = field(default_factory=list)


def names_a_key(name: str) -> bool:
    """Return whether a header names a meter, a phase, a quantity or a unit."""
    return any(one.fullmatch(bare(name)) for one in (*_METERS, _PHASE, _QUANTITY, _UNIT))


def assign(layout: Layout, index_columns: frozenset[str]) -> Roles:
    """Return the role of each column: in a long table if the keys show one, else in a wide one."""
    filled = [j for j in range(layout.width) if layout.name(j) or layout.cells(j)]
    times = [j for j in filled if layout.cells(j) and _is_time(layout, j)]
    times += [j for j in filled if times and j not in times and SLOT_NAME.fullmatch(layout.name(j))]
    quality = [j for j in filled if j not in times and _is_quality(layout, j)]
    rest = [j for j in filled if j not in times and j not in quality]
    roles = _long_form(layout, times, rest) or _wide_form(layout, times, rest, index_columns)
    for column in quality:
        roles.quality |= dict.fromkeys(_judged_by(layout, column, roles, len(quality)), column)
    used = {*roles.values, *roles.keys.values(), *quality}
    roles.ignored = [j for j in filled if j not in used]
    return roles


def _is_time(layout: Layout, column: int) -> bool:
    """Return whether a column holds times. OBIS codes such as 1.8.0 only look like dates."""
    return layout.holds_times(column) and not describe(layout.cells(column)[0], False).kind


def _wide_form(layout: Layout, times: list[int], rest: list[int], index: frozenset[str]) -> Roles:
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
        if j not in layout.numeric or not re.match("(?i)index|unnamed|__", layout.name(j))
    ]
    counters = [j for j in rest if j not in values and j in layout.numeric and layout.cells(j)]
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
    owner = (found := _QUALITY.fullmatch(layout.name(column))) and found[1]
    names = {j: layout.name(j) for j in roles.values} if owner else {}
    owners = [j for j, name in names.items() if owner in (name, bare(name), describe(name).meter)]
    return owners or (roles.values if count == 1 else [j for j in roles.values if j < column][-1:])


def _is_quality(layout: Layout, column: int) -> bool:
    """Return whether a column says of readings that they are good or bad."""
    cells = set(layout.cells(column))
    if _QUALITY.fullmatch(layout.name(column)):
        return column not in layout.numeric or (
            len(cells) <= 8 and all(re.fullmatch(r"\d+(\.0)?", c) for c in cells)
        )
    words = column not in layout.numeric and any(map(GOOD.fullmatch, cells))
    return words and all(GOOD.fullmatch(cell) or BAD.match(cell) for cell in cells)


def _long_form(layout: Layout, times: list[int], rest: list[int]) -> Roles | None:
    """Return the roles in a table whose rows have keys, or None if it has none."""
    if len(rest) > MOST_LONG_COLUMNS:
        return None
    keys = _plain_keys(layout, rest)
    free = [j for j in rest if j not in keys.values()]
    named = _named_as_meters(
        layout, [j for j in free if layout.cells(j)] + _lone_empty(layout, free)
    )
    numbers = [j for j in free if j in layout.numeric and j not in named]
    quantities = [
        j for j in numbers if (one := describe(layout.name(j), False)).kind and not one.meter
    ]
    called_values = [
        j for j in numbers if VALUE.fullmatch(bare(layout.name(j))) and layout.cells(j)
    ]
    numbers = [j for j in numbers if layout.cells(j) and not layout.counts(j)]
    values = (
        called_values
        or quantities
        or [j for j in numbers if not _is_key(layout, j)]
        or numbers[-1:] * bool(named or keys)
    )
    free = [j for j in free if j not in values and (layout.cells(j) or j in named)]
    times = times or _counter(layout, [j for j in free if j in layout.numeric and j not in named])
    if not (times and values):
        return None

    others = [j for j in free if j not in times and (j in named or _is_key(layout, j))]
    others.sort(
        key=lambda j: (named.index(j) if j in named else len(named), -len(set(layout.cells(j))))
    )
    one_quantity_each = len(values) == 1 or values == quantities
    if others and _is_meter(layout, others[0], times, others[0] in named, one_quantity_each):
        keys["meter"] = others[0]
        keys |= _further_keys(layout, others[1:], keys)
    elif not one_quantity_each:
        values = numbers  # a column a meter, and a row for each phase or quantity
    return Roles(values, times, keys) if keys else None


def _plain_keys(layout: Layout, columns: list[int]) -> dict[str, int]:
    """Return the columns of phases, units and quantities that their names or cells give away."""
    keys: dict[str, int] = {}
    for j in filter(layout.cells, columns):
        name, cells, is_text = bare(layout.name(j)), set(layout.cells(j)), j not in layout.numeric
        few_and_short = len(cells) <= 4 and all(len(cell) < 9 for cell in cells)
        if _PHASE.fullmatch(name) and few_and_short and _is_key(layout, j):
            keys["phase"] = j
        elif not is_text or any(meter.fullmatch(name) for meter in _METERS[:2]):
            continue
        elif _UNIT.fullmatch(name) and (any(classify(c)[0] for c in cells) or len(cells) < 3):
            keys["unit"] = j
        elif all(cell.lower() in UNITS for cell in cells) and cells != {"A"}:
            keys.setdefault("unit", j)
        elif all((one := describe(cell, False)).kind and not one.meter for cell in cells):
            keys["quantity"] = j
    return keys


def _named_as_meters(layout: Layout, columns: list[int]) -> list[int]:
    """Return the columns that are called like a meter and hold ids, the likeliest first."""
    return [
        j
        for pattern in _METERS
        for j in columns
        if pattern.fullmatch(name := bare(layout.name(j)))
        and not (name.lower() == "id" and layout.counts(j))
        and (
            j not in layout.numeric or all((number(cell) or 0) % 1 == 0 for cell in layout.cells(j))
        )
    ]


def _lone_empty(layout: Layout, columns: list[int]) -> list[int]:
    """Return an empty column beside a single other one. It may be the meters', gone missing."""
    return [j for j in columns if len(columns) == 2 and not layout.cells(j)]


def _counter(layout: Layout, columns: list[int]) -> list[int]:
    """Return the one column of numbers that stands in for a time, if there is any."""
    named = [j for j in columns if layout.name(j) and COUNTER_NAME.fullmatch(bare(layout.name(j)))]
    return (named or columns)[:1]


def _is_meter(
    layout: Layout, column: int, times: list[int], is_named: bool, one_each: bool
) -> bool:
    """Return whether a column tells the meters of a long table apart.

    Sorted by meter, the first rows show one only. A short constant number is a slack bus.
    """
    stamps = [tuple(row.cells[j] for j in times) for row in layout.body]
    times_repeat, cells = len(set(stamps)) <= 0.75 * len(stamps), layout.cells(column)
    if one_each:
        return times_repeat or is_named or column not in layout.numeric or len(cells[0]) > 3
    return is_named and len(set(cells)) > 1


def _further_keys(layout: Layout, columns: list[int], known: dict[str, int]) -> dict[str, int]:
    """Return the columns that tell a meter's readings of one moment apart."""
    keys: dict[str, int] = {}
    for j in columns:
        if _QUANTITY.fullmatch(bare(layout.name(j))):
            keys.setdefault("direction" if "quantity" in known | keys else "quantity", j)
        elif j not in layout.numeric and all(map(PHASE.fullmatch, layout.cells(j))):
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
    return all(cell.isdigit() for cell in cells) and max(Counter(cells).values()) > 1
