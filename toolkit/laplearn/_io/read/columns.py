"""Decide what each column of a table is for."""

import re
from collections import Counter
from dataclasses import dataclass, field

from laplearn._io.read.layout import COUNTER_NAME, Layout, bare
from laplearn._io.read.numbers import is_time, unit_of
from laplearn._io.read.quantities import PHASE, UNITS, classify, describe

_ID = r"([ _-]?(id|name|no\.?|nr\.?|number|num|code|serial|ref))*"
_METERS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(node|bus|junction|(smart[ _]?)?meter|serial|mpan|mprn|nmi|ean|cups|z[äa]e?hler){_ID}",
        rf"(sensor|device|logger|tag|point|customer|household|home|premise|asset){_ID}",
        rf"(station|location|site|channel){_ID}|name|variable|id",
    )
]
_QUANTITY = re.compile(
    rf"(quantity|measure(ment|and)?|variable|channel|parameter|register|obis|metric|signal|"
    rf"attribute|field|reading|type|kind)([ _]?type)?{_ID}",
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


def assign(layout: Layout, index_columns: frozenset[str]) -> Roles:
    filled = [j for j in range(layout.width) if layout.name(j) or layout.cells(j)]
    times = [j for j in filled if layout.holds_times(j) and layout.cells(j)]
    quality = [j for j in filled if j not in times and _is_quality(layout, j)]
    rest = [j for j in filled if j not in times and j not in quality]
    roles = _long_form(layout, times, rest) or Roles(times=times)
    if not roles.values:
        roles.values = [
            j
            for j in rest
            if j in layout.numeric
            and layout.name(j) not in index_columns
            and not layout.counts(j)
            and not layout.holds_times(j)
        ]
        # A counter is a clock only if it is not the row's number.
        roles.times = [
            j
            for j in times
            if not re.match("(?i)index|unnamed|__", layout.name(j)) or j not in layout.numeric
        ]
        roles.times = (
            roles.times
            or [
                j
                for j in rest
                if j not in roles.values
                and j in layout.numeric
                and layout.cells(j)
                and (layout.values(j).min() > 6e8 or layout.name(j).lower() in ("t", "ts"))
            ][:1]
        )
        clocks = [j for j in roles.times if j + 1 in roles.values]
        if (
            len(clocks) > 1
            and len(clocks) == len(roles.times)
            and all(is_time(layout.cells(j)[0]) or layout.values(j).min() > 6e8 for j in clocks)
        ):
            roles.own_times = {j: max([c for c in clocks if c < j] or clocks) for j in roles.values}
    for column in quality:
        owner = (found := _QUALITY.fullmatch(layout.name(column))) and found[1]
        owners = [
            j
            for j in roles.values
            if owner
            and owner in (layout.name(j), bare(layout.name(j)), describe(layout.name(j)).meter)
        ]
        before = [j for j in roles.values if j < column][-1:]
        roles.quality |= dict.fromkeys(
            owners or (roles.values if len(quality) == 1 else before), column
        )
    used = {*roles.values, *roles.keys.values(), *quality}
    roles.ignored = [j for j in filled if j not in used]
    return roles


def _is_quality(layout: Layout, column: int) -> bool:
    cells = set(layout.cells(column))
    if _QUALITY.fullmatch(layout.name(column)):
        return column not in layout.numeric or (
            len(cells) <= 8 and all(re.fullmatch(r"\d+(\.0)?", c) for c in cells)
        )
    words = column not in layout.numeric and any(map(GOOD.fullmatch, cells))
    return words and all(GOOD.fullmatch(cell) or BAD.match(cell) for cell in cells)


def _long_form(layout: Layout, times: list[int], rest: list[int]) -> Roles | None:
    """Recognise keys by their names, by what they hold, or because they repeat."""
    names, keys = {j: bare(layout.name(j)) for j in rest}, {}
    if len(rest) > 40:
        return None
    for j in rest:
        cells, text = set(layout.cells(j)), j not in layout.numeric
        if (
            _PHASE.fullmatch(names[j])
            and len(cells) <= 4
            and all(len(cell) < 9 for cell in cells)
            and (text or _is_key(layout, j))
        ):
            keys["phase"] = j
        elif (
            text
            and _UNIT.fullmatch(names[j])
            and (any(classify(c)[0] for c in cells) or len(cells) < 3)
        ):
            keys["unit"] = j
        elif text and not any(meter.fullmatch(names[j]) for meter in _METERS[:2]):
            if all(cell.lower() in UNITS for cell in cells) and cells != {"A"}:
                keys.setdefault("unit", j)
            elif all((one := describe(cell, False)).kind and not one.meter for cell in cells):
                keys["quantity"] = j
    free = [j for j in rest if j not in keys.values() and layout.cells(j)]
    named = [
        j
        for pattern in _METERS
        for j in free
        if pattern.fullmatch(names[j]) and not (names[j].lower() == "id" and layout.counts(j))
        if j not in layout.numeric
        or all(re.fullmatch(r"\d+(\.0)?", cell) for cell in layout.cells(j))
    ]
    numbers = [j for j in free if j in layout.numeric and j not in named and not layout.counts(j)]
    values = [j for j in numbers if VALUE.fullmatch(names[j])]
    quantities = [
        j for j in numbers if (one := describe(layout.name(j), False)).kind and not one.meter
    ]
    values = (
        values
        or quantities
        or [j for j in numbers if not _is_key(layout, j)]
        or numbers[-1:] * bool(named or keys)
    )
    others = [j for j in free if j not in values and (j in named or _is_key(layout, j))]
    if not times:
        clocks = [j for j in free if j in layout.numeric and j not in named and j not in values]
        times = ([j for j in clocks if names[j] and COUNTER_NAME.fullmatch(names[j])] or clocks)[:1]
    others = sorted(
        set(others) - {*times},
        key=lambda j: named.index(j) - 99 if j in named else -len(set(layout.cells(j))) / 999,
    )
    if not (times and values):
        return None
    stamps = [tuple(row.cells[j] for j in times) for row in layout.body]
    repeats = len(set(stamps)) <= 0.75 * len(stamps)
    if others:
        meter = others[0]
        varies, plain = len(set(layout.cells(meter))) > 1, len(values) == 1 or values == quantities
        # Sorted by meter, the first rows show one only; but a short constant number is a slack bus.
        is_name = meter in named or meter not in layout.numeric or len(layout.cells(meter)[0]) > 3
        if (plain and (repeats or is_name)) or (meter in named and repeats and varies):
            keys["meter"] = meter
            for j in others[1:]:
                if _QUANTITY.fullmatch(names[j]):
                    keys.setdefault("quantity", j)
                elif j not in layout.numeric and all(map(PHASE.fullmatch, layout.cells(j))):
                    keys.setdefault("phase", j)
    if "meter" not in keys and len(values) > 1 and values != quantities:
        values = numbers  # a column a meter, and a row for each phase or quantity
    with_units = "meter" in keys and any(unit_of(layout.cells(j)[0]) for j in values)
    return Roles(values, times, keys) if keys or with_units else None


def _is_key(layout: Layout, column: int) -> bool:
    cells = layout.cells(column)
    if column not in layout.numeric:
        return True
    return all(cell.isdigit() for cell in cells) and max(Counter(cells).values()) > 1
