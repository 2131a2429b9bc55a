"""The nominal voltage of a feeder's supply, and the most that its homes may get."""

from typing import NamedTuple

import numpy as np

from laplearn._feeder.inputs.scales import LOW_VOLTAGE, TURNS

EUROPEAN = (230, 400)
"""Nominal volts: to the neutral, and between phases."""
EUROPEAN_LIMIT = 1.1
"""Of nominal, by EN 50160."""
AMERICAN_THREE_PHASE = (120, 277, 480)
"""Nominal volts that no European street has."""
AMERICAN = (120, 208, 240, 277, 480)
"""Nominal volts behind service transformers."""
AMERICAN_LIMIT = 1.05
"""Of nominal, by range A of ANSI C84.1."""
SAME_STANDARD = 0.12
"""As a natural logarithm: how near to a standard voltage a supply must be to have it."""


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
    usual = _nearest(stated or level, AMERICAN if is_american else EUROPEAN + AMERICAN_THREE_PHASE)
    is_usual = abs(np.log(usual / level)) < SAME_STANDARD or LOW_VOLTAGE[0] < level < LOW_VOLTAGE[1]
    base = stated or (usual if is_usual else float(f"{level:.3g}"))
    if limit:
        return Standard(base, limit, "as given")
    if is_usual and not is_american and usual in EUROPEAN:
        basis = f"{EUROPEAN_LIMIT} times {usual} V, as on European streets"
        return Standard(base, round(EUROPEAN_LIMIT * usual, 1), basis)
    basis = f"{AMERICAN_LIMIT} times {base:.4g} V, as on North American circuits"
    return Standard(base, round(AMERICAN_LIMIT * base, 1), basis)


def _nearest(level: float, candidates: tuple[float, ...] | list[float]) -> float:
    """Return the candidate that is nearest to a level, by their ratio."""
    return min(candidates, key=lambda volts: abs(np.log(volts / level)))
