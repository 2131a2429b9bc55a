"""Tell transformers apart where no record does.

Each phase is cut along its dendrogram into groups, whose halves correlate well. Up to three groups
that pull against each other make a feeder. A transformer's impedance ties its feeders together, so
one score says whether they have the same transformer:

    tie = the correlation of the imbalances of groups on one phase, across the weakest cut between
          the feeders. A group's imbalance is its mean direction less its feeder's.

    P(several transformers) = expit((0.045 − tie) / 0.014)

The two figures are those of a logistic regression on 300 simulated streets and districts. Feeders
without a neutral show no imbalance. There the tie is half of the cohesion: the median
correlation of groups on one phase, less that of groups on different ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.placing.dendrogram import Dendrogram
from laplearn._feeder.placing.relations import APART, COUPLED, relation
from laplearn._feeder.placing.signals import (
    at_unit_length,
    class_means,
    likeness_of,
    without_source,
)
from laplearn._feeder.settings import PHASES
from laplearn._stats.pairs import largest

ONE_GROUP = 0.4
"""The halves of one phase of one feeder correlate better than this."""
SMALLEST_GROUP = 3
"""Meters."""
EVEN_TIE = 0.045
"""The tie at which one transformer is as likely as several."""
EVEN_TIE_ON_RECORD = 0.015
"""The tie under which the readings overrule a record which has one transformer."""
TIE_SCALE = 0.014
"""The fall of the tie that raises the log odds of several transformers by 1."""
CHANCE_Z = 4
"""Standard errors of a correlation that chance does not reach."""
ROUNDS = 3
"""In which each meter goes to the group that it follows best."""
FLAT = 1e-6
"""A squared length that single precision cannot tell from 0."""


class District(NamedTuple):
    chance: float
    """The probability of several transformers."""
    labels: Indices | None = None
    """Each meter's group (meters,), if that is the likelier."""


def find_district(
    changes: Array, directions: Array, phases: Indices, *, is_one_on_record: bool
) -> District:
    """Return whether meters with these phases (meters,) are on several transformers.

    ``changes`` and ``directions`` have the shape (rows, meters). A record of one transformer
    stands if either the imbalances or the cohesion bear it out.
    """
    if phases.min() == phases.max():
        return District(0)
    likeness = _likeness_off_the_mean(directions)
    parts = []
    for phase in np.unique(phases):
        parts += _coherent_parts(changes, likeness, np.flatnonzero(phases == phase))
    if sum(len(part) >= SMALLEST_GROUP for part in parts) < 2 * PHASES:
        return District(0)
    labels = np.empty(len(phases), int)
    for label, part in enumerate(parts):
        labels[part] = label

    phase_of_part = np.array([phases[part[0]] for part in parts])
    same_phase = np.equal.outer(phase_of_part, phase_of_part)
    of_parts = _likeness_of_groups(likeness, labels)
    cohesion = np.median(of_parts[np.triu(same_phase, 1)]) - np.median(of_parts[~same_phase])
    tie = weakest_tie(directions, labels, same_phase)
    if np.isnan(tie) or is_one_on_record:
        tie = np.fmax(tie, cohesion / 2)
    chance = expit(((EVEN_TIE_ON_RECORD if is_one_on_record else EVEN_TIE) - tie) / TIE_SCALE)
    if chance <= 0.5:
        return District(chance)
    return District(
        chance, join_like_groups(changes, likeness, move_to_best_groups(likeness, labels))
    )


def weakest_tie(directions: Array, labels: Indices, same_phase: Mask) -> float:
    """Return the tie of the module's docstring; NaN unless two feeders show a neutral.

    ``labels`` (meters,) are groups, and ``same_phase`` has the shape (groups, groups).
    """
    feeders = sites_of(directions, labels)
    means = class_means(directions, labels, labels.max() + 1)
    on_one_feeder = np.equal.outer(feeders, feeders)
    has_mates = on_one_feeder.sum(axis=1) > 1
    pairs = same_phase & ~on_one_feeder & has_mates & has_mates[:, None]
    if (
        not pairs.any()
        or np.median(likeness_of(means.T @ means)[np.triu(on_one_feeder, 1)]) > -COUPLED
    ):
        return np.nan
    imbalances = means - class_means(means, feeders, feeders.max() + 1)[:, feeders]
    marks = np.equal.outer(feeders, np.unique(feeders[pairs.any(axis=1)])).astype(float)
    sums = marks.T @ (likeness_of(imbalances.T @ imbalances) * pairs) @ marks
    by_feeders = sums / (marks.T @ pairs @ marks).clip(1)
    return float(Dendrogram.of(by_feeders, "average").merge_likeness(by_feeders)[-1])


def _likeness_off_the_mean(directions: Array) -> Array:
    """Return the correlations (meters, meters) of how directions differ from their mean."""
    products = directions.T @ directions
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    np.fill_diagonal(products, products.diagonal().clip(FLAT))
    return likeness_of(products)


def _likeness_of_groups(likeness: Array, labels: Indices) -> Array:
    """Return the correlations (groups, groups) of the means of the meters with each label."""
    count = labels.max() + 1
    return likeness_of(class_means(class_means(likeness, labels, count).T, labels, count))


def _coherent_parts(changes: Array, likeness: Array, members: Indices) -> list[Indices]:
    """Return the largest branches (k,) of the members' dendrogram whose halves correlate well."""
    if len(members) < 2 * SMALLEST_GROUP:
        return [members]
    tree = Dendrogram.of(likeness[np.ix_(members, members)])
    parts = []
    waiting = [tree.root]
    while waiting:
        node = waiting.pop()
        children = tree.children[node - tree.size]
        halves = [members[tree.leaves(child)] for child in children]
        large = [child for child in children if tree.sizes[child] >= SMALLEST_GROUP]
        if large and not _are_one_group(changes, likeness, *halves):
            waiting += large
            parts += [half for half in halves if len(half) < SMALLEST_GROUP]
        else:
            parts.append(members[tree.leaves(node)])
    return parts


def _are_one_group(changes: Array, likeness: Array, first: Indices, second: Indices) -> bool:
    """Return whether two sets (k,) correlate well, and not as phases with one wandering source."""
    both = np.r_[first, second]
    sides = np.repeat([0, 1], [len(first), len(second)])
    if _likeness_of_groups(likeness[np.ix_(both, both)], sides)[0, 1] < ONE_GROUP:
        return False
    rest = without_source(changes[:, both])
    found = relation(rest.T @ rest, np.flatnonzero(sides == 0), np.flatnonzero(sides == 1))
    return found.coupling > -2 * COUPLED or found.continuity > APART


def _fits(likeness: Array, labels: Indices) -> Array:
    """Return the correlations (meters, groups) with each group's mean, without the meter itself."""
    sums = class_means(likeness, labels, labels.max() + 1) * np.bincount(labels)
    in_its_group = np.arange(len(labels)), labels
    squares = np.tile(np.bincount(labels, sums[in_its_group]).astype(float), (len(labels), 1))
    squares[in_its_group] += 1 - 2 * sums[in_its_group]
    sums[in_its_group] -= 1
    return sums / np.sqrt(squares.clip(1e-3))


def _renumbered(labels: Indices) -> Indices:
    """Return the labels (n,), numbered from 0 without gaps."""
    return np.unique(labels, return_inverse=True)[1]


def move_to_best_groups(likeness: Array, labels: Indices) -> Indices:
    """Return the labels (meters,), with each meter in the group whose mean it follows best."""
    for _ in range(ROUNDS):
        labels = _renumbered(_fits(likeness, labels).argmax(axis=1))
    return labels


def join_like_groups(changes: Array, likeness: Array, labels: Indices) -> Indices:
    """Return the labels (meters,), after joining groups that go together as one's halves do."""
    while pair := _pair_to_join(changes, likeness, labels):
        labels = _renumbered(np.where(labels == pair[1], pair[0], labels))
    return labels


def _pair_to_join(changes: Array, likeness: Array, labels: Indices) -> tuple[int, int] | None:
    """Return the two most alike of the groups (meters,) that are really one, or None."""
    of_groups = np.triu(_likeness_of_groups(likeness, labels), 1)
    for place in largest(of_groups - ONE_GROUP, len(of_groups)):
        first, second = divmod(int(place), len(of_groups))
        members = np.flatnonzero(labels == first), np.flatnonzero(labels == second)
        if _are_one_group(changes, likeness, *members):
            return first, second
    return None


def group_confidence(directions: Array, labels: Indices) -> Array:
    """Return the probability (meters,) that each follows its group better than the next best."""
    fits = _fits(_likeness_off_the_mean(directions), labels)
    in_its_group = np.arange(len(labels)), labels
    with_its_group = fits[in_its_group]
    fits[in_its_group] = -1
    return ndtr((with_its_group - fits.max(axis=1)) * len(directions) ** 0.5 / CHANCE_Z)


def sites_of(directions: Array, labels: Indices) -> Indices:
    """Return each group's transformer (groups,): up to three that pull against each other most."""
    count = labels.max() + 1
    means = class_means(directions, labels, count) - directions.mean(axis=1, keepdims=True)
    means = at_unit_length(means)
    likeness = means.T @ means
    sites = np.arange(count)
    for place in np.argsort(np.triu(likeness, 1), axis=None)[: PHASES * count]:
        first, second = divmod(int(place), count)
        both = np.isin(sites, sites[[first, second]])
        if likeness[first, second] < -CHANCE_Z / len(directions) ** 0.5 and both.sum() <= PHASES:
            sites[both] = sites[first]
    return _renumbered(sites)
