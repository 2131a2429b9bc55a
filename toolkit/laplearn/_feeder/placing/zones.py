"""Find the sets of meters that have three coupled phases, and stand apart from the rest.

Feeders without a neutral are such zones, and so are transformers whose sources wander apart. Two
phases of one zone are then more alike than one phase of two zones.
"""

from collections.abc import Sequence

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing.colouring import colour
from laplearn._feeder.placing.dendrogram import Dendrogram
from laplearn._feeder.placing.relations import CONTINUOUS, COUPLED, Relations
from laplearn._feeder.placing.signals import likeness_of, off_the_mean, without_source
from laplearn._feeder.settings import PHASES

SMALLEST_ZONE = 12
"""Meters."""
LEAST_PHASE_SHARE = 0.1
"""Of a zone's meters, what each of its phases has."""
FURTHER_STARTS = (6, 14)
"""Of the division that tells whether a set is a zone. Many sets are tried, so it has few."""
DISTINCT_ZONE = 0.9
"""The most that a zone correlates with its neighbour, over how its two halves correlate."""


def find_zones(changes: Array, likeness: Array) -> list[Indices]:
    """Return the smallest zones (k,), from changes (rows, meters) and their correlations."""
    if len(likeness) < 2 * SMALLEST_ZONE:
        return []
    tree = Dendrogram.of(likeness, "average")
    merges = tree.merge_likeness(likeness)
    zones = []
    holds_zone = np.zeros(len(tree.sizes), bool)
    for merge, children in enumerate(tree.children):
        for node in children:
            if tree.sizes[node] < SMALLEST_ZONE or holds_zone[node]:
                continue
            is_distinct = merges[merge] < DISTINCT_ZONE * merges[node - tree.size]
            if is_distinct and _has_three_phases(changes[:, tree.leaves(node)]):
                holds_zone[node] = True
                zones.append(tree.leaves(node))
        holds_zone[tree.size + merge] = holds_zone[children].any()
    return zones


def _has_three_phases(changes: Array) -> bool:
    """Return whether changes (rows, k) fall into three sets that are apart, yet coupled alike."""
    rows = without_source(changes)
    products = rows.T @ rows
    labels, _ = colour(likeness_of(products), PHASES, further_starts=FURTHER_STARTS)
    if np.bincount(labels, minlength=PHASES).min() < max(2, LEAST_PHASE_SHARE * len(labels)):
        return False
    relations = Relations.of(products, labels)
    have_one_sign = abs(np.sign(relations.couplings).sum()) == PHASES
    are_coupled = have_one_sign and abs(relations.coupling) > COUPLED
    return bool(are_coupled and relations.continuity < CONTINUOUS)


def centred_by_zone(directions: Array, zones: Sequence[Indices]) -> Array:
    """Return a copy of directions (rows, meters), with each zone's mean taken out of its meters."""
    centred = directions.copy()
    for zone in zones:
        centred[:, zone] = off_the_mean(centred[:, zone])
    return centred
