"""The units that readings come in, and the levels at which power is supplied."""

import numpy as np

_UNITS: dict[str, dict[str, float]] = {
    "voltage": {"v": 1, "volt": 1, "volts": 1, "kv": 1e3, "mv": 1e-3, "pu": 1, "p.u.": 1},
    "angle": {"deg": 1, "°": 1, "degrees": 1, "rad": 57.29577951},
    "pressure": {"bar": 1e5, "mbar": 100, "pa": 1, "kpa": 1e3, "mpa": 1e6, "psi": 6894.757}
    | {"m": 9806.65, "mh2o": 9806.65, "mwc": 9806.65, "ft": 2989.067},
    "power": {"w": 1, "kw": 1e3, "mw": 1e6, "avgkw": 1e3},
    "energy": {"wh": 1, "kwh": 1e3, "mwh": 1e6},
    "reactive": {"var": 1, "kvar": 1e3, "mvar": 1e6, "avgkvar": 1e3},
    "reactive energy": {"varh": 1, "kvarh": 1e3, "mvarh": 1e6},
    "current": {"a": 1, "ka": 1e3, "amp": 1, "amps": 1, "ampere": 1, "amperes": 1},
    "flow": {"l/s": 1, "lps": 1, "m3/h": 1 / 3.6, "m³/h": 1 / 3.6, "gpm": 0.0630902, "cms": 1e3},
    "other": {"hz": 1, "°c": 1, "°f": 1, "%": 1, "kva": 1},
}
UNITS = {unit: (kind, factor) for kind, units in _UNITS.items() for unit, factor in units.items()}
"""By its name in lower case, each unit's quantity, and its size in that quantity's base unit."""
FROM_ENERGY = {"energy": "avgkW", "reactive energy": "avgkvar"}
"""The units of a power that was worked out from an energy and the interval that its file states."""
FACTORS = np.array(
    [*10.0 ** np.arange(1, 7), 2, 3**0.5, 9.80665, 10.1972, 14.5038, 6.89476, 57.29578]
)
"""Between units, registers, and phase and line voltages."""
SUPPLY_LEVELS = ((0.9, 1.1), (108, 132), (200, 255), (370, 430), (1000, np.inf))
"""Per unit, low voltages, and higher ones in volts. Pressures and heads are seldom there."""


def is_supply_voltage(level: float) -> bool:
    """Return whether a level is one at which power is supplied."""
    return any(low < level < high for low, high in SUPPLY_LEVELS)


def are_two_supplies(level: float, other: float) -> bool:
    """Return whether two levels are the two at which North American homes are supplied."""
    low, high = sorted([level, other])
    return (
        SUPPLY_LEVELS[1][0] < low < SUPPLY_LEVELS[1][1]
        and SUPPLY_LEVELS[2][0] < high < SUPPLY_LEVELS[2][1]
    )


def usual_factor(ratio: float, slack: float) -> float | None:
    """Return the known factor, or its inverse, that is within ``slack`` of ``ratio``.

    Powers of ten are by far the commonest, so they win a near tie.
    """
    if not ratio > 0:
        return None
    known = np.r_[FACTORS, 1 / FACTORS]
    misses = np.abs(np.log(ratio / known))
    is_power_of_ten = np.log10(known).round(6) % 1 == 0
    best = np.argmin(misses - slack / 2 * is_power_of_ten)
    return float(known[best]) if misses[best] < slack else None
