"""The nominal voltage of a feeder's supply, and the most that its homes may get."""

from typing import NamedTuple

import numpy as np

from laplearn._feeder.inputs.scales import TURNS

SAME_NOMINAL = 0.01
"""The share by which a stated voltage may differ from a known one, as 400 / √3 does from 230."""


class Standard(NamedTuple):
    nominal: float
    """In volts, as the meters read them."""
    limit: float
    """NaN if it is not known."""
    basis: str
    """Where the limit comes from, in words."""


class _Supply(NamedTuple):
    standard: Standard
    levels: tuple[float, float] = (0, 0)
    """The usual readings that plainly mean this supply, and none beside it such as 220 or 127 V."""


_EN_50160 = "1.1 of nominal, by EN 50160"
_ANSI = "1.05 of nominal, by ANSI C84.1"
_ANYWHERE = [
    _Supply(Standard(400, 440, _EN_50160), (390, 435)),
    _Supply(Standard(120, 126, _ANSI), (116, 125)),
    _Supply(Standard(208, 218.4, _ANSI)),
    _Supply(Standard(277, 290.9, _ANSI), (268, 291)),
    _Supply(Standard(480, 504, _ANSI), (465, 504)),
]
_ON_A_STREET = [
    _Supply(Standard(230, 253, _EN_50160), (225, 260)),
    _Supply(Standard(240, 253, "as for 230 V, by EN 50160")),
]
_ON_SERVICE_TRANSFORMERS = [
    _Supply(Standard(230, 253, _EN_50160)),
    _Supply(Standard(240, 252, _ANSI), (225, 260)),
]


def standard_of(
    level: float, nominal: float | None, limit: float | None, *, is_american: bool
) -> Standard:
    """Return the standard of meters that read about ``level`` volts. The user's figures win.

    ``is_american`` says whether the wiring shows it: service transformers, or split phase.
    """
    supplies = _ANYWHERE + (_ON_SERVICE_TRANSFORMERS if is_american else _ON_A_STREET)
    if nominal:
        base = min((nominal / turns for turns in TURNS), key=lambda volts: abs(volts - level))
        known = [
            standard._replace(nominal=base)
            for standard, _ in supplies
            if abs(base / standard.nominal - 1) < SAME_NOMINAL
        ]
    else:
        base = float(f"{level:.3g}")
        known = [standard for standard, (low, high) in supplies if low < level < high]
    standard = known[0] if known else Standard(base, np.nan, "")
    return standard._replace(limit=limit, basis="as given") if limit else standard
