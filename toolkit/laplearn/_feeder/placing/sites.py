"""Tell transformers apart where no record does."""

import numpy as np
from scipy.special import ndtr

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.placing.phases import APART, COUPLED, relation
from laplearn._feeder.placing.signals import (
    Dendrogram,
    class_means,
    directions,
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
CHANCE_Z = 4
CLOSE_NEIGHBOUR = 0.8
STRANGER_SPREAD = 0.8
"""A stranger moves by at least this share of a usual meter. One at the busbar hardly moves."""
ROUNDS = 3


def strangers(changes: Array) -> Mask:
    """Return which meters move by themselves, like none of the others.

    Such a meter does not even share the source's wander; or it shares nothing else, on a feeder
    whose meters usually have a close neighbour.
    """
    rows, chance = without_source(changes), CHANCE_Z / len(changes) ** 0.5
    raw, own = (
        (one.T @ one - np.eye(one.shape[1], dtype=one.dtype)).max(axis=1)
        for one in (directions(changes), directions(rows))
    )
    spreads = np.linalg.norm(rows, axis=0)
    is_apart = (own < 2 * chance) & (np.median(own) > CLOSE_NEIGHBOUR)
    is_apart &= spreads > STRANGER_SPREAD * np.median(spreads)
    return is_apart | (raw < min(1.5 * chance, np.median(raw) / 3))


def district_groups(changes: Array, own: Array, phases: Indices) -> Indices | None:
    """Return each meter's group if the phases fall apart into several transformers'; else None."""
    if phases.min() == phases.max():
        return None
    own = directions(own - own.mean(axis=1, keepdims=True))
    parts = [
        part
        for k in np.unique(phases)
        for part in _coherent(changes, own, np.flatnonzero(phases == k))
    ]
    if sum(len(part) >= SMALLEST_GROUP for part in parts) < 6:
        return None
    labels = np.empty(len(phases), int)
    for label, part in enumerate(parts):
        labels[part] = label
    means = directions(class_means(own, labels, len(parts)))
    phase_of = np.array([phases[part[0]] for part in parts])
    likeness, same = means.T @ means, np.equal.outer(phase_of, phase_of)
    cohesion = np.median(likeness[np.triu(same, 1)]) - np.median(likeness[~same])
    needed = min(COHESION_PER_METER * len(phases), MOST_COHESION)
    if cohesion > max(needed, CHANCE_COHESION / len(own) ** 0.5):
        return None
    for _ in range(ROUNDS):
        labels = np.unique(_closest(own, labels), return_inverse=True)[1]
    return _joined(changes, own, labels)


def _coherent(changes: Array, own: Array, members: Indices) -> list[Indices]:
    """Return the largest branches of the members' dendrogram whose halves correlate well."""
    if len(members) < 2 * SMALLEST_GROUP:
        return [members]
    tree = Dendrogram.of(own[:, members].T @ own[:, members])
    parts, waiting = [], [2 * tree.size - 2]
    while waiting:
        node = waiting.pop()
        children = tree.children[node - tree.size]
        halves = [members[tree.leaves(one)] for one in children]
        large = [
            one for one, half in zip(children, halves, strict=True) if len(half) >= SMALLEST_GROUP
        ]
        if large and not _are_one_group(changes, own, *halves):
            waiting += large
            parts += [half for half in halves if len(half) < SMALLEST_GROUP]
        else:
            parts.append(members[tree.leaves(node)])
    return parts


def _are_one_group(changes: Array, own: Array, first: Indices, second: Indices) -> bool:
    """Return whether two sets correlate well, and not as phases that share a wandering source."""
    means = directions(np.column_stack([own[:, half].sum(axis=1) for half in (first, second)]))
    if means[:, 0] @ means[:, 1] < ONE_GROUP:
        return False
    rest = without_source(changes[:, np.r_[first, second]])
    continuity, coupling = relation(rest, *np.split(np.arange(rest.shape[1]), [len(first)]))
    return bool(coupling > -2 * COUPLED or continuity > APART)


def _fits(own: Array, labels: Indices) -> Array:
    """Return each meter's correlation with each group's mean, leaving itself out of its own."""
    sums = class_means(own, labels, labels.max() + 1) * np.bincount(labels)
    fits, squares = own.T @ sums, np.tile((sums**2).sum(axis=0), (len(labels), 1))
    itself = np.arange(len(labels)), labels
    squares[itself] += 1 - 2 * fits[itself]
    fits[itself] -= 1
    return fits / np.sqrt(squares.clip(1e-3))


def _closest(own: Array, labels: Indices) -> Indices:
    """Return the group that each meter follows best."""
    return _fits(own, labels).argmax(axis=1)


def _joined(changes: Array, own: Array, labels: Indices) -> Indices:
    """Return the labels, after joining groups that go together as one group's halves do."""
    while True:
        means = directions(class_means(own, labels, labels.max() + 1))
        likeness = np.triu(means.T @ means, 1)
        for place in largest(likeness - ONE_GROUP, len(likeness)):
            first, second = divmod(int(place), len(likeness))
            if _are_one_group(
                changes, own, *(np.flatnonzero(labels == k) for k in (first, second))
            ):
                labels = np.where(labels == second, first, labels)
                labels = np.unique(labels, return_inverse=True)[1]
                break
        else:
            return labels


def group_confidence(own: Array, labels: Indices) -> Array:
    """Return the probability that each meter follows its own group better than the next best."""
    fits = _fits(directions(own - own.mean(axis=1, keepdims=True)), labels)
    itself = np.arange(len(labels)), labels
    lead, fits[itself] = fits[itself], -1
    return ndtr((lead - fits.max(axis=1)) * len(own) ** 0.5 / CHANCE_Z)


def sites_of(own: Array, labels: Indices) -> Indices:
    """Return each group's transformer: up to three groups that pull against each other most."""
    means = directions(class_means(own - own.mean(axis=1, keepdims=True), labels, labels.max() + 1))
    likeness, sites = means.T @ means, np.arange(labels.max() + 1)
    for place in np.argsort(np.triu(likeness, 1), axis=None)[: 3 * len(sites)]:
        first, second = divmod(int(place), len(sites))
        both = np.isin(sites, sites[[first, second]])
        if likeness[first, second] < -CHANCE_Z / len(own) ** 0.5 and both.sum() <= 3:
            sites[both] = sites[first]
    return np.unique(sites, return_inverse=True)[1]
