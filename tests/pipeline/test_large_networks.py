"""Large networks stay sparse, from their construction to their metrics."""

import tracemalloc

import numpy as np
import pytest
from problems import distance, violation
from scipy import sparse
from threadpoolctl import threadpool_limits

from laplearn import solve
from laplearn_study.fit import functions
from laplearn_study.fit.fitting import Fitter
from laplearn_study.fit.tracing import trace
from laplearn_study.plan import resources
from laplearn_study.runtime import sizes
from laplearn_study.score.scorer import built_in_scores
from laplearn_study.simulate import entries, samples
from laplearn_study.simulate.build import build
from laplearn_study.simulate.entries import Entries
from laplearn_study.simulate.truth import Truth

BY_COUNT = {"tau_unit": "sample"}


def strip_of_grid(rows, columns, shift=1):
    network = build(
        {"source": "grid", "rows": rows, "columns": columns, "grounding": {"shift": shift}}
    )
    return Truth(list(network.nodes), network.laplacian, np.ones(len(network.nodes)))


def test_a_large_network_is_stored_drawn_fitted_and_scored_without_a_square_array(tmp_path):
    tracemalloc.start()
    strip_of_grid(1, 6000).save(tmp_path / "network.json")
    truth = Truth.load(tmp_path / "network.json")
    fitter = Fitter("chain", "newton", truth, {"solver": "newton", "options": {}})
    with threadpool_limits(1):
        row, estimate = fitter.fit("tuning", samples.draw(truth, 150, 0, BY_COUNT), 0.45).kept()
    scores = built_in_scores(estimate, Entries.of(truth.csr), 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (row["status"], row["max_degree"]) == ("converged", 2)
    assert row["peak_mb"] > 0
    assert scores["f_score"] > 0.9
    assert peak < 4 * 6000**2


@pytest.mark.parametrize("least", [2000, 1])
def test_a_constrained_fit_is_traced_against_its_own_optimum(monkeypatch, least):
    monkeypatch.setattr(sizes, "FROM_SAMPLES", least)
    truth = strip_of_grid(3, 4, shift=0.01)
    draw, options = samples.draw(truth, 30, 0, BY_COUNT), {"constraint": "laplacian"}
    outcome = trace(
        Fitter("grid", "newton", truth, {"solver": "newton", "options": options}),
        "trace",
        draw,
        0.1,
    )
    estimate = Entries.of(outcome.estimate).dense()
    assert violation(estimate, draw.covariance, 0.1, **options) < 1e-8
    assert distance(estimate, solve(draw.covariance, 0.1).laplacian) > 1e-3
    assert outcome.row["relative_error"] < 1e-7


def test_researchers_get_sparse_arrays_beyond_the_dense_limit_and_may_return_them(monkeypatch):
    truth = strip_of_grid(3, 4)
    assert np.array_equal(Entries.of(truth.csr).for_researchers(), truth.laplacian)
    monkeypatch.setattr(entries, "MOST_DENSE_NODES", 5)
    given = Entries.of(truth.csr).for_researchers()
    assert (given != truth.csr).nnz == 0
    monkeypatch.setattr(functions, "load", lambda name: lambda readings: sparse.triu(given))
    assert (functions.call("upper", np.ones((5, 12)), {}).estimate != truth.csr).nnz == 0


def test_a_cluster_is_asked_for_what_70_000_nodes_need():
    assert 4000 < resources.memory_mb("newton", 70_000, 500, attempt=1) < 16_000
    assert 15 < resources.runtime_minutes("newton", 70_000, 1, attempt=1) < 120
