"""Moves that switch a model's components, by the keywords of `NetworkModel.switched`."""

from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.search.criterion import better, dispersion, excess
from laplearn._mesh.search.edges import improve
from laplearn._mesh.search.pruning import prune

FIRST_FACTORS = 2
"""With so many, one may stand for a loop that the lines lack."""


def switch(data: Observations, model: NetworkModel, **wanted: int) -> NetworkModel:
    """Return the model with other components if that is better, and else as it is."""
    if (other := model.switched(**wanted)) is model:
        return model
    other = fit(data, other, data.settings.refit_steps)
    if other.sparse_shunts > model.sparse_shunts:  # it pays only once the shunts are pruned
        other = prune(data, other, dispersion(data, model))
    return better(data, model, other)


def vary(data: Observations, model: NetworkModel, **wanted: int) -> NetworkModel:
    """Return what `switch` does, with the edges selected anew if that changed the fit."""
    other = switch(data, model, **wanted)
    moved = abs(other.objective - model.objective) * data.count > data.settings.least_gain
    return improve(data, other) if moved else other


def simplify(data: Observations, model: NetworkModel, **wanted: int) -> NetworkModel:
    """Return the model without a component, if that is better once hidden lines are added."""
    if (other := model.switched(**wanted)) is model:
        return model
    other = fit(data, other, data.settings.refit_steps)
    if dispersion(data, other) > data.settings.rival_dispersion * dispersion(data, model):
        return model
    other = better(data, model, improve(data, other, rounds=1))
    return model if other is model else improve(data, other)


def with_second_factor(data: Observations, model: NetworkModel) -> NetworkModel:
    """Return the model with a second factor, if it has a strong one and that helps.

    A nonlinear network bends one strong factor into several.
    """
    if Likelihood(data, model).factors.variances.max(initial=0) < data.settings.strong_factor:
        return model
    other = switch(data, model, factors=2)
    explains = excess(data, model) > data.settings.second_factor_ratio * excess(data, other)
    return other if explains else model


def count_factors(data: Observations, model: NetworkModel) -> NetworkModel:
    """Return the model with the number of factors that pays.

    One fewer is tried first, which may uncover a loop.
    """
    if Likelihood(data, model).factors.count == FIRST_FACTORS:
        model = simplify(data, model, factors=1)
    while 0 < Likelihood(data, model).factors.count == model.factors < data.settings.most_factors:
        count = model.factors + 1
        if (model := vary(data, model, factors=count)).factors < count:
            break
    return model
