"""Bring the readings' division and the record's phases together.

Let t_sk be the number of meters in the readings' set s that the record has on phase k. Four
accounts of these tallies compete, and under each t_s is Dirichlet-multinomial with parameters α_sk:

    phases     each set has a phase π(s) of its own     α = 0.1 + 1.7 [k = π(s)]
    branches   some sets share their phase              the same
    default    most of the record was filled with d     the same + (5 or 50) [k = d]
    random     the record knows nothing                 α = 8

So a tenth of a set is usually wrong, and now and then most of it, as behind a crossed joint. An
account's score is its prior times its mean likelihood over π. If the last two together score most,
the record is not used.

For meter i and each label k, the evidence is then multiplied and normalised:

    P(k) ∝ (P_readings(k) + 0.001) · P_record(k).

P_readings is the division's chance, averaged over the ways to match its sets to the labels.
P_record comes from the meter's record and its neighbours' (`votes`). If the sets are phases it is
held to 0.85, as a whole branch may be on record wrongly. If not, P_readings is softened instead.
"""

from collections.abc import Sequence
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln, logsumexp, softmax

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
USELESS_PRIOR = 0.02
"""The prior probability of a record that is mostly a default, and of one that is random."""
SAME_PHASE_CHANNELS = 0.003
"""The prior odds that two channels of one meter are on the same phase."""


class PhaseChances(NamedTuple):
    chances: Array
    """Of each phase, shape (meters, phases). A row sums to less than 1 if their number is open."""
    is_named: bool
    """Whether the columns are the record's phases."""
    notes: list[Note]


class Accounts(NamedTuple):
    """The probabilities of the accounts in the module's docstring."""

    phases: float
    branches: float
    useless: float
    """That the record is a default or random."""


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

    count = max(n_labels, division.chances.shape[1])
    tallies = np.zeros((division.chances.shape[1], count), int)
    np.add.at(tallies, (division.labels[is_known], recorded[is_known]), 1)
    # Sets that share no conductor may as well be the feeders of one phase.
    is_open = not is_count_known and _are_unrelated(division)
    accounts = score_accounts(tallies, 0.5 if is_open else 0.001 + 0.1 * (1 - division.trust))
    votes = vote(division.directions, recorded, count, USUAL_ERROR)
    if accounts.useless > 0.5 or votes.error >= MOSTLY_WRONG:
        matches = tallies[linear_sum_assignment(tallies, maximize=True)].sum()
        share = max(1 - matches / tallies.sum(), votes.error)
        notes = [note("record_unreliable", share=share, what="phases"), *assumed]
        return PhaseChances(unnamed, is_named=False, notes=notes)

    by_readings = _under_recorded_labels(division, recorded, tallies)
    chances = _with_votes(by_readings, division.trust, votes, recorded, accounts.branches)
    if is_known.mean() < MOSTLY_RECORDED:
        return PhaseChances(only_name_the_phases(division, chances), is_named=True, notes=assumed)
    if accounts.branches > accounts.phases and accounts.useless > 1 - FIRM:
        notes = [note("phases_assumed", count=1)]
        return PhaseChances(UNCONFIRMED * chances, is_named=True, notes=notes)
    return PhaseChances(chances, is_named=True, notes=[])


def score_accounts(tallies: Indices, branch_prior: float) -> Accounts:
    """Return how probable each account of the tallies (sets, labels) is."""
    tallies = tallies[tallies.any(axis=1)]
    n_sets, count = tallies.shape
    if n_sets == 1:
        return Accounts(phases=0, branches=1, useless=0)
    ways = np.array(list(product(range(count), repeat=n_sets)))
    are_distinct = np.array([len(set(way)) == n_sets for way in ways])
    alphas = _alphas(ways, count)
    commonest = np.eye(count)[tallies.sum(axis=0).argmax()]
    accounts = [
        (1 - branch_prior, alphas[are_distinct]),
        (branch_prior, alphas[~are_distinct]),
        (
            (1 - branch_prior) * USELESS_PRIOR,
            np.vstack([alphas[are_distinct] + weight * commonest for weight in (5, 50)]),
        ),
        ((1 - branch_prior) * USELESS_PRIOR, np.full((1, n_sets, count), 8.0)),
    ]
    scores = [
        np.log(prior / len(alphas)) + logsumexp(_log_likelihoods(tallies, alphas))
        for prior, alphas in accounts
    ]
    phases, branches, *useless = softmax(scores)
    return Accounts(phases, branches, sum(useless))


def _alphas(ways: Indices, count: int) -> Array:
    """Return α (ways, sets, labels) for some ways (ways, sets) to give each set a phase."""
    return 0.1 + 1.7 * np.eye(count)[ways]


def _log_likelihoods(tallies: Indices, alphas: Array) -> Array:
    """Return the log likelihoods (ways,) of tallies (sets, labels), for α (ways, sets, labels)."""
    totals = alphas.sum(axis=-1)
    by_set = gammaln(totals) - gammaln(totals + tallies.sum(axis=1))
    by_set += (gammaln(alphas + tallies) - gammaln(alphas)).sum(axis=-1)
    return by_set.sum(axis=1)


def _are_unrelated(division: Division) -> bool:
    """Return whether the sets share no conductor at all, as feeders of one phase may."""
    relations = Relations.of(division.directions.T @ division.directions, division.labels)
    return relations.continuity < APART and np.abs(relations.couplings).max() < COUPLED


def _under_recorded_labels(division: Division, recorded: Indices, tallies: Indices) -> Array:
    """Return the division's chances (meters, labels), averaged over π by the likelihood of each."""
    n_sets, count = tallies.shape
    ways = np.array(list(permutations(range(count), n_sets)))
    alphas = _alphas(ways, count)
    # A meter's record is left out of the match that judges it. Its own factor is α + t − 1.
    own = np.where(recorded >= 0, (alphas + tallies - 1)[:, division.labels, recorded], 1)
    weights = softmax(_log_likelihoods(tallies, alphas)[:, None] - np.log(own), axis=0)
    chances = np.zeros((len(recorded), count))
    for way, weight in zip(ways, weights, strict=True):
        chances[:, way] += weight[:, None] * division.chances
    return chances


def _with_votes(
    by_readings: Array, trust: float, votes: Votes, recorded: Indices, branch_chance: float
) -> Array:
    """Return the probabilities (meters, labels) of the recorded phases, by readings and record.

    The records of a meter and of its neighbours give the label of their branch. But a whole branch
    may be on record wrongly, so however many of them agree, clear readings overrule them.
    """
    count = votes.others.shape[1]
    shown = chance_of_record(recorded, count, votes.error)
    by_record = normalised((votes.others + SUREST) * shown)
    of_branch = UNCONFIRMED * by_record + (1 - UNCONFIRMED) * (1 - by_record) / max(count - 1, 1)
    if_phases = normalised((by_readings + SUREST) * of_branch)
    # Mere branches count for as much as they agree with the sure votes.
    is_sure = votes.others.max(axis=1) > FIRM
    misses = (by_readings.argmax(axis=1) != votes.others.argmax(axis=1))[is_sure].sum()
    slip = min(2 * (misses + 1 - trust) / (is_sure.sum() + 2), 1)
    if_branches = normalised(((1 - slip) * by_readings + slip / count + SUREST) * by_record)
    return branch_chance * if_branches + (1 - branch_chance) * if_phases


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
