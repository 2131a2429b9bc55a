"""Tell when two spellings name the same meter, node or transformer."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable

_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_CHANNEL = re.compile(r"(?i)(.+?)(?:[ _./:-]*(L[123])N?|[ _./:-]+(?:ph(?:ase)?[ _]?)?([ABC]))")


def id_key(name: Hashable) -> str:
    """Return what is left of an id without case, spaces, leading zeros and a spreadsheet's .0."""
    text = "".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
    return _LEADING_ZEROS.sub("", text.removeprefix("'").removesuffix(".0"))


class IdIndex:
    """Finds ids among known ones: exactly, or else by `id_key` where only one has that key."""

    def __init__(self, names: Iterable[Hashable]) -> None:
        self._exact = {str(name): place for place, name in enumerate(names)}
        keys = {name: id_key(name) for name in self._exact}
        counts = Counter(keys.values())
        self._loose = {key: self._exact[name] for name, key in keys.items() if counts[key] == 1}

    def find(self, name: Hashable) -> int | None:
        """Return the place of the known id that ``name`` means, or None."""
        place = self._exact.get(str(name))
        return self._loose.get(id_key(name)) if place is None else place


def split_channel(name: str) -> tuple[str, str]:
    """Return the meter and channel of a name such as ``m7_L2``; else the name and nothing."""
    found = _CHANNEL.fullmatch(name)
    return (found[1], (found[2] or found[3]).upper()) if found else (name, "")


def channels_of(names: Iterable[Hashable]) -> list[tuple[str, str]]:
    """Return each name's meter and channel. Only a meter with several channels is split."""
    texts = list(map(str, names))
    parts = [split_channel(text) for text in texts]
    counts = Counter(meter for meter, channel in set(parts) if channel)
    return [
        part if counts[part[0]] > 1 else (text, "") for text, part in zip(texts, parts, strict=True)
    ]
