"""Divide meters among a given number of phases.

With z the meters' directions less their mean, a division is as good as Σ_phases ‖Σ z‖² is large:
meters of one phase go together, and the phases pull apart. Whole branches of the dendrogram are
moved, so that the slight likeness of far branches of one phase adds up.

The mean takes out what all phases share. But where one phase has most of the meters, the other two
look alike beside it, so another centre can be given: a weight for each meter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster import hierarchy
from scipy.special import log_ndtr, softmax

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing.dendrogram import Dendrogram

FURTHER_STARTS = (4, 5, 6, 9, 9, 14, 14, 21, 21)
"""The first start has a cluster for each phase. Each of these deals out so many among them."""
MOST_MOVES = 500
"""From one start."""
LEAST_GAIN = 1e-4
"""Of a move, in summed correlations."""
STRETCHES = 16
"""Of the rows. How a lead varies between them gives its error."""
DISCOUNT = 1
"""Standard errors taken off each lead, as the division was chosen on the same rows."""


def colour(
    likeness: Array,
    count: int,
    centre: Array | None = None,
    further_starts: Sequence[int] = FURTHER_STARTS,
) -> tuple[Indices, Dendrogram]:
    """Return the best phases (meters,) for correlations (meters, meters), and a dendrogram."""
    tree = Dendrogram.of(likeness)
    weights = _centre_weights(centre, likeness)
    means = likeness @ weights
    pull = (likeness - means - means[:, None] + means @ weights)[np.ix_(tree.order, tree.order)]
    np.fill_diagonal(pull, 0)
    places = np.argsort(tree.order)
    climber = _Climber(pull, tree, count)

    rng = np.random.default_rng(0)
    summits = []
    for n_clusters in (count, *further_starts):
        if n_clusters <= max(tree.size, count):
            phase_of_cluster = rng.permutation(max(n_clusters, count)) % count
            clusters = hierarchy.fcluster(tree.links, n_clusters, "maxclust") - 1
            summits.append(climber.climbed(phase_of_cluster[clusters][tree.order]))
    best = max(summits, key=lambda summit: summit.merit)
    return best.labels[places], tree


def _centre_weights(centre: Array | None, columns: Array) -> Array:
    """Return each meter's weight (meters,) in the centre, which by default is their mean."""
    size = columns.shape[1]
    return np.asarray(np.full(size, 1 / size) if centre is None else centre, columns.dtype)


class _Summit(NamedTuple):
    merit: float
    labels: Indices


class _Recolouring(NamedTuple):
    meters: slice
    marks: Array
    """Their new phases, a column a phase."""


class _Climber:
    """Moves of whole branches. Meters are in the dendrogram's order.

    `marks` (meters, phases) has a 1 at each meter's phase, and `pulls` (meters, phases) is how
    strongly each phase draws each meter.
    """

    def __init__(self, pull: Array, tree: Dendrogram, count: int) -> None:
        """Take how each pair of meters draws together (meters, meters)."""
        self.pull = pull
        self.tree = tree
        self.count = count
        self.within, _ = tree.block_sums(pull)

    def climbed(self, labels: Indices) -> _Summit:
        """Return the division, reached from labels (meters,), at which no move gains any more."""
        marks = np.eye(self.count, dtype=self.pull.dtype)[labels]
        pulls = self.pull @ marks
        for _ in range(MOST_MOVES):
            move = self._best_branch(marks, pulls)
            if move is None:
                break
            pulls += self.pull[move.meters].T @ (move.marks - marks[move.meters])
            marks[move.meters] = move.marks
        return _Summit(float(np.vdot(pulls, marks)), marks.argmax(axis=1))

    def _best_branch(self, marks: Array, pulls: Array) -> _Recolouring | None:
        """Return the best move of a branch of one phase, given both as (meters, phases)."""
        sums = self.tree.sums(np.concatenate([pulls, marks], axis=1))
        towards = sums[:, : self.count]
        counts = sums[:, self.count :]
        nodes = np.arange(len(sums))
        present = counts.argmax(axis=1)
        gains = towards - (towards[nodes, present] - self.within)[:, None]
        gains[nodes, present] = 0
        gains[counts.max(axis=1) < self.tree.sizes] = 0
        node, phase = divmod(int(gains.argmax()), self.count)
        if gains[node, phase] <= LEAST_GAIN:
            return None
        return _Recolouring(self.tree.span(node), np.eye(self.count, dtype=marks.dtype)[phase])


def chances(
    directions: Array, labels: Indices, tree: Dendrogram, count: int, centre: Array | None = None
) -> Array:
    """Return the probabilities (meters, count) of the phases, for directions (rows, meters).

    A meter is as sure as the least sure branch that it is on: each branch's lead over another
    phase is set against how that lead varies along the rows.
    """
    marks = np.eye(count)[labels[tree.order]]
    counts = tree.sums(marks)
    present = counts.argmax(axis=1)
    nodes = np.arange(len(counts))
    weights = _centre_weights(centre, directions)
    leads = []
    for stretch in np.array_split(directions, STRETCHES):
        rows = (stretch - (stretch @ weights)[:, None])[:, tree.order]
        branches = tree.sums(rows.T)
        towards = branches @ (rows @ marks)
        leads.append((towards[nodes, present] - np.vecdot(branches, branches))[:, None] - towards)
    scores = np.mean(leads, axis=0) * STRETCHES**0.5 / (np.std(leads, axis=0, ddof=1) + 1e-30)

    scores = scores.clip(0)
    is_mixed = counts.max(axis=1) < tree.sizes
    is_whole_phase = (tree.sizes == marks.sum(axis=0)[present]) & (tree.sizes > 1)
    scores[is_mixed | is_whole_phase] = np.inf
    for merge, children in reversed(list(enumerate(tree.children))):
        scores[children] = np.minimum(scores[children], scores[tree.size + merge])
    log_odds = log_odds_against(scores[: tree.size])
    log_odds[np.arange(tree.size), labels] = 0
    return softmax(log_odds, axis=1)


def log_odds_against(scores: Array) -> Array:
    """Return the log odds that a choice is wrong, for the z-scores of its leads, of any shape."""
    discounted = np.sign(scores) * np.maximum(np.abs(scores) - DISCOUNT, 0)
    return log_ndtr(-discounted) - log_ndtr(discounted)
