"""Fit x = L y where both are measured, row by row.

    minimise Σ_i θ_i ‖x_i − (L y)_i‖²  over weights and shunts ≥ 0,

where θ_i is larger for a node that fits better. If that leaves nothing, it is the answer, whatever
the injections' rank; `exact` chooses where several networks do so.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, EdgeBasis, Mask, unit_diagonal
from laplearn._firm import FIRM
from laplearn._mesh.assess import MOST_GROUNDED
from laplearn._mesh.exact import likeliest
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.result import NetworkFit
from laplearn._mesh.support import TOSS_UP
from laplearn._stats.fisher import eliminate, nonnegative
from laplearn._stats.gaps import fitted
from laplearn._stats.pairs import largest, pair_forms
from laplearn._stats.time_filter import filter_rows
from laplearn._stats.trees import nearest_pairs, spanning_tree, variance_tree

ROUNDS = 6
"""Rounds in which pairs are added. Two more only refit."""
FIRST_PRUNED_ROUND = 2
"""Before it, the nodes' weights in the least squares have not settled."""
NEIGHBOURS = 5
"""Each node's nearest others, whose pairs the regression starts with."""
NEW_PAIRS_PER_NODE = 2
"""The most that a round adds."""
SPARE_ROWS = 10
"""Rows needed beyond two per node."""
INSTRUMENT_ROWS = 5
"""Rows per node from which the injections predict the potentials well enough to stand in."""
LEAST_SCALE = 0.1
"""Of the median injection's variance, the least by which a node's error is measured."""
POOLING = 0.3
"""The share of the median node's error that is added to each, so that none weighs too much."""
MOST_UNEXPLAINED = 0.1
"""With more of the injections' variance left over, the linear law does not hold."""
LINEARITY = 0.02
"""The share of an injection's variance that no fit is expected to explain."""
EXACT = 1e-6
"""If a fit leaves less of them, the law is exact."""
LEAST_SHARE = 0.3
"""A line must explain this much beside what is left unexplained at a node."""


class Regression(NamedTuple):
    basis: EdgeBasis
    coordinates: Array
    errors: Array
    unexplained: Array
    """The share of each injection's variance that L y misses."""


def refitted(
    other: NetworkFit,
    potentials: Array,
    injections: Array,
    rho: float,
    data: Observations,
    *,
    radial: bool,
) -> NetworkFit | None:
    """Return ``other`` with the lines of the regression, or None if the law does not hold.

    Shapes: ``potentials`` and ``injections`` (rows, p).
    """
    rows = filter_rows(np.c_[potentials, injections], rho)
    if (np.isfinite(rows).sum(axis=0) < 2 * data.size + SPARE_ROWS).any():
        return None
    scatter, _ = fitted(rows)
    firm = np.zeros(data.allowed.shape, bool)
    _, first, second, _ = other.laplacian
    firm[first, second] = firm[second, first] = other.support >= FIRM
    seen = other.laplacian.dense() < 0
    for node, *_ in other.ground_lines or ():
        firm[node, node] = True
    task = scatter.covariance, scatter.count, data.allowed
    size = data.size

    # An exact law is fitted freely. Any other keeps the lines that the potentials hold firmly.
    exact = regress(*task, np.zeros_like(firm), seen, radial=radial, linearity=EXACT)
    if exact.unexplained.mean() < EXACT and not radial:
        model = NetworkModel(exact.basis, exact.coordinates).compacted()
        model, is_held = likeliest(model, scatter.covariance[:size, :size], seen, data.allowed)
        if model.grounded:
            support = np.where(is_held | firm[model.basis.rows, model.basis.columns], 1, TOSS_UP)
            other = replace(other, support=support, misfit=0.0, is_exact=True)
            return _with_model(other, model, np.zeros(model.basis.count))
    basis, values, errors, unexplained = regress(*task, firm, seen & firm, radial=radial)
    model = NetworkModel(basis, values).compacted()
    if unexplained.mean() > MOST_UNEXPLAINED or not model.grounded:
        return None
    return _with_model(other, model, np.r_[errors[:size], errors[size:][values[size:] > 0]])


def _with_model(other: NetworkFit, model: NetworkModel, errors: Array) -> NetworkFit:
    """Return ``other`` with the weights of the model, and their errors (coordinates,)."""
    size = model.basis.size
    ties = [
        (int(i), float(model.shunts[i]), float(errors[i])) for i in np.flatnonzero(model.shunts)
    ]
    return replace(
        other,
        laplacian=model.laplacian,
        errors=errors[size:],
        converged=True,
        doubtful_share=0,
        ground_lines=ties if len(ties) <= max(1, MOST_GROUNDED * size) else None,
        components={},
        poor=False,
        absolute=True,
    )


def regress(
    joint: Array,
    count: int,
    allowed: Mask,
    firm: Mask,
    seen: Mask,
    *,
    radial: bool,
    linearity: float = LINEARITY,
) -> Regression:
    """Return the least-squares network with no weight negative, each node weighed by its fit.

    ``joint`` is the covariance of the potentials and then the injections. Given enough rows the
    potentials are replaced by what the injections predict of them, which takes out meter noise.
    Lines and, on the diagonal, shunts that are ``firm`` already are not up for elimination.
    The lines ``seen`` in the potentials alone are always tried.
    Shapes: ``joint`` (2p, 2p); ``allowed``, ``firm`` and ``seen`` (p, p).
    """
    size = len(allowed)
    yy = joint[:size, :size]
    yx = joint[:size, size:]
    xx = joint[size:, size:].diagonal()
    if count > INSTRUMENT_ROWS * size:
        yy = yx @ np.linalg.pinv(joint[size:, size:], 1e-10, hermitian=True) @ yx.T
    distances = np.where(allowed, np.maximum(pair_forms(yy), 1e-300), np.inf)
    near = nearest_pairs(distances, NEIGHBOURS)
    tree = variance_tree(yy, allowed=allowed)
    near[tree.rows, tree.columns] = near[tree.columns, tree.rows] = True
    chosen = (near | seen) & allowed
    left = scale = np.maximum(xx, LEAST_SCALE * np.median(xx[xx > 0]))
    for turn in range(ROUNDS + 2):
        basis = EdgeBasis(size, *np.triu(chosen).nonzero())
        hessian = basis.gram(yy) * basis.gram(np.diag(1 / left))
        hessian[np.diag_indices(basis.count)] *= 1 + 1e-9
        target = basis.forms_of(yx / left)
        values = nonnegative(hessian, target, np.ones(len(target), bool))
        kept = np.flatnonzero(values)
        covariance = np.linalg.inv(hessian[np.ix_(kept, kept)]).astype(float)
        if turn >= (FIRST_PRUNED_ROUND if linearity > EXACT else ROUNDS):
            # A line must pay 3 ln(N p), and the largest shunt is never dropped.
            limit = max(LEAST_SHARE, 3 * np.log(count * size) / count)
            limits = np.where(kept < size, limit * (values[kept] < values[:size].max()), limit)
            limits *= ~np.r_[firm.diagonal(), firm[basis.rows, basis.columns]][kept]
            values[kept] = eliminate(values[kept], covariance, limits, len(kept)).values.clip(0)
        laplacian = basis.matrix(values).dense()
        residuals = yx - yy @ laplacian  # Cov(y, x − L y)
        missed = (xx - np.einsum("ij,ji->i", laplacian, yx + residuals)).clip(0)
        left = missed + (POOLING * np.median(missed / scale) + linearity) * scale
        chosen = (laplacian < 0) | (firm & allowed)
        if turn < ROUNDS:
            gains = pair_forms(residuals / left) / np.sqrt(
                distances * np.add.outer(1 / left, 1 / left)
            )
            chosen.ravel()[largest(np.triu(gains * ~chosen), NEW_PAIRS_PER_NODE * size)] = True
        elif radial:
            tree = spanning_tree(np.triu(np.minimum(unit_diagonal(laplacian), 0)))
            chosen[:] = False
            chosen[tree.rows, tree.columns] = True
    errors = np.zeros(basis.count)
    errors[kept] = np.sqrt(np.abs(covariance.diagonal()) / count)
    return Regression(basis, values, errors, missed / scale)
