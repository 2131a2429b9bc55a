"""Check the units of voltages and power against physics: the ohms must be a feeder's.

A meter's own load meets the resistance −Σ Δv Δi / Σ Δi², with the mean change of all meters taken
out of Δv. Its median over the meters, referred to 230 V, must lie within `HOME_OHMS`. That range
spans a factor of 1,000, so it holds for only one of W, kW and MW.
"""

from typing import NamedTuple

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn._account import Account
from laplearn._options import POWER_UNITS
from laplearn._table import HOUR, Table
from laplearn._units import FROM_ENERGY, UNITS

OHM = "ohm"
RELATIVE = "relative"
PER_UNIT = "per unit of voltage for each watt"
LOW_VOLTAGE = (90, 480)
"""The volts that customers' meters read."""
MOST_VOLTS = 40_000
"""Of a medium-voltage network."""
PER_UNIT_LEVELS = (0.5, 2)
"""Readings in this range are per unit, unless they say otherwise."""
USUAL_VOLTS = 230
"""Where nothing says what the nominal voltage is."""
FAR_FROM_ZERO = 20
"""Typical distances from the median. Readings nearer to zero are deviations from nominal."""
NEAR_NOMINAL = (0.8, 1.2)
"""The shares of the nominal voltage that a meter may usually read."""
TURNS = (1, 3**0.5, 2)
"""A nominal voltage over what a meter reads: the same, between two phases, or split phase."""
HOME_WATTS = (20, 20_000)
"""The mean power of a typical customer. The range spans the factor between W and kW."""
HOME_OHMS = (0.002, 2)
"""What a typical customer's own load meets, at 230 V. This range spans that factor too."""
SAMPLED_ROWS = 6000
"""The first rows, from which a unit is judged."""


class VoltageScale(NamedTuple):
    """Volts are ``offset + factor * reading``."""

    factor: float
    offset: float
    level: float
    doubt: str = ""
    """Why these are no volts, if they are not. `PER_UNIT` is one reason."""


def _within(value: float, bounds: tuple[float, float]) -> bool:
    """Return whether a value lies between two bounds."""
    return bounds[0] < value < bounds[1]


def voltage_scale(
    readings: Array, unit: str, nominal: float | None, account: Account
) -> VoltageScale:
    """Return how readings (rows, meters) become volts, by their unit, level and nominal voltage."""
    sample = readings[:: 1 + len(readings) // 200]
    level = float(np.nanmedian(sample))
    factor = UNITS[unit][1] if unit in ("v", "volt", "volts", "kv", "mv") else None
    if level < FAR_FROM_ZERO * np.nanmedian(np.abs(sample - level)):
        doubt = "the voltages are deviations, and no nominal voltage was given"
        base = nominal or USUAL_VOLTS
        return VoltageScale(
            base if unit in ("pu", "p.u.") else factor or 1, base, base, "" if nominal else doubt
        )
    if nominal:
        return _at_nominal(level, nominal, factor)
    if _within(level, PER_UNIT_LEVELS) and factor in (None, 1):
        return VoltageScale(1, 0, level, PER_UNIT)
    if factor and _within(level * factor, (LOW_VOLTAGE[0], MOST_VOLTS)):
        return VoltageScale(factor, 0, level * factor)
    for name, scale in ("V", 1.0), ("kV", 1e3), ("mV", 1e-3):
        if not factor and _within(level * scale, LOW_VOLTAGE):
            if scale != 1:
                account.say(
                    f"The voltages name no unit, and were taken as {name} from their level."
                )
            return VoltageScale(scale, 0, level * scale)
    doubt = f"a voltage of {level:.4g} {unit or 'in no stated unit'} needs its nominal voltage"
    return VoltageScale(USUAL_VOLTS / level, 0, USUAL_VOLTS, doubt)


def _at_nominal(level: float, nominal: float, stated: float | None) -> VoltageScale:
    """Return the scale at which readings of this level are near the user's nominal voltage.

    ``stated`` is the factor of the table's own unit. The nominal may be that between phases.
    """
    power_of_ten = 10.0 ** round(np.log10(nominal / level))
    if stated and any(_within(stated * level * turns / nominal, NEAR_NOMINAL) for turns in TURNS):
        return VoltageScale(stated, 0, level * stated)
    if _within(level, PER_UNIT_LEVELS):
        return VoltageScale(nominal, 0, level * nominal)
    for factor, turns in [(power_of_ten, 1), *((1, turns) for turns in TURNS)]:
        if _within(factor * level * turns / nominal, NEAR_NOMINAL):
            return VoltageScale(factor, 0, level * factor)
    raise InputError(
        f"the option 'nominal_voltage' (--nominal-voltage) is {nominal:g} V, and the readings are "
        f"about {level:.4g}, which is not that in V, kV, mV or per unit"
    )


def watts_of(unit: str, step: float) -> float:
    """Return the watts of one of this unit, in an interval of ``step`` microseconds."""
    kind, factor = UNITS.get(unit, ("", 1))
    if not kind.endswith("energy"):
        return factor
    if np.isnan(step):
        raise InputError("energy can be turned into power only with times; add them, or give kW")
    return factor * HOUR / step


def _typical_slope(readings: Array, flows: Array) -> float:
    """Return the median fall of a meter's reading for a unit of its flow; both (rows, meters)."""
    drops = np.diff(-readings[:SAMPLED_ROWS], axis=0)
    changes = np.diff(flows[:SAMPLED_ROWS], axis=0)
    shared = np.nansum(drops, axis=1) / np.isfinite(drops).sum(axis=1).clip(1)
    products = (drops - shared[:, None]) * changes
    squares = np.nansum(np.where(np.isnan(products), 0, changes**2), axis=0)
    slopes = np.nansum(products, axis=0)[squares > 0] / squares[squares > 0]
    return float(np.median(slopes)) if len(slopes) else np.nan


def _as_at_home(ohms: float, scale: VoltageScale) -> float:
    """Return the ohms that would give the same relative drop at 230 V, for the same power."""
    return ohms * (USUAL_VOLTS / scale.level) ** 2


def spelt(unit: str) -> str:
    """Return a unit of power or energy, given in lower case, as people write it."""
    return next((name for name in POWER_UNITS if name.lower() == unit.removeprefix("avg")), unit)


def require_power(table: Table, option: str | None) -> None:
    """Refuse a table that says that it holds something else, unless an option gives its unit."""
    unit = table.unit or table.unit_in_name
    kind = UNITS[unit][0] if unit else table.kind
    if option or kind in ("", "power", "energy"):
        return
    what = "currents in amperes, which have no sign" if kind == "current" else unit or kind
    raise InputError(
        f"the power's header or file name says that it holds {what}. Give active power or energy; "
        "if this is that, name its unit with the option 'power_unit' (--power-unit)"
    )


def stated_power_unit(table: Table, option: str | None) -> str | None:
    """Return the power's unit as the option or else the table states it, or None."""
    if option and table.unit == FROM_ENERGY["energy"].lower():
        if option.lower() != "kwh":
            raise InputError(
                "the option 'power_unit' (--power-unit) does not apply to NEM12's energy"
            )
        option = None
    stated = (option or table.unit).lower()
    if stated not in UNITS:
        return None
    if table.kind == "energy" and UNITS[stated][0] == "power" and not option:
        return stated + "h"
    return stated


def likeliest_power_unit(
    table: Table, step: float, power: Array, readings: Array, scale: VoltageScale, account: Account
) -> str:
    """Return the unit in which a power suits a home. It and the readings are (rows, meters).

    The file's name is believed if the values agree, and otherwise they choose among W, kW and MW.
    """
    sample = np.abs(power[:SAMPLED_ROWS])
    totals = np.nansum(sample, axis=0)
    mean = np.median((totals / np.isfinite(sample).sum(axis=0).clip(1))[totals > 0])
    ohms = _as_at_home(_typical_slope(readings, power) * scale.factor * scale.level, scale)

    def plausibility(unit: str) -> tuple[bool, bool]:
        watts = watts_of(unit, step)
        return _within(ohms / watts, HOME_OHMS), _within(mean * watts, HOME_WATTS)

    hinted = table.unit_in_name
    is_energy = table.kind == "energy" or hinted.endswith("h")
    candidates = ["kwh", "wh", "mwh"] if is_energy else ["kw", "w", "mw"]
    if hinted in candidates:
        candidates.insert(0, hinted)  # the first wins a tie
    unit = max(candidates, key=plausibility)
    if unit != hinted:
        why = "The values contradict the file's name" if hinted else "The power names no unit"
        account.say(
            f"{why}, so it was taken as {spelt(unit)}; the option 'power_unit' (--power-unit) "
            "says otherwise."
        )
    return unit


def reactive_scale(table: Table, active_unit: str, step: float) -> float:
    """Return the vars of one unit of the reactive power. If it states none, it has the like one."""
    unit = table.unit or active_unit
    if table.kind == "energy" and not unit.endswith("h"):
        unit += "h"
    return watts_of(unit, step)


def resistance_unit(readings: Array, amperes: Array, scale: VoltageScale, account: Account) -> str:
    """Return the unit of readings over currents, both (rows, meters): ohms only if plausible."""
    if scale.doubt == PER_UNIT:
        return PER_UNIT
    ohms = _typical_slope(readings, amperes)
    doubt = scale.doubt
    lowest = HOME_OHMS[0] / (1 if scale.level < LOW_VOLTAGE[1] else 1e3)  # larger customers
    if not doubt and ohms > 0 and not lowest < _as_at_home(ohms, scale) < HOME_OHMS[1]:
        doubt = f"in their stated units, volts and power give a typical meter {ohms:.2g} ohms"
    if doubt:
        account.warn("ohms_unknown", why=doubt)
    return RELATIVE if doubt else OHM
