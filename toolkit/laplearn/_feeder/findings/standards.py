"""The nominal voltage of a feeder's supply, and the most that its homes may get."""

from typing import NamedTuple

import numpy as np

from laplearn._feeder.inputs.scales import TURNS

EUROPEAN = (230, 400)
"""Nominal volts: to the neutral, and between phases."""
EUROPEAN_LIMIT = 1.1
"""Of nominal, by EN 50160."""
AMERICAN = (120, 208, 240, 277, 480)
"""Nominal volts."""
AMERICAN_LIMIT = 1.05
"""Of nominal, by range A of ANSI C84.1."""
SAME_STANDARD = 0.15
"""The share by which a supply may differ from a nominal voltage, and still have it."""


class Standard(NamedTuple):
    nominal: float
    """In volts, as the meters read them."""
    limit: float
    basis: str
    """Where the limit comes from, in words."""


def standard_of(
    level: float, nominal: float | None, limit: float | None, *, is_american: bool
) -> Standard:
    """Return the standard of meters that read about ``level`` volts. The user's figures win.

    ``is_american`` says whether the wiring shows it: service transformers, or split phase.
    """
    stated = _nearest(level, [nominal / turns for turns in TURNS]) if nominal else None
    usual = _nearest(stated or level, EUROPEAN)
    is_european = not is_american and abs((stated or level) / usual - 1) < SAME_STANDARD
    if not is_european:
        usual = _nearest(level, AMERICAN)
    is_usual = is_european or abs(level / usual - 1) < SAME_STANDARD
    base = stated or (usual if is_usual else float(f"{level:.3g}"))
    if limit:
        return Standard(base, limit, "as given")
    if is_european:
        basis = f"{EUROPEAN_LIMIT} times {usual} V, as on European streets"
        return Standard(base, round(EUROPEAN_LIMIT * usual, 1), basis)
    basis = f"{AMERICAN_LIMIT} times {base:.4g} V, as on North American circuits"
    return Standard(base, round(AMERICAN_LIMIT * base, 1), basis)


def _nearest(level: float, candidates: tuple[float, ...] | list[float]) -> float:
    """Return the candidate that is nearest to a level, by their ratio."""
    return min(candidates, key=lambda volts: abs(np.log(volts / level)))
