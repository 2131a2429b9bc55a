"""Find the phases by turning whole branches: a *turn* is one of the six orders of three phases.

The channels of a three-phase meter are on different phases, so it can only be turned as a whole.
And a feeder's meters are tied firmly to each other and faintly to the rest, so it must be too.
"""

from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing.colouring import LEAST_GAIN, STRETCHES, log_odds_against
from laplearn._feeder.placing.dendrogram import Dendrogram
from laplearn._feeder.placing.signals import likeness_of
from laplearn._feeder.placing.ties import Ties
from laplearn._feeder.settings import PHASES

TURNS = np.array(list(permutations(range(PHASES))))
"""Each phase's new one, shape (6, 3). The first turn changes nothing."""
MOST_SWEEPS = 20
"""In which every branch is tried."""


def turn_branches(ties: Ties, homes: list[Indices], start: Indices) -> Array:
    """Return the probabilities (meters, 3) of the phases.

    ``homes`` (k,) are the channels of each meter with several. ``start`` (meters,) is one guess.
    """
    alone = np.setdiff1d(range(len(start)), np.concatenate([[], *homes]))
    units = [*homes, *alone[:, None]]
    if len(units) == 1:
        return np.eye(PHASES)[_on_different_phases(start, homes)]
    tree = _dendrogram(ties.pull, units)
    branches = [
        np.concatenate([units[unit] for unit in tree.leaves(node)]) for node in range(tree.root)
    ]
    guess = _on_different_phases(start, homes)
    starts = [guess, _joined_in_turn(ties.pull, tree, branches, guess)]
    summits = [_climbed(ties.pull, branches, labels) for labels in starts]
    best = max(summits, key=lambda labels: ties.pull[np.equal.outer(labels, labels)].sum())
    return _chances(ties, branches, best)


def _on_different_phases(labels: Indices, homes: list[Indices]) -> Indices:
    """Return the labels (meters,), changed least so that no two channels of a meter share one."""
    labels = labels.copy()
    for channels in homes:
        labels[channels] = linear_sum_assignment(np.eye(PHASES)[labels[channels]], maximize=True)[1]
    return labels


def _dendrogram(pull: Array, units: list[Indices]) -> Dendrogram:
    """Return the dendrogram of meters with these channels (k,), by ties (meters, meters).

    It goes by the ties' size alone, so that the phases of one cable come together.
    """
    shares = np.zeros((len(pull), len(units)))
    for unit, channels in enumerate(units):
        shares[channels, unit] = 1 / len(channels)
    strengths = np.sqrt(shares.T @ pull**2 @ shares)
    return Dendrogram.of(likeness_of(strengths).clip(0, 1), "average")


def _gains(fits: Array) -> Array:
    """Return each turn's gain (…, 6), from how a branch's phases suit the others' (…, 3, 3)."""
    merits = fits[..., range(PHASES), TURNS].sum(axis=-1)
    return merits - merits[..., :1]


def _joined_in_turn(
    pull: Array, tree: Dendrogram, branches: list[Indices], labels: Indices
) -> Indices:
    """Return the labels (meters,), with one side of each merge turned to suit the other."""
    labels = labels.copy()
    for children in tree.children:
        first, second = (branches[child] for child in children)
        marks = np.eye(PHASES)[labels]
        fits = marks[first].T @ pull[np.ix_(first, second)] @ marks[second]
        labels[first] = TURNS[_gains(fits).argmax()][labels[first]]
    return labels


def _fits(pull: Array, branch: Indices, labels: Indices) -> Array:
    """Return how each phase of a branch (k,) suits each phase of the other meters (3, 3)."""
    marks = np.eye(PHASES)[labels]
    inside = marks[branch].copy()
    marks[branch] = 0
    return inside.T @ (pull[branch] @ marks)


def _climbed(pull: Array, branches: list[Indices], labels: Indices) -> Indices:
    """Return the labels (meters,) at which no turn of a branch gains any more."""
    labels = labels.copy()
    for _ in range(MOST_SWEEPS):
        before = labels.copy()
        for branch in branches:
            gains = _gains(_fits(pull, branch, labels))
            if gains.max() > LEAST_GAIN:
                labels[branch] = TURNS[gains.argmax()][labels[branch]]
        if np.array_equal(labels, before):
            break
    return labels


def _chances(ties: Ties, branches: list[Indices], labels: Indices) -> Array:
    """Return the probabilities (meters, 3). A meter is as sure as its least sure branch."""
    marks = np.eye(PHASES)[labels]
    count = len(ties.noise) // STRETCHES * STRETCHES
    noise = ties.noise[:count].reshape(STRETCHES, -1, len(labels))
    probes = ties.probes[:count].reshape(noise.shape)
    all_noise = noise @ marks
    all_probes = probes @ marks

    log_odds = np.full(marks.shape, -np.inf)
    for branch in branches:
        if 2 * len(branch) > len(labels):  # to turn it is to turn the rest the other way
            continue
        of_noise = noise[..., branch] @ marks[branch]
        of_probes = probes[..., branch] @ marks[branch]
        by_stretch = of_noise.mT @ (all_probes - of_probes) + of_probes.mT @ (all_noise - of_noise)
        errors = _gains(by_stretch).std(axis=0, ddof=1) * STRETCHES**0.5
        leads = -_gains(_fits(ties.pull, branch, labels))
        for turn, odds in zip(TURNS, log_odds_against(leads / (errors + 1e-30)), strict=True):
            turned = branch, turn[labels[branch]]
            log_odds[turned] = np.maximum(log_odds[turned], odds)
    log_odds[np.arange(len(labels)), labels] = 0
    return softmax(log_odds, axis=1)
