"""How much solar each home can add before its voltage passes the limit, and all homes at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Mask
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.findings.rises import Rises, find_rises, home_numbers
from laplearn._feeder.findings.standards import Standard
from laplearn._feeder.inputs.currents import Currents
from laplearn._feeder.inputs.scales import NEAR_NOMINAL
from laplearn._stats.pairing import step_of
from laplearn._table import HOUR, Piece, has_clock, ticks

HOSTING_COLUMNS = ["meter", "volts_per_kw", "headroom_volts", "hosting_kw", "hosting_kw_low"]
HIGH = 0.99
"""The quantile of a meter's voltages in sunny hours from which solar starts."""
SUNNY_EXPORT = 0.3
"""Of the homes' highest export, what they export in a sunny hour."""
FEWEST_SUNNY_ROWS = 20
"""With fewer, the readings hold no sunny hours to speak of."""
MIDDAY = (9, 16)
"""The hours that stand for sunny ones, where no home exports."""
QUARTER_HOUR = HOUR / 4
"""The interval whose mean voltage must keep the limit."""
METER_ERROR = 0.0025
"""Of the voltage: the standard error of a meter's gain, and of its high quantile."""
MODEL_ERROR = 0.03
"""Of a rise, what a linear law misses."""
LOW_Z = 1.64
"""The standard errors by which the low bound is cautious."""
KNOWN_WITHIN = 0.2
"""The street's rise is known if two standard errors are within this share of it."""


class StreetHosting(NamedTuple):
    """What all metered homes of one transformer can add at once. NaN where it is not known."""

    homes: int
    volts_per_kw: float
    """At the median meter, for 1 kW on every home."""
    kw_each: float
    kw_each_low: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Hosting:
    table: pd.DataFrame
    """hosting.csv."""
    streets: list[StreetHosting]
    """One for each site."""
    rises: Rises
    standard: Standard
    has_sunny_hours: bool


def find_hosting(learned: LearnedFeeder, standard: Standard) -> Hosting | None:
    """Return the hosting capacities; None if no meter has ohms."""
    readings = learned.readings
    rises = find_rises(learned)
    if readings.currents is None or np.isnan(rises.alone).all():
        return None
    _require_plausible_limit(standard.limit, readings.currents.level)
    sunny, has_sunny_hours = sunny_rows(readings.volts, readings.currents)
    high = _high_voltages(readings.volts, sunny, readings.currents)
    headroom = standard.limit - high
    least_headroom = headroom - LOW_Z * METER_ERROR * high
    amperes_per_kw = 1000 / high

    alone = amperes_per_kw * rises.alone
    most_alone = amperes_per_kw * _at_most(rises.alone, rises.alone_error)
    homes = home_numbers(learned)
    columns = {
        "volts_per_kw": (alone / readings.ratios).round(4),
        "headroom_volts": (headroom / readings.ratios).round(2),
        "hosting_kw": pd.Series(_kilowatts(headroom, alone)).groupby(homes).transform("min"),
        "hosting_kw_low": (
            pd.Series(_kilowatts(least_headroom, most_alone)).groupby(homes).transform("min")
        ),
    }
    table = pd.DataFrame(columns).round({"hosting_kw": 2, "hosting_kw_low": 2})
    table = table.set_axis(readings.live).reindex(range(len(readings.all_names)))
    table.insert(0, "meter", readings.all_names)

    together = amperes_per_kw * rises.together
    at_once = _kilowatts(headroom, together)
    most_together = amperes_per_kw * _at_most(rises.together, rises.together_error)
    least_at_once = _kilowatts(least_headroom, most_together)
    streets = []
    for site in learned.sites:
        meters = site.meters
        error = np.median(rises.together_error[meters])
        is_known = 2 * error < KNOWN_WITHIN * np.median(rises.together[meters])
        streets.append(
            StreetHosting(
                homes=len(set(homes[np.delete(meters, site.trees.retired)])),
                volts_per_kw=float(np.median(together[meters])) if is_known else np.nan,
                kw_each=np.fmin.reduce(at_once[meters]) if is_known else np.nan,
                kw_each_low=np.fmin.reduce(least_at_once[meters]),
            )
        )
    return Hosting(
        table=table,
        streets=streets,
        rises=rises,
        standard=standard,
        has_sunny_hours=has_sunny_hours,
    )


def _require_plausible_limit(limit: float, level: float) -> None:
    """Refuse a limit that is not of the voltage that the meters read."""
    if not NEAR_NOMINAL[0] < limit / level < NEAR_NOMINAL[1] ** 2:
        raise InputError(
            f"the option 'voltage_limit' (--voltage-limit) is {limit:g} V, and the meters read "
            f"about {level:.4g} V"
        )


def sunny_rows(volts: Piece, currents: Currents) -> tuple[Mask, bool]:
    """Return the sunny rows (rows,) of the voltages, and whether the homes' export shows them.

    If it does not, the middle of the day stands in, or else all rows do.
    """
    export = np.nansum(np.minimum(currents.active, 0), axis=1)
    is_sunny = export < SUNNY_EXPORT * np.quantile(export, 1 - HIGH)
    if is_sunny.sum() >= FEWEST_SUNNY_ROWS:
        if len(is_sunny) == len(volts.values):
            return is_sunny, True
        assert currents.volts.times is not None and volts.times is not None
        rows = ticks(currents.volts.times).searchsorted(ticks(volts.times), "right") - 1
        return is_sunny[rows.clip(0)], True
    if volts.times is not None and has_clock(volts.times):
        times = volts.times.tz_localize(None) if hasattr(volts.times, "tz") else volts.times
        hours = ticks(times) % (24 * HOUR) / HOUR
        is_midday = (MIDDAY[0] <= hours) & (hours < MIDDAY[1])
        if is_midday.sum() >= FEWEST_SUNNY_ROWS:
            return is_midday, False
    return np.ones(len(volts.values), bool), False


def _high_voltages(volts: Piece, sunny: Mask, currents: Currents) -> Array:
    """Return each meter's high voltage (meters,) in volts, over the ``sunny`` rows (rows,)."""
    high = pd.DataFrame(volts.values[sunny]).quantile(HIGH).to_numpy() + hidden_peaks(volts, sunny)
    return currents.volts_at_zero + currents.volts_per_reading * high


def hidden_peaks(volts: Piece, sunny: Mask) -> Array:
    """Return how much higher (meters,) the high voltages would be, if read every quarter hour.

    Each halving of the interval is taken to raise them as much as doubling it lowers them.
    """
    halvings = np.log2(step_of(volts.times) / QUARTER_HOUR)
    is_pair = sunny[1:] & sunny[:-1]
    if not (halvings > 0 and is_pair.sum() >= FEWEST_SUNNY_ROWS):
        return np.zeros(volts.values.shape[1])
    first = pd.DataFrame(volts.values[:-1][is_pair])
    second = pd.DataFrame(volts.values[1:][is_pair])
    lowered = pd.concat([first, second]).quantile(HIGH) - ((first + second) / 2).quantile(HIGH)
    # One meter's figure is too rough, so all are taken in proportion to how they change.
    changes = (second - first).std().fillna(0)
    return halvings * np.nan_to_num(max((lowered / changes).median(), 0)) * changes.to_numpy()


def _at_most(rises: Array, errors: Array) -> Array:
    """Return the cautious bound (meters,) on rises with these errors."""
    return rises + LOW_Z * np.hypot(errors, MODEL_ERROR * rises)


def _kilowatts(headroom: Array, volts_per_kw: Array) -> Array:
    """Return the kW (meters,) that use up the headroom; NaN where the voltage does not rise."""
    return headroom.clip(0) / np.where(volts_per_kw > 0, volts_per_kw, np.nan)
