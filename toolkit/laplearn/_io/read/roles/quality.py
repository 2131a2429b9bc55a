"""Columns that say whether readings are good, and what their codes mean."""

import re
from collections import Counter
from collections.abc import Sequence

from laplearn._io.read.roles import words
from laplearn._io.read.roles.column import Column
from laplearn._io.read.roles.quantities import describe

NAME = re.compile(
    r"(?:(.*?)[ _.:-]+)?(?:data[ _]?)?(?:quality|qualität|qual|status|flags?|valid(?:ity)?|qc)"
    r"(?:[ _]?(?:flag|code))?(?:\.\d+)?",
    re.IGNORECASE,
)
"""Such a column's header. Its first group is the series that it speaks of."""
GOOD = re.compile(r"(good|ok|valid|normal|actual|measured|gut)\b.*|192|", re.IGNORECASE)
BAD = re.compile(
    r"bad|invalid|fail|suspect|uncertain|questionable|estimat|substitut|interpol|err|stale|missing",
    re.IGNORECASE,
)
_NEGATION = re.compile(r"(?i)^(no|non|not|without|zero)|\bnone$|(less|free)$")
ACTUAL = "A"
"""Among the markets' letters, the one for an actual reading."""
MOST_CODES = 8
"""The most distinct numbers in a column of quality."""


def is_quality(column: Column) -> bool:
    """Return whether a column says of readings that they are good or bad."""
    cells = set(column.cells)
    if NAME.fullmatch(column.name):
        are_codes = (
            len(cells) <= MOST_CODES
            and column.is_label
            and all(cell[0].isdigit() for cell in cells)
        )
        return not column.is_numeric or are_codes
    if column.is_numeric or column.is_called(*words.KEYS):
        return False
    return any(map(GOOD.fullmatch, cells)) and all(
        GOOD.fullmatch(cell) or BAD.match(cell) for cell in cells
    )


def judges(marks: Sequence[Column], values: Sequence[Column]) -> dict[int, int]:
    """Return, by the place of a column of values, that of the column of quality that speaks of it.

    Such a column speaks of those that its header names; else of all, if it is the only one; else
    of the one before it.
    """
    found = {}
    for mark in marks:
        owner = (named := NAME.fullmatch(mark.name)) and named[1]
        owned = [
            c
            for c in values
            if owner and owner in (c.name, words.bare(c.name), describe(c.name).meter)
        ]
        before = [column for column in values if column.place < mark.place]
        for column in owned or (values if len(marks) == 1 else before[-1:]):
            found[column.place] = mark.place
    return found


def says_bad(code: str) -> bool:
    """Return whether a code names a fault, and does not deny it, as "No error" does."""
    return bool(BAD.search(code)) and not _NEGATION.search(code)


def bad_codes(counts: Counter[str]) -> set[str]:
    """Return the codes that mark bad readings, given how often the whole input has each.

    Known words speak for themselves. Of other codes, the commonest is taken to mean good.
    """
    others = [code for code, _ in counts.most_common() if not says_bad(code)]
    usual = ACTUAL if ACTUAL in counts else next(iter(others), "")
    denials = {code for code in others if BAD.search(code)}
    return {code for code in counts if code != usual and not GOOD.fullmatch(code)} - denials
