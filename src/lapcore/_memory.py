"""Refuse work that cannot fit, before the system kills it."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from lapcore.errors import TooLargeError


@cache
def installed_memory() -> float:
    """Return the machine's memory in bytes, or a container's limit; infinity if unknown."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", file).read_text()))
    return min(limits)


def require_memory(needed: float, work: str) -> None:
    if needed > installed_memory():
        raise TooLargeError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and this machine has {installed_memory() / 1e9:,.1f} GB"
        )
