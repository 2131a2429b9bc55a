"""Columns that say whether readings are good, and what their codes mean."""

import re
from collections import Counter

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
