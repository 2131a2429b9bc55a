"""Phases and transformers as records spell them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from laplearn._ids import id_key
from laplearn._io.read.cells.numbers import is_missing

_UNKNOWN = re.compile(
    r"(?i)unk\w*|unbekannt|inconnue?|desconocid[oa]|onbekend|ukjent|okänd|tb[acd]|unassigned|\?+|-1"
    r"|not (known|recorded|set|assigned)"
)
_THREE_PHASE = re.compile(
    r"(?i)(3|three|drei|tri|poly)[ _-]?(p|ph|phas\w*|f|fas\w*|~|ø|φ)|drehstrom|all"
)
_AROUND = re.compile(
    r"(?i)^(phase|fase|faza|фаза|ph)[ _.:-]*|[ _-]*(phase|ph)$|(?<=\w)[ /-]?n$|\.0$"
)
_CYRILLIC = str.maketrans("АВС", "ABC")
_SCHEMES = ("A B C", "L1 L2 L3", "1 2 3", "R S T", "U V W", "RED YELLOW BLUE", "BROWN BLACK GREY")
_SYNONYMS = {"WHITE": 1, "Y": 1, "GRAY": 2}
_PHASES = {word: k for scheme in _SCHEMES for k, word in enumerate(scheme.split())} | _SYNONYMS


def is_unknown(cell: str) -> bool:
    """Return whether a record's cell says that it does not know."""
    return not cell or is_missing(cell) or _UNKNOWN.fullmatch(cell) is not None


def _bare(cell: str) -> str:
    """Return a phase's label without the word "phase" and without the neutral."""
    text = cell.upper().translate(_CYRILLIC)
    return text if text in _PHASES else _AROUND.sub("", text)


def conductors(cells: Iterable[str]) -> dict[str, frozenset[int]]:
    """Return the phases, from 0 to 2, that each of a column's labels names; none if it is strange.

    The column as a whole says whether B is blue and W is white.
    """
    words = {cell: _bare(cell) for cell in set(cells)}
    seen = set(words.values())
    known = dict(_PHASES)
    if seen & {"R", "Y", "RYB", "RWB"} and not seen & {"A", "C"}:
        known |= {"B": 2, "W": 1}
    if {"0", "2"} <= seen and "3" not in seen:
        known |= {"0": 0, "1": 1, "2": 2}

    def named(cell: str, word: str) -> frozenset[int]:
        if _THREE_PHASE.fullmatch(cell):
            return frozenset(range(3))
        parts = [word] if word in known else re.findall(r"L\d|[^\s,;/+&-]", word)
        is_valid = all(part in known for part in parts) and len(set(parts)) == len(parts)
        return frozenset(known[part] for part in parts if is_valid)

    return {cell: named(cell, word) for cell, word in words.items()}


def tidy_phases(cells: Mapping[str, Sequence[str]]) -> tuple[dict[str, str], set[str], list[str]]:
    """Return the phase of each meter, the meters on several phases, and the strange labels.

    ``cells`` has each meter's entries. A phase gets the record's commonest spelling of it. Where
    most meters sit between two phases, such a pair counts as a phase. Where most labels are
    strange, they are the record's own names for its groups.
    """
    entries = [cell for stated in cells.values() for cell in stated]
    meaning = conductors(entries)
    sizes = Counter(len(meaning[cell]) for cell in entries)
    if sizes[0] > len(entries) / 2:
        return one_spelling({meter: stated[-1] for meter, stated in cells.items()}), set(), []
    usual_size = 2 if sizes[2] > sizes[1] else 1
    spelling: dict[frozenset[int], str] = {}
    for cell, _ in Counter(entries).most_common():
        spelling.setdefault(meaning[cell], _bare(cell))
    phases = {}
    several = set()
    for meter, stated in cells.items():
        union = frozenset().union(*(meaning[cell] for cell in stated))
        if len(union) == usual_size:
            phases[meter] = spelling.get(union, "-".join(stated))
        elif union:
            several.add(meter)
    return phases, several, sorted(cell for cell in meaning if not meaning[cell])


def one_spelling(labels: Mapping[str, str]) -> dict[str, str]:
    """Return the labels, each in the commonest of the spellings that have its `id_key`."""
    counts = Counter(labels.values())
    commonest = dict[str, str]()
    spelt = {label: commonest.setdefault(id_key(label), label) for label, _ in counts.most_common()}
    return {meter: spelt[label] for meter, label in labels.items()}


def third_phase(two: Collection[str]) -> str:
    """Return the phase that these two leave, or nothing if they are of no one scheme."""
    rests = (set(scheme.split()) - set(two) for scheme in (*_SCHEMES, "R Y B"))
    return next((rest.pop() for rest in rests if len(rest) == 1), "")
