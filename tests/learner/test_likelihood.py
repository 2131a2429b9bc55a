"""The likelihood with components against the textbook formula, and the fit against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from problems import distance, grounded, laplacian, potentials, precision
from scipy.sparse import csr_array

from lapcore.lowlevel import Symmetric, sparse_factor
from laplearn._mesh.model.components import MeterNoise, UnequalVariances
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._stats.fisher import SparseCovariance

SIZE = 7
MATRIX = laplacian(np.random.default_rng(0), SIZE)
ALL = ~np.eye(SIZE, dtype=bool)


def true_model(variances=False, noise=False, factors=0):
    logs = np.random.default_rng(1).normal(0, 0.5, SIZE)
    return NetworkModel.of(
        Symmetric.of(MATRIX),
        variances=UnequalVariances(logs) if variances else None,
        noise=MeterNoise(np.array([0.02, 0.01])) if noise else None,
        factors=factors,
    )


def model_covariance(data, model):
    inverse = np.linalg.inv(model.laplacian.dense())
    theta = np.diag(data.precision) if data.precision.ndim == 1 else data.precision
    scale = np.exp(model.variances.values / 2) if model.variances else np.ones(SIZE)
    injections = np.linalg.inv(theta) * np.outer(scale, scale)
    return inverse @ injections @ inverse + np.diag(model.noise.variances(data))


def derivative(function, model):
    values = model.parameters
    steps = 1e-6 * np.eye(len(values))
    return (
        np.array(
            [
                function(model.with_parameters(values + h))
                - function(model.with_parameters(values - h))
                for h in steps
            ]
        )
        / 2e-6
    )


@pytest.mark.parametrize(
    ("components", "kind"),
    [
        ((True, True, 1), "vector"),
        ((True, True), "vector"),
        ((False, True, 1), "matrix"),
    ],
)
def test_the_slope_is_the_objectives_derivative(components, kind):
    samples = potentials(MATRIX, 200) + 5 * np.random.default_rng(2).normal(size=(200, 1))
    data = Observations(np.cov(samples.T), 199, precision(kind, SIZE), False, ALL)
    model = true_model(*components)
    likelihood = Likelihood(data, model)
    assert likelihood.factors.count == model.factors
    assert (
        distance(2 * likelihood.slope(), derivative(lambda m: Likelihood(data, m).objective, model))
        < 1e-6
    )


@pytest.mark.parametrize(
    ("components", "kind"), [((True, True), "vector"), ((False, True), "matrix")]
)
def test_the_precision_and_the_information_are_the_textbooks(components, kind):
    data = Observations(np.cov(potentials(MATRIX, 200).T), 10**9, precision(kind, SIZE), False, ALL)
    model = true_model(*components)
    assert Likelihood(data, model).precision() == pytest.approx(
        np.linalg.inv(model_covariance(data, model))
    )
    moves = np.linalg.inv(model_covariance(data, model)) @ derivative(
        lambda m: model_covariance(data, m), model
    )
    assert Likelihood(data, model).information() == pytest.approx(
        np.einsum("aij,bji->ab", moves, moves) / 2, rel=1e-3, abs=1e-6
    )


@pytest.mark.parametrize("components", [0, 1])
def test_the_sign_constrained_fit_is_cvxpys(components):
    s = np.cov(potentials(MATRIX, 400).T)
    x = cp.Variable((SIZE, SIZE), symmetric=True)
    loss = cp.sum_squares(x @ np.linalg.cholesky(s)) - 2 * cp.log_det(x)
    cp.Problem(cp.Minimize(loss), [x[ALL] <= 0]).solve(solver=cp.SCS, eps=1e-9)

    start = true_model(factors=components).with_pairs(*np.triu(MATRIX == 0).nonzero())
    model = fit(Observations(s, 399, np.ones(SIZE), True, ALL), start, final=True)
    assert model.converged
    # Fisher scoring stops once the rest is small beside the standard errors.
    assert distance(model.basis.matrix(model.coordinates).dense(), x.value) < (
        5e-3 if components else 1e-6
    )


def test_no_pair_can_gain_much_more_than_its_screen_allows():
    samples = potentials(MATRIX, 5000, 0)
    data = Observations(np.cov(samples.T), 4999, np.ones(SIZE), False, ALL)
    model = fit(data, true_model(), final=True)
    likelihood, (rows, columns) = (
        Likelihood(data, model),
        np.triu(model.adjacency == 0, 1).nonzero(),
    )
    slopes, own, cross = likelihood.along(np.eye(SIZE)[rows] - np.eye(SIZE)[columns])
    explained = data.count * np.einsum("ij,ij->i", cross @ likelihood.covariance(), cross)
    exact = -slopes * np.sqrt(data.count / (own - explained))
    ratios = likelihood.most_pair_scores()[rows, columns] / exact
    assert 0.95 < ratios.min() <= ratios.max() < 3


@pytest.mark.parametrize("seed", range(4))
def test_the_selected_inverse_is_the_inverse(seed):
    matrix = grounded(seed, 60, 0.02 * seed)
    selected = SparseCovariance(sparse_factor(Symmetric.of(csr_array(matrix))))
    dense = np.linalg.inv(matrix)
    np.testing.assert_allclose(selected.diagonal(), dense.diagonal())
    np.testing.assert_allclose(selected[7], dense[7])
