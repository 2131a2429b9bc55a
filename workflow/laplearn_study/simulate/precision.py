"""Θ, from its entry in the config."""

from typing import Any

import numpy as np

from lapcore.lowlevel import Array, check_precision
from laplearn.lowlevel.data_tables import read_square


def injection_precision(entry: Any, size: int, file: str | None = None) -> Array:
    """Return Θ (p, p), or its diagonal (p,), from a file or from the config's entry."""
    if file:
        entry = read_square(file)[1]
    elif isinstance(entry, dict):
        spreads = np.random.RandomState(entry.get("seed", 0)).lognormal(0, entry["log_sd"], size)
        entry = spreads**-2
    elif not isinstance(entry, list):
        entry = np.full(size, entry)
    return check_precision(entry, size)
