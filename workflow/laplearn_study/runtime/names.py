"""How numbers and batches of seeds are spelt in file names."""


def number_name(value: float) -> str:
    """Spell a number without losing a digit."""
    return repr(float(value)).removesuffix(".0")


def seed_range(name: str) -> range:
    """Return the seeds of a batch, such as 100-149."""
    first, last = name.split("-")
    return range(int(first), int(last) + 1)


def batch_names(seeds: range, size: int) -> list[str]:
    """Return the names of the batches of at most ``size`` that some seeds fall into."""
    return [f"{first}-{min(first + size, seeds.stop) - 1}" for first in seeds[::size]]
