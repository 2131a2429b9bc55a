"""The phases of single-phase service transformers, whose own loads outweigh the circuit's.

Each transformer's changes are x = Σ_k b_k m_k + its own load, where m_k is the mean of the other
transformers on phase k. Its phase is the k with the largest b_k. The regression takes out whatever
the phases share, however strongly each transformer follows that.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing.colouring import log_odds_against
from laplearn._feeder.placing.phases import Division
from laplearn._feeder.settings import ROW_WORTH

ROUNDS = 5
"""In which the means are formed anew from the last round's chances."""
FEWEST_ON_A_PHASE = 3
"""Transformers. With fewer, the mean of the others is mostly one transformer's own load."""


def refined(division: Division, changes: Array, recorded: Indices) -> Division:
    """Return the division that explains the changes (rows, transformers) best.

    The search starts from the given one, and from the recorded phases (transformers,).
    """
    count = division.chances.shape[1]
    starts = [
        np.equal.outer(labels, range(count)).astype(float) for labels in (division.labels, recorded)
    ]
    starts = [start for start in starts if start.sum(axis=0).min() >= FEWEST_ON_A_PHASE]
    if count == 1 or not starts:
        return division
    fits = [_fitted(changes.astype(float), start) for start in starts]
    return replace(division, chances=min(fits, key=lambda fit: fit[1])[0])


def _fitted(changes: Array, chances: Array) -> tuple[Array, float]:
    """Return the chances (transformers, phases) reached from these, and their Σ log Var(load)."""
    steadiness = 1 / (changes - np.median(changes, axis=1, keepdims=True)).var(axis=0).clip(1e-30)
    for _ in range(ROUNDS):
        weights = chances * steadiness[:, None]
        sums = changes @ weights
        totals = weights.sum(axis=0)
        fits = [
            _regressed(column, (sums - np.outer(column, weight)) / (totals - weight).clip(1e-30))
            for column, weight in zip(changes.T, weights, strict=True)
        ]
        chances, variances = map(np.array, zip(*fits, strict=True))
    return chances, float(np.log(variances.clip(1e-30)).sum())


def _regressed(changes: Array, means: Array) -> tuple[Array, float]:
    """Return one transformer's chances (phases,), and the variance that its best phase leaves.

    Its changes have the shape (rows,), and the means m (rows, phases).
    """
    to_slopes = np.linalg.pinv(means.T @ means, hermitian=True) @ means.T
    slopes = to_slopes @ changes
    best = slopes.argmax()
    residuals = changes - means @ slopes
    errors = np.linalg.norm((to_slopes[best] - to_slopes) * residuals, axis=1) / ROW_WORTH
    log_odds = log_odds_against((slopes[best] - slopes) / errors.clip(1e-30))
    log_odds[best] = 0
    return softmax(log_odds), float((changes - means[:, best]).var())
