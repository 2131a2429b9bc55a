"""Bring the readings' division and the record's phases together."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing.phases import Division
from laplearn._feeder.placing.signals import directions
from laplearn._feeder.placing.votes import ErrorPrior, Votes, normalised, shown
from laplearn._firm import FIRM
from laplearn._io.read.roles.quantities import describe

USUAL_ERROR = ErrorPrior(0.1, 10)
MOST_PERMUTED = 5
"""With more labels than this, the record's are its own names and no phases."""
SUREST = 1e-3
"""No one kind of evidence makes a phase less likely than this."""
MOSTLY_WRONG = 0.35
SAME_PHASE_CHANNELS = 0.003
"""The prior odds that two channels of one meter are on the same phase."""


def named(division: Division, recorded: Indices, count: int, error: float) -> Array:
    """Return the division's chances by the record's labels, over all ways to match the two."""
    phases = division.chances.shape[1]
    emitted, size = shown(recorded, max(count, phases), error), len(recorded)
    orders = list(permutations(range(max(count, phases)), phases))
    fits = np.array(
        [np.log((division.chances * emitted[:, order]).sum(axis=1)) for order in orders]
    )
    # A meter's own record is left out of the match that judges it.
    weights = softmax(fits.sum(axis=1, keepdims=True) - fits, axis=0)
    chances = np.zeros((size, max(count, phases)))
    for order, weight in zip(orders, weights, strict=True):
        chances[:, order] += weight[:, None] * division.chances
    return chances


def with_record(division: Division, votes: Votes, others: Array, recorded: Indices) -> Array:
    """Return each meter's probability of each recorded phase.

    ``others`` are the votes on these meters. The division counts for as much as it agrees with
    those that are sure.
    """
    count = others.shape[1]
    by_readings = named(division, recorded, count, votes.error)
    sure = others.max(axis=1) > FIRM
    misses = (by_readings.argmax(axis=1) != others.argmax(axis=1))[sure].sum()
    slip = min(2 * (misses + 1 - division.trust) / (sure.sum() + 2), 1)
    by_readings = (1 - slip) * by_readings + slip / count
    emitted = shown(recorded, count, votes.error)
    return normalised((by_readings + SUREST) * (others + SUREST) * emitted)


def on_different_phases(chances: Array, meters: Sequence[Indices]) -> Array:
    """Return the chances, given that the channels of each of these meters differ in phase."""
    chances, count = chances.copy(), chances.shape[1]
    for channels in (one for one in meters if len(one) <= count <= MOST_PERMUTED):
        ways = np.indices([count] * len(channels)).reshape(len(channels), -1)
        weights = (chances[channels[:, None], ways] + 1e-6).prod(axis=0)
        weights[[len(set(way)) < len(way) for way in ways.T]] *= SAME_PHASE_CHANNELS
        chances[channels] = normalised(np.array([np.bincount(own, weights, count) for own in ways]))
    return chances


def by_substation(signals: Array, changes: Array, names: Sequence[Any]) -> list[str]:
    """Return each group's phase: that whose departure from the three's mean matches its own."""
    own, theirs = (
        directions(rows - rows.mean(axis=1, keepdims=True) * (rows.shape[1] > 1))
        for rows in (signals, changes)
    )
    fits, sure = own.T @ theirs, 4 / np.sqrt(len(changes))
    best = dict(zip(*linear_sum_assignment(fits, maximize=True), strict=True))
    labels = [describe(str(name), False).phase or str(name) for name in names]
    return [
        labels[best[k]] if k in best and fits[k, best[k]] > sure else "" for k in range(len(fits))
    ]
