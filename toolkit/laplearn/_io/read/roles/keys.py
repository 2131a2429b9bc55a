"""The roles that columns can have, and the words by which people call them."""

import re
from dataclasses import dataclass, field

from laplearn._io.read.cells.numbers import number
from laplearn._io.read.roles.layout import Layout, bare

ID_SUFFIX = r"([ _.-]?(id|name|no\.?|nr\.?|n°|#|number|nummer|num|code|serial|ref|reference|key))*"
METER_WORDS = (
    r"(smart[ _]?)?meter([ _]?point)?|serial|mpan|mprn|nmi|icp|ean|cups|pod|pdl|prm|malo|melo"
    r"|z[äa]e?hler|z[äa]e?hlpunkt|compteur|contador|contatore|medidor|m[äåa]tare|m[åa]ler|licznik"
    r"|сч[её]тчик"
)
"""What a meter is called, wherever one is looked for."""
MOST_LONG_COLUMNS = 40
"""Of a table that has a row a reading."""
METER_NAMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(node|bus|junction|{METER_WORDS}){ID_SUFFIX}",
        rf"(sensor|device|logger|tag|point|customer|household|home|premise|asset){ID_SUFFIX}",
        rf"(station|location|site|channel){ID_SUFFIX}|name|variable|id",
    )
]
QUANTITY_NAME = re.compile(
    rf"(quantity|measure(ment|and)?|variable|channel|parameter|register|"
    rf"obis([ _-]?kennzahl)?|direction|metric|signal|"
    rf"attribute|field|reading|type|kind)([ _]?type)?{ID_SUFFIX}",
    re.IGNORECASE,
)
UNIT_NAME = re.compile(r"units?([ _]of[ _]measure)?|uom|einheit|unité", re.IGNORECASE)
PHASE_NAME = re.compile(r"phases?([ _]?(id|name))?|ph", re.IGNORECASE)
VALUE = re.compile(r"value|reading|measurement|val|y|wert|valeur", re.IGNORECASE)
STATISTIC = re.compile(r"(?i)min(imum)?|max(imum)?|mean|avg|average|median|std(dev)?|count")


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
    return any(
        pattern.fullmatch(bare(name))
        for pattern in (*METER_NAMES, PHASE_NAME, QUANTITY_NAME, UNIT_NAME)
    )


def named_by(layout: Layout, option: str | None) -> list[int]:
    """Return the columns that an option names, by their headers; none unless all are there."""
    if not option or not layout.header:
        return []
    spellings = [{name.lower(), bare(name).lower()} for name in layout.header]
    for names in [option], option.split(","):
        found = [
            [j for j, spelt in enumerate(spellings) if name.strip().lower() in spelt]
            for name in names
        ]
        if all(found):
            return [j for columns in found for j in columns]
    return []


def may_label(layout: Layout, column: int) -> bool:
    """Return whether a column could say what a row is of: it holds text or whole numbers."""
    if column not in layout.numeric:
        return True
    is_whole = all((number(cell) or 0) % 1 == 0 for cell in layout.cells(column))
    return is_whole and column not in layout.alike
