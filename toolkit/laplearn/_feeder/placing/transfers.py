"""Check each branch's transformer against the readings.

A branch that was moved to another transformer is on record wrongly as a whole, so its meters'
records all agree. But its load moves the busbar of its true transformer more than any other.
No meter is at the busbar. On each phase, a mean that favours the steadiest meters stands for it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, logsumexp

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.placing.colouring import STRETCHES, log_odds_against
from laplearn._feeder.placing.dendrogram import Dendrogram
from laplearn._feeder.placing.signals import at_unit_length, without_source
from laplearn._feeder.placing.transformers import USUAL_ERROR, SiteChoice
from laplearn._feeder.settings import PHASES, UNCONFIRMED

FEWEST_METERS = 3
"""Of a group that is checked. Of two meters that disagree, either may be the stranger."""
CLEAR = 2.5
"""The log odds from which a branch is moved. Sunshine took rightly recorded ones up to 2."""
TIED_Z = 2
"""The standard errors by which a load must move a transformer's phases to be tied to it.
Among many transformers, chance reaches more."""


class BranchCheck(NamedTuple):
    meters: Indices
    rival: int
    """The likeliest other transformer."""
    log_odds: float
    """That the branch is on another transformer than it was placed on."""
    is_most: bool
    """Whether it is most of its group. It then stays, as it is what the transformer is known by."""


class _Groups(NamedTuple):
    """The meters by transformer and phase."""

    rows: Array
    """Their changes without the source, in whole stretches; shape (rows, meters)."""
    weights: Array
    """How steady each is, shape (meters,)."""
    keys: Indices
    """Each group's site and phase, shape (groups, 2)."""
    members: list[Indices]
    busbars: Array
    """Of shape (rows, groups)."""
    together: Array
    """What all loads do together (rows, 1), as in sunshine. It ties any branch to any busbar."""

    @classmethod
    def of(cls, changes: Array, sites: Indices, phases: Indices) -> "_Groups":
        """Return the groups for changes (rows, meters), and sites and phases (meters,)."""
        rows = without_source(changes[: len(changes) // STRETCHES * STRETCHES])
        weights = 1 / np.einsum("ij,ij->j", rows, rows).astype(float).clip(1e-30)
        keys, labels = np.unique(np.c_[sites, phases], axis=0, return_inverse=True)
        members = [np.flatnonzero(labels == label) for label in range(len(keys))]
        busbars = np.column_stack([np.average(rows[:, k], 1, weights[k]) for k in members])
        together = at_unit_length(at_unit_length(rows).mean(axis=1, keepdims=True))
        return cls(rows, weights, keys, members, busbars, together)


def doubt_tied_transformers(changes: Array, sites: SiteChoice, phases: Indices) -> SiteChoice:
    """Return the sites, with the smaller of two that act as one transformer no longer sure.

    A moved branch that outnumbers the meters that it is filed with passes for their transformer.
    But through the neutral its load raises two phases of its true transformer. It also lowers the
    third, or else raises those two more than the phases that it is filed with. A load beyond that
    transformer does neither. ``changes`` have the shape (rows, meters).
    """
    groups = _Groups.of(changes, sites.labels, phases)
    site_of = groups.keys[:, 0]
    directions = at_unit_length(groups.rows)
    loads = np.column_stack([directions[:, meters].sum(axis=1) for meters in groups.members])
    loads -= groups.together @ (groups.together.T @ loads)
    # By each group's load (a row) at each group's busbar (a column); positive where it falls.
    scores = -_scores(loads, np.zeros_like(loads), groups.busbars)
    is_sibling = np.equal.outer(site_of, site_of) & ~np.eye(len(site_of), dtype=bool)
    at_siblings = (scores * is_sibling).sum(axis=1) / is_sibling.sum(axis=1).clip(1)
    sizes = np.bincount(sites.labels)
    by_chance = np.sqrt(max(TIED_Z**2, PHASES * np.log(len(sizes))))

    chance = sites.chance.copy()
    for site in np.flatnonzero(np.bincount(site_of) == PHASES):
        _, middle, highest = np.sort(scores[:, site_of == site], axis=1).T
        raises_two = (site_of != site) & (middle < -by_chance)
        for other in site_of[raises_two & ((highest > by_chance) | (middle < at_siblings))]:
            smaller = sites.labels == min(site, other, key=sizes.__getitem__)
            chance[smaller] = np.minimum(chance[smaller], UNCONFIRMED)
    return replace(sites, chance=chance)


def check_branches(
    changes: Array, sites: Indices, phases: Indices, recorded: Indices
) -> Iterator[BranchCheck]:
    """Yield the check of every branch of every group, from changes (rows, meters).

    The meters' ``sites``, ``phases`` and ``recorded`` sites have the shape (meters,).
    """
    rows, weights, keys, groups, busbars, together = _Groups.of(changes, sites, phases)
    # The voltages of a meter or two are those of their own cables, and stand for no busbar.
    has_busbar = np.bincount(sites)[keys[:, 0]] >= FEWEST_METERS

    for (site, _), meters in zip(keys, groups, strict=True):
        is_rival = (keys[:, 0] != site) & has_busbar
        if len(meters) < FEWEST_METERS or not is_rival.any():
            continue
        directions = at_unit_length(rows[:, meters])
        tree = Dendrogram.of(directions.T @ directions, "average")
        branches = tree.sums(np.eye(tree.size)[tree.order])[:-1].T
        loads = (directions - together @ (together.T @ directions)) @ branches
        of_rest = weights[meters, None] * (1 - branches)
        here = rows[:, meters] @ (of_rest / of_rest.sum(axis=0))
        odds = log_odds_against(_scores(loads, here, busbars[:, is_rival]))
        for marks, by_rival in zip(branches.T, odds, strict=True):
            branch = meters[marks > 0]
            prior = _prior_of_a_transfer(recorded[branch] == site)
            yield BranchCheck(
                meters=branch,
                rival=keys[is_rival, 0][by_rival.argmax()],
                log_odds=logit(prior) + logsumexp(by_rival) - np.log(len(by_rival)),
                is_most=2 * len(branch) > len(meters),
            )


def _prior_of_a_transfer(is_as_recorded: Mask) -> float:
    """Return the probability that a branch is elsewhere, by which meters (k,) are as recorded."""
    if not is_as_recorded.any():
        return 0.5
    return USUAL_ERROR.share if len(is_as_recorded) == 1 else 1 - UNCONFIRMED


def _scores(loads: Array, here: Array, elsewhere: Array) -> Array:
    """Return the z-scores (branches, rivals) by which a branch moves its busbar more than others.

    ``loads`` and the busbars ``here`` have the shape (rows, branches), and the busbars
    ``elsewhere`` (rows, rivals).
    """
    loads, here, elsewhere = (
        part.reshape(STRETCHES, -1, part.shape[1]) for part in (loads, here, elsewhere)
    )
    leads = (loads * here).sum(axis=1)[..., None] - loads.mT @ elsewhere
    return leads.mean(axis=0) * STRETCHES**0.5 / (leads.std(axis=0, ddof=1) + 1e-30)


def move_clear_transfers(sites: SiteChoice, checks: list[BranchCheck]) -> SiteChoice | None:
    """Return the sites with the branches moved that are clearly elsewhere; None if none is.

    Two parts of one cable each point at the other's transformer. Only the clearer is moved.
    """
    clear = [check for check in checks if check.log_odds >= CLEAR and not check.is_most]
    if not clear:
        return None
    labels = sites.labels.copy()
    chance = sites.chance.copy()
    ways = set()
    for check in sorted(clear, key=lambda check: -check.log_odds):
        site = sites.labels[check.meters[0]]
        if (check.rival, site) not in ways and (labels[check.meters] == site).all():
            ways.add((site, check.rival))
            labels[check.meters] = check.rival
            chance[check.meters] = expit(check.log_odds)
    return replace(sites, labels=labels, chance=chance)


def as_sure_as_their_branches(
    sites: SiteChoice, checks: list[BranchCheck], recorded: Indices
) -> SiteChoice:
    """Return the sites, with no meter surer than its branch. ``recorded`` is (meters,)."""
    chance = sites.chance.copy()
    for check in checks:
        # Short of clear, the odds are too rough to make a branch's record the less likely.
        chance[check.meters] = np.minimum(chance[check.meters], max(expit(-check.log_odds), 0.5))
    doubt = np.where(sites.labels == recorded, 1 - chance, np.maximum(sites.doubt, chance))
    return replace(sites, chance=chance, doubt=doubt)
