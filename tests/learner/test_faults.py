"""Gaps and wrong readings, what a user knows, and how far to trust the result."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from exports import BAD, NAMES, ROWS, SIZE, TIMES, codes, feeder, learn, spoilt
from problems import grounded, potentials
from scipy import optimize, stats

from laplearn import NetworkLearner
from laplearn._clean.cleaned import cleaned
from laplearn._stats.gaps import fitted
from laplearn._table import Piece

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning", "error::RuntimeWarning")
VOLTS, LOADS, LINES = feeder()
FAULTS = {
    "zero": ("zero", [40], lambda v: 0),
    "long outage": ("zero", slice(100, 600), lambda v: 0),
    "code": ("spike", [40, 41, 300], lambda v: 65535),
    "small spike": ("spike", [40], lambda v: v + 3),
    "stuck": ("stuck", slice(200, 230), lambda v: v[0]),
    "late scale": ("scale", slice(500, None), lambda v: v * 10),
    "early scale": ("scale", slice(550), lambda v: v / 1000),
    "half scale": ("scale", slice(400, None), lambda v: v * 3**0.5),
    "offset": ("level", slice(600, None), lambda v: v + 4),
    "unit": ("unit", slice(None), lambda v: v * 100),
    "clock": ("clock", slice(None), lambda v: np.roll(v, -1)),
    "summer time": ("clock", slice(400, None), lambda v: np.roll(v, 4)),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_costs_no_line(fault, seed):
    (kind, rows, spoil), (volts, _, lines) = FAULTS[fault], feeder(seed, memory=0.4 * seed)
    found, diagnostics = learn(spoilt(volts, rows, spoil(volts[BAD].to_numpy()[rows])))
    assert {entry["meter"] for entry in diagnostics["faults"]} == {BAD}
    worst = max(diagnostics["faults"], key=lambda entry: entry["count"])
    assert worst["kind"] == kind
    assert worst["count"] == pytest.approx(len(TIMES[rows]), rel=0.04)
    assert abs(pd.Timestamp(worst["first"]) - TIMES[rows][0]) <= pd.Timedelta("2h")
    assert found == lines


def test_cleaning_can_be_turned_off():
    found, diagnostics = learn(spoilt(VOLTS, [40], 0), clean=False)
    assert (diagnostics["faults"], found != LINES) == ([], True)


@pytest.mark.parametrize("period", [360, 2 * np.pi])
def test_angles_are_unwrapped(period):
    drift = np.cumsum(np.random.default_rng(0).normal(2, 1, (ROWS, 1)), axis=0)
    found, diagnostics = learn((VOLTS + drift) * period / 360 % period)
    assert {entry["kind"] for entry in diagnostics["faults"]} == {"wrapped"}
    assert found == LINES


def test_a_blackout_is_masked():
    table = VOLTS.copy()
    table[300:310] = np.random.default_rng(0).random((10, SIZE))
    found, diagnostics = learn(table)
    assert {(entry["kind"], entry["count"]) for entry in diagnostics["faults"]} == {("outage", 10)}
    assert found == LINES


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["normal", "t3", "lognormal", "chargers", "sag", "tap", "rounded"])
def test_nothing_real_is_repaired(kind, seed):
    rng, shape = np.random.default_rng(seed), (ROWS, SIZE)
    loads = {
        "t3": rng.standard_t(3, shape),
        "lognormal": rng.lognormal(0, 1, shape),
        "chargers": rng.normal(size=shape) + 25 * (rng.random(shape) < 0.002),
    }
    volts = feeder(seed, 0.9 * (kind == "rounded"), loads.get(kind))[0].to_numpy(copy=True)
    volts[200:203] *= 0.85 if kind == "sag" else 1
    volts[500:] *= 1.025 if kind == "tap" else 1
    assert cleaned(Piece(volts.round(1) if kind == "rounded" else volts)).findings == []


def test_the_em_algorithm_finds_the_maximum_likelihood():
    rows = potentials(grounded(0, 3), 200)
    rows[np.random.default_rng(0).random(rows.shape) < 0.2] = np.nan
    rows = rows[~np.isnan(rows).all(axis=1)]

    def unpack(values):
        lower = np.zeros((3, 3))
        lower[np.tril_indices(3)] = values[3:]
        return values[:3], lower @ lower.T

    def loss(values):
        (mean, covariance), present = unpack(values), ~np.isnan(rows)
        return -sum(
            stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)])
            .logpdf(rows[(present == seen).all(axis=1)][:, seen])
            .sum()
            for seen in np.unique(present, axis=0)
        )

    best = unpack(optimize.minimize(loss, [0, 0, 0, 1, 0, 1, 0, 0, 1]).x)[1]
    scatter, _ = fitted(rows, tol=1e-8)
    assert scatter.squares / scatter.count == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_gaps_in_nearly_every_row_and_a_late_meter(seed):
    volts, _, lines = feeder(seed, memory=0.3 * seed)
    gappy = volts.mask(np.random.default_rng(seed).random(volts.shape) < 0.2)
    assert learn(gappy)[0] == lines
    found, diagnostics = learn(spoilt(volts, slice(650), np.nan))
    assert found == lines
    assert diagnostics["meters"][NAMES.index(BAD)]["missing"] == 650


def test_a_dataframe_is_put_in_order_and_its_potentials_chosen():
    volts, loads, lines = feeder(memory=0.9)
    both = pd.concat([volts.add_suffix(" (V)"), loads.add_suffix(" (kW)")], axis=1)
    found, diagnostics = learn(pd.concat([both, both[:99]]).sample(frac=1, random_state=0))
    assert {frozenset(name[:-4] for name in line) for line in found} == lines
    assert (diagnostics["n_samples"], diagnostics["autocorrelation"] > 0.8) == (ROWS, True)


def test_injections_are_paired_by_time_whatever_their_signs():
    rng = np.random.default_rng(0)
    volts, loads, lines = feeder(loads=rng.normal(size=(ROWS, SIZE)) @ rng.random((SIZE, SIZE)))
    loads = (loads * rng.choice([-1, 1], SIZE))[50:].sample(frac=1, random_state=0)
    assert learn(volts[50:])[0] != lines
    assert learn(volts[50:], loads)[0] == lines


def test_injections_that_do_not_fit_are_set_aside():
    wrong = np.random.default_rng(1).normal(size=(ROWS, SIZE)) @ np.random.default_rng(2).normal(
        size=(SIZE, SIZE)
    )
    found, diagnostics = learn(VOLTS, pd.DataFrame(wrong, TIMES, NAMES))
    assert (found, "injections_unused" in codes(diagnostics)) == (LINES, True)
    assert "relative" in diagnostics["weight_unit"]


def test_differences_that_are_noise_are_used_as_asked_with_a_warning():
    slow = feeder(memory=0.99)[0] + np.random.default_rng(1).normal(0, 0.3, VOLTS.shape)
    for table in VOLTS, slow:
        found, diagnostics = learn(table, difference=True)
        assert "difference_unsuited" in codes(diagnostics)
        assert diagnostics["n_samples"] == len(table) - 1
        assert found


def test_many_slow_causes_are_differenced_away_unasked():
    rng = np.random.default_rng(0)
    slow = np.cumsum(rng.normal(0, 0.15, (ROWS, 5)), axis=0) @ rng.normal(size=(5, SIZE))
    volts, _, lines = feeder(loads=rng.normal(size=(ROWS, SIZE)) + slow)
    found, diagnostics = learn(volts)
    assert (found, diagnostics["time_filter"]) == (lines, 1)


@pytest.mark.slow
def test_firm_lines_are_true_where_the_model_is_wrong():
    hits, firm = [], []
    for seed in range(8):
        rng, truth = np.random.default_rng(seed), grounded(seed, 14)
        loads = rng.standard_t(4, (400, 14)) @ (np.eye(14) + 0.2 * rng.normal(size=(14, 14)))
        samples = np.linalg.solve(truth, loads.T).T + rng.normal(0, 0.3, (400, 14))
        edges = NetworkLearner().fit(samples).edges_
        hits += list(truth[edges["source"], edges["target"]] != 0)
        firm += list(edges["support"] >= 0.9)
    assert np.mean(hits) < 0.95 < np.mean(hits, where=firm)
    assert np.mean(firm) > 0.3


def test_the_verdict_gives_its_reason():
    assert learn(VOLTS)[1]["verdict"]["level"] == "good"
    verdict = learn(VOLTS[:11])[1]["verdict"]
    assert (verdict["level"] != "good", "too few rows" in verdict["reason"]) == (True, True)


def test_a_standing_flow_widens_the_intervals():
    errors = [NetworkLearner().fit(VOLTS - drop * np.arange(SIZE)).edges_ for drop in (0, 1)]
    assert ((errors[0]["std_error"] / errors[0]["weight"]) < 0.06).all()
    assert ((errors[1]["std_error"] / errors[1]["weight"]) > 0.13).all()


@pytest.mark.parametrize(
    ("month", "broken"), [("may", "ss12 ss14 ss15 ss16 ss17 ss29"), ("jul", "ss12 ss17")]
)
def test_keele(data_dir, month, broken):
    table = pd.read_csv(data_dir / f"measurements/keele/{month}.csv", index_col=0, parse_dates=True)
    found, diagnostics = learn(table)
    assert {one["meter"] for one in diagnostics["faults"] if one["count"] > 5000} == {
        *broken.split()
    }
    assert diagnostics["verdict"]["level"] == "poor"
    # The operator's list has unmeasured buses too. Meters joined through those alone are
    # neighbours.
    lines = nx.from_pandas_edgelist(pd.read_csv(data_dir / "measurements/keele/lines.csv"))
    meters = set().union(*found)
    true = {
        frozenset(pair)
        for pair in combinations(meters, 2)
        if nx.has_path(nx.restricted_view(lines, meters - {*pair}, []), *pair)
    }
    print(f"{month}: {len(found & true)} of {len(found)} lines join true neighbours")
    chance = len(true) / math.comb(len(meters), 2)
    assert stats.binomtest(len(found & true), len(found), chance, "greater").pvalue < 0.05
