"""paper.yaml against the files and logs of the paper's authors."""

import numpy as np
import pandas as pd
import pytest
from running import ROOT

from laplearn_study.fit.fitting import Fitter
from laplearn_study.fit.overlay import Overlay
from laplearn_study.plan.config import read_yaml, resolve
from laplearn_study.plan.study import Study
from laplearn_study.simulate.build import build
from laplearn_study.simulate.download import obtain
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.samples import draw
from laplearn_study.simulate.truth import Truth

pytestmark = pytest.mark.slow
PAPER = Study(resolve(read_yaml(ROOT / "workflow/configs/paper.yaml")))


def true_matrix(name, data_dir):
    entry = PAPER.networks[name]
    file = obtain(entry["path"], entry["url"], entry["sha256"], data_dir)
    return build({**entry, "path": file}).laplacian.toarray()


def fits(name, method, lams, data_dir, **options):
    """Return the F-score and the iterations on Table I's draw, at each λ."""
    matrix = true_matrix(name, data_dir)
    truth = Truth(list(range(len(matrix))), matrix, np.ones(len(matrix)))
    fitter = Fitter(name, method, truth, {**PAPER.fit_settings(name, method), "options": options})
    outcomes = [fitter.fit("tuning", draw(truth, 1, 19), lam).kept() for lam in lams]
    threshold = PAPER.threshold(name, method)
    return [
        (Overlay(estimate, Entries.of(matrix), threshold).f_score, row["iterations"])
        for row, estimate in outcomes
    ]


def f_scores(name, method, lams, data_dir, **options):
    return [score for score, _ in fits(name, method, lams, data_dir, **options)]


def logged(name, method, data_dir):
    log = pd.read_csv(data_dir / "paper/logged_f_scores.csv")
    file = "water_network.csv" if name == "water" else PAPER.networks[name]["path"].split("/")[1]
    return log[(log["matrix"] == file) & (log["method"] == method)]


def test_bellingham_is_the_authors_matrix(data_dir):
    theirs = np.loadtxt(data_dir / "paper/water_network.csv", delimiter=",")
    assert np.array_equal(true_matrix("water", data_dir), theirs)


def test_the_default_ieee_33_is_the_authors_matrix(data_dir):
    ours = build(read_yaml(ROOT / "config.yaml")["networks"]["ieee33"]).laplacian.toarray()
    assert np.abs(ours - true_matrix("ieee33", data_dir)).max() < 1e-12


@pytest.mark.parametrize("name", PAPER.networks)
def test_admm_gives_every_logged_score(name, data_dir):
    log, lams = logged(name, "admm-paper", data_dir), PAPER.lambdas(name, "admm-paper")
    assert lams == pytest.approx(log["lambda"].tolist())
    ours = f_scores(name, "admm-paper", lams, data_dir, riccati="spectral")
    assert ours == pytest.approx(log["f_score"].tolist(), abs=5e-4)


@pytest.mark.parametrize("name", PAPER.networks)
@pytest.mark.parametrize(("method", "slack"), [("admm-paper", 5e-4), ("cvx-paper", 0.01)])
def test_the_defaults_give_the_logged_score_at_table_ones_lambda(name, method, slack, data_dir):
    log = logged(name, method, data_dir)
    row = log.loc[(log["lambda"] - PAPER.printed[name][method]["lambda"]).abs().idxmin()]
    assert f_scores(name, method, [row["lambda"]], data_dir) == pytest.approx(
        [row["f_score"]], abs=slack
    )


LOGGED_ITERATIONS = [55, 46, 75, 237, 55, 31]
"""At the best λ in the authors' log, in the order of Table I's rows."""


@pytest.mark.parametrize(
    ("name", "count"), list(zip(PAPER.networks, LOGGED_ITERATIONS, strict=True))
)
def test_table_one_prints_the_iterations_of_the_next_lambda(name, count, data_dir):
    printed, grid = PAPER.printed[name]["admm-paper"], PAPER.lambdas(name, "admm-paper")
    best = np.abs(np.array(grid) - printed["lambda"]).argmin()
    pair = fits(name, "admm-paper", grid[best : best + 2], data_dir, riccati="spectral")
    assert [iterations for _, iterations in pair] == [count, printed["iterations"]]
