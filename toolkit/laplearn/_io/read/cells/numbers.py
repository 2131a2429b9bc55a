"""Tell what a cell holds: a number in some country's spelling, a gap, or text."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from laplearn._units import UNITS

MISSING = {
    "", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "nan", "-nan", "null", "none", "nil",
    "missing", "bad", "error", "err", "nd", "n/d", "k.a.", "nr", "#value!", "#div/0!", "#ref!",
    "#num!", "<na>", "nat", "-", "--", "---", "–", "—", "?", "*", ".", "\\n", "no data",
}  # fmt: skip
_HISTORIAN = re.compile(
    r"(\[-?\d+\] *)?[^\d]*(\bbad\b|fail|error|time ?out|unavailable|not (avail|conn)|invalid"
    r"|no (good|data|val|res|sample|sig|read)|unknown|undefined|off-?line|shut ?down|scan off"
    r"|pt created|out of (serv|range)|(over|under) ?(range|flow)|disconnected|intf shut"
    r"|\bconfigure\b|missing|stale|fehler|ungültig)[^\d]*",
    re.IGNORECASE,
)
_UNIT = "|".join(map(re.escape, sorted(UNITS.keys() - {"a", "%"}, key=len, reverse=True)))
UNIT_SUFFIX = rf"(?i)(?P<digit>[\d.]) ?(?P<unit>{_UNIT}) *$"
_WITH_UNIT = re.compile(
    rf"([-+−]?\d[\d,.']*(?:[.,]\d+| )) ?({_UNIT})|([-+−]?\d\d+)({_UNIT})", re.IGNORECASE
)
_ORDINARY = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,'’ ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.'’ ]\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-"})


def is_missing(cell: str) -> bool:
    """Return whether a cell marks a gap."""
    return cell.lower() in MISSING or (
        not cell[-1].isdigit() and _HISTORIAN.fullmatch(cell) is not None
    )


def unit_of(cell: str) -> str:
    """Return the unit in a cell such as ``230.1 V``."""
    return (found[2] or found[4]) if (found := _WITH_UNIT.fullmatch(cell)) else ""


def parse(cell: str, decimal: str) -> float | None:
    """Return the cell's number, NaN for a gap, or None for anything else."""
    if decimal == "." and _ORDINARY.fullmatch(cell):
        return float(cell)
    if is_missing(cell):
        return math.nan
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).removeprefix("'")
    if unit := unit_of(text):
        text = text.removesuffix(unit).strip()
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # accountants' minus
        text = "-" + text[:-1].removeprefix("(")
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(f"[^-+\\d{decimal}]", "", text)
    elif decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".")
    return float(text.lower().replace("d", "e")) if _PLAIN.fullmatch(text) else None


def number(cell: str) -> float | None:
    """Return the cell's number under either decimal mark, or None if it holds none."""
    return float(cell) if _ORDINARY.fullmatch(cell) else _unusual_number(cell)


@lru_cache(1 << 16)
def _unusual_number(cell: str) -> float | None:
    """Return what `number` does, for a cell that needs a closer look."""
    value = parse(cell, ".")
    value = parse(cell, ",") if value is None else value
    return None if value is None or math.isnan(value) else value


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """Return the decimal mark of these cells, or None if it could be either."""
    votes = {".": 0, ",": 0}
    whole = False
    either = set()
    for cell in set(cells):
        point = parse(cell, ".")
        comma = parse(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
        elif point is not None and not math.isnan(point):
            if point == comma:
                whole = True
            else:  # 1,234 or 1.234
                either.add("," if "," in cell else ".")
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if "," not in either:
        return "," if delimiter == ";" and not either else "."
    return "," if delimiter == ";" or (not whole and delimiter != ",") else None
