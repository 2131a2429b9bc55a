"""Each meter's high voltage, from which solar starts, and how well it is known.

A gap is filled by the model, since a meter that was offline still limits its neighbours. With E
the ohms and I the currents, v_i + Σ_j E_ij I_j is the source's voltage, and so about the same at
all meters. A meter takes it from the one that it follows most closely.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array, Mask
from laplearn._feeder.findings.rises import Rises
from laplearn._feeder.findings.season import Season, days_of
from laplearn._stats.pairing import step_of
from laplearn._table import HOUR, has_clock

QUARTER_HOUR = HOUR / 4
"""The interval whose mean voltage must keep the limit."""
FEWEST_ROWS = 20
"""From which a quantile, or the difference of two meters, is taken."""
METER_ERROR = 0.002
"""The standard error of a meter's gain."""
PEAK_HOURS = 0.9
"""The hours that matter are those above this quantile, of the voltage or of the export."""
LEAST_SEEN = 0.5
"""The share of the hours that matter without which a meter counts as offline."""


class HighVoltages(NamedTuple):
    """All of shape (meters,)."""

    volts: Array
    error: Array
    was_offline: Mask
    lacked_power: Mask


def high_voltages(
    volts: Array, amperes: Array, times: pd.Index | None, season: Season, rises: Rises
) -> HighVoltages:
    """Return the high voltages of one transformer's meters, from readings (rows, meters).

    Each is a high quantile of the season, plus the peaks that an interval's mean hides. Its error
    is the root sum of squares of the meter's own, half of those peaks, what the gaps in the peak
    hours may hide, and the standard error of the daily highs.
    """
    filled, fill_error = _filled(volts, amperes, rises)
    frame = pd.DataFrame(filled[season.rows])
    hidden = hidden_peaks(filled, step_of(times), season)
    high = frame.quantile(season.quantile).to_numpy() + hidden

    export = np.nansum(-amperes[season.rows].clip(None, 0), axis=1)
    street = frame.mean(axis=1)
    peaks = [street >= street.quantile(PEAK_HOURS), export >= np.quantile(export, PEAK_HOURS)]
    unseen, unpowered = (
        np.max([np.isnan(readings[season.rows][rows]).mean(axis=0) for rows in peaks], axis=0)
        for readings in (volts, amperes)
    )
    # Behind a gap in both, a home may have exported as much as any other.
    unknown_export = rises.effects.diagonal() * -np.nanmin(amperes, initial=0) * unpowered
    errors = [METER_ERROR * high, hidden / 2, unseen * fill_error, unseen * unknown_export]
    if times is not None and has_clock(times):
        by_day = frame.groupby(days_of(times)[season.rows]).max()
        errors.append(by_day.std().to_numpy() / np.sqrt(by_day.count().to_numpy().clip(1)))
    error = np.linalg.norm(np.nan_to_num(errors), axis=0)
    return HighVoltages(high, error, unseen > 1 - LEAST_SEEN, unpowered > 1 - LEAST_SEEN)


def _filled(volts: Array, amperes: Array, rises: Rises) -> tuple[Array, Array]:
    """Return the voltages (rows, meters) with their gaps filled, and the error (meters,)."""
    drops = np.nan_to_num(amperes) @ np.nan_to_num(rises.effects).T
    sources = pd.DataFrame(volts + drops)
    filled = volts.copy()
    error = np.zeros(volts.shape[1])
    for meter in np.flatnonzero(np.isnan(volts).any(axis=0)):
        differences = sources.sub(sources[meter], axis=0).drop(columns=meter)
        spreads = differences.std()[differences.count() >= FEWEST_ROWS].sort_values()
        if len(spreads):
            by_others = (sources - differences.mean())[spreads.index].bfill(axis=1).iloc[:, 0]
            gaps = np.isnan(volts[:, meter])
            filled[gaps, meter] = (by_others - drops[:, meter])[gaps]
            greatest_export = -np.nanmin(amperes[:, meter], initial=0)
            error[meter] = np.hypot(spreads.iloc[0], rises.errors[meter, meter] * greatest_export)
    return filled, error


def hidden_peaks(volts: Array, step: float, season: Season) -> Array:
    """Return how much higher (meters,) the high voltages would be, if read every quarter hour.

    Each halving of the interval is taken to raise them as much as doubling it lowers them.
    """
    halvings = np.log2(step / QUARTER_HOUR)
    is_pair = season.rows[1:] & season.rows[:-1]
    if not (halvings > 0 and is_pair.sum() >= FEWEST_ROWS):
        return np.zeros(volts.shape[1])
    first = pd.DataFrame(volts[:-1][is_pair])
    second = pd.DataFrame(volts[1:][is_pair])
    lowered = pd.concat([first, second]).quantile(season.quantile)
    lowered -= ((first + second) / 2).quantile(season.quantile)
    # One meter's figure is too rough, so all are taken in proportion to how they change.
    changes = (second - first).std().fillna(0)
    return halvings * np.nan_to_num(max((lowered / changes).median(), 0)) * changes.to_numpy()
