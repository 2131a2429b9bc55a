"""Divide meters among a given number of phases.

With z the meters' directions less their mean, a division is as good as Σ_phases ‖Σ z‖² is large:
meters of one phase go together, and the phases pull apart. Whole branches of the dendrogram are
moved, so that the slight likeness of far branches of one phase adds up.

The mean takes out what all phases share. But where one phase has most of the meters, the other two
look alike beside it, so another centre can be given.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.cluster import hierarchy
from scipy.special import log_ndtr, softmax

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing.signals import Dendrogram, off_the_mean

STARTS = (3, 4, 5, 6, 9, 9, 14, 14, 21, 21)
"""Each start deals out so many clusters among the phases."""
MOST_MOVES = 500
STRETCHES = 16
"""Of the rows. How a lead varies between them gives its error."""
DISCOUNT = 1
"""Standard errors taken off each lead, as the division was chosen on the same rows."""


def centred(own: Array, zones: Sequence[Indices] = ()) -> Array:
    """Return the directions, with each zone's own mean taken out of its meters."""
    own = own.copy() if zones else own
    for zone in zones:
        own[:, zone] = off_the_mean(own[:, zone])
    return own


def other_centres(labels: Indices) -> Iterator[Array]:
    """Yield weights for centres that suit phases of unequal size.

    The first is no centre. If the labels show only two sets, each in turn is taken for two phases.
    """
    yield np.zeros(len(labels))
    if len(sets := np.unique(labels)) == 2:
        for label in sets:
            yield np.where(labels == label, 2, 1) / 3 / np.bincount(labels)[labels]


def _weights(centre: Array | None, columns: Array) -> Array:
    """Return each meter's weight in the centre, which by default is their mean."""
    size = columns.shape[1]
    return np.asarray(np.full(size, 1 / size) if centre is None else centre, columns.dtype)


def colour(
    likeness: Array, count: int, zones: Sequence[Indices] = (), centre: Array | None = None
) -> tuple[Indices, Dendrogram]:
    """Return the best division found of meters with these correlations, and their dendrogram.

    Within a zone, two phases may also be exchanged.
    """
    tree = Dendrogram.of(likeness)
    centre = _weights(centre, likeness)
    means = likeness @ centre
    pull = (likeness - means - means[:, None] + means @ centre)[np.ix_(tree.order, tree.order)]
    np.fill_diagonal(pull, 0)
    place, rng = np.argsort(tree.order), np.random.default_rng(0)
    search = _Search(pull, tree, count, [place[zone] for zone in zones])
    starts = [
        (rng.permutation(max(k, count)) % count)[hierarchy.fcluster(tree.links, k, "maxclust") - 1]
        for k in (count, *STARTS[1:])
        if k <= max(tree.size, count)
    ]
    _, best = max((search.climbed(start[tree.order]) for start in starts), key=lambda one: one[0])
    return best[place], tree


class _Search:
    """Moves of whole branches. Meters are in the dendrogram's order."""

    def __init__(self, pull: Array, tree: Dendrogram, count: int, zones: list[Indices]) -> None:
        self.pull, self.tree, self.count, self.zones = pull, tree, count, zones
        self.within = tree.block_sums(pull)[0]

    def climbed(self, labels: Indices) -> tuple[float, Indices]:
        """Return the merit and the labels at which no move gains any more."""
        marks = np.eye(self.count, dtype=self.pull.dtype)[labels]
        pulls = self.pull @ marks
        for _ in range(MOST_MOVES):
            move = self._best_branch(marks, pulls) or self._best_exchange(marks, pulls)
            if move is None:
                break
            moved, new = move

            pulls += self.pull[moved].T @ (new - marks[moved])
            marks[moved] = new
        return float(np.vdot(pulls, marks)), marks.argmax(axis=1)

    def _best_branch(self, marks: Array, pulls: Array) -> tuple[slice, Array] | None:
        """Return the branch of one phase that gains most by a move, and its new marks."""
        (starts, stops), nodes = self.tree.spans, np.arange(len(self.within))
        towards, counts = np.split(self.tree.sums(np.c_[pulls, marks]), 2, axis=1)
        now = counts.argmax(axis=1)
        gains = towards - (towards[nodes, now] - self.within)[:, None]
        gains[nodes, now] = gains[counts.max(axis=1) < stops - starts] = 0
        node, phase = divmod(int(gains.argmax()), self.count)
        if gains[node, phase] <= 1e-4:
            return None
        return slice(starts[node], stops[node]), np.eye(self.count, dtype=marks.dtype)[phase]

    def _best_exchange(self, marks: Array, pulls: Array) -> tuple[Indices, Array] | None:
        """Return the first zone that gains by exchanging two phases, and its new marks."""
        for zone in self.zones:
            outside = pulls[zone] - self.pull[np.ix_(zone, zone)] @ marks[zone]
            fits = marks[zone].T @ outside
            for a, b in combinations(range(self.count), 2):
                if fits[a, b] + fits[b, a] - fits[a, a] - fits[b, b] > 1e-4:
                    new = marks[zone]
                    new[:, [a, b]] = new[:, [b, a]]
                    return zone, new
        return None


def chances(
    own: Array, labels: Indices, tree: Dendrogram, count: int, centre: Array | None = None
) -> Array:
    """Return each meter's probability of each phase, if there are ``count`` phases.

    A meter is as sure as the least sure branch that it is on: each branch's lead over another
    phase is set against how that lead varies along the rows.
    """
    marks = np.eye(count)[labels[tree.order]]
    counts, sizes = tree.sums(marks), tree.spans[1] - tree.spans[0]
    now, nodes = counts.argmax(axis=1), np.arange(len(sizes))
    leads = []
    for stretch in np.array_split(own, STRETCHES):
        rows = (stretch - (stretch @ _weights(centre, own))[:, None])[:, tree.order]
        branches, phases = tree.sums(rows.T), rows @ marks
        towards = branches @ phases
        leads.append((towards[nodes, now] - np.vecdot(branches, branches))[:, None] - towards)
    scores = np.mean(leads, axis=0) * STRETCHES**0.5 / (np.std(leads, axis=0, ddof=1) + 1e-30)
    scores = np.maximum(scores - DISCOUNT, 0)
    is_whole_phase = sizes == marks.sum(axis=0)[now]
    scores[(counts.max(axis=1) < sizes) | (is_whole_phase & (sizes > 1))] = np.inf
    for merge, children in reversed(list(enumerate(tree.children))):
        scores[children] = np.minimum(scores[children], scores[tree.size + merge])
    odds = log_ndtr(-scores[: tree.size]) - log_ndtr(scores[: tree.size])
    odds[np.arange(tree.size), labels] = 0
    return softmax(odds, axis=1)
