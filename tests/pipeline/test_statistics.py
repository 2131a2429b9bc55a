"""Samples, metrics, tuning and summaries against hand-worked cases."""

import numpy as np
import pytest
from problems import as_matrix, distance, laplacian, precision
from running import study
from scipy import sparse, stats
from sklearn.metrics import average_precision_score, f1_score, hamming_loss

from laplearn_study.fit.store import KeptFit, read_fits, write_batch
from laplearn_study.fit.tuning import best_cut, choice
from laplearn_study.plan.fit_columns import GROUP, SIZES
from laplearn_study.plan.presentation import Presentation
from laplearn_study.report import results
from laplearn_study.report.captions import Labels
from laplearn_study.report.figures.exact_recovery import wilson
from laplearn_study.report.paired import paired
from laplearn_study.score.scorer import built_in_scores
from laplearn_study.simulate import samples
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.truth import Truth


@pytest.mark.parametrize("kind", ["vector", "matrix"])
def test_samples_have_the_models_covariance(kind):
    matrix, theta = laplacian(np.random.default_rng(0), 5), precision(kind, 5)
    draw = samples.draw(Truth(list("abcde"), matrix, theta), 20_000, seed=0)
    assert distance(draw.covariance, np.linalg.inv(matrix @ as_matrix(theta, 5) @ matrix)) < 0.01


def test_metrics():
    truth = np.array([[2, -1, 0], [-1, 3, -1], [0, -1, 2.0]])
    estimate = np.array([[9, -0.9, 0], [-0.9, 3, -0.1], [0, -0.1, 2.0]])
    expected = {"f_score": 2 / 3, "precision": 1, "recall": 0.5, "n_edges": 1, "worst_error": 0.9}
    expected |= {"hamming_distance": 1, "frobenius_error": 50.64**0.5, "auprc": 1}
    assert built_in_scores(Entries.of(estimate), Entries.of(truth), 0.1) == pytest.approx(expected)


def random_estimate(rng, kind, size=9):
    """Sparse, with ties."""
    matrix = rng.normal(size=(size, size)).round(1) * (rng.random((size, size)) < 0.3)
    if kind != "asymmetric":
        matrix += matrix.T
    return matrix != 0 if kind == "boolean" else matrix


@pytest.mark.parametrize("kind", ["symmetric", "asymmetric", "boolean"])
@pytest.mark.parametrize("seed", range(5))
def test_metrics_equal_scikit_learns(kind, seed):
    rng = np.random.default_rng(seed)
    truth, estimate = laplacian(rng, 9), random_estimate(rng, kind)
    real, strength = truth[np.triu_indices(9, 1)] != 0, abs(estimate[np.triu_indices(9, 1)] * 1.0)
    scores = built_in_scores(Entries.of(estimate), Entries.of(truth), 0.3)
    assert scores["f_score"] == pytest.approx(f1_score(real, strength > 0.3))
    assert scores["hamming_distance"] == pytest.approx(36 * hamming_loss(real, strength > 0.3))
    assert scores["auprc"] == pytest.approx(average_precision_score(real, strength))
    error = None if kind == "boolean" else pytest.approx(np.linalg.norm(estimate - truth))
    assert scores["frobenius_error"] == error


def test_kept_estimates_come_back_to_the_last_bit(tmp_path):
    rng = np.random.default_rng(0)
    matrices = [random_estimate(rng, kind) for kind in ("symmetric", "asymmetric", "boolean")]
    matrices += [np.zeros((9, 9)), rng.normal(size=(9, 9))]
    fits = [KeptFit({}, Entries.of(matrix)) for matrix in matrices]
    fits += [KeptFit({}, Entries.of(sparse.csr_array(matrix))) for matrix in matrices]
    write_batch(tmp_path / "b.npz", [KeptFit({"a": 1}), *fits])
    failed, *kept = read_fits([tmp_path / "b.npz"])
    assert failed == ({"a": 1}, None)
    for matrix, fit in zip(matrices * 2, kept, strict=True):
        np.testing.assert_array_equal(fit.estimate.dense(), matrix, strict=True)


def test_a_sparse_estimate_is_kept_in_little_more_than_its_values(tmp_path):
    matrix = laplacian(np.random.default_rng(0), 500, extra=0)
    write_batch(tmp_path / "b.npz", [KeptFit({}, Entries.of(matrix))])
    assert (tmp_path / "b.npz").stat().st_size < 11 * 999


CHAIN = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)


def tuning_fit(lam, edges, status="converged"):
    """A fit that has the first of the chain's three edges."""
    estimate = np.eye(4)
    estimate[: edges + 1, : edges + 1] = CHAIN[: edges + 1, : edges + 1]
    return KeptFit({"lambda": lam, "status": status, "n_samples": 5}, Entries.of(estimate))


def choose(fits, further=(), takes_smallest=True):
    return choice(fits, further, Entries.of(CHAIN), 0.1, takes_smallest=takes_smallest)


@pytest.mark.parametrize(
    ("grid", "best", "flagged"),
    [
        ([0.1, 0.2, 0.3], 0.3, True),
        ([0.1, 0.2, 0.3], 0.1, True),
        ([0.1, 0.2, 0.3], 0.2, False),
        ([0, 0.1], 0, False),
        ([0.1], 0.1, False),
    ],
)
def test_a_best_lambda_at_the_end_of_its_grid_is_flagged(grid, best, flagged):
    chosen = choose([tuning_fit(lam, 3 if lam == best else 1) for lam in grid])
    assert (chosen["lambda"], chosen["n_samples"], chosen["at_grid_end"]) == (best, 5, flagged)


def test_wilsons_interval_is_scipys():
    low, high = wilson(np.array([0, 3, 20]), np.full(3, 20))
    for successes, ends in zip([0, 3, 20], zip(low, high, strict=True), strict=True):
        expected = stats.binomtest(successes, 20).proportion_ci(method="wilson")
        assert ends == pytest.approx(tuple(expected), abs=1e-12)


def test_paired_differences_are_scipys_on_the_draws_that_both_methods_have():
    shown = Presentation(study(methods={"newton": None, "admm": None, "chow-liu": None}))
    scores = {"newton": [0.5, 0.7, 0.9, 0.2], "admm": [0.6, 0.75, 0.92], "chow-liu": [None, 0.1, 1]}
    common = {**dict.fromkeys([*GROUP, *SIZES], 1), "stage": "sweep", "network": "path"}
    rows = [
        {**common, "method": method, "seed": seed, "f_score": score}
        for method in scores
        for seed, score in enumerate(scores[method])
    ]
    fits = results.fits_frame(rows, shown.layout())
    table = paired(fits, Labels.of(shown.labels()), ["f_score"], "admm")
    values = table.values.set_index(["method", "against"])
    assert values["draws"].to_dict() == {
        ("newton", "admm"): 3,
        ("chow-liu", "admm"): 2,
        ("chow-liu", "newton"): 2,
    }
    interval = stats.ttest_rel(scores["newton"][:3], scores["admm"]).confidence_interval()
    assert values.loc[("newton", "admm"), ["low", "high"]].tolist() == pytest.approx(interval)
    assert table.shown["newton"].tolist() == ["-0.057 ± 0.100 (3)"]
    assert "Thresholds: 0.1 for newton and admm; 0 for chow-liu" in table.caption
    assert "Not told: chow-liu. 1 fits gave no estimate" in table.caption


def test_the_papers_lambda_is_the_smallest_of_a_tie_and_has_a_minimiser():
    unbounded = tuning_fit(0, 3, "no_minimiser")
    fits = [unbounded, tuning_fit(0.3, 2), tuning_fit(0.2, 2), tuning_fit(0.1, 1)]
    assert choose(fits)["lambda"] == 0.2
    assert choose([unbounded])["lambda"] is None


def test_further_draws_decide_any_other_methods_tie():
    fits = [tuning_fit(lam, 3) for lam in (0.1, 0.2, 0.3)] + [tuning_fit(0.4, 2)]
    further = [tuning_fit(0.1, 1), tuning_fit(0.2, 2), tuning_fit(0.3, 3)]
    assert choose(fits, further, takes_smallest=False)["lambda"] == 0.3
    assert choose(fits, takes_smallest=False)["lambda"] == 0.2


@pytest.mark.parametrize("seed", range(5))
def test_no_threshold_beats_the_tuned_one(seed):
    rng = np.random.default_rng(seed)
    truth, upper = laplacian(rng, 9), np.triu_indices(9, 1)
    estimates = [truth + random_estimate(rng, "symmetric") for _ in range(3)]

    def mean_f(cut):
        return np.mean([f1_score(truth[upper] != 0, abs(one[upper]) > cut) for one in estimates])

    tuned = best_cut(list(map(Entries.of, estimates)), Entries.of(truth))
    assert mean_f(tuned) == pytest.approx(
        max(map(mean_f, np.unique(np.abs([*estimates, 0 * truth]))))
    )


def test_the_summary_counts_failures_and_gives_t_intervals():
    common = {**dict.fromkeys([*GROUP, *SIZES], 1), "network": "path", "method": "newton"}
    scores = [0.5, 0.7, 0.8]
    rows = [
        {**common, "seed": i, "f_score": f, "status": "converged"} for i, f in enumerate(scores)
    ]
    (row,) = results.summarise(
        results.fits_frame([*rows, {**common, "status": "failed"}], Presentation(study()).layout())
    ).itertuples()
    assert (row.draws, row.estimates, row.failed) == (4, 3, 1)
    assert row.f_score_sd == pytest.approx(np.std(scores, ddof=1))
    assert row.f_score + row.f_score_ci95 == pytest.approx(
        stats.ttest_1samp(scores, 0).confidence_interval().high
    )


def test_a_table_from_a_later_release_is_refused(tmp_path):
    (tmp_path / "fits.csv").write_text("network,format_version\ngrid,99\n")
    with pytest.raises(ValueError, match="newer laplearn"):
        results.read_table(tmp_path / "fits.csv")
