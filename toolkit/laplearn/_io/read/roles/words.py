"""The words by which people head their columns. They only break ties."""

import re

from laplearn._io.write.escape import from_spreadsheet


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


ID_SUFFIX = r"([ _.-]?(id|name|no\.?|nr\.?|n°|#|number|nummer|num|code|serial|ref|reference|key))*"
METER_WORDS = (
    r"(smart[ _]?)?meter([ _]?point)?|serial|mpan|mprn|nmi|icp|ean|cups|pod|pdl|prm|malo|melo"
    r"|z[äa]e?hler|z[äa]e?hlpunkt|compteur|contador|contatore|medidor|m[äåa]tare|m[åa]ler|licznik"
    r"|сч[её]тчик"
)
METER = _words(rf"(node|bus|junction|{METER_WORDS}){ID_SUFFIX}")
DEVICE = _words(
    rf"(sensor|device|logger|tag|point|customer|household|home|premise|asset){ID_SUFFIX}"
)
PLACE = _words(rf"(station|location|site|channel){ID_SUFFIX}|name|variable|id")
IDS = (METER, DEVICE, PLACE)
"""The headers of a column of ids, the surest first."""

TIME = _words(
    r"(unix|epoch|utc|local|elapsed|read(ing)?|sample|event|start|end|interval)?[ _-]?"
    r"(time|time[ _]?stamp|date|date[ _]?time|datum|zeit|epoch"
    r"|uhrzeit|zeitstempel|heure|horodate|fecha|hora|tijd"
    r"|time[ _]?step|year|month|day|weekday|hour|minute|second|snapshot)s?"
    r"([ _-]+(s|ms|us|ns|sec|min|h|utc|index))?"
)
SLOT = _words(r"(settlement|trading)?[ _]?(hour|period|interval|slot)([ _]?(no|number))?")
INDEX = _words(r"index|unnamed: \d+|__index_level_\d+__")
COUNTER = _words(r"|#|t|ts|id|idx|n[or]?\.?|step|sample|row|record|seq")

QUANTITY = _words(
    r"(quantity|measure(ment|and)?|variable|channel|parameter|register|obis([ _-]?kennzahl)?"
    rf"|direction|metric|signal|attribute|field|reading|type|kind)([ _]?type)?{ID_SUFFIX}"
)
UNIT = _words(r"units?([ _]of[ _]measure)?|uom|einheit|unité")
PHASE = _words(r"phases?([ _]?(id|name))?|ph")
KEYS = (*IDS, PHASE, QUANTITY, UNIT)
"""The headers of the columns that say what a row is of."""

VALUE = _words(r"value|reading|measurement|val|y|wert|valeur")
STATISTIC = _words(r"min(imum)?|max(imum)?|mean|avg|average|median|std(dev)?|count")
SUMMARY = _words(
    r"(grand |sub)?(total|sum|summe|mean|average|avg|median|min|max"
    r"|minimum|maximum|std|stdev|count)s?:?"
)


def bare(name: str) -> str:
    """Return a column's name without a unit in brackets, or the underscore of a system's column."""
    return re.sub(r"\s*[(\[].*", "", name).removeprefix("_") if name[:2] != "__" else name


def is_called(name: str, *headers: re.Pattern[str]) -> bool:
    """Return whether a column's name, without its unit, is one of these headers."""
    return any(header.fullmatch(bare(name)) for header in headers)


def node_name(cell: str) -> str:
    """Return a name as it was before a spreadsheet had it: 7.0 is the node 7."""
    return re.sub(r"^(\d+)\.0$", r"\1", from_spreadsheet(cell))
