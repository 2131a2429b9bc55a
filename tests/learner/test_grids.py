"""Grids with real weights, which the sparse search learns."""

import json
import os
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from grids import angles, draw, f_score, injections, lattice, lines_of, true_lines
from scipy import sparse

from lapcore.lowlevel import Problem, Symmetric, descend
from laplearn import NetworkLearner
from laplearn._cli.main import main
from laplearn._mesh.sparse.resistance import effective_resistances
from laplearn_study.fit.methods.ours import l1_ebic

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning")
SMALL, WIDE = lattice(6), lattice(22)
APART = [row * 22 + column for row in range(1, 21, 2) for column in range(2, 20, 4)]


def codes(learner):
    return {warning["code"] for warning in learner.diagnostics_["warnings"]}


def firm(learner):
    return learner.edges_[learner.edges_["support"] >= 0.9]


@pytest.fixture
def only_sparse(monkeypatch):
    """Treat a table of over 400 nodes as one of over 5,000."""
    for module in ("_mesh.sparse_route", "_mesh.result", "_analyses.mesh", "_report.fit"):
        monkeypatch.setattr(f"laplearn.{module}.MOST_DENSE", 400)


@pytest.mark.parametrize(
    "kinds",
    [
        {},
        {"spread": 1},
        {"memory": 0.9},
        {"silent": APART},
        {"spread": 1, "memory": 0.9, "silent": APART},
    ],
    ids=" ".join,
)
def test_a_wide_grid_is_found_whatever_its_injections(kinds):
    learner = NetworkLearner().fit(draw(WIDE, 800, **kinds))
    assert f_score(learner.edges_, WIDE) > 0.98
    assert learner.diagnostics_["verdict"]["level"] == "good"
    assert set(learner.diagnostics_["silent"]) == set(kinds.get("silent", ()))


def test_silent_nodes_in_parallel_or_with_a_distant_line_are_found():
    """Ten pairs of new nodes each join the same three buses, and five silent ones reach far."""
    weights = sparse.lil_array(sparse.block_diag([-sparse.triu(WIDE, 1), np.zeros((20, 20))]))
    for twin in range(20):
        bus = 22 * 2 * (twin // 2) + 8
        weights[[bus, bus + 2, bus + 23], 484 + twin] = [
            30 + 5 * (twin % 2),
            20,
            10 + 3 * (twin % 2),
        ]
    for node in APART[:25:5]:
        weights[node, 483 - node] = 0.3
    weights = sparse.csr_array(weights + weights.T)
    grid = sparse.diags_array(weights.sum(axis=1) + 50 * np.eye(504)[0]) - weights
    silent = {*APART, *range(484, 504)}
    learner = NetworkLearner().fit(draw(grid, 800, silent=silent))
    assert set(learner.diagnostics_["silent"]) == silent
    assert lines_of(firm(learner)) <= true_lines(grid)
    assert not {line for line in lines_of(learner.edges_) if min(line) >= 484}


def test_effective_resistances_are_those_of_the_dense_inverse():
    grid = lattice(45)
    first, second = np.random.default_rng(0).integers(45**2, size=(2, 5000))
    inverse = np.linalg.inv(grid.toarray())
    expected = inverse[first, first] + inverse[second, second] - 2 * inverse[first, second]
    found = effective_resistances(Symmetric.of(grid), first, second)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-12)


def test_weights_are_those_of_the_exact_solver_and_intervals_hold():
    samples = draw(WIDE, 800)
    learner = NetworkLearner().fit(samples)
    edges, lines = learner.edges_, learner.laplacian_ != 0
    problem = Problem(np.cov(samples.T), 0.0, np.ones(484), lines, nonpositive=True)
    exact = -descend(problem, None, 1e-8, 200).laplacian.dense()[edges["source"], edges["target"]]
    assert np.median(np.abs(edges["weight"] / exact - 1)) < 0.01
    true = -WIDE[edges["source"].to_numpy(), edges["target"].to_numpy()]
    assert 0.9 < np.mean(np.abs(edges["weight"] - true) < 1.96 * edges["std_error"]) < 0.99


def test_common_loads_are_allowed_for():
    rng = np.random.default_rng(1)
    common = rng.normal(size=(800, 8)) @ rng.uniform(-1, 1, (8, 484))
    learner = NetworkLearner().fit(angles(WIDE, injections(484, 800) + common))
    assert f_score(learner.edges_, WIDE) > 0.98
    assert learner.diagnostics_["extras"]["common_swings"] == 8


def test_gaps_and_spikes_in_a_wide_table(only_sparse):
    samples, rng = draw(WIDE, 800), np.random.default_rng(2)
    samples[rng.random(samples.shape) < 0.01] = np.nan
    samples[[5, 90, 300], [17, 200, 411]] += 500
    learner = NetworkLearner().fit(samples)
    assert f_score(learner.edges_, WIDE) > 0.98
    assert {fault["meter"] for fault in learner.diagnostics_["faults"]} == {17, 200, 411}


def test_options_work_on_a_wide_table(only_sparse):
    injected = 3 * injections(484, 800)
    samples = angles(WIDE, injected)
    allowed = true_lines(WIDE @ WIDE)
    within = NetworkLearner(candidates=allowed).fit(samples, injections=injected)
    assert lines_of(within.edges_) <= allowed
    assert sparse.issparse(within.laplacian_)
    assert abs(within.laplacian_ - WIDE).sum() < 0.05 * abs(WIDE).sum()
    assert len(NetworkLearner(radial=True).fit(samples).edges_) == 483

    moved = np.c_[samples, np.zeros(800)] + np.random.default_rng(0).normal(size=(800, 1))
    learner = NetworkLearner(reference=484, difference=True).fit(moved.cumsum(axis=0))
    assert f_score(learner.edges_, WIDE) > 0.99
    assert pickle.loads(pickle.dumps(learner)).score(moved.cumsum(axis=0)) > learner.score(
        2 * moved.cumsum(axis=0)
    )


def test_under_noise_that_is_not_modelled_no_false_line_is_firm(only_sparse):
    samples = draw(WIDE, 800)
    learner = NetworkLearner().fit(
        samples + np.random.default_rng(3).normal(0, 0.003, samples.shape)
    )
    assert "noise_unmodelled" in codes(learner)
    assert lines_of(learner.edges_) - true_lines(WIDE)
    assert lines_of(firm(learner)) <= true_lines(WIDE)


def test_a_wide_table_that_spans_a_change_is_told():
    opened = WIDE.tolil()
    first, second = max(true_lines(WIDE), key=lambda line: (line[1] - line[0], -WIDE[line]))
    weight = -opened[first, second]
    opened[np.ix_([first, second], [first, second])] -= weight * np.array([[1, -1], [-1, 1]])
    table = np.r_[draw(WIDE, 400), draw(sparse.csr_array(opened), 400, seed=1)]
    assert "spans_change" in codes(NetworkLearner().fit(table))


def test_a_wide_table_of_pure_noise_has_no_lines():
    assert NetworkLearner().fit(np.random.default_rng(0).normal(size=(300, 450))).edges_.empty


def test_a_covariance_serves_the_sparse_search():
    learner = NetworkLearner().fit_covariance(np.cov(draw(WIDE, 800, silent=APART).T), 800)
    assert f_score(learner.edges_, WIDE) > 0.98
    assert set(learner.diagnostics_["silent"]) == set(APART)


def test_the_report_of_a_huge_network_is_short(only_sparse, tmp_path, monkeypatch):
    monkeypatch.setattr("laplearn._report.fit.MOST_SHOWN", 20)
    pd.DataFrame(draw(WIDE, 150)).add_prefix("b").to_csv(tmp_path / "y.csv", index=False)
    assert main(["fit", str(tmp_path / "y.csv"), "--out", str(tmp_path / "out")]) == 0
    assert len(pd.read_csv(tmp_path / "out/edges.csv")) > 500
    assert (tmp_path / "out/report.html").read_text().count("<tr") < 30


@pytest.mark.slow
def test_a_large_grid_needs_no_square_array():
    truth = lattice(78)
    samples = draw(truth, 400)
    tracemalloc.start()
    learner = NetworkLearner().fit(samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert f_score(learner.edges_, truth) > 0.99
    assert peak < 8 * 78**4


def test_lines_at_a_silent_leaf_are_not_firm_and_the_verdict_says_why():
    learner = NetworkLearner().fit(np.c_[(samples := draw(SMALL, 500)), samples[:, 14]])
    assert not any(14 in line for line in lines_of(firm(learner)))
    assert "either of two merged columns" in learner.diagnostics_["verdict"]["reason"]


def test_silent_nodes_that_touch_are_found_and_no_firm_line_is_false():
    learner = NetworkLearner().fit(draw(SMALL, 800, silent=[8, 9, 20, 21]))
    assert learner.diagnostics_["silent"] == [8, 9, 20, 21]
    assert f_score(learner.edges_, SMALL) > 0.95
    assert lines_of(firm(learner)) <= true_lines(SMALL)


def test_exact_injections_of_low_rank_give_the_weights():
    injected = injections(36, 500, silent=[8, 20])
    injected[:, 1::2] = injected[:, [1]] * np.linspace(0.5, 2, 18)
    learner = NetworkLearner().fit(angles(SMALL, injected), injections=injected)
    assert "injections_unused" not in codes(learner)
    assert learner.laplacian_ == pytest.approx(SMALL.toarray(), abs=0.05)


def diverged(table):
    rng = np.random.default_rng(1)
    table[::50, :-1] = rng.normal(size=(20, 36)) * 10 ** rng.uniform(1, 8, (20, 1))


def frozen(table):
    table[200:] = table[199]


def radians_midway(table):
    table[300:] = np.radians(table[300:])


def radians_in_some(table):
    table[:, [9, 22, 27]] *= np.pi / 180


def from_the_mean(table):
    table -= table.mean(axis=1, keepdims=True)


@pytest.mark.parametrize(
    "fault", [diverged, frozen, radians_midway, radians_in_some, from_the_mean]
)
def test_faults_of_angles_are_named_and_mended(fault):
    fault(table := np.c_[draw(SMALL, 1000), np.zeros(1000)])
    learner = NetworkLearner().fit(table)
    assert f_score(learner.edges_, SMALL) == 1
    assert codes(learner) & {"faulty_readings", "mean_reference"}


@pytest.mark.parametrize("seed", range(20))
def test_a_calm_node_beside_the_slack_is_not_taken_for_radians(seed):
    truth = lattice(4, seed).toarray()
    truth[0, 0] += 10 ** (2 + seed / 12)
    assert not NetworkLearner().fit(draw(truth, 200, seed)).diagnostics_["faults"]


@pytest.mark.parametrize("style", ["late header", "single quotes"])
def test_headers_of_phasor_loggers(style, tmp_path):
    table = pd.DataFrame(draw(SMALL, 300)).add_prefix("bus ")
    head, *rows = table.to_csv(index=False).splitlines()
    lines = [*rows[:2], head, *rows[2:]]
    if style == "single quotes":
        lines = [" ".join(f"'{name}'" for name in table), *(row.replace(",", " ") for row in rows)]
    (tmp_path / "y.txt").write_text("\n".join(lines) + "\n")
    assert main(["fit", str(tmp_path / "y.txt"), "--out", str(tmp_path / "out")]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["nodes"], summary["n_samples"]) == (list(table), 300)


def test_the_l1_option_chooses_well_where_weights_span_decades():
    samples, fresh = draw(SMALL, 300), draw(SMALL, 300, seed=1)
    chosen = NetworkLearner(method="l1").fit(samples)
    assert f_score(chosen.edges_, SMALL) > 0.7
    assert np.array_equal(chosen.laplacian_ != 0, l1_ebic(samples) != 0)
    unpenalised = NetworkLearner(method="l1", lam=0).fit(samples).score(fresh)
    assert NetworkLearner(method="l1", lam="cv").fit(samples).score(fresh) > unpenalised - 0.5


@pytest.mark.parametrize(
    ("name", "least"),
    [("grid2op_14", 0.88), ("grid2op_118", 0.88), ("rts_gmlc", 0.75), ("simbench_hv", 0.69)],
)
def test_other_peoples_series(name, least, tmp_path):
    folder = Path(os.environ.get("LAPLEARN_DATA_DIR", "absent"), "grids", name)
    if not folder.exists():
        pytest.skip("set LAPLEARN_DATA_DIR to a folder with the third-party data")
    assert main(["fit", str(folder / "samples.csv.xz"), "--out", str(tmp_path)]) == 0
    slack = set(json.loads((tmp_path / "summary.json").read_text())["reference"])
    edges = pd.read_csv(tmp_path / "edges.csv")
    found, held, truth = (
        {line for line in map(frozenset, lines_of(table)) if not line & slack}
        for table in (edges, edges[edges["support"] >= 0.9], pd.read_csv(folder / "truth.csv"))
    )
    assert 2 * len(found & truth) / (len(found) + len(truth)) >= least
    assert len(held & truth) >= 0.95 * len(held)
