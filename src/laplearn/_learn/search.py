"""Find the network under the plain model, and under a richer one if that misfits."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from laplearn._core.explicit import cholesky
from laplearn._learn.fitting import fit
from laplearn._learn.likelihood import Likelihood
from laplearn._learn.model import Data, Extras, Model
from laplearn._learn.pruning import prune
from laplearn._learn.selection import Progress, cost, first_fit, improve, inflation
from laplearn._learn.trees import classic_tree

MOST_SWINGS = 3


def search(data: Data, progress: Progress) -> Model:
    """Return the model of the lowest cost that the search meets."""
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
    return best if unphysical and np.isfinite(best.objective) else _cheapest(data, plain, best)


def _best_extras(data: Data, plain: Model, everything: Extras, progress: Progress) -> Model:
    """Search from two starts, then keep the extras that pay."""
    best = _grown_from_tree(data, plain, everything, progress)
    if best is None or len(best.weights) >= data.size or inflation(data, best) > 1.3:
        meshed = _cut_from_plain(data, plain, everything, progress)
        best = meshed if best is None else _cheapest(data, best, meshed)
    # A swing that sits mostly on one node may be standing in for that node's own injection.
    if best.extras.spreads and (Likelihood(data, best).swings ** 2).max(initial=0) > 0.3:
        calm = fit(data, best.with_extras(replace(best.extras, swings=0)), 15)
        best = _cheapest(data, best, improve(data, calm, progress))
    while 0 < Likelihood(data, best).swings.shape[1] == best.extras.swings < MOST_SWINGS:
        count = best.extras.swings + 1
        best = _vary(data, best, progress, swings=count)
        if best.extras.swings < count:
            break
    best = _vary(data, best, progress, spreads=False)
    return _vary(data, best, progress, noise=False)


def _grown_from_tree(data: Data, plain: Model, extras: Extras, progress: Progress) -> Model | None:
    """The better start for a network with few loops, above all under noise."""
    model = classic_tree(data, plain.with_extras(replace(extras, spreads=False)))
    model = _changed(data, model, spreads=extras.spreads)
    if inflation(data, model) > max(2, inflation(data, plain)):
        return None  # many loops are missing, and adding them round by round is slow
    model = _changed(data, model, grounded=True)
    model = _vary(data, improve(data, model, progress), progress, spreads=extras.spreads)
    return _vary(data, model, progress, grounded=not model.extras.grounded)


def _cut_from_plain(data: Data, plain: Model, extras: Extras, progress: Progress) -> Model:
    """The better start for a meshed network."""
    # Swings come second, or they would stand in for the largest injections.
    model = fit(data, plain.with_extras(replace(extras, swings=0)), 5)
    model = improve(data, fit(data, model.with_extras(extras), 10), progress)
    return model if data.large else _vary(data, model, progress, grounded=True)


def _cheapest(data: Data, first: Model, second: Model) -> Model:
    """Return ``first`` unless ``second`` costs clearly less."""
    phi = min(inflation(data, first), inflation(data, second))
    return second if cost(data, second, phi) < cost(data, first, phi) - 1 else first


def _changed(data: Data, model: Model, **change: Any) -> Model:
    """Return the model with other extras if that lowers the cost, and else as it is."""
    extras = replace(model.extras, **change)
    if extras == model.extras:
        return model
    other = fit(data, model.with_extras(extras), 15)
    if extras.grounded > model.extras.grounded:  # it pays only once the shunts are pruned
        other = prune(data, other, inflation(data, model))
    return _cheapest(data, model, other)


def _vary(data: Data, model: Model, progress: Progress, **change: Any) -> Model:
    """Try other extras, and select the edges anew if they change the fit."""
    other = _changed(data, model, **change)
    moved = abs(other.objective - model.objective) * data.count > 1
    return improve(data, other, progress) if moved else other


def examine(data: Data, plain: Model, extras: Extras) -> tuple[bool, bool]:
    """Say whether the plain model has a clearly negative shunt, and whether score tests doubt it.

    A false alarm costs only time, so the tests are lenient.
    """
    size, own = data.size, plain.basis.count
    likelihood = Likelihood(data, replace(plain, extras=replace(extras, swings=0)))
    slope, lower = likelihood.slope(), cholesky(likelihood.information())
    # Each z-score is given all the parameters before it.
    scores = -blas.dtrsv(lower, slope, lower=True) * np.sqrt(data.count)
    spreads = scores[own:-2] @ scores[own:-2] > size + 3 * np.sqrt(2 * size)
    noise = scores[-2] > 2.5 or abs(scores[-1]) > 3
    swings = Likelihood(data, replace(plain, extras=Extras(swings=1))).swings.size > 0
    misfit = likelihood.misfit() > 1 + 5 / size
    errors = np.linalg.norm(blas.dtrsm(1, lower[:own, :own], np.eye(own, size), lower=True), axis=0)
    lowest = (plain.shunts / errors).min() * np.sqrt(data.count)
    return lowest < -np.sqrt(
        2 * np.log(size) + 6
    ), spreads or noise or swings or misfit or _mostly_triangles(plain)


def _mostly_triangles(model: Model) -> bool:
    """The plain model absorbs mild meter noise in false edges two steps long, and so hides it."""
    linked = sparse.csr_array(model.adjacency > 0, dtype=float)
    triangles = (linked @ linked * linked).sum() / 6
    loops = len(model.weights) - model.basis.size + model.parts.max() + 1
    return bool(triangles >= max(2, loops / 2))
