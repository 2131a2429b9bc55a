"""Streets as a utility meters them, by OpenDSS, with the truth about each home's voltage rise.

A street has a transformer on a medium-voltage grid, solar panels, and a source that follows the
region's load and sun and has a tap changer.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from lapcore.lowlevel import Array, Mask
from laplearn.lowlevel.datasets import drift, household_loads, solar_output
from laplearn_extras.feeders import networks, power_flow
from laplearn_extras.feeders.circuit import Circuit
from laplearn_extras.feeders.networks import Feeder

QUARTER_HOURS = 96
"""Of a day."""
REGION_HOMES = 200
"""The homes of the region, whose load the source follows."""
WEATHER = 0.15
"""The standard deviation of the factor by which all homes' loads move together."""
SOURCE_BY_LOAD = -0.012
"""Per unit, for twice the region's mean load."""
SOURCE_BY_SUN = 0.04
"""Per unit, in full sun, if all homes have panels."""
TAP = 0.0125
"""Per unit, of one step of the tap changer."""
DEAD_BAND = 0.009
"""Per unit, within which it rests."""
SUNNY = 0.4
"""Of the panels' peak, from which an hour is sunny."""
ALONE_KW = 5
"""The solar with which one home's rise is measured."""
TOGETHER_KW = 2
"""The solar on every home, with which the street's rise is measured."""
LIMIT = 253
"""The volts to which solar may raise a home."""
ALLOWANCE = 0.1
"""The volts by which another home may rise, if it is at the limit already."""
WINTER_LOAD = 1.4
"""January's loads over May's."""
AT_DEFAULT = 0.9
"""The share of the phases that stand at A, in a record that is mostly a default."""
BRANCH_METERS = 8
"""About so many are on a branch that is recorded wrongly."""
WRONG_PHASE = 0.1
"""The share of the record's phases that is wrong, where its errors are scattered."""
WRONG_TRANSFORMER = 0.04
"""The share of the record's transformers that is wrong, where its errors are scattered."""
MOST_HOMES = 45
"""Of a bundled feeder that a street may use."""
LINK_OHMS = (0.006, 0.002, 0.024, 0.008)
"""The sequence impedances of a link that is left closed."""


@dataclass(frozen=True, kw_only=True)
class Condition:
    """How a street is built, metered and recorded."""

    minutes: int = 30
    days: float = 21
    step: float = 0.1
    gain: float = 0.002
    """The standard deviation of the meters' gains."""
    metered: float = 1
    solar: float = 0.3
    power: str = "PQ"
    has_three_phase_homes: bool = False
    transformers: int = 1
    has_loop: bool = False
    record: str = "scattered"
    """Its errors: scattered, crossed, moved or default. Or none, for no record."""
    level: float = 1
    """The source's usual voltage, per unit of 240 V."""
    is_winter: bool = False
    """Whether the readings are January's. The truth is May's all the same."""
    offline: int = 0
    """So many of the weakest homes send no voltage after two days."""


_UTILITY = Condition(step=1, metered=0.7, power="P")
CONDITIONS = {
    "lab": Condition(minutes=15, gain=0, solar=0),
    "full": Condition(),
    "uk": Condition(metered=0.7, power="P"),
    "half": Condition(metered=0.5),
    "utility": _UTILITY,
    "week": Condition(minutes=60, days=7, step=0.5, metered=0.8, power="P"),
    "volts": Condition(step=0.5, metered=0.8, power=""),
    "three_phase": Condition(step=1, metered=0.8, power="P", has_three_phase_homes=True),
    "no_record": replace(_UTILITY, record="none"),
    "crossed": Condition(record="crossed"),
    "district": Condition(transformers=3),
    "moved": Condition(transformers=3, record="moved"),
    "loop": Condition(has_loop=True),
    "high": Condition(level=1.02),
    "winter": Condition(level=1.015, is_winter=True),
    "offline": Condition(level=1.01, offline=3),
    "default_phase": Condition(record="default"),
}


class Street(NamedTuple):
    volts: pd.DataFrame
    kilowatts: pd.DataFrame
    kilovars: pd.DataFrame
    truth: pd.DataFrame
    """By meter: its home, phase and transformer, `volts_per_kw`, `street_volts_per_kw`, and its
    `hosting_kw`: the solar that its home can add before any metered home passes the limit."""
    record: pd.DataFrame
    branches: Mask
    """The meters below each true line, shape (meters, lines)."""


class _Network(NamedTuple):
    circuit: Circuit
    meters: pd.DataFrame
    branches: Mask


def survey_street(condition: Condition, seed: int) -> Street:
    """Return a street's readings, its truth and its record."""
    rng = np.random.default_rng(seed)
    network = _network(condition, rng)
    rows = round(condition.days * QUARTER_HOURS)
    sun = solar_output(rng, rows)
    weather = 1 + WEATHER * drift(rng, (rows, 1), 0.9)

    def operated(sun: Array, weather: Array, rng: np.random.Generator) -> tuple[Array, ...]:
        """Return the volts, kW and kvar (rows, meters) in this sun (rows,) and weather."""
        powers = _powers(network.meters, condition, sun, weather, rng)
        source = _source(condition, sun, weather, rng)
        return network.circuit.voltages(*powers, source), *powers

    same_homes = deepcopy(rng)
    volts, kilowatts, kilovars = operated(sun, weather, rng)
    homes = network.meters["home"]
    seen_homes = rng.permutation(homes.unique())[: round(condition.metered * homes.nunique())]
    is_seen = homes.isin(seen_homes).to_numpy()
    alone, together = _rises(network, is_seen, kilowatts.mean(axis=0), kilovars.mean(axis=0))
    high = np.quantile(volts[sun > SUNNY], 0.99, axis=0)
    truth = network.meters[is_seen].assign(
        volts_per_kw=alone.diagonal()[is_seen],
        street_volts_per_kw=together[is_seen],
        hosting_kw=_hosting(alone[np.ix_(is_seen, is_seen)], high[is_seen], homes[is_seen]),
    )
    if condition.is_winter:
        volts, kilowatts, kilovars = operated(_in_winter(sun), WINTER_LOAD * weather, same_homes)

    merged = condition.minutes // power_flow.QUARTER_HOUR
    start = "2025-01-06" if condition.is_winter else "2025-05-12"
    times = pd.date_range(start, periods=rows // merged, freq=f"{condition.minutes}min")

    def read(values: Array) -> pd.DataFrame:
        means = values[: len(times) * merged, is_seen].reshape(len(times), merged, -1).mean(axis=1)
        return pd.DataFrame(means, times, truth.index)

    readings = read(volts) * rng.normal(1, condition.gain, len(truth))
    readings[:] = power_flow.metered(
        rng, readings.to_numpy(), {"noise": 0.05, "rounding": condition.step}
    )
    weakest = truth.nsmallest(condition.offline, "hosting_kw").index
    readings.loc[times[0] + pd.Timedelta(days=2) :, weakest] = np.nan
    branches = network.branches[is_seen]
    record = _record(truth, branches, condition, rng)
    return Street(readings, read(kilowatts), read(kilovars), truth, record, branches)


def _network(condition: Condition, rng: np.random.Generator) -> _Network:
    """Return transformers with two of pandapower's feeders each."""
    small = [feeder for feeder in networks.bundled().values() if len(feeder.homes) <= MOST_HOMES]
    circuit = Circuit("basekv=20 MVAsc3=60 MVAsc1=60 x1r1=1.5 x0r0=1.5")
    meters = []
    paths = []
    for number in range(1, condition.transformers + 1):
        transformer = f"T{number}"
        circuit.add_transformer(transformer, "kvs=[20 0.416] kvas=[400 400] xhl=3.8 %loadloss=1.3")
        far_ends = []
        for side, choice in zip("ab", rng.choice(len(small), 2, replace=False), strict=True):
            feeder = small[choice]
            buses = circuit.add_feeder(feeder, transformer, f"{transformer}{side}")
            far_ends.append(buses[(feeder.paths() @ feeder.resistances).argmax()])
            channels = _channels(feeder, f"{transformer}{side}", condition, rng)
            for meter, _, place, phase in channels.itertuples():
                circuit.add_meter(meter, buses[place], "ABC".index(phase), transformer)
            meters.append(channels.assign(transformer=transformer))
            paths.append(feeder.paths()[channels["place"]])
        if condition.has_loop:
            circuit.add_line(far_ends[0], far_ends[1], LINK_OHMS, name=f"{transformer}link")
    table = pd.concat(meters).drop(columns="place")
    return _Network(circuit, table, block_diag(*paths).astype(bool))


def _channels(
    feeder: Feeder, stem: str, condition: Condition, rng: np.random.Generator
) -> pd.DataFrame:
    """Return, by meter, the home, its place among the feeder's, and the phase."""
    rows: dict[str, tuple[str, int, str]] = {}
    for place in range(len(feeder.homes)):
        home = f"{stem}h{place}"
        phases = rng.permutation(list("ABC"))
        if condition.has_three_phase_homes:
            rows |= {f"{home}_L{k}": (home, place, phase) for k, phase in enumerate(phases, 1)}
        else:
            rows[home] = home, place, phases[0]
    return pd.DataFrame(rows.values(), list(rows), ["home", "place", "phase"])


def _powers(
    meters: pd.DataFrame, condition: Condition, sun: Array, weather: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return kW and kvar (rows, meters), in this ``sun`` (rows,) and ``weather`` (rows, 1)."""
    homes = pd.factorize(meters["home"])[0]
    count = homes.max() + 1
    channels = np.bincount(homes)[homes]
    loads = household_loads(rng, len(sun), len(homes)) / channels
    if condition.has_three_phase_homes:  # some appliances draw on all three
        loads = 0.6 * loads + 0.4 * household_loads(rng, len(sun), count)[:, homes] / channels
    loads *= weather
    peaks = rng.uniform(3, 6, count) * (rng.random(count) < condition.solar)
    panels = np.outer(sun, peaks) * rng.normal(1, 0.05, (len(sun), count))
    # Large loads are resistive, and inverters run at a power factor of 1.
    kilovars = loads.clip(None, 1) * rng.uniform(0.15, 0.45, len(homes))
    return loads - panels[:, homes] / channels, kilovars * rng.normal(1, 0.3, loads.shape)


def _source(condition: Condition, sun: Array, weather: Array, rng: np.random.Generator) -> Array:
    """Return the source's per unit (rows,), in this ``sun`` (rows,) and ``weather`` (rows, 1)."""
    region = (household_loads(rng, len(sun), REGION_HOMES) * weather).mean(axis=1)
    following = (
        SOURCE_BY_LOAD * (region / region.mean() - 1) + SOURCE_BY_SUN * condition.solar * sun
    )
    regulated = 0.015 * drift(rng, sun.shape, 0.98)
    for row in range(len(sun)):
        if abs(regulated[row]) > DEAD_BAND:
            regulated[row:] -= TAP * np.sign(regulated[row])
    return condition.level * (1 + following + regulated + 0.005 * drift(rng, sun.shape, 0.97))


def _rises(
    network: _Network, is_seen: Mask, kilowatts: Array, kilovars: Array
) -> tuple[Array, Array]:
    """Return the volts a kW with solar on each meter's home alone, and on all that are seen.

    The first has a row for each meter with solar, and the shape (meters, meters). The homes' mean
    powers, the mask and the second have the shape (meters,).
    """
    homes = pd.factorize(network.meters["home"])[0]
    shares = np.eye(homes.max() + 1)[:, homes] / np.bincount(homes)[homes]
    solar = np.vstack([ALONE_KW * shares, TOGETHER_KW * shares.sum(axis=0) * is_seen, 0 * kilovars])
    volts = network.circuit.voltages(kilowatts - solar, kilovars + 0 * solar)
    *alone, together, _ = volts - volts[-1]
    return np.array(alone)[homes] / ALONE_KW, together / TOGETHER_KW


def _hosting(rises: Array, high: Array, homes: pd.Series) -> Array:
    """Return the kW (meters,) that each home can add, from `_rises` (meters, meters)."""
    is_another = homes.to_numpy()[:, None] != homes.to_numpy()
    headroom = np.maximum(LIMIT - high, ALLOWANCE * is_another)
    return np.where(rises > 0, headroom / rises.clip(1e-12), np.inf).min(axis=1)


def _in_winter(sun: Array) -> Array:
    """Return the sun (rows,) of days that are half as long, and a third as bright."""
    from_noon = np.arange(len(sun)) % QUARTER_HOURS - QUARTER_HOURS // 2
    in_may = (np.arange(len(sun)) + from_noon).clip(0, len(sun) - 1)
    return np.where(np.abs(from_noon) < QUARTER_HOURS // 4, sun[in_may] / 3, 0)


def _record(
    truth: pd.DataFrame, branches: Mask, condition: Condition, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the record, with errors that are scattered or cover one of (meters, branches)."""
    record = truth[["phase", "transformer"]].copy()
    wrong = {
        "phase": rng.random(len(truth)) < WRONG_PHASE,
        "transformer": rng.random(len(truth)) < WRONG_TRANSFORMER,
    }
    if condition.record in ("crossed", "moved"):
        misfits = np.abs(branches.sum(axis=0) - BRANCH_METERS) + rng.random(branches.shape[1])
        column = "phase" if condition.record == "crossed" else "transformer"
        wrong = {column: branches[:, misfits.argmin()]}
    for column, is_wrong in wrong.items():
        labels = sorted(set(truth[column]))
        following = dict(zip(labels, np.roll(labels, -1), strict=True))
        record.loc[is_wrong, column] = truth[column].map(following)
    if condition.record == "default":
        record.loc[rng.random(len(truth)) < AT_DEFAULT, "phase"] = "A"
    if condition.record == "none":
        return record[[]]
    # Nobody knows how a three-phase meter was wired.
    return record.drop(columns="phase") if condition.has_three_phase_homes else record
