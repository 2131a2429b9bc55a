"""Transformers first, and then the phases of each."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._diagnostics import Note, listed, note
from laplearn._feeder.groups import Groups
from laplearn._feeder.placing import naming, phases, sites, transformers
from laplearn._feeder.placing.phases import Division
from laplearn._feeder.placing.signals import class_means, weighted
from laplearn._feeder.placing.votes import vote
from laplearn._feeder.wiring import SERVICE, Wiring
from laplearn._firm import FIRM
from laplearn._io.labels import third_phase
from laplearn._io.record import Record
from laplearn._table import Table

MOST_ON_A_SERVICE = 10
"""Transformers that usually have no more meters than this are taken together, as a circuit."""
ONE_PHASE_SHARE = 0.75
"""Of such transformers' meters, so many on their usual phase show that they have one phase."""
SMALLEST_DISTRICT, MOST_ON_ONE_PHASE = 18, 300
UNSURE = 0.5
"""The confidence of a meter that is like no other."""


def place(
    changes: Array, slots: np.ndarray | None, table: Table, record: Record, wiring: Wiring
) -> Groups:
    """Return the groups of the table's meters. ``changes`` are relative ones, with 0 for gaps."""
    with weighted(changes.astype(np.float32, copy=False), slots) as rows:
        placing = _Placing(rows, table, record, wiring)
        placing.find_transformers()
        placing.find_phases()
    return placing.groups(changes)


def _coded(labels: Mapping[str, str], names: Sequence[Any]) -> tuple[Indices, list[str]]:
    """Return each meter's place among the record's labels, or −1, and those labels."""
    own = [labels.get(str(name)) for name in names]
    kinds = sorted({label for label in own if label is not None})
    places = {label: k for k, label in enumerate(kinds)}
    return np.array([places.get(label or "", -1) for label in own], int), kinds


class _Placing:
    """The state of the work, by meter. A site is a transformer, named or not."""

    def __init__(self, changes: Array, table: Table, record: Record, wiring: Wiring) -> None:
        self.changes, self.names, self.wiring = changes, table.names, wiring
        self.recorded_site, self.site_names = _coded(record.transformers, self.names)
        self.recorded_phase, self.phase_names = _coded(record.phases, self.names)
        channels: dict[str, list[int]] = defaultdict(list)
        for column, (meter, channel) in enumerate(table.meters):
            channels[meter] += [column] * bool(channel)
        self.meters = [np.array(own) for own in channels.values() if 1 < len(own) <= 3]
        size = len(self.names)
        self.site, self.phase = np.zeros(size, int), np.zeros(size, int)
        self.is_named = np.zeros(size, bool)
        """Whether a meter's phase is one of the record's."""
        self.site_chance, self.phase_chance = np.ones(size), np.ones(size)
        self.site_doubt, self.phase_doubt = np.zeros(size), np.zeros(size)
        """The probability that the record is wrong."""
        self.is_stranger = np.zeros(size, bool)
        self.has_single_phase_sites = wiring.wiring == SERVICE
        self.notes: list[Note] = []

    def find_transformers(self) -> None:
        """Set the sites: from the record if it tells several apart, and else from the readings."""
        if len(self.site_names) > 1:
            chances, estranged = transformers.from_record(self.changes, self.recorded_site)
            if estranged < transformers.MOSTLY_ESTRANGED:
                for channels in self.meters:
                    chances[channels] = chances[channels].mean(axis=0)
                self.site, self.site_chance = (
                    chances.argmax(axis=1),
                    chances.max(axis=1).astype(float),
                )
                self.site_doubt = 1 - chances[np.arange(len(chances)), self.recorded_site]
                return
            self.notes.append(note("record_unreliable", share=estranged, what="transformers"))
            self.site_names, self.recorded_site = [], np.full(len(self.site), -1)
        self.is_stranger = sites.strangers(self.changes)
        count = self.is_stranger.sum()
        self.site[self.is_stranger] = 1 + np.arange(count)
        self.site_chance[self.is_stranger], self.site_doubt[self.is_stranger] = UNSURE, 0.8
        if count:
            self.notes.append(note("strangers", meters=listed(self._names(self.is_stranger))))

    def find_phases(self) -> None:
        """Set the phases: for each site, or for all together if they are a circuit's services."""
        sizes = np.bincount(self.site[~self.is_stranger])
        is_circuit = len(sizes) > 3 and np.median(sizes[sizes > 0]) <= MOST_ON_A_SERVICE
        if (is_circuit and self._sites_have_one_phase()) or (
            len(sizes) > 3 and self.has_single_phase_sites
        ):
            self.has_single_phase_sites = True
            self._phases_of_services()
        elif is_circuit:
            self._phases_of(np.arange(len(self.site)))
        else:
            for site in np.flatnonzero(sizes):
                members = np.flatnonzero(self.site == site)
                self._phases_of(members, may_be_district=len(self.site_names) < 2)
        for meter in np.flatnonzero(self.is_stranger & (self.recorded_phase >= 0)):
            self.phase[meter], self.is_named[meter] = self.recorded_phase[meter], True

    def _sites_have_one_phase(self) -> bool:
        """Return whether the meters of a site are nearly always on one phase."""
        has_record = (self.recorded_phase >= 0).mean() > 0.5
        labels = self.recorded_phase if has_record else phases.divide(self.changes, 3).labels
        pairs = Counter(
            zip(self.site[labels >= 0].tolist(), labels[labels >= 0].tolist(), strict=True)
        )
        same = sum(count * (count - 1) for count in pairs.values())
        every = sum(count * (count - 1) for count in np.bincount(self.site[labels >= 0]))
        return same >= ONE_PHASE_SHARE * every

    def _phases_of_services(self) -> None:
        """Set the phases among the sites' mean signals. A record errs for a whole site at once."""
        _, site = np.unique(self.site, return_inverse=True)
        count, known = site.max() + 1, self.recorded_phase >= 0
        tallies = np.zeros((count, max(len(self.phase_names), 1)))
        np.add.at(
            tallies,
            (site[known], self.recorded_phase[known]),
            self.site_chance[known] * (1 - self.site_doubt[known] / 2),
        )
        recorded = np.where(tallies.any(axis=1), tallies.argmax(axis=1), -1)
        means = class_means(self.changes, site, count)
        chances, is_named = self._chances(phases.divide(means, self.wiring.count or 3), recorded)
        self._set_phases(np.arange(len(site)), chances[site], is_named)

    def _phases_of(self, members: Indices, may_be_district: bool = False) -> None:
        """Set the phases of these meters, which share three phases."""
        place = {meter: k for k, meter in enumerate(members.tolist())}
        meters = [
            np.array([place[k] for k in one]) for one in self.meters if set(one) <= place.keys()
        ]
        homes = [one for one in meters if len(one) == 3]
        changes = self.changes if len(members) == len(self.site) else self.changes[:, members]
        recorded = self.recorded_phase[members]
        division = phases.divide(changes, self.wiring.count, homes)
        if may_be_district and len(members) >= SMALLEST_DISTRICT:
            # Groups that the division cut in two look like one phase, so three are tried anyway.
            is_one = division.chances.shape[1] == 1 and len(members) > MOST_ON_ONE_PHASE
            three = (
                phases.divide(changes, 3, homes) if is_one and not self.wiring.count else division
            )
            district = sites.find_district(changes, three.own, three.labels, bool(self.site_names))
            if district.labels is not None:
                self._set_district(members, three.own, district.labels)
                return
            if district.is_open:
                self.site_chance[members] = phases.ASSUMED
                self.notes.append(note("transformers_assumed", count=1))
        chances, is_named = self._chances(division, recorded)
        self._set_phases(members, naming.on_different_phases(chances, meters), is_named)

    def _chances(self, division: Division, recorded: Indices) -> tuple[Array, bool]:
        """Return the chances of each phase, and whether those phases are the record's."""
        known, count = recorded >= 0, len(self.phase_names)
        found = division.chances.shape[1]
        if known.any() and count <= naming.MOST_PERMUTED:
            count = max(count, found)
            votes = vote(division.own, recorded, count, naming.USUAL_ERROR)
            if votes.error < naming.MOSTLY_WRONG:
                chances = naming.with_record(division, votes, votes.others, recorded)
                if known.mean() >= 0.5:
                    return chances, True
                self._note_assumption(division)
                return self._in_fixed_order(division, chances), True
            self.notes.append(note("record_unreliable", share=votes.error, what="phases"))
        self._note_assumption(division)
        return division.trust * division.chances, False

    @staticmethod
    def _in_fixed_order(division: Division, chances: Array) -> Array:
        """Return the division under its likeliest names. A few records only name the phases."""
        rows, columns = linear_sum_assignment(division.chances.T @ chances, maximize=True)
        result = np.zeros(chances.shape)
        result[:, columns] = division.trust * division.chances[:, rows]
        return result

    def _note_assumption(self, division: Division) -> None:
        if division.trust < FIRM and len(division.chances) > 1:
            self.notes.append(note("phases_assumed", count=len(set(division.labels))))

    def _set_phases(self, members: Indices, chances: Array, is_named: bool) -> None:
        self.phase[members], self.phase_chance[members] = (
            chances.argmax(axis=1),
            chances.max(axis=1),
        )
        self.is_named[members] = is_named
        if is_named:
            self.phase_doubt[members] = (
                chances.sum(axis=1) - chances[np.arange(len(members)), self.recorded_phase[members]]
            )

    def _set_district(self, members: Indices, own: Array, labels: Indices) -> None:
        """Set sites and phases from groups that no record of transformers tells apart."""
        site_of = sites.sites_of(own, labels)
        self.site[members] = self.site.max() + 1 + site_of[labels]
        self.site_chance[members] = phases.ASSUMED * sites.group_confidence(own, labels)
        self.notes.append(note("transformers_assumed", count=site_of.max() + 1))
        for site in range(site_of.max() + 1):
            inside = site_of[labels] == site
            local = np.unique(labels[inside], return_inverse=True)[1]
            division = Division(np.eye(local.max() + 1)[local], phases.SHOWN, own[:, inside])
            part = members[inside]
            self._set_phases(part, *self._chances(division, self.recorded_phase[part]))

    def _names(self, chosen: Mask) -> list[Any]:
        """Return the names of some meters."""
        return [self.names[k] for k in np.flatnonzero(chosen)]

    def groups(self, changes: Array) -> Groups:
        """Return the groups, the largest first, and of equal ones that with the first meter."""
        keys, labels, sizes = np.unique(
            np.c_[self.site, self.phase], axis=0, return_inverse=True, return_counts=True
        )
        order = np.lexsort((np.unique(labels, return_index=True)[1], -sizes))
        labels, keys = np.argsort(order)[labels], keys[order]
        first = np.unique(labels, return_index=True)[1]
        phase_names = [
            *self.phase_names,
            third_phase(self.phase_names) * (len(self.phase_names) == 2),
        ]
        phase_names += [""] * 3
        is_one_site = len(self.site_names) == 1
        return Groups(
            labels=labels,
            confidence=self.site_chance * self.phase_chance,
            signals=class_means(changes, labels, len(keys)).astype(float),
            sites=np.unique(keys[:, 0], return_inverse=True)[1],
            phases=[
                phase_names[phase] * bool(self.is_named[k])
                for k, phase in zip(first, keys[:, 1], strict=True)
            ],
            transformers=[
                self.site_names[0 if is_one_site else site]
                if self.site_names and not self.is_stranger[k]
                else ""
                for k, site in zip(first, keys[:, 0], strict=True)
            ],
            phase_doubt=self.phase_doubt,
            transformer_doubt=self.site_doubt,
            circuit_phases=self.phase,
            are_services=self.has_single_phase_sites,
            notes=list(dict.fromkeys(self.notes)),
        )
