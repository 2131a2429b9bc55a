"""One small run of the pipeline, among the quick tests: sweeps, rules for λ, and one's own code."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from running import TINY, snakemake

import laplearn

CODE = """
import ctypes, random, sys
from pathlib import Path
import numpy as np
import laplearn

def same_as_newton(samples, lam, injection_precision):
    result = laplearn.solve(np.cov(samples.T), lam, injection_precision=injection_precision)
    return result, {"rows_seen": len(samples)}

def noisy(samples, rng, scale):
    size = samples.shape[1]
    return scale * rng.normal(size=(size, size)) + np.random.rand() + random.random()

def fragile(samples):
    if not Path("mended").exists() and len(samples) > 30:
        sys.exit(3) if samples[0, 0] > 0 else ctypes.string_at(0)
    return np.linalg.inv(np.cov(samples.T))

def corner(estimate, truth):
    return estimate[0, 1] - truth[0, 1]
"""
CONFIG = {
    **TINY,
    "networks": {"path": {**TINY["networks"]["path"], "injection_precision": {"log_sd": 0.3}}},
    "lambdas": [0.05, 0.2, 0.8],
    "tuning_tau": 2,
    "taus": [2, 8],
    "seeds": 4,
    "lambda_rule": "sqrt",
    "methods": {
        "newton": {"sweep": {"lambda_rule": ["sqrt", "tuned"]}},
        "same": {"function": "mine:same_as_newton"},
        "noisy": {"function": "mine:noisy", "sweep": {"scale": [0.5]}, "keep_estimates": False},
        "fragile": {"function": "mine:fragile"},
    },
    "metrics": {"corner": {"function": "mine:corner"}, "rows_seen": {"reported": True}},
}
FITS = "results/tiny/fits.csv"
SINGLE = "results/tiny/fit/path/noisy.scale_0.5/tau8_lambest_seed102/fit.csv"
pytestmark = pytest.mark.xdist_group("small run")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    (folder / "mine.py").write_text(CODE)
    targets = FITS, SINGLE, "results/tiny/tables/optimality.csv"
    output = snakemake(folder, *targets, config=CONFIG)
    fits = pd.read_csv(folder / FITS)
    return SimpleNamespace(
        folder=folder,
        results=folder / "results/tiny",
        output=output,
        fits=fits,
        sweep=dict(list(fits.query("stage == 'sweep'").groupby("method_id"))),
    )


def samples_of(run, tau, seed):
    """Return the draw and Θ, made here from the protocol alone."""
    theta = np.array(json.loads((run.results / "work/networks/path.json").read_text())["precision"])
    truth = np.diag([2.0, 3, 3, 3, 2]) - np.eye(5, k=1) - np.eye(5, k=-1)
    injections = np.random.RandomState(seed).randn(5, int(tau * 4 * np.log(5)))
    return np.linalg.solve(truth, injections / np.sqrt(theta)[:, None]), theta


def test_lambda_falls_with_the_root_of_n_or_is_tuned_anew(run):
    tuning = run.fits.query("stage == 'tuning' and method == 'newton'")
    best = tuning.loc[tuning.groupby(["lambda_rule", "tau"])["f_score"].idxmax()]
    assert best.index.tolist() == tuning.index[tuning["chosen"]].tolist()
    best = best.set_index(["lambda_rule", "tau"])["lambda"]
    rooted, anew = run.sweep["newton.lambda_rule_sqrt"], run.sweep["newton.lambda_rule_tuned"]
    expected = best["sqrt", 2] * np.sqrt(12 / rooted["n_samples"])
    assert rooted["lambda"].tolist() == pytest.approx(expected.tolist())
    assert anew["lambda"].tolist() == anew["tau"].map(best["tuned"]).tolist()


def test_an_own_metric_sees_the_estimate_at_the_lambda_in_its_row(run):
    for row in run.sweep["newton.lambda_rule_sqrt"].to_dict("records"):
        samples, theta = samples_of(run, row["tau"], row["seed"])
        result = laplearn.solve(np.cov(samples), row["lambda"], injection_precision=theta)
        assert row["corner"] == pytest.approx(result.laplacian[0, 1] + 1, abs=1e-7)
    summary = pd.read_csv(run.results / "summary.csv").query("method == 'noisy'")
    means = run.sweep["noisy.scale_0.5"].groupby("tau")["corner"].mean()
    assert summary["corner"].tolist() == pytest.approx(means.tolist())
    assert summary["scale"].tolist() == [0.5, 0.5]


def test_an_own_method_that_is_newton_gets_newtons_row_and_curve(run):
    columns = ["lambda", "f_score", "worst_error", "iterations", "objective", "threshold"]
    ours, theirs = run.sweep["newton.lambda_rule_sqrt"], run.sweep["same"]
    assert theirs[columns].to_numpy() == pytest.approx(ours[columns].to_numpy())
    gaps = pd.read_csv(run.results / "tables/optimality.csv").set_index("method")["objective_gap"]
    assert gaps.index.tolist() == ["newton.lambda_rule_sqrt", "same"]
    assert abs(gaps["same"]) < 1e-10


def test_a_reported_number_is_a_column_that_other_methods_leave_empty(run):
    is_reporting = run.fits["method"] == "same"
    assert (run.fits["rows_seen"] == run.fits["n_samples"])[is_reporting].all()
    assert run.fits["rows_seen"][~is_reporting].isna().all()


def test_each_row_has_its_threshold_and_whether_theta_was_told(run):
    terms = run.fits.groupby("method")[["threshold", "told_precision"]].first()
    assert terms.T.to_dict("list") == {
        "newton": [0.1, True],
        "same": [0.1, True],
        "noisy": [0, False],
        "fragile": [0, False],
    }


def test_random_numbers_follow_the_draw_and_not_the_job(run):
    noisy = run.sweep["noisy.scale_0.5"].query("tau == 8").set_index("seed")["corner"]
    assert noisy.is_unique
    assert pd.read_csv(run.folder / SINGLE)["corner"][0] == noisy[102]


def test_an_exit_or_a_crash_costs_its_own_draws_which_are_named_and_can_be_retried(run):
    fragile = run.sweep["fragile"]
    assert fragile["status"].tolist() == ["converged"] * 4 + ["failed"] * 4
    assert set(fragile["message"].dropna()) == {
        "it called sys.exit(3)",
        "its process crashed (Segmentation fault)",
    }
    assert f"4 of {len(run.fits)} fits failed" in run.output
    assert all(f"τ 8 seed {seed}" in run.output for seed in range(100, 104))

    (run.folder / "mended").touch()
    failed = (run.results / "retry.txt").read_text().split()
    output = snakemake(run.folder, FITS, "--forcerun", *failed, config=CONFIG)
    after = pd.read_csv(run.folder / FITS)
    assert "failed" not in {*after["status"], *output.split()}
    untouched = run.fits["status"] != "failed"
    assert after["seconds"][untouched].tolist() == run.fits["seconds"][untouched].tolist()
