"""The homes' loads and meters, and the readings of a single feeder."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn.lowlevel.datasets import drift, household_loads, solar_output
from laplearn_extras.feeders.circuit import Circuit
from laplearn_extras.feeders.networks import Feeder

DEFAULTS = {"noise": 0, "rounding": 0.1, "days": 21, "minutes": 15, "metered": 1, "solar": 0}
VOLTS = 230
"""Of the source, on average."""
SOURCE_OHMS = "r1=0.00228 x1=0.0076 r0=0.00228 x0=0.0076"
"""Of a single feeder's source, which has a short-circuit power of 20 MVA."""
WANDER = 1.5
"""The standard deviation of the source, in volts."""
MEAN_KILOWATTS = 0.5
"""Of a home."""
SOLAR_KILOWATTS = 4
"""The usual peak of a home's panels."""
QUARTER_HOUR = 15
"""Minutes: the interval of real homes' loads."""


class Meters(NamedTuple):
    """A column a metered home, named by its number."""

    volts: pd.DataFrame
    kilowatts: pd.DataFrame
    kilovars: pd.DataFrame


def simulate(
    feeder: Feeder, scenario: Mapping[str, Any], seed: int, real: Array | None = None
) -> Meters:
    """Return a feeder's readings. Loads are drawn from any ``real`` quarter hours (rows, homes)."""
    rng = np.random.default_rng(seed)
    homes = len(feeder.homes)
    setting = {**DEFAULTS, **scenario}
    active, reactive, source = operation(rng, homes, setting, real)
    volts = voltages(feeder, active, reactive, source)
    # A meter reports the mean over its interval.
    merged = max(1, round(setting["minutes"] / 15))
    tables = [
        part[: len(part) // merged * merged].reshape(-1, merged, homes).mean(axis=1)
        for part in (volts, active, reactive)
    ]
    tables[0] = metered(rng, tables[0], setting)
    seen = np.sort(rng.permutation(homes)[: round(setting["metered"] * homes)])
    times = pd.date_range(
        "2025-01-06", periods=len(tables[0]), freq=pd.Timedelta(minutes=setting["minutes"])
    )
    return Meters(*(pd.DataFrame(table[:, seen].round(4), times, seen) for table in tables))


def operation(
    rng: np.random.Generator, homes: int, setting: Mapping[str, Any], real: Array | None
) -> tuple[Array, Array, Array]:
    """Return kW, kvar at a power factor of about 0.95, and the source's volts.

    Shapes: ``real`` (rows, homes); the results (rows, homes), (rows, homes) and (rows,).
    """
    minutes = min(setting["minutes"], 15)
    rows = round(setting["days"] * 1440 / minutes)
    if real is None or minutes < QUARTER_HOUR:
        active = household_loads(rng, rows, homes, minutes)
    else:
        if rows > len(real):
            raise InputError(f"the loads cover {len(real) / 96:g} days, and not {setting['days']}")
        real = real[
            :, real.mean(axis=0) < 4 * np.median(real.mean(axis=0))
        ]  # the rest are not homes
        start = 96 * rng.integers(1 + (len(real) - rows) // 96)
        active = real[start : start + rows, rng.choice(real.shape[1], homes, homes > real.shape[1])]
        active = active * MEAN_KILOWATTS / real.mean()
    reactive = active * (rng.uniform(0.2, 0.45, homes) + rng.normal(0, 0.1, active.shape))
    panels = SOLAR_KILOWATTS * (rng.random(homes) < setting["solar"]) * rng.uniform(0.6, 1.4, homes)
    active = active - np.outer(solar_output(rng, rows, minutes), panels)
    return active, reactive, VOLTS + WANDER * drift(rng, (rows,), 0.95 ** (minutes / 15))


def metered(rng: np.random.Generator, volts: Array, setting: Mapping[str, Any]) -> Array:
    """Return voltages (rows, homes) with the meters' noise and rounding."""
    volts = volts + rng.normal(0, setting["noise"], volts.shape)
    return np.round(volts / step) * step if (step := setting["rounding"]) else volts


def voltages(feeder: Feeder, active: Array, reactive: Array, source: Array) -> Array:
    """Return the homes' volts (rows, homes), for such powers and a source's volts (rows,)."""
    circuit = Circuit(f"basekv={VOLTS * 3**0.5 / 1000} {SOURCE_OHMS}")
    circuit.commands.append("Set MaxIterations=100 Tolerance=1e-6")  # some studies have no noise
    buses = circuit.add_feeder(feeder, "grid", "b")
    for home, (bus, phase) in enumerate(zip(buses, feeder.homes["phase"], strict=True)):
        circuit.add_meter(f"h{home}", bus, phase, "")
    return circuit.voltages(active, reactive, source / VOLTS)
