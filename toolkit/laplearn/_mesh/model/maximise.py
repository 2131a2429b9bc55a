"""Maximise the likelihood over a model's own pairs, with no weight negative.

The plain model's objective, tr(S L Θ L) − 2 log det L, is convex in the weights, and the core's
Newton method minimises it. With components it is not, and Fisher scoring finds a local optimum.
"""

from dataclasses import replace

import numpy as np

from lapcore.lowlevel import Mask, descend
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.model import NetworkModel
from laplearn._stats.fisher import fisher_scoring

SEARCH_TOL = 1e-4
"""The optimality residual to which the search's fits are solved."""
FRUGAL_TOL = 2e-3
"""The optimality residual of the search's fits, on a network so large that it is frugal."""
FINAL_TOL = 1e-7
"""The optimality residual of the last fit."""
FINAL_CARE = 10
"""The factor by which an extended fit's negligible gain is smaller at the end."""
NODES_PER_GAIN = 50
"""The gain that ends a fit grows by its usual size for every so many nodes."""


def fit(
    data: Observations, model: NetworkModel, steps: int | None = None, *, final: bool = False
) -> NetworkModel:
    """Return the optimum, more exactly if it is ``final``. Pairs that end at zero are forgotten."""
    steps = steps or data.settings.fit_steps
    if model.extended:
        least = data.settings.negligible_gain / (FINAL_CARE if final else 1)
        return _fit_extended(data, model, steps, least * max(data.size / NODES_PER_GAIN, 1))
    tol = FINAL_TOL if final else FRUGAL_TOL if data.frugal else SEARCH_TOL
    allowed = np.zeros_like(data.allowed)
    allowed[model.basis.rows, model.basis.columns] = allowed[
        model.basis.columns, model.basis.rows
    ] = True
    point = descend(data.problem(allowed), model.compacted().laplacian, tol, steps)
    return NetworkModel.of(
        point.laplacian, objective=point.objective, converged=point.kkt_residual <= tol
    )


def _fit_extended(
    data: Observations, model: NetworkModel, steps: int, least_gain: float
) -> NetworkModel:
    """Return the optimum that Fisher scoring reaches from ``model``."""
    start = Likelihood(data, model)
    if not np.isfinite(start.objective):
        return replace(model, objective=np.inf, converged=False)

    def absent_shunts(point: Likelihood) -> Mask:
        frozen = point.parameters <= 0
        frozen[data.size :] = False
        return frozen

    keeps_shunts = model.sparse_shunts and model.weights.all()  # new ones come only with new lines
    best, converged = fisher_scoring(
        start,
        steps,
        negligible_gain=lambda point: least_gain * max(point.misfit(), 1) / data.count,
        frozen=absent_shunts if keeps_shunts else lambda point: None,
    )
    return replace(best.model.compacted(), objective=best.objective, converged=converged)
