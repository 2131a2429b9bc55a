"""Find the network under the plain model, and under a richer one if that misfits."""

from dataclasses import replace
from typing import Any

import numpy as np

from laplearn._learn.diagnosis import examine, mostly_triangles
from laplearn._learn.fitting import fit
from laplearn._learn.likelihood import Likelihood
from laplearn._learn.model import Data, Extras, Model
from laplearn._learn.pruning import prune
from laplearn._learn.rewiring import rewire
from laplearn._learn.selection import FRUGAL_FROM, Progress, cost, first_fit, improve, inflation
from laplearn._learn.trees import best_tree, classic_tree

MOST_SWINGS = 5
STRONG_SWING = 20
"""Times the variance of one injection."""
MOST_RESTARTS = 2


def search(data: Data, progress: Progress) -> Model:
    """Return the model of the lowest cost that the search meets.

    It has lines outside ``data.allowed`` only if these alone make the plain model fit.
    """
    progress("fitting the likeliest lines")
    plain = improve(data, first_fit(data), progress)
    if not len(plain.weights):
        return plain
    everything = Extras(spreads=not data.precision_known, noise=True, swings=1)
    unphysical, doubtful = examine(data, plain, everything)
    if not (unphysical or doubtful):
        return plain

    progress("the plain model misfits; allowing for unequal injections, noise and common swings")
    if data.large:
        best = _cut_from_plain(data, plain, everything, progress)
    else:
        best = _best_extras(data, plain, everything, progress)
    # Negative shunts and extra lines can mimic unequal injections at a lower cost.
    mimics = unphysical and np.isfinite(best.objective) and len(plain.weights) > len(best.weights)
    best = best if mimics else _cheapest(data, plain, best)
    return _beyond_candidates(data, plain, best, progress)


def _beyond_candidates(data: Data, plain: Model, best: Model, progress: Progress) -> Model:
    """Return ``best``, unless its extras only mimic a few lines that the candidates lack."""
    anywhere = replace(data, allowed=~np.eye(data.size, dtype=bool))
    if np.array_equal(data.allowed, anywhere.allowed) or _excess(data, plain) < 5 / data.size:
        return best
    wider = improve(anywhere, plain, progress)
    outside = np.count_nonzero(~data.allowed[wider.basis.rows, wider.basis.columns])
    if 0 < outside <= 1 + len(plain.weights) / 10 and _excess(data, wider) < 5 / data.size:
        return _cheapest(anywhere, best, wider)
    return best


def _best_extras(data: Data, plain: Model, everything: Extras, progress: Progress) -> Model:
    """Search from a tree, from the plain network or from both, and keep the extras that pay."""
    noisy = mostly_triangles(plain)
    best = _grown_from_tree(data, plain, everything, progress)
    if best is None:
        best = _cut_from_plain(data, plain, everything, progress)
    elif _excess(data, best) > 3 / data.size or (_has_loops(best) and not noisy):
        best = _cheapest(data, best, _cut_from_plain(data, plain, everything, progress))
    # A swing that sits mostly on one node may be standing in for that node's own injection.
    if best.extras.spreads and (Likelihood(data, best).swings ** 2).max(initial=0) > 0.3:
        best = _do_without(data, best, progress, swings=0)
    best = _count_swings(data, best, progress)
    best = _do_without(data, best, progress, spreads=False)
    best = _vary(data, best, progress, noise=False)
    if noisy and data.size < FRUGAL_FROM:
        best = _regrown(data, best, progress)
    return _vary(data, best, progress, grounded=False)


def _grown_from_tree(data: Data, plain: Model, extras: Extras, progress: Progress) -> Model | None:
    """The better start for a network with few loops, and for any under noise."""
    model, calm = _first_trees(data, plain, extras)
    if inflation(data, model) > max(2, inflation(data, plain)) and not mostly_triangles(plain):
        return None  # many loops are missing, and the plain network is nearer
    ambiguous = model.extras.swings and inflation(data, calm) < 3 * inflation(data, model)
    model = improve(data, model, progress)
    if ambiguous:
        model = _cheapest(data, model, improve(data, calm, progress))
    model = _vary(data, model, progress, swings=max(model.extras.swings, 1))
    return _vary(data, model, progress, spreads=extras.spreads)


def _first_trees(data: Data, plain: Model, extras: Extras) -> tuple[Model, Model]:
    """Return the tree to grow from, and the best one that has only noise.

    Shunts, swings and spreads can all stand in for missing loops, and then hide them. So the
    trees have one shunt, and take the others only if those explain much of the misfit.
    """
    start = plain.with_extras(Extras(noise=True, grounded=True))
    shunt = np.sqrt(data.size**3 / data.covariance.sum())
    quietest = {data.covariance.diagonal().argmin(), data.covariance.sum(axis=1).argmin()}
    trees = [classic_tree(data, start, shunt * (np.arange(data.size) == node)) for node in quietest]
    calm = model = min(trees, key=lambda tree: tree.objective)
    if _excess(data, calm) > 3 / data.size:
        start = start.with_extras(replace(start.extras, swings=1))
        swinging = classic_tree(data, start, calm.shunts)
        if _excess(data, calm) > 2 * _excess(data, swinging) + 3 / data.size:
            model = swinging
    uneven = _changed(data, model, spreads=extras.spreads)
    if model.extras.swings or _excess(data, model) > 1.3 * _excess(data, uneven):
        model = rewire(data, uneven)
    return rewire(data, _with_overtones(data, model)), calm


def _with_overtones(data: Data, model: Model) -> Model:
    """Allow a second swing beside a strong one, which a nonlinear network bends into several."""
    if not (
        np.isfinite(model.objective) and Likelihood(data, model).strongest_swing > STRONG_SWING
    ):
        return model
    other = _changed(data, model, swings=2)
    return other if _excess(data, model) > 1.5 * _excess(data, other) else model


def _cut_from_plain(data: Data, plain: Model, extras: Extras, progress: Progress) -> Model:
    """The better start for a meshed network."""
    # Swings come second, or they would stand in for the largest injections.
    model = fit(data, plain.with_extras(replace(extras, swings=0)), 5)
    model = _with_overtones(data, fit(data, model.with_extras(extras), 10))
    model = improve(data, model, progress)
    return model if data.large else _vary(data, model, progress, grounded=True)


def _count_swings(data: Data, model: Model, progress: Progress) -> Model:
    """Try one swing fewer, which may uncover a loop, and then more for as long as they pay."""
    if _swings(data, model) == 2:
        model = _do_without(data, model, progress, swings=1)
    while 0 < _swings(data, model) == model.extras.swings < MOST_SWINGS:
        count = model.extras.swings + 1
        model = _vary(data, model, progress, swings=count)
        if model.extras.swings < count:
            break
    return model


def _swings(data: Data, model: Model) -> int:
    return Likelihood(data, model).swings.shape[1] if np.isfinite(model.objective) else 0


def _regrown(data: Data, model: Model, progress: Progress) -> Model:
    """Grow anew from the best tree: under noise, false loops prop up a wrong wiring."""
    for _ in range(MOST_RESTARTS):
        if not (model.noise.any() and _has_loops(model)):
            break
        other = _cheapest(data, model, improve(data, best_tree(data, model), progress))
        if other is model:
            break
        model = other
    return model


def _has_loops(model: Model) -> bool:
    return len(model.weights) >= model.basis.size


def _excess(data: Data, model: Model) -> float:
    """Return the misfit beyond 1. Chance gives it a standard deviation of 2/p."""
    return inflation(data, model) - 1


def _cheapest(data: Data, first: Model, second: Model) -> Model:
    """Return ``first`` unless ``second`` costs clearly less."""
    phi = min(inflation(data, first), inflation(data, second))
    return second if cost(data, second, phi) < cost(data, first, phi) - 1 else first


def _refitted(data: Data, model: Model, **change: Any) -> Model:
    extras = replace(model.extras, **change)
    return model if extras == model.extras else fit(data, model.with_extras(extras), 15)


def _changed(data: Data, model: Model, **change: Any) -> Model:
    """Return the model with other extras if that lowers the cost, and else as it is."""
    other = _refitted(data, model, **change)
    if other is model:
        return model
    if other.extras.grounded > model.extras.grounded:  # it pays only once the shunts are pruned
        other = prune(data, other, inflation(data, model))
    return _cheapest(data, model, other)


def _vary(data: Data, model: Model, progress: Progress, **change: Any) -> Model:
    """Try other extras, and select the edges anew if they change the fit."""
    other = _changed(data, model, **change)
    moved = abs(other.objective - model.objective) * data.count > 1
    return improve(data, other, progress) if moved else other


def _do_without(data: Data, model: Model, progress: Progress, **change: Any) -> Model:
    """Try to drop an extra, with the chance to add the few lines that it may have been hiding."""
    other = _refitted(data, model, **change)
    if other is model or inflation(data, other) > 3 * inflation(data, model):
        return model
    other = _cheapest(data, model, improve(data, other, progress, rounds=1))
    return model if other is model else improve(data, other, progress)
