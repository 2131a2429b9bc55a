"""The benchmark's contenders solve what they are said to, and its commands are really run."""

import numpy as np
import pytest
from problems import covariance, grounded, potentials

from laplearn import solve
from laplearn_extras.benchmark.commands import time_command
from laplearn_extras.benchmark.contenders import _clarabel
from laplearn_extras.benchmark.table import timings


def test_clarabel_is_given_the_stated_problem():
    s = covariance(0, 6, 40)
    assert _clarabel(s, 0.2)["objective"] == pytest.approx(solve(s, 0.2).objective, abs=1e-5)


@pytest.mark.slow
def test_a_table_is_timed_if_it_is_there(tmp_path):
    np.save(tmp_path / "here.npy", potentials(grounded(0, 5), 200, 0))
    rows = [
        {"case": name, **row}
        for name in ("here.npy", "absent.npy")
        for row in time_command({"task": "fit", "table": name, "repeats": 1}, str(tmp_path))
    ]
    table = timings(rows).values
    assert table["status"].tolist() == ["done", "done", "no_data"]
    assert table["n_nodes"][0] == 5
    assert table["ratio"][1] == pytest.approx(table["seconds"][1] / table["seconds"][0])


@pytest.mark.slow
def test_a_studys_time_is_split_between_its_fits_and_the_rest():
    ring = {"source": "grid", "rows": 2, "columns": 3, "grounding": {"shift": 1}}
    config = {"seeds": 2, "methods": {"chow-liu": {}}, "networks": {"ring": ring}}
    whole, outside = time_command({"task": "study", "config": config}, None)
    assert 0 < outside["seconds"] < whole["seconds"]


@pytest.mark.slow
@pytest.mark.parametrize("long", [False, True])
def test_a_command_is_timed_beside_pandas(long):
    case = {"task": "wait", "simulate": {"nodes": 5, "samples": 200}, "long": long, "repeats": 1}
    table = timings([{"case": "one", **row} for row in time_command(case, None)]).values
    assert table["contender"].tolist() == ["laplearn fit", "pandas"]
    assert table["ours_over"][1] == pytest.approx(table["seconds"][0] / table["seconds"][1])
