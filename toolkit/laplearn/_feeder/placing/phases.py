"""The phases of one transformer's meters, from their readings alone.

Three phases that share no return look exactly like three branches of one. So three are assumed,
unless two of them clearly are pieces of one cable, or the meters form no sets at all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing import colouring
from laplearn._feeder.placing.district import CHANCE_Z
from laplearn._feeder.placing.relations import APART, CONTINUOUS, COUPLED, UNRELATED, Relations
from laplearn._feeder.placing.signals import (
    at_unit_length,
    likeness_of,
    off_the_common_load,
    off_the_mean,
    without_source,
)
from laplearn._feeder.placing.zones import SMALLEST_ZONE, centred_by_zone, find_zones
from laplearn._feeder.settings import PHASES

FEW_ZONES = 2
"""So many may be chance."""
OPEN = 0.5
"""The probability of the number of phases, where it rests on nothing."""
ASSUMED = 0.85
"""And where it rests on custom."""
SHOWN = 0.999
"""And where the readings show it, or the user says it."""


@dataclass(frozen=True, eq=False)
class Division:
    chances: Array
    """Of each phase, if the number of phases is right; shape (meters, phases)."""
    trust: float
    """The probability that it is."""
    directions: Array
    """What was divided, shape (rows, meters)."""

    @property
    def labels(self) -> Indices:
        """Return each meter's likeliest phase (meters,)."""
        return self.chances.argmax(axis=1)


class _Attempt(NamedTuple):
    division: Division
    relations: Relations


@dataclass(frozen=True, eq=False)
class _Undivided:
    """The meters' changes in the forms that the steps need."""

    changes: Array
    products: Array
    """Of the changes without the source, shape (meters, meters)."""
    directions: Array
    likeness: Array

    @classmethod
    def of(cls, changes: Array) -> "_Undivided":
        """Return the forms of changes (rows, meters)."""
        rows = without_source(changes)
        products = rows.T @ rows
        return cls(changes, products, at_unit_length(rows, overwrite=True), likeness_of(products))

    @property
    def has_sets(self) -> bool:
        """Return whether a usual meter is more like some other than chance makes it."""
        best = (self.likeness - np.eye(len(self.likeness))).max(axis=1)
        return bool(np.median(best) > CHANCE_Z / len(self.changes) ** 0.5)

    def for_two_phases(self) -> "_Undivided":
        """Return the forms with the differences from the meters' mean as further rows.

        The steadiest mixture of two phases may lie beyond both, and their mean cannot.
        """
        directions = np.vstack([self.directions, off_the_mean(self.changes)]) / 2**0.5
        return replace(self, directions=directions, likeness=directions.T @ directions)

    def without_sunshine(self) -> "_Undivided":
        """Return the forms less what all loads do together, which can make two phases alike."""
        directions = off_the_common_load(self.directions)
        return replace(self, directions=directions, likeness=directions.T @ directions)

    def divided(
        self, count: int, zones: Sequence[Indices] = (), centre: Array | None = None
    ) -> _Attempt:
        """Return a division among ``count`` phases, with zones (k,) or a centre (meters,)."""
        directions = centred_by_zone(self.directions, zones) if zones else self.directions
        likeness = directions.T @ directions if zones else self.likeness
        labels, tree = colouring.colour(likeness, count, centre)
        chances = colouring.chances(directions, labels, tree, count, centre)
        return _Attempt(Division(chances, SHOWN, directions), Relations.of(self.products, labels))

    def as_one_phase(self, trust: float) -> Division:
        """Return the division that has all meters on one phase."""
        return Division(np.ones((len(self.products), 1)), trust, self.directions)


def divide(changes: Array, count: int | None) -> Division:
    """Return the division of changes (rows, meters) among ``count`` phases, or as many as suit."""
    meters = _Undivided.of(changes)
    size = changes.shape[1]
    if count == 1 or size == 1:
        return meters.as_one_phase(SHOWN)
    if size < PHASES:
        return meters.as_one_phase(OPEN)
    if count == 2:
        meters = meters.for_two_phases()
    first = meters.divided(count or PHASES)
    return _among_stated_phases(meters, first, count) if count else _count_phases(meters, first)


def divide_three_phase_meters(changes: Array, homes: Sequence[Indices]) -> Division:
    """Return a first division of changes (rows, meters), with the channels (3,) of each meter."""
    return _Undivided.of(changes).divided(PHASES, homes).division


def _among_stated_phases(meters: _Undivided, first: _Attempt, count: int) -> Division:
    """Return the best division among a number of phases that is known."""
    if count == PHASES and (lopsided := divide_around_other_centres(meters, first)):
        return replace(lopsided, trust=SHOWN)
    if first.relations.has_neutral:
        return first.division
    return divide_by_zones(meters, first, count) or first.division


def _count_phases(meters: _Undivided, first: _Attempt) -> Division:
    """Return the division into three phases if the readings allow it, and else into two or one."""
    if lopsided := divide_around_other_centres(meters, first):
        return doubt_small_phases(lopsided)
    if first.relations.has_neutral:
        return doubt_small_phases(first.division)
    if zoned := divide_by_zones(meters, first, PHASES):
        return replace(zoned, trust=ASSUMED)
    if first.relations.continuity < UNRELATED:
        return doubt_small_phases(first.division)
    may_be_three = meters.has_sets and not first.relations.cuts_a_cable
    if may_be_three and first.relations.are_three:
        return replace(first.division, trust=ASSUMED)
    # Two phases are rare, so they must show themselves through the neutral.
    in_two = meters.divided(2)
    if in_two.relations.has_neutral:
        return doubt_small_phases(in_two.division)
    if may_be_three and (uncentred := _if_three(meters, np.zeros(len(meters.products)))):
        return uncentred
    if meters.has_sets and (in_shade := _if_three(meters.without_sunshine())):
        return in_shade
    return meters.as_one_phase(ASSUMED if len(meters.products) >= SMALLEST_ZONE else OPEN)


def _if_three(meters: _Undivided, centre: Array | None = None) -> Division | None:
    """Return the division around a centre (meters,), if it has three sets and cuts no cable."""
    division, relations = meters.divided(PHASES, centre=centre)
    is_sound = relations.are_three and not relations.cuts_a_cable
    return replace(division, trust=ASSUMED) if is_sound else None


def divide_around_other_centres(meters: _Undivided, first: _Attempt) -> Division | None:
    """Return three phases of unequal size that the first attempt missed, or None."""
    if first.relations.are_three_apart:
        return None
    were_two_apart = first.relations.continuity < APART
    for centre in _other_centres(first.division.labels):
        division, relations = meters.divided(PHASES, centre=centre)
        if relations.are_three_apart and (were_two_apart or relations.has_neutral):
            # A centre that takes one set for two phases has assumed what it finds.
            return replace(division, trust=ASSUMED if centre.any() else SHOWN)
    return None


def _other_centres(labels: Indices) -> Iterator[Array]:
    """Yield the weights (meters,) of centres that suit phases of unequal size.

    The first is no centre. If the labels show only two sets, each in turn is taken for two phases.
    """
    yield np.zeros(len(labels))
    sets = np.unique(labels)
    if len(sets) == 2:
        for label in sets:
            yield np.where(labels == label, 2, 1) / PHASES / np.bincount(labels)[labels]


def divide_by_zones(meters: _Undivided, first: _Attempt, count: int) -> Division | None:
    """Return the division with each zone's mean taken out, if it is better than the first.

    True phases share conductors, so the division whose parts are coupled more is the better,
    unless it cuts a cable that the other leaves whole. Three sets that are apart give way only to
    parts that do share a conductor, or to zones that hold most of the meters.
    """
    zones = find_zones(meters.changes, meters.likeness)
    if not zones:
        return None
    division, relations = meters.divided(count, zones)
    if first.relations.continuity < CONTINUOUS <= relations.continuity:
        return None
    hold_most = 2 * sum(map(len, zones)) >= len(meters.products)
    if first.relations.are_three_apart and not hold_most and abs(relations.coupling) < COUPLED:
        return None
    is_coupled_more = abs(relations.coupling) > abs(first.relations.coupling)
    return division if is_coupled_more or len(zones) > FEW_ZONES else None


def doubt_small_phases(division: Division) -> Division:
    """Return the division, as an assumption unless each of three phases has two meters.

    A small phase may hide in another, and a lone meter at the busbar looks like a phase.
    """
    is_shown = np.bincount(division.labels, minlength=PHASES).min() > 1
    return division if is_shown else replace(division, trust=ASSUMED)
