"""What the other meters' records say of each meter.

A label runs down the dendrogram, and at each step is drawn anew with a small probability, which
grows as the two sides differ. The record shows each leaf's label, but errs now and then. Both
probabilities are fitted to the record itself. The dendrogram is uncertain too, so the result is
a mean over several, from reweighted stretches of the rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing.dendrogram import Dendrogram
from laplearn._feeder.placing.signals import likeness_of

LINKAGES = ("ward", "average")
"""The dendrograms take turns. The first of each kind has equal weights, and fits the rates."""
STRETCHES = 21
"""Of the rows, each of which gets a random weight."""
DRAWS = 8
"""The most dendrograms."""
DRAWN_CELLS = 10**8
"""Fewer dendrograms are drawn where their matrices would have more cells than this in all."""
FEWEST_VOTERS = 3
"""Meters. Fewer have no dendrogram to speak of."""
EM_STEPS = 4
"""In which the rates are fitted."""
LOGISTIC_STEPS = 15
"""Of Newton's method, within one of those."""
PRIOR_SLOPES = np.array([-1.0, 1.0, 0.5, 0.5, 3.0])
"""Of a new label's log odds on `_features`, beyond those of one new label for each label."""
PRIOR_PRECISION = 1.0
"""Of each of those slopes."""
UNRELATED = 0.15
"""Sides that correlate less than this say little of each other's label."""
RAREST_SWITCH = 1e-4
"""The least probability that a step draws anew, and that it does not."""
MOST_ERROR = 0.9
"""The probability that a meter's record is wrong, however doubtful it is."""


class ErrorPrior(NamedTuple):
    """What share of such a record is usually wrong, and how many meters that belief is worth."""

    share: float
    weight: float


@dataclass(frozen=True, eq=False)
class Votes:
    others: Array
    """The probability of each label, from all records but the meter's; shape (meters, labels)."""
    error: float
    """The share of the record that is wrong."""


def chance_of_record(recorded: Indices, count: int, error: Array | float) -> np.ndarray:
    """Return the probability (meters, count) of each meter's record, given each true label.

    ``recorded`` (meters,) has −1 for no record. ``error`` is for all meters, or for each.
    """
    known = np.flatnonzero(recorded >= 0)
    errors = np.broadcast_to(np.minimum(error, MOST_ERROR), len(recorded))
    chances = np.ones((len(recorded), count), np.float32)
    chances[known] = errors[known, None] / max(count - 1, 1)
    chances[known, recorded[known]] = 1 - errors[known]
    return chances


def normalised(weights: Array) -> Array:
    """Return the weights (n, k), scaled so that each row sums to 1."""
    return weights / weights.sum(axis=-1, keepdims=True)


def vote(
    directions: Array, recorded: Indices, count: int, prior: ErrorPrior, doubt: Array | float = 1.0
) -> Votes:
    """Return the votes on meters with these directions (rows, meters) and records (meters,).

    ``doubt`` multiplies the probability that a meter's record is wrong.
    """
    size = len(recorded)
    if size < FEWEST_VOTERS or count <= 1:
        return Votes(np.full((size, count), 1 / count), prior.share)
    is_known = recorded >= 0
    usual = PRIOR_SLOPES.copy()
    usual[0] += logit(min(count / size, 0.98))
    slopes = dict.fromkeys(LINKAGES, usual)
    error = prior.share
    total = np.zeros((size, count))

    # EM on the plain dendrograms fits the chances of a new label and of a wrong record.
    for linkage in LINKAGES:
        tree, features = _dendrogram(directions, np.ones(STRETCHES), linkage)
        for _ in range(EM_STEPS):
            shown = chance_of_record(recorded, count, error * doubt)
            others, switched = propagate(tree, shown, _switches(features, slopes[linkage]))
            slopes[linkage] = _logistic(features, switched, usual)
            wrong = 1 - normalised(others * shown)[is_known, recorded[is_known]]
            error = (wrong.sum() + prior.share * prior.weight) / (is_known.sum() + prior.weight)
        total += others

    # With those fixed, the other dendrograms come from a Bayesian bootstrap of the stretches.
    rng = np.random.default_rng(0)
    draws = int(np.clip(DRAWN_CELLS // size**2, len(LINKAGES), DRAWS))
    shown = chance_of_record(recorded, count, error * doubt)
    for draw in range(len(LINKAGES), draws):
        linkage = LINKAGES[draw % len(LINKAGES)]
        tree, features = _dendrogram(directions, rng.exponential(size=STRETCHES), linkage)
        total += propagate(tree, shown, _switches(features, slopes[linkage]))[0]
    return Votes(total / draws, float(error))


def _dendrogram(directions: Array, weights: Array, linkage: str) -> tuple[Dendrogram, Array]:
    """Return a dendrogram and its `_features`, with weights (stretches,) on the rows."""
    stretches = np.arange(len(directions)) * len(weights) // len(directions)
    rows = directions * np.sqrt(weights, dtype=directions.dtype)[stretches, None]
    likeness = likeness_of(rows.T @ rows)
    tree = Dendrogram.of(likeness, linkage)
    return tree, _features(tree, likeness)


def _features(tree: Dendrogram, likeness: Array) -> Array:
    """Return what makes a new label likely on the step down to each node (nodes − 1, 5).

    These are a constant; how unlike its sibling the node is; how much more so than its halves
    are; its size; and whether the two are related at all.
    """
    unlike = np.log((1 - tree.merge_likeness(likeness)).clip(1e-4))
    from_sibling = np.empty(tree.root)
    from_sibling[np.array(tree.children)] = unlike[:, None]
    gap = np.r_[np.zeros(tree.size), from_sibling[tree.size :] - unlike[:-1]].clip(0)
    unrelated = (1 + np.expm1(from_sibling) / UNRELATED).clip(0, 1)
    log_sizes = np.log(tree.sizes)[:-1]
    return np.c_[np.ones(tree.root), from_sibling - np.median(unlike), gap, log_sizes, unrelated]


def _switches(features: Array, slopes: Array) -> Array:
    """Return the probability (nodes − 1,) that the step down to each node draws its label anew."""
    return expit(features @ slopes).clip(RAREST_SWITCH, 1 - RAREST_SWITCH)


def propagate(tree: Dendrogram, shown: Array, switches: Array) -> tuple[Array, Array]:
    """Return each leaf's label given the others (meters, labels), and which steps drew anew.

    ``shown`` (meters, labels) is `chance_of_record`. ``switches`` (nodes − 1,) are the prior
    probabilities that a step draws anew, and the second result has the posterior ones.
    """
    size, count = shown.shape
    stay = (1 - switches).tolist()
    anew = (switches / count).tolist()
    from_below = np.empty((2 * size - 1, count), np.float32)
    from_below[:size] = normalised(shown)
    passed_up = np.empty_like(from_below)
    for node, (first, second) in enumerate(tree.children, size):
        passed_up[first] = stay[first] * from_below[first] + anew[first]
        passed_up[second] = stay[second] * from_below[second] + anew[second]
        product = passed_up[first] * passed_up[second]
        from_below[node] = product / product.sum()

    from_above = np.full_like(from_below, 1 / count)
    for node in range(tree.root, size - 1, -1):
        first, second = tree.children[node - size]
        for child, sibling in (first, second), (second, first):
            product = from_above[node] * passed_up[sibling]
            from_above[child] = stay[child] / product.sum() * product + anew[child]
    return from_above[:size], switches / count / (from_above * from_below).sum(axis=1)[:-1]


def _logistic(features: Array, outcomes: Array, prior: Array) -> Array:
    """Return the slopes (k,) of a logistic regression on features (n, k), drawn to the prior."""
    slopes = prior
    ridge = PRIOR_PRECISION * np.eye(len(slopes))
    for _ in range(LOGISTIC_STEPS):
        fitted = expit(features @ slopes)
        pull = features.T @ (outcomes - fitted) - PRIOR_PRECISION * (slopes - prior)
        step = np.linalg.solve(features.T * (fitted * (1 - fitted)) @ features + ridge, pull)
        slopes = slopes + step / max(1, np.abs(step).max())
    return slopes
