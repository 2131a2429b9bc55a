"""The units that readings come in."""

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
