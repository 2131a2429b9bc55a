"""Bring the readings' division and the record's phases together.

For meter i and each label k of the record, the evidence is multiplied and normalised:

    P(k) ∝ (P_readings(k) + 0.001) · P_branch(k).

P_readings is the division's chance, averaged over the ways to match its sets to the labels.
P_branch comes from the meter's record and its neighbours' (`votes`). It is held to 0.85, since a
whole branch may be on record wrongly.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import bdtrc, softmax

from lapcore.lowlevel import Array, Indices
from laplearn._diagnostics import Note, note
from laplearn._feeder.placing.phases import Division
from laplearn._feeder.placing.relations import APART, COUPLED, Relations
from laplearn._feeder.placing.votes import ErrorPrior, Votes, chance_of_record, normalised, vote
from laplearn._feeder.settings import UNCONFIRMED
from laplearn._firm import FIRM

USUAL_ERROR = ErrorPrior(share=0.1, weight=10)
MOST_PERMUTED = 5
"""With more labels than this, the record's are names of its own and no phases."""
SUREST = 1e-3
"""No one kind of evidence makes a phase less likely than this."""
MOSTLY_WRONG = 0.35
"""A record with this share of errors is not used."""
MOSTLY_RECORDED = 0.5
"""With a smaller share of the meters on record, the record only names the phases."""
DEFAULT_SHARE = 0.55
"""Of the meters outside a label's own set, the share that has that label if it is a default."""
CHANCE_MATCH = 0.05
"""A phase is a set's own if scattered errors are less likely than this to put it on its record."""
CROSSED = 0.4
"""The probability that coupled sets are phases, though the record puts two on one phase."""
SAME_PHASE_CHANNELS = 0.003
"""The prior odds that two channels of one meter are on the same phase."""


class PhaseChances(NamedTuple):
    chances: Array
    """Of each phase, shape (meters, phases). A row sums to less than 1 if their number is open."""
    is_named: bool
    """Whether the columns are the record's phases."""
    notes: list[Note]


def weigh_the_record(
    division: Division, recorded: Indices, n_labels: int, *, is_count_known: bool = False
) -> PhaseChances:
    """Return the phases by the readings and by the record (meters,), which has so many labels."""
    assumed = []
    if division.trust < FIRM and len(recorded) > 1:
        assumed.append(note("phases_assumed", count=len(set(division.labels))))
    unnamed = division.trust * division.chances
    is_known = recorded >= 0
    if not is_known.any() or n_labels > MOST_PERMUTED:
        return PhaseChances(unnamed, is_named=False, notes=assumed)

    tallies = _tallies(division, recorded)
    is_default = _is_mostly_a_default(tallies)
    if is_default and (is_count_known or not _are_unrelated(division)):
        matches = tallies[linear_sum_assignment(tallies, maximize=True)].sum()
        unreliable = note("record_unreliable", share=1 - matches / tallies.sum(), what="phases")
        return PhaseChances(unnamed, is_named=False, notes=[unreliable, *assumed])

    count = max(n_labels, division.chances.shape[1])
    votes = vote(division.directions, recorded, count, USUAL_ERROR)
    if votes.error >= MOSTLY_WRONG:
        unreliable = note("record_unreliable", share=votes.error, what="phases")
        return PhaseChances(unnamed, is_named=False, notes=[unreliable, *assumed])
    chances = _with_votes(division, votes, recorded)
    if is_default:  # the sets may be feeders of one phase, or phases that share no return
        notes = [note("phases_assumed", count=1)]
        return PhaseChances(UNCONFIRMED * chances, is_named=True, notes=notes)
    if is_known.mean() >= MOSTLY_RECORDED:
        return PhaseChances(chances, is_named=True, notes=[])
    return PhaseChances(only_name_the_phases(division, chances), is_named=True, notes=assumed)


def _tallies(division: Division, recorded: Indices) -> Indices:
    """Return how many meters of each set have each recorded phase (sets with records, labels)."""
    is_known = recorded >= 0
    tallies = np.zeros((division.chances.shape[1], recorded.max() + 1), int)
    np.add.at(tallies, (division.labels[is_known], recorded[is_known]), 1)
    return tallies[tallies.any(axis=1)]


def _is_mostly_a_default(tallies: Indices) -> bool:
    """Return whether one label has most of the tallies (sets, labels), even outside its own set.

    A record whose field was filled with a default looks so, whatever the true phases are.
    """
    commonest = tallies[:, tallies.sum(axis=0).argmax()]
    others = np.delete(np.c_[commonest, tallies.sum(axis=1)], commonest.argmax(), axis=0)
    in_others, size_of_others = others.sum(axis=0)
    return bool(in_others > DEFAULT_SHARE * size_of_others and 2 * commonest.sum() > tallies.sum())


def _are_unrelated(division: Division) -> bool:
    """Return whether the sets share no conductor at all, as feeders of one phase may."""
    relations = Relations.of(division.directions.T @ division.directions, division.labels)
    return relations.continuity < APART and np.abs(relations.couplings).max() < COUPLED


def _under_recorded_labels(division: Division, recorded: Indices, votes: Votes) -> Array:
    """Return the division's chances (meters, labels), over all ways to match it to the record."""
    count = votes.others.shape[1]
    shown = chance_of_record(recorded, count, votes.error)
    orders = list(permutations(range(count), division.chances.shape[1]))
    fits = np.array([np.log((division.chances * shown[:, order]).sum(axis=1)) for order in orders])
    # A meter's record is left out of the match that judges it.
    weights = softmax(fits.sum(axis=1, keepdims=True) - fits, axis=0)
    chances = np.zeros((len(recorded), count))
    for order, weight in zip(orders, weights, strict=True):
        chances[:, order] += weight[:, None] * division.chances
    return chances


def _with_votes(division: Division, votes: Votes, recorded: Indices) -> Array:
    """Return the probabilities (meters, labels) of the recorded phases, from all the evidence.

    The records of a meter and of its neighbours give the label of their branch. But a whole branch
    may be on record wrongly, so however many of them agree, clear readings overrule them.
    """
    count = votes.others.shape[1]
    by_readings = _under_recorded_labels(division, recorded, votes)
    shown = chance_of_record(recorded, count, votes.error)
    by_record = normalised((votes.others + SUREST) * shown)
    of_branch = UNCONFIRMED * by_record + (1 - UNCONFIRMED) * (1 - by_record) / (count - 1)
    if_phases = normalised((by_readings + SUREST) * of_branch)
    may_hide_a_phase = division.trust < FIRM and len(set(division.labels)) < count
    if sets_are_recorded_phases(division, recorded) and not may_hide_a_phase:
        return if_phases

    # Mere branches count for as much as they agree with the sure votes.
    is_sure = votes.others.max(axis=1) > FIRM
    misses = (by_readings.argmax(axis=1) != votes.others.argmax(axis=1))[is_sure].sum()
    slip = min(2 * (misses + 1 - division.trust) / (is_sure.sum() + 2), 1)
    if_branches = normalised(((1 - slip) * by_readings + slip / count + SUREST) * by_record)
    if division.chances.shape[1] == 1 or _are_unrelated(division):
        return if_branches
    # A crossed joint that holds most of a set looks like a phase that the readings cut in two.
    return (1 - CROSSED) * if_branches + CROSSED * if_phases


def sets_are_recorded_phases(division: Division, recorded: Indices) -> bool:
    """Return whether each of the readings' sets has a phase of its own on record (meters,).

    If not, the sets may be mere branches of one phase.
    """
    tallies = _tallies(division, recorded)
    sets, phases = linear_sum_assignment(tallies, maximize=True)
    if not len(sets) == len(tallies) > 1:
        return False
    matches = tallies[sets, phases]
    by_chance = bdtrc(matches - 1, tallies.sum(axis=1), USUAL_ERROR.share)
    return bool(((matches == tallies.max(axis=1)) | (by_chance < CHANCE_MATCH)).all())


def only_name_the_phases(division: Division, chances: Array) -> Array:
    """Return the division (meters, labels) under the names that these chances make likeliest."""
    phases, labels = linear_sum_assignment(division.chances.T @ chances, maximize=True)
    named = np.zeros(chances.shape)
    named[:, labels] = division.trust * division.chances[:, phases]
    return named


def on_different_phases(chances: Array, meters: Sequence[Indices]) -> Array:
    """Return the chances (meters, phases), given that a meter's channels (k,) differ in phase."""
    chances = chances.copy()
    count = chances.shape[1]
    for channels in meters:
        if not len(channels) <= count <= MOST_PERMUTED:
            continue
        ways = np.indices([count] * len(channels)).reshape(len(channels), -1)
        weights = (chances[channels[:, None], ways] + 1e-6).prod(axis=0)
        weights[[len(set(way)) < len(way) for way in ways.T]] *= SAME_PHASE_CHANNELS
        by_channel = [np.bincount(phases, weights, count) for phases in ways]
        chances[channels] = normalised(np.array(by_channel))
    return chances
