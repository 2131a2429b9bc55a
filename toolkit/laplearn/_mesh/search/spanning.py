"""Spanning trees: as starts for the search, and as the answer for a radial network.

Where all injections are independent, Var(y_i − y_j) grows along every path of a tree. So the
minimum spanning tree of that variance is the network. Chow and Liu's tree, of the largest
correlations, is tried too, and the likelihood chooses.
"""

from dataclasses import replace

import numpy as np

from lapcore.lowlevel import Array, EdgeBasis, unit_diagonal
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.search.edges import widened
from laplearn._mesh.search.rewiring import rewire
from laplearn._stats.trees import spanning_tree, variance_tree


def classic_tree(
    data: Observations, model: NetworkModel, shunts: Array | None = None
) -> NetworkModel:
    """Return the likelier fit of Chow and Liu's tree and that of least Var(y_i − y_j).

    They start from the model's shunts, unless others are given.
    Shapes: ``shunts`` (p,).
    """
    bases = (
        _heaviest_tree(data, _correlation_merit(data)),
        variance_tree(data.covariance, allowed=data.allowed),
    )
    trees = [rewire(data, on_edges(data, model, basis, shunts)) for basis in bases]
    return min(trees, key=lambda tree: tree.objective)


def best_tree(data: Observations, model: NetworkModel) -> NetworkModel:
    """Return the likeliest tree found by swapping edges in the model's own or a classic one."""
    best = min(_heaviest(data, model), classic_tree(data, model), key=lambda tree: tree.objective)
    for _ in range(data.settings.rounds):
        other = _heaviest(data, widened(data, best), best.shunts if best.sparse_shunts else None)
        if other.objective > best.objective - data.settings.least_gain / data.count:
            break
        best = other
    return best


def _heaviest(data: Observations, model: NetworkModel, shunts: Array | None = None) -> NetworkModel:
    """Return the fit of the tree of the model's heaviest lines. Correlation joins what is left.

    Shapes: ``shunts`` (p,).
    """
    weights = model.adjacency
    otherwise = _correlation_merit(data)
    merit = np.where(weights > 0, otherwise.max() + 1 + weights, otherwise)
    return rewire(data, on_edges(data, model, _heaviest_tree(data, merit), shunts))


def _correlation_merit(data: Observations) -> Array:
    """Return the correlations (p, p), shifted so that all are positive."""
    return 2 + unit_diagonal(data.covariance)


def _heaviest_tree(data: Observations, merit: Array) -> EdgeBasis:
    """Return the maximum spanning tree of a positive ``merit`` (p, p), among the allowed pairs."""
    return spanning_tree(np.triu(np.where(data.allowed, -merit, 0)))


def on_edges(
    data: Observations, model: NetworkModel, basis: EdgeBasis, shunts: Array | None = None
) -> NetworkModel:
    """Return the fit of other edges, each started at the model's conductance between its ends.

    Shapes: ``shunts`` (p,).
    """
    resistances = basis.forms_of(Likelihood(data, model).inverse)
    resistances = np.maximum(resistances, 1e-14 * resistances.max())
    shunts = model.shunts.clip(0) if shunts is None else shunts
    other = replace(model, basis=basis, coordinates=np.r_[shunts, 1 / resistances[data.size :]])
    if not other.grounded:
        other.coordinates[: data.size] += 1 / (data.size * resistances[: data.size])
    return fit(data, other, data.settings.refit_steps)
