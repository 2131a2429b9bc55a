"""The phases of all sites. Which meters are divided together depends on the kind of network."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._diagnostics import note
from laplearn._feeder.placing.district import find_district, group_confidence, sites_of
from laplearn._feeder.placing.known import Known
from laplearn._feeder.placing.naming import (
    MOSTLY_RECORDED,
    PhaseChances,
    on_different_phases,
    weigh_the_record,
)
from laplearn._feeder.placing.phases import (
    ASSUMED,
    SHOWN,
    Division,
    divide,
)
from laplearn._feeder.placing.services import refined
from laplearn._feeder.placing.signals import class_means
from laplearn._feeder.placing.site_division import columns_of, divide_site
from laplearn._feeder.placing.transfers import (
    as_sure_as_their_branches,
    check_branches,
    doubt_tied_transformers,
    move_clear_transfers,
)
from laplearn._feeder.placing.transformers import SiteChoice
from laplearn._feeder.settings import PHASES
from laplearn._firm import FIRM
from laplearn._options import SERVICE

MOST_ON_A_SERVICE = 10
"""Transformers that usually have no more meters than this are taken together, as a circuit."""
ONE_PHASE_SHARE = 0.75
"""Of the pairs of meters on such a transformer, so many on one phase show that it has one."""
SMALLEST_DISTRICT = 18
"""Meters. Fewer are taken to be on one transformer."""
MOST_ON_ONE_PHASE = 300
"""Meters. More that look like one phase are tried as a district all the same."""
MOST_TRANSFERS = 4
"""Rounds in which branches are moved from their recorded transformer."""


class Patch(NamedTuple):
    """The phases of some meters."""

    members: Indices
    phases: PhaseChances


class Phasing(NamedTuple):
    sites: SiteChoice
    """The phases may show transformers that no record names."""
    patches: list[Patch]
    """They cover all meters but the strangers."""
    are_services: bool


def find_phases(changes: Array, known: Known, sites: SiteChoice) -> Phasing:
    """Return the phases for changes (rows, meters): site by site, or over a whole circuit."""
    sizes = np.bincount(sites.labels[~sites.is_stranger])
    are_many = len(sizes) > PHASES
    is_circuit = are_many and np.median(sizes[sizes > 0]) <= MOST_ON_A_SERVICE
    are_said_services = known.wiring.wiring == SERVICE
    if (are_many and are_said_services) or (
        is_circuit and sites_have_one_phase(changes, known, sites)
    ):
        return Phasing(sites, [_of_services(changes, known, sites)], are_services=True)

    if len(sites.names) > 1:
        sites, patches = _of_recorded_sites(changes, known, sites, is_circuit=bool(is_circuit))
        return Phasing(sites, patches, are_said_services)

    parts = [np.flatnonzero(sites.labels == site) for site in np.flatnonzero(sizes)]
    if parts and len(parts[0]) >= SMALLEST_DISTRICT:
        sites, patches = _of_site_or_district(changes, known, sites, parts[0])
    else:
        patches = [_patch(divide_site(changes, known, part), known, part) for part in parts]
    return Phasing(sites, patches, are_said_services)


def _of_recorded_sites(
    changes: Array, known: Known, sites: SiteChoice, *, is_circuit: bool
) -> tuple[SiteChoice, list[Patch]]:
    """Return the recorded sites and their phases, with the branches where the readings put them.

    The changes have the shape (rows, meters). A circuit's phases are divided all together.
    """
    recorded = known.transformers.codes
    patches: dict[bytes, Patch] = {}
    for moves_left in reversed(range(MOST_TRANSFERS + 1)):
        parts = [np.flatnonzero(sites.labels == site) for site in np.unique(sites.labels)]
        if is_circuit:
            parts = [np.arange(len(recorded))]
        patches = {
            part.tobytes(): patches.get(part.tobytes())
            or _patch(divide_site(changes, known, part), known, part)
            for part in parts
        }
        phases = np.zeros(len(recorded), int)
        for members, found in patches.values():
            phases[members] = found.chances.argmax(axis=1)
        checks = list(check_branches(changes, sites.labels, phases, recorded))
        moved = move_clear_transfers(sites, checks)
        if moved is None or not moves_left:
            break
        sites = moved
    sites = doubt_tied_transformers(changes, sites, phases)
    return as_sure_as_their_branches(sites, checks, recorded), list(patches.values())


def sites_have_one_phase(changes: Array, known: Known, sites: SiteChoice) -> bool:
    """Return whether the meters of a site, by changes (rows, meters), nearly all share a phase."""
    phases = known.phases.codes
    if (phases >= 0).mean() <= MOSTLY_RECORDED:
        phases = divide(changes, PHASES).labels
    site_of = sites.labels[phases >= 0]
    groups = Counter(zip(site_of.tolist(), phases[phases >= 0].tolist(), strict=True))
    pairs_in_groups = sum(size * (size - 1) for size in groups.values())
    pairs_in_sites = sum(size * (size - 1) for size in np.bincount(site_of))
    return pairs_in_groups >= ONE_PHASE_SHARE * pairs_in_sites


def _of_services(changes: Array, known: Known, sites: SiteChoice) -> Patch:
    """Return the phases of the sites' means of changes (rows, meters). A record errs by site."""
    _, site_of = np.unique(sites.labels, return_inverse=True)
    count = site_of.max() + 1
    recorded, labels = known.phases
    is_known = recorded >= 0
    tallies = np.zeros((count, max(len(labels), 1)))
    weights = sites.chance * (1 - sites.doubt / 2)
    np.add.at(tallies, (site_of[is_known], recorded[is_known]), weights[is_known])
    by_site = np.where(tallies.any(axis=1), tallies.argmax(axis=1), -1)

    means = class_means(changes, site_of, count)
    division = refined(divide(means, known.wiring.count or PHASES), means, by_site)
    found = weigh_the_record(division, by_site, len(labels), is_count_known=True)
    return Patch(np.arange(len(site_of)), found._replace(chances=found.chances[site_of]))


def _patch(division: Division, known: Known, members: Indices) -> Patch:
    """Return the phases of some meters (k,), by their division, their record and their channels."""
    codes, labels = known.phases
    is_count_known = bool(known.wiring.count)
    found = weigh_the_record(division, codes[members], len(labels), is_count_known=is_count_known)
    chances = on_different_phases(found.chances, known.channels_among(members))
    return Patch(members, found._replace(chances=chances))


def _of_site_or_district(
    changes: Array, known: Known, sites: SiteChoice, members: Indices
) -> tuple[SiteChoice, list[Patch]]:
    """Return the sites and phases of meters (k,) that no record of transformers tells apart."""
    division = in_three = divide_site(changes, known, members)
    is_one_phase = division.chances.shape[1] == 1
    if is_one_phase and len(members) > MOST_ON_ONE_PHASE and not known.wiring.count:
        # Groups that the division cut in two look like one phase.
        in_three = divide_site(changes, known, members, PHASES)
    district = find_district(
        columns_of(changes, members),
        in_three.directions,
        in_three.labels,
        is_one_on_record=bool(sites.names),
    )
    if district.labels is not None:
        return _of_district(in_three.directions, district.labels, known, sites, members)
    if district.chance > 1 - FIRM and not sites.names:
        chance = sites.chance.copy()
        chance[members] = ASSUMED
        notes = [*sites.notes, note("transformers_assumed", count=1)]
        sites = replace(sites, chance=chance, notes=notes)
    return sites, [_patch(division, known, members)]


def _of_district(
    directions: Array, groups: Indices, known: Known, sites: SiteChoice, members: Indices
) -> tuple[SiteChoice, list[Patch]]:
    """Return the sites and phases of meters (k,) with these directions (rows, k) and groups."""
    site_of = sites_of(directions, groups)[groups]
    count = site_of.max() + 1
    labels = sites.labels.copy()
    labels[members] = labels.max() + 1 + site_of
    chance = sites.chance.copy()
    chance[members] = ASSUMED * group_confidence(directions, groups)
    notes = [*sites.notes, note("transformers_assumed", count=count)]

    patches = []
    for site in range(count):
        is_inside = site_of == site
        _, phases = np.unique(groups[is_inside], return_inverse=True)
        division = Division(np.eye(phases.max() + 1)[phases], SHOWN, directions[:, is_inside])
        part = members[is_inside]
        found = weigh_the_record(division, known.phases.codes[part], len(known.phases.labels))
        patches.append(Patch(part, found))
    return replace(sites, labels=labels, chance=chance, notes=notes), patches
