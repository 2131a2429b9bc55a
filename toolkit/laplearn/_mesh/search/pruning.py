"""Drop the edges that the data do not demand.

An edge of weight w goes if its Wald statistic w² / Var(w) is under φ × cost / (1 + w R / 2). The
numerator is the penalty of `criterion`. R is the effective resistance between the edge's ends, so
w R is the share of its own flow that it carries; the statistic understates the deviance by that.
"""

from dataclasses import replace

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.search.criterion import edge_penalty
from laplearn._stats.fisher import Cut, eliminate

SLACK_PER_EDGE = 1 / 6
"""The share of a penalty by which each further edge of a cut may exceed its forecast."""
FORECAST_HELD = 0.1
"""A cut whose cost is within this share of its forecast needs no second look."""
MISSED_SHARE = 1 / 3
"""Of the largest gain, what another dropped pair must promise to be blamed too."""
RESTART_SHARE = 0.1
"""A weight that the forecast takes below zero starts at this share of its old value."""


def prune(
    data: Observations, model: NetworkModel, dispersion: float, *, roughly: bool = False
) -> NetworkModel:
    """Return the model without the edges that fail to pay their penalty times ``dispersion``.

    Wald's statistic is only a forecast of the deviance, so each cut is refitted. If one costs
    much more than forecast, the edges that the refit misses are kept; if it misses none in
    particular, the cut is halved. ``roughly`` is far quicker, and leaves a few edges too many.
    """
    refusals = 0
    most = len(model.coordinates)
    frugal = data.frugal and not model.extended
    kept = np.zeros((data.size, data.size), dtype=bool)
    while len(model.weights):
        likelihood = Likelihood(data, model)
        penalty = dispersion * edge_penalty(data, len(model.weights) - 1)
        values = model.parameters
        covariance = likelihood.rough_covariance() if roughly else likelihood.covariance()
        limits = penalty * _shares(likelihood)
        rows, columns = (np.r_[: data.size, end] for end in (model.basis.rows, model.basis.columns))
        limits[: model.basis.count] *= ~(kept[rows, columns] | kept[columns, rows])
        droppable = int((limits > 0).sum())
        most = max(1, min(2 * most, droppable if frugal else droppable // 2))

        while True:
            cut = eliminate(values, covariance, limits, most)
            if not cut.dropped or refusals > data.settings.refusals:
                return model
            smaller = fit(data, _restart(data, model, cut), data.settings.cut_steps)
            cost = data.count * (smaller.objective - model.objective)
            shrank = np.count_nonzero(smaller.coordinates) < np.count_nonzero(model.coordinates)
            if shrank and cost <= _allowance(data, cut, penalty):
                break
            needed = np.array(cut.dropped)
            if len(needed) > 1:
                needed = needed[_missed(data, smaller, rows[needed], columns[needed], penalty)]
            if len(needed):
                limits[needed] = 0
                kept[rows[needed], columns[needed]] = True
                refusals += 1
            else:
                most = len(cut.dropped) // 2

        model = smaller
        if frugal and len(cut.dropped) < most and abs(cost / cut.deviance - 1) < FORECAST_HELD:
            break  # the forecast held, and it found nothing more to drop
    return model


def _allowance(data: Observations, cut: Cut, penalty: float) -> float:
    """Return the deviance that a cut may cost."""
    further = len(cut.dropped) - 1
    if not further:
        return penalty
    return penalty + data.settings.cut_slack * cut.deviance + further * SLACK_PER_EDGE * penalty


def _missed(
    data: Observations, model: NetworkModel, rows: Indices, columns: Indices, penalty: float
) -> Mask:
    """Return a mask (k,) of the pairs that would clearly pay their penalty if they came back."""
    if not np.isfinite(model.objective):
        return np.zeros(len(rows), dtype=bool)
    gains = Likelihood(data, model).pair_scores()[rows, columns].clip(0) ** 2
    return gains > max(penalty, MISSED_SHARE * gains.max())


def _shares(likelihood: Likelihood) -> Array:
    """Return the share (parameters,) of the penalty under which a Wald statistic dooms each."""
    model = likelihood.model
    leverage = np.clip(model.coordinates * likelihood.resistances, 0, 1)
    # The statistic falls short of the deviance for an edge that carries much of its own flow.
    shares = (model.coordinates > 0) / (1 + leverage / 2)
    shares[: model.basis.size] *= model.sparse_shunts
    if model.extended:
        # A line far shorter than the meters can resolve has a huge standard error, yet nothing
        # is more certain than that it is there.
        shares[leverage > likelihood.data.settings.bridge_leverage] = 0
    return np.pad(shares, (0, len(model.parameters) - len(shares)))


def _restart(data: Observations, model: NetworkModel, cut: Cut) -> NetworkModel:
    """Return the best start without the dropped edges."""
    values = model.parameters
    size = data.size
    count = model.basis.count
    plain = values.copy()
    plain[cut.dropped] = 0
    guess = np.where(model.bounded & (cut.values <= 0), RESTART_SHARE * plain, cut.values)
    starts = [model.with_parameters(start) for start in (guess, plain)]
    objectives = [
        Likelihood(data, start).objective if start.grounded else np.inf for start in starts
    ]
    if np.isfinite(min(objectives)):
        best = starts[int(np.argmin(objectives))]
    else:  # an M-matrix that loses off-diagonal entries and keeps its diagonal stays definite
        safe = plain[:count].copy()
        safe[:size] = model.shunts + model.basis.at_nodes((values - plain)[size:count])
        best = replace(model, coordinates=safe)
    return best.compacted()
