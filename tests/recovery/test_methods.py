import sys
from types import SimpleNamespace

import numpy as np
import pytest
from problems import f_score, grounded, laplacian, potentials

from laplearn_study.fit import functions
from laplearn_study.fit.fitting import Fitter
from laplearn_study.fit.methods.oracle import best_cut
from laplearn_study.plan.catalogue import ESTIMATORS
from laplearn_study.runtime.loading import load
from laplearn_study.score.scorer import Scorer
from laplearn_study.simulate.samples import Draw
from laplearn_study.simulate.truth import Truth


def install(monkeypatch, function):
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(f=function))
    load.cache_clear()


def row_of(settings, matrix):
    truth = Truth(list(range(len(matrix))), matrix, np.ones(len(matrix)))
    fitter = Fitter("n", "m", truth, {"options": {}, **settings})
    fit = fitter.fit("sweep", Draw(1, 0, potentials(matrix, 3000)), None).kept()
    return Scorer(truth.entries, [], 0, {}).scored(*fit)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_method_recovers_an_easy_tree(name):
    row = row_of(ESTIMATORS[name], grounded(0, 10, extra=0))
    assert (row["status"], row["f_score"]) == ("converged", 1)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_constant_column_spoils_no_method(name):
    matrix = grounded(0, 10, extra=0)
    samples = np.c_[potentials(matrix, 3000), np.full(3000, 0.1)]
    truth = np.pad(matrix, (0, 1))
    method = ESTIMATORS[name]
    keywords = {"truth": truth} if method.get("sees_truth") else method.get("options", {})
    estimate = functions.call(method["function"], samples, keywords).estimate
    assert f_score(estimate[:10, :10], matrix) > 0.9


@pytest.mark.parametrize("answer", [np.eye(2), np.full((5, 5), np.nan), None])
def test_a_function_that_returns_no_network_is_a_failed_row(monkeypatch, answer):
    install(monkeypatch, lambda samples: answer)
    row = row_of({"function": "mine:f"}, grounded(0, 5))
    assert (row["status"], row["message"]) == (
        "failed",
        "mine:f must return a finite matrix of shape (5, 5)",
    )


def test_running_out_of_memory_fails_the_job_so_that_it_is_retried(monkeypatch):
    install(monkeypatch, lambda samples: np.empty(2**58))
    with pytest.raises(MemoryError):
        row_of({"function": "mine:f"}, grounded(0, 5))


def test_the_oracles_cut_beats_every_threshold():
    rng = np.random.default_rng(0)
    truth, noise = laplacian(rng, 12), rng.normal(0, 0.3, (12, 12))
    estimate = truth + noise + noise.T + np.eye(12)
    by_hand = max(f_score(estimate <= cut, truth) for cut in estimate[estimate < 0])
    assert 1 > f_score(best_cut([estimate], truth), truth) >= by_hand
