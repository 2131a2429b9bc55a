"""Tell transformers apart where no record does."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.placing.phases import APART, COUPLED, relation
from laplearn._feeder.placing.signals import (
    Dendrogram,
    class_means,
    directions,
    likeness_of,
    without_source,
)
from laplearn._stats.pairs import largest

ONE_GROUP = 0.4
"""The halves of one phase of one feeder correlate better than this."""
SMALLEST_GROUP = 3
COHESION_PER_METER, MOST_COHESION = 1e-4, 0.12
"""Feeders of one transformer correlate by phase, through its impedance. The more meters there
are, the less likely is one transformer, and the more of that is asked for."""
CHANCE_COHESION = 2
"""Standard errors of a correlation, which a division of unrelated groups reaches by its choice."""
LEAST_IMBALANCE = 0.055
"""The feeders of ten British transformers shared 0.07 to 0.2 of their imbalance. Those of different
transformers seldom reached 0.05."""
CHANCE_Z = 4
CLOSE_NEIGHBOUR = 0.8
STRANGER_LIKENESS = 0.4
"""Of a usual meter's best correlation. On British streets, strangers reached 0.37, and no meter of
the street fell under 0.7."""
STRANGER_SPREAD = 0.8
"""A stranger moves by at least this share of a usual meter. One at the busbar hardly moves."""
ROUNDS = 3
FLAT = 1e-6
"""A squared length that single precision cannot tell from 0."""


def strangers(changes: Array) -> Mask:
    """Return which meters move by themselves, like none of the others.

    Such a meter does not even share the source's wander; or it shares nothing else, on a feeder
    whose meters usually have a close neighbour.
    """
    rows, chance = without_source(changes), CHANCE_Z / len(changes) ** 0.5
    products = rows.T @ rows
    raw, own = (
        (likeness_of(one) - np.eye(len(one), dtype=one.dtype)).max(axis=1)
        for one in (changes.T @ changes, products)
    )
    spreads = np.sqrt(products.diagonal())
    is_apart = (own < 2 * chance) & (np.median(own) > CLOSE_NEIGHBOUR)
    is_apart &= spreads > STRANGER_SPREAD * np.median(spreads)
    # Loads on different transformers go together a little, which is more than chance gives.
    most = np.inf if np.median(raw) > CLOSE_NEIGHBOUR else 1.5 * chance
    return is_apart | (raw < min(most, STRANGER_LIKENESS * np.median(raw)))


class District(NamedTuple):
    labels: Indices | None
    """Each meter's group, if the phases fall apart into several transformers'."""
    is_open: bool = False
    """Whether the feeders may be on several transformers, though they are taken for one's."""


def find_district(changes: Array, own: Array, phases: Indices, is_one_on_record: bool) -> District:
    """Return whether meters with these phases are on several transformers, and their groups.

    A record of one transformer is overruled only where the phases do not hold together at all.
    """
    if phases.min() == phases.max():
        return District(None)
    likeness = _likeness_off_the_mean(own)
    parts = [
        part
        for k in np.unique(phases)
        for part in _coherent(changes, likeness, np.flatnonzero(phases == k))
    ]
    if sum(len(part) >= SMALLEST_GROUP for part in parts) < 6:
        return District(None)
    labels = np.empty(len(phases), int)
    for label, part in enumerate(parts):
        labels[part] = label
    phase_of = np.array([phases[part[0]] for part in parts])
    of_groups, same = _of_groups(likeness, labels), np.equal.outer(phase_of, phase_of)
    cohesion = np.median(of_groups[np.triu(same, 1)]) - np.median(of_groups[~same])
    needed = min(COHESION_PER_METER * len(phases), MOST_COHESION)
    imbalance = 1 if is_one_on_record else _shared_imbalance(own, labels, same)
    if cohesion > max(needed, CHANCE_COHESION / len(own) ** 0.5) and imbalance > LEAST_IMBALANCE:
        return District(None, imbalance < CHANCE_Z / len(own) ** 0.5)
    for _ in range(ROUNDS):
        labels = np.unique(_fits(likeness, labels).argmax(axis=1), return_inverse=True)[1]
    return District(_joined(changes, likeness, labels))


def _shared_imbalance(own: Array, labels: Indices, same_phase: Mask) -> float:
    """Return how alike the feeders' phases depart from their own feeder's mean; 1 if unknown.

    Only a common transformer makes them alike. A feeder's phases are known by their neutral.
    """
    feeders, means = sites_of(own, labels), class_means(own, labels, labels.max() + 1)
    are_mates = np.equal.outer(feeders, feeders)
    has_mates = are_mates.sum(axis=1) > 1
    pairs = np.triu(same_phase & ~are_mates & has_mates & has_mates[:, None], 1)
    if not pairs.any() or np.median(likeness_of(means.T @ means)[np.triu(are_mates, 1)]) > -COUPLED:
        return 1
    means -= class_means(means, feeders, feeders.max() + 1)[:, feeders]
    return float(np.median(likeness_of(means.T @ means)[pairs]))


def _likeness_off_the_mean(own: Array) -> Array:
    """Return the correlations of the ways in which the meters differ from their mean."""
    products = own.T @ own
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    np.fill_diagonal(products, products.diagonal().clip(FLAT))
    return likeness_of(products)


def _of_groups(likeness: Array, labels: Indices) -> Array:
    """Return the correlations of the groups' means."""
    count = labels.max() + 1
    return likeness_of(class_means(class_means(likeness, labels, count).T, labels, count))


def _coherent(changes: Array, likeness: Array, members: Indices) -> list[Indices]:
    """Return the largest branches of the members' dendrogram whose halves correlate well."""
    if len(members) < 2 * SMALLEST_GROUP:
        return [members]
    tree = Dendrogram.of(likeness[np.ix_(members, members)])
    parts, waiting = [], [2 * tree.size - 2]
    while waiting:
        node = waiting.pop()
        children = tree.children[node - tree.size]
        halves = [members[tree.leaves(one)] for one in children]
        large = [
            one for one, half in zip(children, halves, strict=True) if len(half) >= SMALLEST_GROUP
        ]
        if large and not _are_one_group(changes, likeness, *halves):
            waiting += large
            parts += [half for half in halves if len(half) < SMALLEST_GROUP]
        else:
            parts.append(members[tree.leaves(node)])
    return parts


def _are_one_group(changes: Array, likeness: Array, first: Indices, second: Indices) -> bool:
    """Return whether two sets correlate well, and not as phases that share a wandering source."""
    both, sides = np.r_[first, second], np.repeat([0, 1], [len(first), len(second)])
    if _of_groups(likeness[np.ix_(both, both)], sides)[0, 1] < ONE_GROUP:
        return False
    rest = without_source(changes[:, both])
    continuity, coupling = relation(rest.T @ rest, *np.split(np.arange(len(both)), [len(first)]))
    return bool(coupling > -2 * COUPLED or continuity > APART)


def _fits(likeness: Array, labels: Indices) -> Array:
    """Return each meter's correlation with each group's mean, leaving itself out of its own."""
    fits = class_means(likeness, labels, labels.max() + 1) * np.bincount(labels)
    itself = np.arange(len(labels)), labels
    squares = np.tile(np.bincount(labels, fits[itself]).astype(float), (len(labels), 1))
    squares[itself] += 1 - 2 * fits[itself]
    fits[itself] -= 1
    return fits / np.sqrt(squares.clip(1e-3))


def _joined(changes: Array, likeness: Array, labels: Indices) -> Indices:
    """Return the labels, after joining groups that go together as one group's halves do."""
    while True:
        of_groups = np.triu(_of_groups(likeness, labels), 1)
        for place in largest(of_groups - ONE_GROUP, len(of_groups)):
            first, second = divmod(int(place), len(of_groups))
            pair = (np.flatnonzero(labels == k) for k in (first, second))
            if _are_one_group(changes, likeness, *pair):
                labels = np.where(labels == second, first, labels)
                labels = np.unique(labels, return_inverse=True)[1]
                break
        else:
            return labels


def group_confidence(own: Array, labels: Indices) -> Array:
    """Return the probability that each meter follows its own group better than the next best."""
    fits = _fits(_likeness_off_the_mean(own), labels)
    itself = np.arange(len(labels)), labels
    lead, fits[itself] = fits[itself], -1
    return ndtr((lead - fits.max(axis=1)) * len(own) ** 0.5 / CHANCE_Z)


def sites_of(own: Array, labels: Indices) -> Indices:
    """Return each group's transformer: up to three groups that pull against each other most."""
    means = class_means(own, labels, labels.max() + 1) - own.mean(axis=1, keepdims=True)
    means = directions(means)
    likeness, sites = means.T @ means, np.arange(labels.max() + 1)
    for place in np.argsort(np.triu(likeness, 1), axis=None)[: 3 * len(sites)]:
        first, second = divmod(int(place), len(sites))
        both = np.isin(sites, sites[[first, second]])
        if likeness[first, second] < -CHANCE_Z / len(own) ** 0.5 and both.sum() <= 3:
            sites[both] = sites[first]
    return np.unique(sites, return_inverse=True)[1]
