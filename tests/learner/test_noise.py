"""Meter noise and rounding: the moves that rewire blurred lines, and the shared rounding errors."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from problems import f_score, grounded, potentials

from lapcore._edge_basis import EdgeBasis
from laplearn import NetworkLearner
from laplearn._mesh.model.components import MeterNoise
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.search.rewiring import rewire
from laplearn._stats.moments import measure
from laplearn_study.fit.methods.baselines import chow_liu, variance_mst

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning", "error::RuntimeWarning")
SIZE = 8
CHAIN = [(i, i + 1) for i in range(SIZE - 1)]


def model_of(pairs, ground=0):
    """Unit lines, but for a short one between the nodes 3 and 4."""
    basis = EdgeBasis(SIZE, *np.array(pairs).T)
    weights = [8 if {i, j} == {3, 4} else 1 for i, j in pairs]
    coordinates = np.r_[np.arange(SIZE) == ground, weights].astype(float)
    return NetworkModel(
        basis, coordinates, noise=MeterNoise(np.array([0, 0.02])), sparse_shunts=True
    )


def exact_data(model, count=20_000):
    inverse = np.linalg.inv(model.basis.matrix(model.coordinates).dense())
    covariance = inverse @ inverse + 0.3 * np.eye(SIZE)
    return Observations(covariance, count, np.ones(SIZE), True, ~np.eye(SIZE, dtype=bool))


WRONG = {
    "order": model_of([(0, 1), (1, 2), (2, 4), (3, 4), (3, 5), (5, 6), (6, 7)]),
    "branch": model_of([(0, 1), (1, 2), (2, 3), (3, 4), (3, 5), (5, 6), (6, 7)]),
}


@pytest.mark.parametrize("mistake", WRONG)
def test_rewiring_mends_a_mistake_at_a_short_line(mistake):
    truth = model_of(CHAIN)
    data = exact_data(truth)
    mended = rewire(data, fit(data, WRONG[mistake]))
    assert mended.adjacency == pytest.approx(truth.adjacency, rel=0.1)


def test_rewiring_moves_the_line_to_ground():
    truth = model_of(CHAIN, ground=3)
    data = exact_data(truth)
    assert rewire(data, fit(data, model_of(CHAIN, ground=4))).shunts.nonzero()[0].tolist() == [3]


def test_rewiring_keeps_to_the_candidates():
    wrong = WRONG["order"]
    data = replace(exact_data(model_of(CHAIN)), allowed=wrong.adjacency > 0)
    assert f_score(rewire(data, fit(data, wrong)).adjacency, wrong.adjacency) == 1


def feeder(seed, size=30):
    """A long tree whose weights span two orders of magnitude."""
    rng, graph = np.random.default_rng(seed), nx.empty_graph(size)
    for node in range(1, size):
        graph.add_edge(node, max(node - rng.geometric(0.7), 0), weight=rng.lognormal())
    return nx.laplacian_matrix(graph).toarray() + np.diag(3.0 * (np.arange(size) == 0))


@pytest.mark.parametrize("meter", ["noisy", "rounded"])
def test_feeders_under_bad_meters_do_as_well_as_by_tree_methods(meter):
    scores = []
    for seed in range(6):
        truth = feeder(seed)
        samples, rng = potentials(truth, 400, seed), np.random.default_rng(seed + 50)
        if meter == "noisy":
            samples += 0.1 * samples.std(axis=0) * rng.normal(size=samples.shape)
        else:
            samples = np.round(rng.uniform(0, 9, 30) + 4 * samples / samples.std())
        learned = NetworkLearner().fit(samples).laplacian_
        estimates = learned, chow_liu(samples), variance_mst(samples)
        scores.append([f_score(estimate, truth) for estimate in estimates])
    ours, *trees = np.mean(scores, axis=0)
    assert ours > max(trees) - 0.02


def test_meter_noise_on_a_meshed_network_keeps_its_loops():
    truth = grounded(2, 30, extra=0.02)
    samples = potentials(truth, 1500)
    samples += 0.1 * samples.std(axis=0) * np.random.default_rng(5).normal(size=samples.shape)
    assert f_score(NetworkLearner().fit(samples).laplacian_, truth) > 0.95


def test_a_nonlinear_daily_load_is_fitted_as_several_factors():
    truth, rng = grounded(4, 24), np.random.default_rng(0)
    hours = 2 * np.pi * np.arange(1200) / 24
    loads = np.c_[6 * np.sin(hours), 1.5 * np.cos(2 * hours)] @ rng.uniform(0, 2, (2, 24))
    learner = NetworkLearner().fit(potentials(truth, 1200) + np.linalg.solve(truth, loads.T).T)
    assert learner.diagnostics_["extras"] == {"common_swings": 2}
    assert f_score(learner.laplacian_, truth) == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_common_load_does_not_move_a_feeders_ground(seed):
    truth, rng = feeder(seed), np.random.default_rng(seed)
    load = np.outer(1.5 * np.sin(2 * np.pi * np.arange(600) / 24), rng.uniform(0.5, 1.5, 30))
    samples = potentials(truth, 600, seed) + np.linalg.solve(truth, load.T).T
    learner = NetworkLearner().fit(np.c_[samples, np.zeros(600)])
    assert f_score(learner.laplacian_[:30, :30], truth) > 0.98
    assert [line["node"] for line in learner.diagnostics_["reference_lines"]] == [0]


def test_columns_that_flip_between_two_levels_share_no_false_signal():
    rng = np.random.default_rng(0)
    common = rng.normal(size=(50_000, 1))
    exact = np.c_[0.49 + common * [0.05, 0.06], 5 * common + rng.normal(size=(50_000, 3))]
    moments = measure(lambda: [np.round(exact)], range(5))
    covariance = moments.covariance - moments.rounding
    inner = covariance[:2, :2] - covariance[:2, 2:] @ np.linalg.solve(
        covariance[2:, 2:], covariance[2:, :2]
    )
    assert inner == pytest.approx(np.eye(2) / 12, abs=0.002)


def test_a_column_that_is_quiet_only_at_first_keeps_its_signal():
    table = 9 * np.random.default_rng(0).normal(size=(9000, 4))
    table[:3000, 0] /= 30
    assert measure(lambda: [table.round()], range(4)).rounding is None


@pytest.mark.parametrize("reference", [None, 0])
def test_without_its_shared_errors_rounding_is_independent_noise(reference):
    rng, step = np.random.default_rng(0), 0.25
    spreads, offsets = np.array([0, 0.02, 0.05, 0.1, 0.3]), np.array([0, 0.01, 5.03, 0.12, -7])
    exact = offsets + rng.normal(size=(200_000, 1)) + spreads * rng.normal(size=(200_000, 5))
    shifts = np.array([0, 0, 0.1, 0, 0.07])  # each meter has its own zero
    moments = measure(lambda: [np.round(exact / step) * step + shifts], range(5), reference)
    noisy = np.cov(exact.T) + step**2 / 12 * np.eye(5)
    pairs = np.eye(5)[1:] - np.eye(5)[0]

    def error(covariance):
        return np.abs(pairs @ (covariance - noisy) @ pairs.T).max() / step**2

    assert error(moments.covariance) > 0.08
    assert error(moments.covariance - moments.rounding) < 0.01


def common_swings(count):
    truth, rng = grounded(2, 36, 0.04), np.random.default_rng(0)
    swings = rng.normal(size=(3000, count)) @ rng.normal(size=(count, 36))
    return truth, potentials(truth, 3000, 0) + 2 * np.linalg.solve(truth, swings.T).T


@pytest.mark.parametrize(("count", "is_poor"), [(4, False), (20, True)])
@pytest.mark.slow
def test_the_verdict_is_poor_only_if_no_model_can_fit(count, is_poor):
    learner = NetworkLearner().fit(common_swings(count)[1])
    assert (learner.diagnostics_["verdict"]["level"] == "poor") == is_poor
