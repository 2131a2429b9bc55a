"""A thousand meters on real feeders with real loads, behind one medium-voltage grid."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from laplearn._datasets.homes import drift
from laplearn._feeder.inputs.differences import changes_of
from laplearn._feeder.placing.place import place
from laplearn._io.record import Record
from laplearn._options import Wiring
from laplearn._table import Table
from laplearn_extras.feeders import networks, power_flow, scores


@cache
def british_district(data_dir, seed):
    """Return a function that places a district's meters, and gives the share that is right."""
    files = {name: data_dir / f"feeders/{name}.csv" for name in ("lines", "customers")}
    loads = pd.read_csv(data_dir / "feeders/homes_wh.csv").to_numpy(float)
    sizes = pd.read_csv(files["customers"], dtype=str).groupby("feeder").size()
    rng, volts, groups = np.random.default_rng(seed), [], []
    grid = 230 + 1.5 * drift(rng, (2016,), 0.95)
    for number, name in enumerate(rng.choice(sizes.index[sizes.between(25, 110)], 20)):
        feeder = networks.load({**files, "feeder": name})
        *powers, _ = power_flow.operation(rng, len(feeder.homes), power_flow.DEFAULTS, loads)
        volts.append(power_flow.voltages(feeder, *powers, grid))
        groups.append(feeder.homes["phase"] + 3 * number)
    readings = power_flow.metered(rng, np.hstack(volts), {"noise": 0.1, "rounding": 0.1})
    slots, table = np.arange(2016) % 96, Table(list(range(readings.shape[1])), list)

    def share_right():
        found = place(changes_of(readings, slots), slots, table, Record(), Wiring()).labels
        return scores.placed(found, np.concatenate(groups))["meters_right"] / len(found)

    return share_right


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4])
def test_meters_are_placed_on_their_transformer_and_phase(data_dir, seed):
    assert british_district(data_dir, seed)() >= 0.98
