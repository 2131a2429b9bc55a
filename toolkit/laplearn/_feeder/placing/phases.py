"""The phases of one transformer's meters, from their readings alone.

`colouring` divides the meters' directions about a centre. Which centre suits depends on how the
homes are spread over the phases, so several are tried, and the division that scores most wins:

    score = mean chance − continuity − 0.75 [two sets] − [cuts a cable] + 0.4 c (zones − 1)

The mean chance is that of each meter's own set, and the continuity (`relations`, at most 1) is high
if two sets run into each other as pieces of one cable do. The last term is only for the division
that centres each zone by itself; up to three count, and c is the share of the meters in them. Any
centre but the mean costs a little more, and one phase scores 0.

Three phases that share no return look exactly like three branches of one. The score then prefers
three, and the division's trust says that this was assumed. If the number of phases is stated, the
best division stands even if it cuts a cable; but its sets are then no phases, and no meter is sure.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.placing import colouring
from laplearn._feeder.placing.district import CHANCE_Z
from laplearn._feeder.placing.relations import Relations
from laplearn._feeder.placing.signals import (
    at_unit_length,
    likeness_of,
    without_source,
)
from laplearn._feeder.placing.zones import SMALLEST_ZONE, centred_by_zone, find_zones
from laplearn._feeder.settings import PHASES

TWO_SETS_COST = 0.75
"""What a division into two loses, as transformers with two phases are rare."""
ZONE_GAIN = 0.4
"""What each zone after the first adds. One zone may be chance."""
MOST_ZONES = 3
"""The most zones that count."""
OTHER_CENTRE_COST = 0.02
"""What any centre but the meters' mean loses, so that a near tie goes to the mean."""
LOPSIDED_COST = 0.1
"""What a centre loses instead if it takes one set for two phases."""
CUT_DOUBT = 0.3
"""Of each meter's chances, the share that is spread evenly if the division cuts a cable."""
OPEN = 0.5
"""The trust in a number of phases that rests on nothing."""
ASSUMED = 0.85
"""The trust in a number of phases that rests on custom. It is under what counts as sure."""
SHOWN = 0.999
"""The trust in a number of phases that the readings show, or the user gives."""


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


class _CandidateDivision(NamedTuple):
    division: Division
    relations: Relations
    bonus: float
    """The term of the score that depends on the centre."""
    is_presumed: bool
    """Whether the centre has assumed what the division finds."""

    @property
    def sizes(self) -> Indices:
        """Return the number of meters in each set (sets,)."""
        return np.unique(self.division.labels, return_counts=True)[1]

    @property
    def score(self) -> float:
        """Return the score of the module's docstring."""
        score = self.division.chances.max(axis=1).mean() - min(self.relations.continuity, 1)
        if len(self.sizes) < self.division.chances.shape[1]:
            score -= TWO_SETS_COST
        if self.relations.cuts_a_cable:
            score -= 1
        return float(score + self.bonus)

    @property
    def shows_three_phases(self) -> bool:
        """Return whether three sets share a neutral or nothing at all, and so are no branches.

        A lone meter at the busbar looks like a phase, so each set must have two.
        """
        has_sizes = len(self.sizes) == PHASES and self.sizes.min() > 1
        return bool(self.relations.are_phases and has_sizes and not self.is_presumed)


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

    def divided(
        self, count: int, zones: Sequence[Indices] = (), centre: Array | None = None
    ) -> _CandidateDivision:
        """Return a division among ``count`` phases, with zones (k,) or a centre (meters,)."""
        directions = centred_by_zone(self.directions, zones) if zones else self.directions
        likeness = directions.T @ directions if zones else self.likeness
        labels, tree = colouring.colour(likeness, count, centre)
        chances = colouring.chances(directions, labels, tree, count, centre)
        bonus = -OTHER_CENTRE_COST if zones or centre is not None else 0
        if is_lopsided := centre is not None and bool(centre.any()):
            bonus = -LOPSIDED_COST
        if zones:
            covered = sum(map(len, zones)) / len(labels)
            bonus += ZONE_GAIN * covered * (min(len(zones), MOST_ZONES) - 1)
        return _CandidateDivision(
            Division(chances, SHOWN, directions),
            Relations.of(self.products, labels),
            bonus,
            is_presumed=bool(zones) or is_lopsided,
        )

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
    best = max(_candidates(meters, count or PHASES), key=lambda candidate: candidate.score)
    if count and best.relations.cuts_a_cable:
        chances = (1 - CUT_DOUBT) * best.division.chances + CUT_DOUBT / count
        return replace(best.division, chances=chances)
    if count:
        return best.division
    if len(best.sizes) == 1 or best.score < 0 or not (meters.has_sets or best.relations.are_phases):
        return meters.as_one_phase(ASSUMED if size >= SMALLEST_ZONE else OPEN)
    return replace(best.division, trust=SHOWN if best.shows_three_phases else ASSUMED)


def divide_three_phase_meters(changes: Array, homes: Sequence[Indices]) -> Division:
    """Return a first division of changes (rows, meters), with the channels (3,) of each meter."""
    return _Undivided.of(changes).divided(PHASES, homes).division


def _candidates(meters: _Undivided, count: int) -> Iterator[_CandidateDivision]:
    """Yield the divisions among ``count`` phases, about each centre that may suit."""
    yield (first := meters.divided(count))
    if count == PHASES:
        for centre in other_centres(first.division.labels):
            yield meters.divided(count, centre=centre)
    if not first.relations.has_neutral and (zones := find_zones(meters.changes, meters.likeness)):
        yield meters.divided(count, zones)


def other_centres(labels: Indices) -> Iterator[Array]:
    """Yield the weights (meters,) of centres that suit phases of unequal size.

    The first is no centre. If the labels show only two sets, each in turn is taken for two phases.
    """
    yield np.zeros(len(labels))
    sets = np.unique(labels)
    if len(sets) == 2:
        for label in sets:
            yield np.where(labels == label, 2, 1) / PHASES / np.bincount(labels)[labels]
