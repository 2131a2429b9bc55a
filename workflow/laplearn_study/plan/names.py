"""How numbers and batches are spelt in file names."""

from collections.abc import Mapping
from typing import Any


def number_name(value: float) -> str:
    """Spell a number without losing a digit."""
    return repr(float(value)).removesuffix(".0")


def seed_range(name: str) -> range:
    first, last = name.split("-")
    return range(int(first), int(last) + 1)


def batches_in(sweep: Mapping[str, Any], part: str) -> list[tuple[str, str]]:
    """Return the τ and seeds of the batches in ``part``, such as 2of5. They are dealt in turn."""
    first = sweep["first_seed"]
    size = sweep["batch_size"]
    end = sweep["first_seed"] + sweep["seeds"]
    starts = range(first, end, size)
    taus = sorted(sweep["taus"])
    index, count = map(int, part.split("of"))
    pairs = (divmod(k, len(starts)) for k in range(index - 1, len(taus) * len(starts), count))
    return [
        (number_name(taus[i]), f"{starts[j]}-{min(starts[j] + size, end) - 1}") for i, j in pairs
    ]
