"""The homes' loads and meters, and the power flow of a single feeder.

That flow is power-grid-model's, so that model.dss is not checked by the engine that runs it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import power_grid_model as pgm
from power_grid_model.errors import PowerGridError

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn.lowlevel.datasets import drift, household_loads, solar_output
from laplearn_extras.feeders.networks import IMPEDANCES, Feeder

DEFAULTS = {"noise": 0, "rounding": 0.1, "days": 21, "minutes": 15, "metered": 1, "solar": 0}
VOLTS = 230
"""Of the source, on average."""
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

    Shapes: ``real`` (rows, homes); the result (rows, homes) and (rows, homes) and (rows,).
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
    """Return each home's voltage to the neutral, a row a moment.

    Shapes: ``active``, ``reactive`` and the result (rows, homes); ``source`` (rows,).
    """
    lines = feeder.lines
    homes = feeder.homes
    (rows, count) = active.shape
    buses = len(lines) + 1
    ids = np.split(np.arange(2 * buses + count), [buses, 2 * buses - 1, 2 * buses])

    def table(dataset: str, kind: str, shape: Any, **columns: Any) -> Any:
        array = pgm.initialize_array(pgm.DatasetType[dataset], pgm.ComponentType[kind], shape)
        for name, values in columns.items():
            array[name] = values
        return array

    closed = {"from_status": 1, "to_status": 1, "c1": 0, "tan1": 0, "c0": 0, "tan0": 0}
    ends = {"from_node": lines["source"], "to_node": lines["target"]}
    inputs: dict[str, dict[str, Any]] = {
        "node": {"id": ids[0], "u_rated": VOLTS * 3**0.5},
        "line": {"id": ids[1], **ends, **closed, **{name: lines[name] for name in IMPEDANCES}},
        "source": {"id": ids[2], "node": 0, "status": 1, "u_ref": 1, "sk": 2e7, "rx_ratio": 0.3},
        "asym_load": {
            "id": ids[3],
            "node": homes["bus"],
            "status": 1,
            "type": pgm.LoadGenType.const_power,
        },
    }
    on_phase = 1000 * np.eye(3)[homes["phase"]]
    powers = {
        "p_specified": active[:, :, None] * on_phase,
        "q_specified": reactive[:, :, None] * on_phase,
    }
    model: Any = pgm.PowerGridModel(
        {
            pgm.ComponentType[kind]: table("input", kind, len(columns["id"]), **columns)
            for kind, columns in inputs.items()
        }
    )
    update = {
        "asym_load": table("update", "asym_load", (rows, count), id=ids[3], **powers),
        "source": table("update", "source", (rows, 1), id=ids[2], u_ref=source[:, None] / VOLTS),
    }
    try:
        result = model.calculate_power_flow(
            symmetric=False, update_data=update, calculation_method="iterative_current",
            error_tolerance=1e-7, max_iterations=200, output_component_types={"node": ["u"]},
        )  # fmt: skip
    except PowerGridError:
        raise InputError("the feeder cannot carry these loads: its power flow diverges") from None
    return result["node"]["u"][:, homes["bus"], homes["phase"]]
