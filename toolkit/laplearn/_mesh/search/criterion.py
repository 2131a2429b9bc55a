"""The one criterion that the search lowers: deviance, plus a penalty for each part of the model.

    criterion = N f + φ (cost × lines + the penalties of the shunts and the components),

where f is the objective of `model.likelihood`, φ = max(misfit, 1), and the cost is `line_cost`.
"""

import numpy as np
from scipy.special import ndtri

from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.settings import SETTINGS


def edge_penalty(data: Observations, edges: int) -> float:
    """Return `line_cost` among the allowed pairs of these observations."""
    return line_cost(data.size, data.count, edges, int(np.count_nonzero(data.allowed)) // 2)


def line_cost(size: int, count: int, edges: int, pairs: int) -> float:
    """Return the deviance that one more edge must explain, beside ``edges`` among ``pairs``.

    It is EBIC's ln N + 2 ln p, so that false edges die out as N grows, but at least 3 ln p.
    Benjamini and Hochberg's bound is stricter for the first few edges, which pure noise would
    otherwise supply.
    """
    level = SETTINGS.false_discovery_rate * min((edges + 1) / max(pairs, 1), 1)
    return max(2 * np.log(size) + np.log(max(count, size)), ndtri(level) ** 2)


def criterion(data: Observations, model: NetworkModel, dispersion: float) -> float:
    """Return the deviance plus the penalties; lower is better.

    Latent factors have paid their penalty in the objective.
    """
    penalty_per_edge = edge_penalty(data, len(model.weights))
    shunts = data.settings.free_shunt_penalty * data.size
    if model.sparse_shunts:
        shunts = np.count_nonzero(model.shunts) * penalty_per_edge
    components = sum(component.penalty(data) for component in model.components.values())
    penalty = len(model.weights) * penalty_per_edge + shunts + components
    return data.count * model.objective + dispersion * penalty


def dispersion(data: Observations, model: NetworkModel) -> float:
    """Return the factor by which misfit inflates every statistic."""
    return max(1.0, Likelihood(data, model).misfit()) if np.isfinite(model.objective) else np.inf


def excess(data: Observations, model: NetworkModel) -> float:
    """Return the misfit beyond 1, times p. Chance gives it a standard deviation of 2."""
    return (dispersion(data, model) - 1) * data.size


def better(data: Observations, first: NetworkModel, second: NetworkModel) -> NetworkModel:
    """Return ``first`` unless ``second`` is clearly better."""
    phi = min(dispersion(data, first), dispersion(data, second))
    bar = criterion(data, first, phi) - data.settings.least_gain
    return second if criterion(data, second, phi) < bar else first
