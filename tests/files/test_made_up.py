"""Readings on straight lines are masked, and real ones never are."""

import numpy as np
import pytest
from layouts import POWER, VOLTS
from problems import f_score, grounded, potentials

from laplearn import FeederLearner, NetworkLearner
from laplearn._clean.interpolated import interpolated

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning")
ROWS = 2000


def walk(seed, step):
    """Voltages that move by about 0.5 V a row, rounded to a step."""
    rng = np.random.default_rng(seed)
    readings = 230 + rng.normal(0, 0.1, (ROWS, 4)).cumsum(axis=0) + rng.normal(0, 0.5, (ROWS, 4))
    return (readings / step).round() * step if step else readings


def filled(readings, kept, decimals):
    """The readings, with the first meter's drawn as lines between the rows that are kept."""
    drawn = readings.copy()
    drawn[:, 0] = np.interp(np.arange(ROWS), kept, readings[kept, 0])
    return drawn if decimals is None else drawn.round(decimals)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("step", "decimals"), [(0, None), (0.001, 3), (0.1, 3), (0.1, 1)])
def test_a_line_across_an_outage(seed, step, decimals):
    readings = walk(seed, step)
    readings[600:, 0] += 3
    made_up = interpolated(filled(readings, np.r_[:500, 600:ROWS], decimals))
    assert made_up[500:600, 0].all()
    assert made_up.sum() <= 106


@pytest.mark.parametrize("interval", [2, 4, 12])
@pytest.mark.parametrize(("step", "decimals"), [(0, None), (0.1, 3), (0.1, 1)])
def test_a_slow_logger(interval, step, decimals):
    if (interval, decimals) == (12, 1):
        interval = 3  # over longer intervals, most bends are under the rounding
    made_up = interpolated(filled(walk(0, step), np.arange(0, ROWS, interval), decimals))
    is_real = np.arange(ROWS) % interval == 0
    assert made_up[~is_real, 0].mean() > 0.98
    assert made_up[is_real, 0].mean() < 0.1
    assert not made_up[:, 1:].any()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("step", [0, 0.01, 0.1, 0.5, 1])
def test_real_readings_are_left_alone(seed, step):
    rng, hours = np.random.default_rng(seed), np.arange(ROWS)[:, None] / 4
    by_day = 0.03 + 0.5 * np.sin(np.pi * hours / 24) ** 2
    calm_nights = 230 + 2 * np.sin(np.pi * hours / 12) + by_day * rng.normal(size=(ROWS, 4))
    held = walk(seed, 0)[np.arange(ROWS) // 4 * 4]
    readings = np.c_[walk(seed, 0), calm_nights, held]
    assert not interpolated((readings / step).round() * step if step else readings).any()


def test_slow_loggers_draw_no_false_lines():
    truth = grounded(0, 15)
    readings = potentials(truth, ROWS)
    for node in 2, 7, 11:
        readings[:, node] = np.interp(np.arange(ROWS), np.arange(0, ROWS, 4), readings[::4, node])
    learner = NetworkLearner().fit(readings.round(4))
    assert {fault["meter"] for fault in learner.diagnostics_["faults"]} == {2, 7, 11}
    assert f_score(learner.laplacian_, truth) == 1


def test_a_table_that_was_resampled_whole_gives_the_real_rows_result():
    real = FeederLearner().fit(VOLTS).meters_
    resampled = FeederLearner().fit(VOLTS.resample("5min").interpolate()).meters_
    assert list(resampled["group"]) == list(real["group"])


@pytest.mark.parametrize("drawn", ["volts", "power"])
def test_an_outage_drawn_as_a_line_gives_the_ohms_of_the_gap(drawn):
    tables = {"volts": VOLTS.copy(), "power": POWER.copy()}
    tables[drawn].iloc[100:300, 3] = np.nan
    expected = FeederLearner().fit(tables["volts"], power=tables["power"]).meters_
    tables[drawn] = tables[drawn].interpolate().round(4)
    found = FeederLearner().fit(tables["volts"], power=tables["power"]).meters_
    np.testing.assert_allclose(
        found["resistance_to_source"], expected["resistance_to_source"], rtol=0.02
    )
