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
from laplearn._feeder.placing.signals import Dendrogram, likeness_of

STRETCHES, DRAWS, DRAWN_CELLS = 21, 8, 10**8
"""Fewer dendrograms are drawn where their matrices would have more cells than this in all."""
EM_STEPS = 4
PRIOR_SLOPES = np.array([-1.0, 1.0, 0.5, 0.5, 3.0])
"""Of a new label's log odds on `_features`, beyond those of one new label for each label."""
UNRELATED = 0.15
"""Sides that correlate less than this say little of each other's label."""
PRIOR_PRECISION = 1.0
RAREST_SWITCH = 1e-4


class ErrorPrior(NamedTuple):
    """What share of such a record is usually wrong, and how many meters that belief is worth."""

    share: float
    weight: float


@dataclass(frozen=True, eq=False)
class Votes:
    others: Array
    """A row a meter: the probability of each label, from all records but its own."""
    error: float
    """The share of the record that is wrong."""


def shown(recorded: Indices, count: int, error: Array | float) -> np.ndarray:
    """Return the probability of each meter's record, given each true label. −1 is no record."""
    known, errors = np.flatnonzero(recorded >= 0), np.broadcast_to(error, len(recorded))
    chances = np.ones((len(recorded), count), np.float32)
    chances[known] = errors[known, None] / max(count - 1, 1)
    chances[known, recorded[known]] = 1 - errors[known]
    return chances


def normalised(weights: Array) -> Array:
    """Return rows that sum to 1."""
    return weights / weights.sum(axis=-1, keepdims=True)


def vote(
    own: Array, recorded: Indices, count: int, prior: ErrorPrior, doubt: Array | float = 1.0
) -> Votes:
    """Return the votes on meters with these directions. ``doubt`` multiplies a meter's error."""
    size, known = len(recorded), recorded >= 0
    if size < 3 or count < 2:
        return Votes(np.full((size, count), 1 / count), prior.share)
    rng, total, error = np.random.default_rng(0), np.zeros((size, count)), prior.share
    slopes: dict[str, Array] = {}
    usual = PRIOR_SLOPES + np.eye(len(PRIOR_SLOPES))[0] * logit(min(count / size, 0.98))
    draws = int(np.clip(DRAWN_CELLS // size**2, 2, DRAWS))
    for draw in range(draws):
        method = ("ward", "average")[draw % 2]
        weights = np.ones(STRETCHES) if draw < 2 else rng.exponential(size=STRETCHES)
        likeness = _reweighted_likeness(own, weights)
        tree = Dendrogram.of(likeness, method)
        features = _features(tree, likeness)
        for _ in range(EM_STEPS if draw < 2 else 1):
            emitted = shown(recorded, count, np.minimum(error * doubt, 0.9))
            switches = expit(features @ slopes.get(method, usual)).clip(
                RAREST_SWITCH, 1 - RAREST_SWITCH
            )
            others, switched = _propagate(tree, emitted, switches)
            if draw < 2:
                slopes[method] = _logistic(features, switched, usual)
                wrong = 1 - normalised(others * emitted)[known, recorded[known]]
                error = (wrong.sum() + prior.share * prior.weight) / (known.sum() + prior.weight)
        total += others
    return Votes(total / draws, float(error))


def _reweighted_likeness(own: Array, weights: Array) -> Array:
    """Return the meters' correlations, with a weight on each stretch of the rows."""
    stretches = np.arange(len(own)) * len(weights) // len(own)
    rows = own * np.sqrt(weights, dtype=own.dtype)[stretches, None]
    return likeness_of(rows.T @ rows)


def _features(tree: Dendrogram, likeness: Array) -> Array:
    """Return, for the step down to each node, what makes a new label likely.

    These are a constant; how unlike its sibling the node is; how much more so than its own halves
    are; its size; and whether the two are related at all.
    """
    unlike = np.log((1 - tree.merge_likeness(likeness)).clip(1e-4))
    above = np.empty(2 * tree.size - 2)
    above[np.array(tree.children)] = unlike[:, None]
    gap = np.r_[np.zeros(tree.size), above[tree.size :] - unlike[:-1]].clip(0)
    unrelated = (1 + np.expm1(above) / UNRELATED).clip(0, 1)
    sizes = np.log(tree.spans[1] - tree.spans[0])[:-1]
    return np.c_[np.ones(len(above)), above - np.median(unlike), gap, sizes, unrelated]


def _propagate(tree: Dendrogram, emitted: Array, switches: Array) -> tuple[Array, Array]:
    """Return each leaf's label given the other leaves, and the chance that each step drew anew."""
    size, count = emitted.shape
    below = np.empty((2 * size - 1, count), np.float32)
    below[:size] = normalised(emitted)
    passed, stay, anew = np.empty_like(below), (1 - switches).tolist(), (switches / count).tolist()
    for node, (a, b) in enumerate(tree.children, size):
        passed[a], passed[b] = stay[a] * below[a] + anew[a], stay[b] * below[b] + anew[b]
        product = passed[a] * passed[b]
        below[node] = product / product.sum()
    above = np.full_like(below, 1 / count)
    for node in range(2 * size - 2, size - 1, -1):
        a, b = tree.children[node - size]
        for child, sibling in (a, b), (b, a):
            product = above[node] * passed[sibling]
            above[child] = stay[child] / product.sum() * product + anew[child]
    return above[:size], switches / count / (above * below).sum(axis=1)[:-1]


def _logistic(features: Array, outcomes: Array, prior: Array) -> Array:
    """Return the slopes of a logistic regression, drawn towards the prior ones."""
    slopes = prior
    for _ in range(15):
        fitted = expit(features @ slopes)
        pull = features.T @ (outcomes - fitted) - PRIOR_PRECISION * (slopes - prior)
        curvature = features.T * (fitted * (1 - fitted)) @ features + PRIOR_PRECISION * np.eye(
            len(slopes)
        )
        step = np.linalg.solve(curvature, pull)
        slopes = slopes + step / max(1, np.abs(step).max())
    return slopes
