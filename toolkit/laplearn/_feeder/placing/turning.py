"""Find the phases by turning whole branches.

A *turn* is a permutation π of the three phases, applied to every meter of one branch of the
dendrogram. A three-phase meter can only be turned as a whole, since its channels differ in phase.
So must a feeder be, since its phases are tied firmly to each other and faintly to the rest.

Let T be the meters' ties (`ties`), and F_ab the mean of T_ij over the meters i of the branch that
are on phase a, and the meters j outside it that are on phase b. The gain of a turn is

    gain(π) = Σ_a F_a,π(a) − Σ_a F_aa.

Branches are turned while that is positive. The odds against a turn then follow from −gain(π) over
its standard error, which is measured between stretches of the rows.
"""

from collections.abc import Callable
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
NEARLY_EVEN = -1e-6
"""The most log odds of another phase. The one that was chosen stays the likeliest."""

Allowed = Callable[[Indices], Indices]
"""Gives the turns (k, 3) that a branch with these labels (n,) may take, the idle one first."""


def turn_branches(ties: Ties, homes: list[Indices], start: Indices) -> Array:
    """Return the probabilities (meters, 3) of the phases.

    ``homes`` (k,) are the channels of each meter with several. ``start`` (meters,) is one guess.
    """
    guess = _on_different_phases(start, homes)
    alone = np.setdiff1d(range(len(start)), np.concatenate([[], *homes]))
    units = [*homes, *alone[:, None]]
    if len(units) == 1:
        return np.eye(PHASES)[guess]
    tree, branches = _branches(ties.pull, units)
    starts = [guess, _joined_in_turn(ties.pull, tree, branches, guess)]
    summits = [_climbed(ties.pull, branches, labels) for labels in starts]
    best = max(summits, key=lambda labels: ties.pull[np.equal.outer(labels, labels)].sum())
    return softmax(_log_odds(ties, branches, best, _any_turn), axis=1)


def doubt_turned_feeders(ties: Ties, chances: Array) -> Array:
    """Return the probabilities (meters, 3) of the phases, no surer than each feeder's turn is.

    The neutral keeps each phase of a feeder from moving alone, so ``chances`` from such moves
    overlook that two of them could be exchanged.
    """
    _, branches = _branches(ties.pull, list(np.arange(len(chances))[:, None]))
    by_moves = np.log(chances.clip(1e-300) / chances.max(axis=1, keepdims=True))
    by_turns = _log_odds(ties, branches, chances.argmax(axis=1), _among_its_phases)
    return softmax(np.maximum(by_moves, by_turns), axis=1)


def _any_turn(labels: Indices) -> Indices:
    """Return all turns (6, 3), whatever a branch's labels (n,) are."""
    return TURNS


def _among_its_phases(labels: Indices) -> Indices:
    """Return the turns (k, 3) that only exchange phases which a branch's labels (n,) have."""
    absent = np.flatnonzero(np.bincount(labels, minlength=PHASES) == 0)
    return TURNS[(TURNS[:, absent] == absent).all(axis=1)]


def _on_different_phases(labels: Indices, homes: list[Indices]) -> Indices:
    """Return the labels (meters,), changed least so that no two channels of a meter share one."""
    labels = labels.copy()
    for channels in homes:
        labels[channels] = linear_sum_assignment(np.eye(PHASES)[labels[channels]], maximize=True)[1]
    return labels


def _branches(pull: Array, units: list[Indices]) -> tuple[Dendrogram, list[Indices]]:
    """Return the dendrogram of meters with these channels (k,), and the channels below each node.

    It goes by the size of the ties (meters, meters) alone, so that a cable's phases come together.
    """
    shares = np.zeros((len(pull), len(units)))
    for unit, channels in enumerate(units):
        shares[channels, unit] = 1 / len(channels)
    strengths = np.sqrt(shares.T @ pull**2 @ shares)
    tree = Dendrogram.of(likeness_of(strengths).clip(0, 1), "average")
    return tree, [
        np.concatenate([units[k] for k in tree.leaves(node)]) for node in range(tree.root)
    ]


def _gains(fits: Array, turns: Indices) -> Array:
    """Return the gains (n, k) of turns (k, 3), from how a branch's phases suit others (n, 3, 3).

    The first axis may be absent.
    """
    merits = fits[..., range(PHASES), turns].sum(axis=-1)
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
        labels[first] = TURNS[_gains(fits, TURNS).argmax()][labels[first]]
    return labels


def _means(branch: Indices, labels: Indices) -> tuple[Array, Array]:
    """Return the weights of each phase's mean in a branch (k, 3), and outside it (meters, 3).

    Sums would favour phases of equal size, whatever the readings say.
    """
    outside = np.eye(PHASES)[labels]
    inside = outside[branch]
    outside[branch] = 0
    return inside / inside.sum(axis=0).clip(1), outside / outside.sum(axis=0).clip(1)


def _climbed(pull: Array, branches: list[Indices], labels: Indices) -> Indices:
    """Return the labels (meters,) once no branch has a turn with a positive gain."""
    labels = labels.copy()
    for _ in range(MOST_SWEEPS):
        before = labels.copy()
        for branch in branches:
            inside, outside = _means(branch, labels)
            gains = _gains(inside.T @ pull[branch] @ outside, TURNS)
            if gains.max() > LEAST_GAIN:
                labels[branch] = TURNS[gains.argmax()][labels[branch]]
        if np.array_equal(labels, before):
            break
    return labels


def _log_odds(ties: Ties, branches: list[Indices], labels: Indices, allowed: Allowed) -> Array:
    """Return the log odds (meters, 3) of each phase, by each meter's least sure branch."""
    count = len(ties.noise) // STRETCHES * STRETCHES
    noise = ties.noise[:count].reshape(STRETCHES, -1, len(labels))
    probes = ties.probes[:count].reshape(noise.shape)

    log_odds = np.full((len(labels), PHASES), -np.inf)
    for branch in branches:
        turns = allowed(labels[branch])
        # To turn the larger part is to turn the rest the other way.
        if len(turns) == 1 or 2 * len(branch) > len(labels):
            continue
        inside, outside = _means(branch, labels)
        by_stretch = (noise[..., branch] @ inside).mT @ (probes @ outside)
        by_stretch += (probes[..., branch] @ inside).mT @ (noise @ outside)
        errors = _gains(by_stretch, turns).std(axis=0, ddof=1) * STRETCHES**0.5
        leads = -_gains(inside.T @ ties.pull[branch] @ outside, turns)
        against = log_odds_against(leads / (errors + 1e-30)).clip(None, NEARLY_EVEN)
        for turn, odds in zip(turns, against, strict=True):
            turned = branch, turn[labels[branch]]
            log_odds[turned] = np.maximum(log_odds[turned], odds)
    log_odds[np.arange(len(labels)), labels] = 0
    return log_odds
