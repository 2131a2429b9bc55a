"""The phases of one transformer's meters, from their readings alone.

Three phases that share no return look exactly like three branches of one. So three are assumed,
unless two of them turn out to be pieces of one cable.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing import colouring
from laplearn._feeder.placing.signals import (
    Dendrogram,
    class_means,
    directions,
    likeness_of,
    off_the_mean,
    without_source,
)

UNRELATED, APART, CONTINUOUS = 0.08, 0.4, 0.85
"""The most that a meter correlates across, over the most within its own set: what chance gives,
the highest seen between phases with a neutral, and the lowest between two pieces of one cable."""
COUPLED = 0.12
"""The correlation of two phases' own loads' effects, from which they share a conductor."""
SMALLEST_ZONE, LEAST_ZONE_SHARE, DISTINCT_ZONE = 12, 0.1, 0.9
"""A zone's meters; each phase's share of them; and its likeness to others, over that within."""
FEW_ZONES = 2
"""So many may be chance."""
OPEN, ASSUMED, SHOWN = 0.5, 0.85, 0.999
"""The probability of the number of phases, where it rests on nothing, on custom and on the data."""


@dataclass(frozen=True, eq=False)
class Division:
    chances: Array
    """A row a meter and a column a phase, if the number of phases is right."""
    trust: float
    """The probability that it is."""
    own: Array
    """The directions that were divided."""

    @property
    def labels(self) -> Indices:
        """Return each meter's likeliest phase."""
        return self.chances.argmax(axis=1)


class Relation(NamedTuple):
    """How two sets of meters go together."""

    continuity: float
    """The most that a meter correlates across, over the most within its own set."""
    coupling: float
    """The correlation of their loads' effects: negative through a neutral, positive in a delta."""


def relation(products: Array, first: Indices, second: Indices) -> Relation:
    """Return the relation of two sets, given the products of changes without the source."""
    both = np.r_[first, second]
    products = products[np.ix_(both, both)].astype(float)
    likeness, sides = likeness_of(products), (slice(len(first)), slice(len(first), None))
    np.fill_diagonal(likeness, -1)
    ratios, loads = [0.0], np.zeros((len(both), 2))
    for side, (own, other) in enumerate([sides, sides[::-1]]):
        best, best_across = likeness[own, own].max(axis=1), likeness[own, other].max(axis=1)
        tied = best >= np.quantile(best, 0.3)
        ratios += (best_across / best.clip(1e-9))[tied].tolist() * (len(best) > 1)
        # A set's deep meters less its shallow ones show its own load, and nothing from upstream.
        depths = products[own, own].mean(axis=1)
        loads[own, side] = (depths - depths.mean()) / max(np.ptp(depths), 1e-300)
    return Relation(max(ratios), float(likeness_of(loads.T @ products @ loads)[0, 1]))


def _relations(products: Array, labels: Indices) -> Array:
    """Return a row of continuities and one of couplings, for the pairs of phases with meters."""
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    found = [relation(products, *pair) for pair in combinations(members, 2)]
    return np.array(found or [Relation(1, 0)]).T


def divide(changes: Array, count: int | None, homes: Sequence[Indices] = ()) -> Division:
    """Return the division of these meters among ``count`` phases, or as many as suit them.

    ``homes`` are the three channels of each three-phase meter.
    """
    rows, size = without_source(changes), changes.shape[1]
    products = rows.T @ rows
    plain, likeness = directions(rows, overwrite=True), likeness_of(products)
    if count == 1 or size < 3:
        return Division(np.ones((size, 1)), SHOWN if 1 in (count, size) else OPEN, plain)

    if count == 2:  # the steadiest mixture of two phases may lie beyond both, and their mean cannot
        plain = np.vstack([plain, off_the_mean(changes)]) / 2**0.5
        likeness = plain.T @ plain

    def divided(
        count: int, zones: Sequence[Indices], centre: Array | None = None
    ) -> tuple[Division, Array, Array]:
        """Return a division, and its pairs' continuities and couplings."""
        own = colouring.centred(plain, zones)
        labels, tree = colouring.colour(own.T @ own if zones else likeness, count, zones, centre)
        chances = colouring.chances(own, labels, tree, count, centre)
        continuities, couplings = _relations(products, labels)
        return Division(chances, SHOWN, own), continuities, couplings

    division, continuities, couplings = divided(count or 3, homes)
    if homes:
        return division
    if count != 2 and not _are_three_apart(continuities):
        were_two_apart = continuities.max() < APART
        for centre in colouring.other_centres(division.labels):
            lopsided, *relations = divided(3, (), centre)
            if _are_three_apart(relations[0]) and (were_two_apart or _has_neutral(*relations)):
                # A centre that takes one set for two phases has assumed what it finds.
                trust = ASSUMED if centre.any() else SHOWN
                return lopsided if count else _by_its_smallest(replace(lopsided, trust=trust))
    if _has_neutral(continuities, couplings):
        return division if count else _by_its_smallest(division)
    is_zoned = False
    if zones := find_zones(changes, likeness):
        # True phases share conductors, so the division whose parts are coupled more is the better,
        # unless it cuts a cable that the other leaves whole.
        zoned, zoned_continuities, zoned_couplings = divided(count or 3, zones)
        is_zoned = abs(zoned_couplings.mean()) > abs(couplings.mean()) or len(zones) > FEW_ZONES
        is_zoned &= not continuities.max() < CONTINUOUS <= zoned_continuities.max()
        division = zoned if is_zoned else division
    if count:
        return division
    if continuities.max() < UNRELATED and not is_zoned:
        return _by_its_smallest(division)
    are_three = len(couplings) == 3 and continuities.max() < CONTINUOUS
    is_delta = couplings.min() > 2 * COUPLED
    if is_zoned or (
        are_three and (is_delta or not _are_branches_of_one(changes, plain, division.labels))
    ):
        return replace(division, trust=ASSUMED)
    # Two phases are rare, so they must show themselves through the neutral.
    division, continuities, couplings = divided(2, ())
    if _has_neutral(continuities, couplings):
        return _by_its_smallest(division)
    return Division(np.ones((size, 1)), ASSUMED if size >= SMALLEST_ZONE else OPEN, plain)


def _by_its_smallest(division: Division) -> Division:
    """Return the division, as an assumption unless each of three phases has two meters.

    A small phase may hide in another, and a lone meter at the busbar looks like a phase.
    """
    is_shown = np.bincount(division.labels, minlength=3).min() > 1
    return division if is_shown else replace(division, trust=ASSUMED)


def _are_three_apart(continuities: Array) -> bool:
    """Return whether a division has three sets, of which no two are pieces of one cable."""
    return len(continuities) == 3 and continuities.max() < APART


def _has_neutral(continuities: Array, couplings: Array) -> bool:
    """Return whether a division's sets are apart, and move each other as through a neutral."""
    return bool(couplings.mean() < -COUPLED and continuities.max() < APART)


def _are_branches_of_one(changes: Array, own: Array, labels: Indices) -> bool:
    """Return whether three sets share a source, and hold branches no more alike than they are.

    The stretches of a circuit behind its regulators are such branches too, but share no source.
    """
    raw = class_means(changes, labels, 3)
    if likeness_of(raw.T @ raw).min() < UNRELATED:
        return False
    halves = []
    for members in (np.flatnonzero(labels == label) for label in range(3)):
        if len(members) < SMALLEST_ZONE:
            return False
        tree = Dendrogram.of(own[:, members].T @ own[:, members])
        halves += [own[:, members[tree.leaves(one)]].mean(axis=1) for one in tree.children[-1]]
    means = directions(np.array(halves).T)
    likeness, same = means.T @ means, np.equal.outer(*[np.arange(6) // 2] * 2)
    return bool(likeness[same].min() < np.quantile(likeness[~same], 0.75))


def find_zones(changes: Array, likeness: Array) -> list[Indices]:
    """Return the sets of meters that have three coupled phases, and stand apart from the rest.

    Feeders without a neutral are such sets, and so are transformers whose sources wander apart.
    """
    if len(likeness) < 2 * SMALLEST_ZONE:
        return []
    tree = Dendrogram.of(likeness, "average")
    merges, sizes = tree.merge_likeness(likeness), tree.spans[1] - tree.spans[0]
    zones, holds_zone = [], np.zeros(len(sizes), bool)
    for merge, children in enumerate(tree.children):
        for node in children:
            is_candidate = sizes[node] >= SMALLEST_ZONE and not holds_zone[node]
            if is_candidate and merges[merge] < DISTINCT_ZONE * merges[node - tree.size]:
                holds_zone[node] = _has_three_phases(changes[:, tree.leaves(node)])
                zones += [tree.leaves(node)] * bool(holds_zone[node])
        holds_zone[tree.size + merge] = holds_zone[children].any()
    return zones


def _has_three_phases(changes: Array) -> bool:
    """Return whether these meters fall into three sets that are apart, yet all coupled alike."""
    rows = without_source(changes)
    products = rows.T @ rows
    labels, _ = colouring.colour(likeness_of(products), 3)
    if np.bincount(labels, minlength=3).min() < max(2, LEAST_ZONE_SHARE * len(labels)):
        return False
    continuities, couplings = _relations(products, labels)
    are_coupled = abs(couplings.mean()) > COUPLED and abs(np.sign(couplings).sum()) == 3
    return bool(are_coupled and continuities.max() < CONTINUOUS)
