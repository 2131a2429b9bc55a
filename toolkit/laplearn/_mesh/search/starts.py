"""Where a search begins. With components it is not convex, so the start matters.

The plain search starts from the tree of least Var(y_i − y_j), with the weights at which each line
alone would give that variance: w = ((Θ_ii + Θ_jj) Var(y_i − y_j))^−½. A search with components
starts twice: grown from a tree, and cut from the plain model's network.
"""

import numpy as np

from lapcore.lowlevel import Array, unit_diagonal
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.search.criterion import better, dispersion, excess
from laplearn._mesh.search.diagnosis import mostly_triangles
from laplearn._mesh.search.edges import improve
from laplearn._mesh.search.rewiring import rewire
from laplearn._mesh.search.spanning import best_tree, classic_tree
from laplearn._mesh.search.switches import switch, vary, with_second_factor
from laplearn._stats.pairs import largest
from laplearn._stats.trees import nearest_pairs, variance_tree

ROOT_PAIRS_PER_NODE = 2
"""The strongest entries of S^-½ that a large network's first fit is offered."""
FULL_RANK_ROWS = 1.5
"""Rows per node below which the smallest eigenvalues of S are too noisy to invert."""


def nearest_neighbours(data: Observations) -> NetworkModel:
    """Return the fit of each node's nearest neighbours in Var(y_i − y_j), from a spanning tree."""
    size = data.size
    covariance = data.covariance
    theta = data.precision_diagonal
    distances = np.where(data.allowed, np.maximum(data.distances, 1e-300), np.inf)
    tree = variance_tree(covariance, allowed=data.allowed)
    ends = theta[tree.rows] + theta[tree.columns]
    weights = (distances[tree.rows, tree.columns] * ends) ** -0.5
    shunt = ((covariance.sum() * theta.mean() + covariance.trace()) / size) ** -0.5
    model = NetworkModel(tree, np.r_[np.full(size, shunt), weights])

    near = nearest_pairs(distances, data.settings.neighbours)
    if data.frugal:
        strengths = np.triu(_root_strengths(data) * data.allowed)
        near.ravel()[largest(strengths, ROOT_PAIRS_PER_NODE * size)] = True
    new = near & data.allowed & (model.adjacency == 0)
    return fit(data, model.with_pairs(*np.triu(new).nonzero()))


def _root_strengths(data: Observations) -> Array:
    """Return −A_ij / √(A_ii A_jj), shape (p, p), for A = S^-½. It finds weak, distant lines."""
    values, vectors = np.linalg.eigh(data.covariance)
    unreliable = values[np.clip(data.size - data.count // 2, 0, data.size - 1)]
    ridge = max(unreliable * (data.count < FULL_RANK_ROWS * data.size), 1e-15 * values[-1])
    return -unit_diagonal(vectors * (values.clip(0) + ridge) ** -0.5 @ vectors.T)


def grown_from_tree(data: Observations, plain: NetworkModel) -> NetworkModel | None:
    """Return the network grown from a tree, or None if a tree lacks too many loops.

    This is the better start for a network with few loops, and for any under noise.
    """
    model, bare = _first_trees(data, plain)
    settings = data.settings
    inflation = dispersion(data, model)
    if inflation > max(settings.tree_dispersion, dispersion(data, plain)) and not mostly_triangles(
        plain
    ):
        return None  # many loops are missing, and the plain network is nearer
    ambiguous = model.factors and dispersion(data, bare) < settings.rival_dispersion * inflation
    model = improve(data, model)
    if ambiguous:
        model = better(data, model, improve(data, bare))
    model = vary(data, model, factors=max(model.factors, 1))
    return vary(data, model, variances=not data.precision_known)


def _first_trees(data: Observations, plain: NetworkModel) -> tuple[NetworkModel, NetworkModel]:
    """Return the tree to grow from, and the best one that has only noise.

    Shunts, factors and variances can all stand in for missing loops, and then hide them. So the
    trees have one shunt, and take the others only if those explain much of the misfit.
    """
    settings = data.settings
    bare = model = _grounded_tree(data, plain, factors=0)
    if (unexplained := excess(data, bare) - settings.clear_excess) > 0:
        other = _grounded_tree(data, plain, factors=1)
        if unexplained > settings.first_factor_ratio * excess(data, other):
            model = other
    unequal = switch(data, model, variances=not data.precision_known)
    if model.factors or excess(data, model) > settings.variances_ratio * excess(data, unequal):
        model = rewire(data, unequal)
    return rewire(data, with_second_factor(data, model)), bare


def _grounded_tree(data: Observations, plain: NetworkModel, factors: int) -> NetworkModel:
    """Return a tree whose one shunt is at the node that moves least, alone or with the rest."""
    start = plain.switched(noise=True, factors=factors, sparse_shunts=True)
    shunt = np.sqrt(data.size**3 / data.covariance.sum())
    quietest = {data.covariance.diagonal().argmin(), data.covariance.sum(axis=1).argmin()}
    trees = [classic_tree(data, start, shunt * (np.arange(data.size) == node)) for node in quietest]
    return min(trees, key=lambda tree: tree.objective)


def with_all_components(data: Observations, plain: NetworkModel) -> NetworkModel:
    """Return the plain network refitted with unequal variances, noise and factors."""
    # Factors come second, or they would stand in for the largest injections.
    first, second = data.settings.warm_up_steps
    model = fit(data, plain.switched(variances=not data.precision_known, noise=True), first)
    return with_second_factor(data, fit(data, model.switched(factors=1), second))


def cut_from_plain(data: Observations, plain: NetworkModel) -> NetworkModel:
    """Return the plain network, extended and pruned: the better start for a mesh."""
    model = improve(data, with_all_components(data, plain))
    return model if data.large else vary(data, model, sparse_shunts=True)


def regrown(data: Observations, model: NetworkModel) -> NetworkModel:
    """Return the better of the model and one grown anew from its best tree.

    Under noise, false loops prop up a wrong wiring.
    """
    for _ in range(data.settings.restarts):
        if not (model.noisy and model.has_loops):
            break
        if (other := better(data, model, improve(data, best_tree(data, model)))) is model:
            break
        model = other
    return model
