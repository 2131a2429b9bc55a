"""Turn the homes' power, in whatever unit and sign, into currents beside the voltages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn._diagnostics import listed
from laplearn._io.read.quantities import UNITS
from laplearn._stats.injections import beside
from laplearn._stats.pairs import standardised
from laplearn._table import HOUR, Piece, Table, ticks

POWER_UNITS = ("W", "kW", "Wh", "kWh")


@dataclass(frozen=True, eq=False)
class Currents:
    active: Array
    """Positive for consumption; NaN where unknown."""
    reactive: Array | None
    unit: str
    """Of volts over these currents."""


def currents(
    volts: Piece,
    table: Table,
    power: Table,
    reactive: Table | None,
    unit: str | None,
    nominal: float | None,
) -> Currents:
    """``table`` names the columns of ``volts``, and takes the remarks."""
    level = float(np.nanmedian(volts.values))
    base = 1e3 if table.unit == "kv" else 1.0
    if per_unit := 0.5 < level * base < 2:
        base = nominal or 1
    active = _paired(power, table, volts, "power")
    unit = (unit or power.unit).lower()
    if unit not in UNITS:
        unit = (
            "w"
            if np.nanmedian(np.nanmean(np.abs(active[:, np.isfinite(active).any(axis=0)]), axis=0))
            > 20
            else "kw"
        )
        table.remarks.append(
            f"The power names no unit and was taken as {_spelt(unit)}; the option 'power_unit' "
            "says otherwise."
        )
    # Consumption lowers a home's own voltage. Energy may be stamped at either end of its interval.
    own = standardised(np.diff(volts.values, axis=0))
    own -= own.mean(axis=1, keepdims=True)
    changes = standardised(np.diff(active, axis=0))
    lag = max(
        (0, -1, 1),
        key=lambda lag: abs(np.vdot(own, np.roll(changes, lag, axis=0))) * (0.8 if lag else 1),
    )
    sign = -np.sign(np.vdot(own, np.roll(changes, lag, axis=0))) or 1
    if lag:
        table.remarks.append("The power is stamped one row apart from the voltages, and was moved.")
    # The law is linear in current. A resistance is then volts as given over these.
    scale = sign / (base**2 * np.where(np.isnan(volts.values), level, volts.values))

    def amperes(values: Array, unit: str) -> Array:
        return np.roll(values, lag, axis=0) * _watts(unit, volts) * scale

    other = None
    if reactive:
        other = amperes(_paired(reactive, table, volts, "reactive power"), reactive.unit or unit)
    known = "ohm" if nominal or not per_unit else "per unit of voltage for each watt"
    return Currents(amperes(active, unit), other, known)


def _spelt(unit: str) -> str:
    return next(name for name in POWER_UNITS if name.lower() == unit)


def _watts(unit: str, volts: Piece) -> float:
    kind, factor = UNITS.get(unit, ("", 1))
    if not kind.endswith("energy"):
        return factor
    if not isinstance(volts.times, pd.DatetimeIndex | pd.TimedeltaIndex):
        raise InputError("energy can be turned into power only with times; add them, or give kW")
    steps = np.diff(ticks(volts.times))
    return factor * HOUR / float(np.median(steps[steps > 0]))


def _paired(power: Table, table: Table, volts: Piece, what: str) -> Array:
    values = beside(power, table.names, volts)
    if values is None:
        raise InputError(f"the {what} has neither the voltages' times nor their number of rows")
    if np.isnan(values).all():
        raise InputError(f"the {what} has none of the meters ({listed(table.names)})")
    steps = np.diff(values, axis=0, prepend=np.nan)
    if (steps < 0).sum() < 0.002 * (steps > 0).sum():
        table.remarks.append(f"The {what} only ever grows, so it was read as a register of energy.")
        return steps
    return values
