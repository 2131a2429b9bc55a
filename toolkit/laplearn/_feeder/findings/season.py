"""The rows of summer sunshine, in which voltages are highest and solar must still fit.

Summer is the half of the year around the longest day. Dates show it only with the hemisphere. The
homes' export shows it anywhere, by how many hours of the day it lasts.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array, Mask
from laplearn._table import HOUR, has_clock, ticks

HIGH = 0.99
"""The quantile of a meter's voltages in sunny hours from which solar starts."""
HIGH_OF_ALL_HOURS = 0.997
"""The quantile over all hours that is at least as high as that of any seven hours of the day."""
SUNNY_EXPORT = 0.3
"""Of the homes' highest export, what they export in a sunny hour."""
DAYLIGHT_EXPORT = 0.05
"""Of the homes' highest export, what they can export at any hour of daylight."""
SUMMER_HOURS = (9.5, 20)
"""The hours a day for which solar panels export in summer. What lasts longer is no sunshine."""
PERIOD_DAYS = 21
"""The length of day is judged over periods of about so many days, to include a clear one."""
FEWEST_DAYS = 5
"""Of summer, on which the voltages must have been read."""
NORTHERN_SUMMER = (80, 265)
"""The days of the year between the equinoxes."""


class Season(NamedTuple):
    rows: Mask
    """Those from which the high voltages are taken, shape (rows,)."""
    quantile: float
    """Of those rows, that which is a meter's high voltage."""
    lack: str = ""
    """Why these are not summer's, if they are not."""
    dates: tuple[str, str] | tuple[None, None] = (None, None)
    """Their first and last."""


def find_season(
    times: pd.Index | None, export: Array, is_read: Mask, hemisphere: str | None
) -> Season:
    """Return the summer's rows, by the homes' total export and where voltages were read (rows,)."""
    if times is None or not has_clock(times):
        return Season(is_read, HIGH_OF_ALL_HOURS, "the readings have no times")
    sunny = export > SUNNY_EXPORT * np.quantile(export, HIGH)
    by_export = _has_long_days(times, export)
    in_summer = by_export
    lack = "the homes' export does not show the long days of summer"
    if hemisphere and isinstance(times, pd.DatetimeIndex):
        is_northern = pd.Series(times.day_of_year).between(*NORTHERN_SUMMER).to_numpy()
        in_summer = is_northern if hemisphere == "north" else ~is_northern
        lack = f"the dates are of the dark half of the year in the {hemisphere}"

    # Where no export shows the sunny hours, any hour may be one.
    if (by_export & in_summer).any():
        season = Season(in_summer & sunny & is_read, HIGH)
    else:
        season = Season(in_summer & is_read, HIGH_OF_ALL_HOURS)
    if len(np.unique(days_of(times)[season.rows])) < FEWEST_DAYS:
        if in_summer.any():
            lack = f"the voltages cover under {FEWEST_DAYS} days of summer"
        return Season(is_read, HIGH_OF_ALL_HOURS, lack)
    first, last = (str(time)[:10].strip() for time in times[season.rows][[0, -1]])
    return season._replace(dates=(first, last))


def days_of(times: pd.Index) -> Array:
    """Return the number (rows,) of each time's day, from 0."""
    return (ticks(times) - ticks(times)[0]) // (24 * HOUR)


def _has_long_days(times: pd.Index, export: Array) -> Mask:
    """Return which rows (rows,) are of a period whose export (rows,) lasts as long as summer's."""
    days = days_of(times)
    periods = days * max((days[-1] + 1) // PERIOD_DAYS, 1) // (days[-1] + 1)
    quarter_hours = ticks(times) % (24 * HOUR) // (HOUR // 4)
    is_long = np.zeros(len(export), bool)
    for period in np.unique(periods):
        rows = periods == period
        clearest = pd.Series(export[rows]).groupby(quarter_hours[rows]).quantile(0.9)
        is_lit = (clearest > DAYLIGHT_EXPORT * clearest.max()).to_numpy()
        # The day is the unbroken run around the peak. In UTC it may span midnight.
        from_peak = np.roll(is_lit, -clearest.argmax())
        hours = 24 * (from_peak.cumprod().sum() + from_peak[::-1].cumprod().sum()) / len(is_lit)
        is_long[rows] = SUMMER_HOURS[0] < hours < SUMMER_HOURS[1]
    return is_long
