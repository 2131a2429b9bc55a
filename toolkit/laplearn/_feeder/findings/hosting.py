"""How much solar each home can add before any metered home passes the limit, and all at once.

With h_i the volts that meter i lies below the limit, and R_ij its rise for a kW on home j,

    hosting_j = min over i of h_i / R_ij,  where R_ij > 0.

Another home that is at the limit already may rise by `ALLOWANCE`. The low bound is the same with
h lowered, and R raised, by `LOW_Z` standard errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, Mask
from laplearn._diagnostics import Note, note
from laplearn._feeder.cables.sites import Site
from laplearn._feeder.findings.high_voltages import HighVoltages, high_voltages
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._feeder.findings.rises import Rises, find_rises, home_numbers
from laplearn._feeder.findings.season import Season, find_season
from laplearn._feeder.findings.standards import Standard
from laplearn._feeder.inputs.currents import Currents
from laplearn._table import Piece, ticks

FIGURES = {"volts_per_kw": 4, "headroom_volts": 2, "hosting_kw": 2, "hosting_kw_low": 2}
"""The columns of numbers, with their decimals."""
HOSTING_COLUMNS = ["meter", *FIGURES, "limited_by", "note"]
ALLOWANCE = 0.1
"""The volts by which one home's solar may raise another home that is at the limit already."""
MODEL_ERROR = 0.03
"""Of a rise, what a linear law misses."""
LOW_Z = 2.05
"""The standard errors by which the low bound is cautious. One meter limits many homes, so each
meter's bound must hold 98 times in 100 for nine in ten homes of a street to be safe."""
KNOWN_WITHIN = 0.2
"""The street's rise is known if two standard errors are within this share of it."""
PLAUSIBLE_LIMITS = (0.8, 1.44)
"""Of the meters' usual voltage. A limit outside is of another supply, or in another unit."""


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
    usual_error: float
    """The median standard error of the homes' own voltage rise, as a share of it."""
    standard: Standard
    season: Season
    lacks: list[Note]
    """Why no home has a figure."""

    @property
    def over_limit(self) -> pd.Series:
        """Return the meters whose high voltage passes the limit already, the highest first."""
        over = self.table[self.table["headroom_volts"] < 0]
        return over.sort_values("headroom_volts")["meter"]


class _Street(NamedTuple):
    """One transformer's meters, with what their room for solar is worked out from."""

    site: Site
    homes: Indices
    rises: Rises
    high: HighVoltages
    headroom: Array

    @property
    def least_headroom(self) -> Array:
        """Return the cautious bound (meters,) on the volts below the limit."""
        return self.headroom - LOW_Z * self.high.error


def find_hosting(
    learned: LearnedFeeder, standard: Standard, hemisphere: str | None
) -> Hosting | None:
    """Return the hosting capacities; None if no meter has ohms."""
    readings = learned.readings
    currents = readings.currents
    if currents is None or not any(found.uses_power for found in learned.group_trees.values()):
        return None
    _require_plausible_limit(standard.limit, currents.level)
    times = readings.volts.times
    volts = currents.volts_at_zero + currents.volts_per_reading * readings.volts.values
    amperes = currents.volts_per_reading * _on_rows_of(readings.volts, currents)
    export = np.nansum(-amperes.clip(None, 0), axis=1)
    season = find_season(times, export, np.isfinite(volts).sum(axis=1) > 0, hemisphere)
    lacks = list(_lacks(season, standard, currents))

    homes = home_numbers(learned)
    streets = []
    for site in learned.sites:
        meters = site.meters
        rises = find_rises(learned, site, homes[meters])
        high = high_voltages(volts[:, meters], amperes[:, meters], times, season, rises)
        streets.append(_Street(site, homes[meters], rises, high, standard.limit - high.volts))

    tightest = np.array([np.fmin.reduce(street.least_headroom) for street in streets])
    table = pd.concat(
        _of_homes(learned, street, np.fmin.reduce(np.delete(tightest, k), initial=np.inf))
        for k, street in enumerate(streets)
    ).sort_index()
    usual_error = float(table["relative_error"].median())
    table[["volts_per_kw", "headroom_volts"]] /= readings.ratios[:, None]
    if season.lack:  # a home that is over the limit out of season is so all the more in it
        table["headroom_volts"] = table["headroom_volts"].where(table["headroom_volts"] < 0)
    if lacks:
        table["note"] = " ".join(lack.message for lack in lacks)
    return Hosting(
        table=_as_written(learned, table),
        streets=[_of_street(learned, street, has_basis=not lacks) for street in streets],
        usual_error=usual_error,
        standard=standard,
        season=season,
        lacks=lacks,
    )


def _require_plausible_limit(limit: float, level: float) -> None:
    """Refuse a limit that is not of the voltage that the meters read."""
    if limit / level <= PLAUSIBLE_LIMITS[0] or limit / level >= PLAUSIBLE_LIMITS[1]:
        raise InputError(
            f"the option 'voltage_limit' (--voltage-limit) is {limit:g} V, and the meters read "
            f"about {level:.4g} V"
        )


def _on_rows_of(volts: Piece, currents: Currents) -> Array:
    """Return the active currents (rows, meters) on the voltages' rows, which may be shorter."""
    if len(currents.active) == len(volts.values):
        return currents.active
    assert currents.volts.times is not None and volts.times is not None
    rows = ticks(currents.volts.times).searchsorted(ticks(volts.times), "right") - 1
    return currents.active[rows.clip(0)]


def _lacks(season: Season, standard: Standard, currents: Currents) -> Iterator[Note]:
    """Yield a warning for each thing that every figure would rest on, and that is not known."""
    if season.lack:
        yield note("no_sunny_hours", why=season.lack)
    if not currents.is_unit_stated:
        yield note("power_unit_assumed", unit=currents.power_unit)
    if np.isnan(standard.limit):
        yield note("limit_unknown", volts=standard.nominal)


def _of_homes(learned: LearnedFeeder, street: _Street, headroom_elsewhere: float) -> pd.DataFrame:
    """Return the figures of a transformer's meters, before those with a note are withheld.

    In each matrix (meters, meters), row i is the meter that rises, and column j has the solar.
    """
    site, homes, rises, high, headroom = street
    same_home = np.equal.outer(homes, homes)
    # A home spreads its solar over its channels.
    amperes_per_kw = same_home * (1000 / high.volts / same_home.sum(axis=1))[:, None]
    amperes_per_kw = np.nan_to_num(amperes_per_kw)
    per_kw = np.nan_to_num(rises.effects) @ amperes_per_kw
    errors = np.sqrt(np.nan_to_num(rises.errors) ** 2 @ amperes_per_kw**2)
    floor = np.where(same_home, 0, ALLOWANCE)
    floor[site.trees.retired] = np.inf  # the meter that replaced it speaks for its home
    room = _kilowatts(np.maximum(headroom[:, None], floor), per_kw)
    least = _kilowatts(np.maximum(street.least_headroom[:, None], floor), _at_most(per_kw, errors))
    elsewhere = max(headroom_elsewhere, ALLOWANCE) * high.volts / (1000 * rises.elsewhere)

    no_ohms = _why_no_ohms(learned, site, rises)
    why = no_ohms | {
        "The meter was offline in the hours of the highest voltages.": high.was_offline,
        "The meter's power is missing in the hours of the highest voltages.": high.lacked_power,
    }
    has_ohms = ~np.any(list(no_ohms.values()), axis=0)
    alone = np.where(has_ohms, per_kw.diagonal(), np.nan)
    columns = {
        "volts_per_kw": alone,
        "relative_error": errors.diagonal() / per_kw.diagonal().clip(1e-9),
        "headroom_volts": np.where(high.was_offline & (headroom > 0), np.nan, headroom),
        "hosting_kw": room.min(axis=0),
        "hosting_kw_low": np.fmin(least.min(axis=0), elsewhere),
        "limited_by": pd.array(learned.names_of(site.meters[room.argmin(axis=0)]), object),
        "note": np.select([same_home @ holds for holds in why.values()], list(why), ""),
    }
    table = pd.DataFrame(columns, site.meters)
    table["relative_error"] = table["relative_error"].where(rises.effects.diagonal() > 0)
    return table


def _why_no_ohms(learned: LearnedFeeder, site: Site, rises: Rises) -> dict[str, Mask]:
    """Return each reason why a meter's ohms do not hold, with the meters (meters,) that have it."""
    assert learned.readings.currents is not None
    places = np.arange(len(site.meters))
    has_power = np.nansum(np.abs(learned.readings.currents.active[:, site.meters]), axis=0) > 0
    is_looped = [found.is_looped for found in site.trees.by_phase for _ in found.tree.below]
    return {
        "The meter has no power of its own.": ~has_power,
        "The power does not explain the voltages here.": (
            ~(rises.effects.diagonal() > 0) | learned.is_useless(site)
        ),
        "The meter's power does not match the voltages.": site.check.is_mismatched,
        "The cables here form a loop.": np.isin(places, site.trees.on_a_loop) | is_looped,
        "The meter was replaced by another.": np.isin(places, site.trees.retired),
    }


def _as_written(learned: LearnedFeeder, table: pd.DataFrame) -> pd.DataFrame:
    """Return hosting.csv: a row for every meter that was given, and no figure beside a note."""
    readings = learned.readings
    table = table.set_axis(readings.live).reindex(range(len(readings.all_names)))
    table["meter"] = readings.all_names
    table["note"] = table["note"].fillna("The meter has no usable readings.")
    table.loc[table["note"] != "", ["hosting_kw", "hosting_kw_low", "limited_by"]] = np.nan
    table["limited_by"] = table["limited_by"].map(
        lambda meter: "" if pd.isna(meter) else str(meter)
    )
    # Rounding must not raise the bound.
    table["hosting_kw_low"] = np.floor(100 * table["hosting_kw_low"]) / 100
    return table[HOSTING_COLUMNS].round(FIGURES)


def _of_street(learned: LearnedFeeder, street: _Street, *, has_basis: bool) -> StreetHosting:
    """Return what all of a transformer's homes can add at once."""
    site, homes, rises, high, headroom = street
    together = 1000 / high.volts * rises.together
    most = _at_most(together, 1000 / high.volts * rises.together_error)
    error = np.median(rises.together_error)
    is_known = 2 * error < KNOWN_WITHIN * np.median(rises.together)
    is_sound = not (learned.is_useless(site) or len(site.trees.on_a_loop))
    has_figure = has_basis and is_sound and (most > 0).any()
    each = _kilowatts(headroom.clip(0), together).min()
    least_each = _kilowatts(street.least_headroom.clip(0), most).min()
    return StreetHosting(
        homes=len(set(np.delete(homes, site.trees.retired))),
        volts_per_kw=float(np.median(together)) if is_known else np.nan,
        kw_each=each if has_figure and is_known else np.nan,
        kw_each_low=least_each if has_figure else np.nan,
    )


def _at_most(rises: Array, errors: Array) -> Array:
    """Return the cautious bound on rises with these errors, both of any shape."""
    return rises + LOW_Z * np.hypot(errors, MODEL_ERROR * rises)


def _kilowatts(headroom: Array, volts_per_kw: Array) -> Array:
    """Return the kW, of any shape, that use up the headroom; infinite where nothing rises."""
    return np.where((volts_per_kw > 0) & ~np.isnan(headroom), headroom / volts_per_kw, np.inf)
