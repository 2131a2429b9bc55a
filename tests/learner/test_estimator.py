import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pinned
import pyarrow as pa
import pytest
from problems import distance, f_score, grounded, laplacian, objective, potentials
from scipy import stats
from sklearn import clone, exceptions
from sklearn.utils.estimator_checks import check_estimator

import laplearn
from laplearn import DataWarning, NetworkLearner, solve
from laplearn._mesh.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::laplearn.DataWarning", "error::RuntimeWarning")
TRUTH = grounded(0)
SAMPLES = potentials(TRUTH, 1000)


def learn(samples, **options):
    return NetworkLearner(**options).fit(samples)


def codes(learner):
    return {warning["code"] for warning in learner.diagnostics_["warnings"]}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_is_a_scikit_learn_estimator():
    statuses = [check["status"] for check in check_estimator(NetworkLearner())]
    assert statuses.count("passed") > 30


def test_a_dataframe_gives_named_edges_and_no_warning():
    names = [f"bus {i}" for i in range(15)]
    learner = pickle.loads(pickle.dumps(learn(pd.DataFrame(SAMPLES, columns=names))))
    assert f_score(learner.laplacian_, TRUTH) == 1
    assert distance(learner.laplacian_, TRUTH) < 0.1
    assert list(learner.edges_.columns) == ["source", "target", "weight", "std_error", "support"]
    assert nx.to_numpy_array(learner.to_networkx(), names) == pytest.approx(
        np.diag(np.diag(learner.laplacian_)) - learner.laplacian_
    )
    assert codes(learner) == set()
    assert json.loads(json.dumps(learner.diagnostics_))["converged"] is True


@pytest.mark.parametrize("noise", [0, 0.03])
def test_units_offsets_and_order_change_no_edge(noise):
    samples = SAMPLES + noise * SAMPLES.std(axis=0) * np.random.default_rng(1).normal(
        size=SAMPLES.shape
    )
    plain, order = learn(samples).laplacian_, np.random.default_rng(0).permutation(15)
    for unit in (1e-6, 1e6):
        assert learn(samples * unit).laplacian_ * unit == pytest.approx(plain, rel=1e-4)
    assert learn(samples + 1e4 * np.arange(15)).laplacian_ == pytest.approx(plain, rel=1e-4)
    assert learn(samples[:, order]).laplacian_ == pytest.approx(
        plain[np.ix_(order, order)], rel=1e-4
    )


def test_intervals_cover_the_true_weights():
    hits = []
    for seed in range(40):
        truth = grounded(seed)
        edges = learn(potentials(truth, 200, seed)).edges_
        true = -truth[edges["source"], edges["target"]]
        hits += list(((edges["weight"] - true).abs() <= 1.96 * edges["std_error"])[true > 0])
    assert 0.92 <= np.mean(hits) <= 0.97


def test_weights_from_few_rows_are_unbiased():
    ratios = []
    for seed in range(40):
        truth = grounded(seed, extra=0)
        estimate = learn(potentials(truth, 25, seed)).laplacian_
        both = (estimate < 0) & (truth < 0)
        ratios += list(estimate[both] / truth[both])
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("radial", [False, True])
def test_pure_noise_has_no_edges(radial):
    draws = (
        np.random.default_rng(seed).normal(size=(200, 20)) * np.arange(1, 21) for seed in range(40)
    )
    assert sum(learn(draw, radial=radial).edges_.empty for draw in draws) >= 37


@pytest.mark.parametrize("trouble", ["injection_log_sd", "meter_noise", "common_swings"])
def test_departures_from_the_plain_model_are_fitted_and_named(trouble):
    rng, truth = np.random.default_rng(3), grounded(3, 20)
    samples = potentials(
        truth, 1000, spreads=rng.lognormal(0, 0.7, 20) if trouble == "injection_log_sd" else 1
    )
    if trouble == "meter_noise":
        samples += 0.05 * samples.std(axis=0) * rng.normal(size=samples.shape)
    if trouble == "common_swings":
        samples += np.outer(
            3 * rng.normal(size=1000), np.linalg.solve(truth, rng.uniform(0, 2, 20))
        )
    learner = learn(samples)
    assert f_score(learner.laplacian_, truth) >= 0.95
    assert list(learner.diagnostics_["extras"]) == [trouble]
    assert "extended_model" in codes(learner)


@pytest.mark.parametrize("seed", range(6))
def test_mild_meter_noise_adds_no_triangles_to_a_feeder(seed):
    chain = 2 * np.eye(25) - np.eye(25, k=1) - np.eye(25, k=-1)
    chain[-1, -1] = 1
    samples = potentials(chain, 300, seed)
    samples += 0.006 * samples.std(axis=0) * np.random.default_rng(99).normal(size=samples.shape)
    assert f_score(learn(samples).laplacian_, chain) > 0.97


def test_radial_gives_the_tree_even_from_few_rows():
    truth = grounded(1, extra=0)
    learner = learn(potentials(truth, 15), radial=True)
    assert nx.is_tree(learner.to_networkx())
    assert f_score(learner.laplacian_, truth) > 0.9
    assert nx.is_tree(learn(SAMPLES, radial=True).to_networkx())


def test_only_candidates_can_be_edges():
    true = [tuple(pair) for pair in np.argwhere(np.triu(TRUTH, 1))]
    edges = learn(SAMPLES, candidates=[*true[1:], (3, 14), (0, "elsewhere")]).edges_
    assert (
        set(true[1:])
        <= set(zip(edges["source"], edges["target"], strict=True))
        <= {*true[1:], (3, 14)}
    )


def test_a_line_that_the_candidates_lack_is_named_and_biases_no_other():
    true = [tuple(pair) for pair in np.argwhere(np.triu(TRUTH, 1))]
    learner = learn(SAMPLES, candidates=true[1:])
    (warning,) = learner.diagnostics_["warnings"]
    assert warning["code"] == "incomplete_candidates"
    assert ": 0–1." in warning["message"]
    edges = learner.edges_
    errors = edges["weight"] + TRUTH[edges["source"], edges["target"]]
    assert len(edges) == len(true) - 1
    assert (errors.abs() < 3 * edges["std_error"]).all()
    assert codes(learn(SAMPLES, candidates=true)) == set()


@pytest.mark.parametrize("given", ["precision", "injections"])
def test_known_injections_give_the_weights_their_unit(given):
    spreads = 40 * np.random.default_rng(0).lognormal(0, 1, 15)
    samples = potentials(TRUTH, 2000, spreads=spreads)
    if given == "precision":
        learner = learn(samples, injection_precision=spreads**-2)
    else:
        learner = NetworkLearner().fit(samples, injections=samples @ TRUTH)
    assert f_score(learner.laplacian_, TRUTH) == 1
    assert distance(learner.laplacian_, TRUTH) < 0.1


def test_a_reference_removes_a_drifting_level():
    level = 50 * np.random.default_rng(1).normal(size=(1000, 1))
    learner = learn(np.c_[SAMPLES, np.zeros(1000)] + level, reference=15)
    assert learner.laplacian_[:15, :15] == pytest.approx(learn(SAMPLES).laplacian_, rel=1e-5)
    (line,) = learner.diagnostics_["reference_lines"]
    assert (line["node"], line["weight"]) == (0, pytest.approx(2, rel=0.1))


def test_differences_undo_a_random_walk():
    walk = np.cumsum(np.r_[np.zeros((1, 15)), SAMPLES], axis=0)
    assert learn(walk, difference=True).laplacian_ == pytest.approx(
        learn(SAMPLES).laplacian_, rel=1e-5
    )
    assert "autocorrelation" in codes(learn(walk))


def test_a_covariance_stands_in_for_the_samples():
    learner = NetworkLearner().fit_covariance(np.cov(SAMPLES.T), 1000)
    pd.testing.assert_frame_equal(learner.edges_, learn(SAMPLES).edges_, rtol=1e-5)


def test_constant_duplicate_and_empty_columns_are_told_and_change_nothing():
    table = np.c_[SAMPLES, np.full(1000, 0.1), SAMPLES[:, 3] + 7, np.full(1000, np.nan)]
    with pytest.warns(DataWarning) as caught:
        learner = learn(table)
    assert len(caught) == 4
    told = {"constant_columns", "merged_columns", "empty_columns", "lines_at_merged"}
    assert codes(learner) == told
    assert (learner.diagnostics_["reference"], learner.diagnostics_["merged"]) == ([15], [[3, 16]])
    expected = learn(SAMPLES).edges_
    expected.loc[(expected["source"] == 3) | (expected["target"] == 3), "support"] = 0.5
    pd.testing.assert_frame_equal(learner.edges_, expected, rtol=1e-5)


def test_gaps_are_counted_by_meter_and_cost_no_row():
    table = SAMPLES.copy()
    table[[5, 9, 9], [0, 0, 2]] = np.nan
    learner = learn(table)
    assert "missing: 0 (2), 2 (1)." in learner.diagnostics_["warnings"][0]["message"]
    assert learner.diagnostics_["n_samples"] == 1000
    assert learner.laplacian_ == pytest.approx(learn(SAMPLES).laplacian_, rel=5e-3)


@pytest.mark.parametrize(
    ("table", "code"),
    [
        (SAMPLES[:2], "few_rows"),
        (SAMPLES[:6], "few_rows"),
        (SAMPLES[:12], "few_rows"),
        (np.round(SAMPLES / 4) * 4, "coarse_rounding"),
        (
            np.random.default_rng(0).normal(size=(1000, 15))
            @ np.random.default_rng(1).normal(size=(15, 15)),
            "poor_fit",
        ),
    ],
)
def test_data_that_cannot_tell_say_so(table, code):
    assert code in codes(learn(table))


@pytest.mark.parametrize("seed", range(24))
def test_degenerate_tables_do_not_crash(seed):
    rng = np.random.default_rng(seed)
    size, count = int(rng.integers(3, 14)), int(rng.choice([5, 8, 30, 300]))
    spreads = rng.lognormal(0, 2, size) * (rng.random(size) < 0.7)
    spreads[0] = 1
    table = potentials(grounded(seed, size), count, seed, spreads)
    table = [table, table.round(), np.cumsum(table, 0), table * 10 ** rng.uniform(-6, 6, size)][
        seed % 4
    ]
    learner = learn(table, radial=seed % 3 == 0)
    assert np.isfinite(learner.laplacian_).all()
    assert (learner.edges_["weight"] > 0).all()
    json.dumps(learner.diagnostics_, allow_nan=False)


@pytest.mark.parametrize("lam", [0.2, "ebic", "cv"])
def test_the_l1_option_is_the_papers_estimator(lam):
    truth = laplacian(np.random.default_rng(0), 12, shift=1, extra=0)
    samples = potentials(truth, 600)
    learner = learn(samples, method="l1", lam=lam)
    expected = solve(np.cov(samples.T), learner.diagnostics_["lam"]).laplacian
    if lam == "ebic":  # it cuts that estimate, and refits what is left
        assert expected[learner.laplacian_ != 0].all()
        barred = 1e6 * (learner.laplacian_ == 0)
        expected = solve(np.cov(samples.T), barred).laplacian
    assert distance(learner.laplacian_, expected) < 1e-6
    assert learner.laplacian_[truth < 0].all()
    if lam != "cv":
        assert f_score(learner.laplacian_, truth) > 0.8


def test_cross_validation_picks_the_lambda_of_least_held_out_loss():
    samples = potentials(laplacian(np.random.default_rng(0), 12, shift=1, extra=0), 100)

    def loss(lam):
        total = 0
        for held in np.split(np.arange(100), 5):
            rest = np.delete(samples, held, 0)
            offsets = samples[held] - rest.mean(axis=0)
            total += objective(solve(np.cov(rest.T), lam).laplacian, offsets.T @ offsets / 20, 0)
        return total

    lam, step = learn(samples, method="l1", lam="cv").diagnostics_["lam"], 1e4 ** (1 / 32)
    assert loss(lam * step) > loss(lam) < loss(lam / step)


def test_candidates_that_can_be_read_once_serve_every_fit():
    learner = NetworkLearner(candidates=zip(*np.triu(TRUTH, 1).nonzero(), strict=True))
    for again in (learner.fit(SAMPLES), learner.fit(SAMPLES), clone(learner).fit(SAMPLES)):
        assert f_score(again.laplacian_, TRUTH) == 1


def test_an_arrow_table_is_a_dataframe():
    frame = pd.DataFrame(SAMPLES).add_prefix("n")
    pd.testing.assert_frame_equal(learn(pa.table(frame)).edges_, learn(frame).edges_)


def test_a_failed_fit_leaves_the_learner_unfitted():
    learner = learn(SAMPLES)
    with pytest.raises(ValueError, match="constant"):
        learner.fit(np.ones((9, 3)))
    with pytest.raises(exceptions.NotFittedError):
        learner.to_networkx()


def test_the_score_is_the_held_out_log_likelihood():
    held, inverse = potentials(TRUTH, 4000, seed=1), np.linalg.inv(TRUTH)
    best = stats.multivariate_normal(held.mean(axis=0), inverse @ inverse).logpdf(held).mean()
    assert best - 0.05 < learn(SAMPLES).score(held) < best
    assert learn(SAMPLES, radial=True).score(held) < best - 0.2


@pytest.mark.parametrize("category", [exceptions.ConvergenceWarning, laplearn.ConvergenceWarning])
def test_filters_on_scikit_learns_warning_and_on_ours_catch_the_estimators(category, monkeypatch):
    monkeypatch.setattr("laplearn._mesh.penalised.MOST_STEPS", 1)
    with pytest.warns(category):
        NetworkLearner(method="l1", lam=0.01).fit(SAMPLES)


@pytest.mark.parametrize("branch", ["frugal_from", "large_from"])
@pytest.mark.parametrize("case", ["mesh-plain", "loops-unequal", "mesh-noise", "mesh-daily"])
def test_the_branches_for_large_networks(monkeypatch, branch, case):
    settings = Settings(**{"frugal_from": 10, branch: 10})
    monkeypatch.setattr("laplearn._mesh.network_fit.SETTINGS", settings)
    truth, samples, _ = pinned.problem(*pinned.CASES[case])
    # One pass from the plain network leaves the false lines that noise adds to a dense mesh.
    least = 0.65 if (branch, case) == ("large_from", "mesh-noise") else 0.93
    assert f_score(learn(samples).laplacian_, truth) > least


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (SAMPLES[:1], {}, "too few rows"),
        (np.ones((9, 3)), {}, "constant"),
        (np.ones((3, 100_001)), {}, "limit of 100000"),
        (SAMPLES, {"reference": "x"}, "reference 'x' is not"),
        (SAMPLES, {"candidates": [("a", "b")]}, "no candidate"),
        (SAMPLES, {"method": "l2"}, "method must be"),
        (SAMPLES, {"lam": 0.1}, "belongs to the method 'l1'"),
        (SAMPLES, {"method": "l1", "lam": -1}, "negative"),
        (SAMPLES, {"injection_precision": [1, 2]}, "length 15"),
        (
            pd.DataFrame({"t": pd.date_range("2020", periods=3), "a": [1, 2, 4]}),
            {},
            "readings of 1 node",
        ),
    ],
)
def test_errors_name_their_cause(table, options, cause):
    with pytest.raises(ValueError, match=cause):
        learn(table, **options)
