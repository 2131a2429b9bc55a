"""The result of the placing: groups of meters. A group is one phase of one transformer."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._diagnostics import Note


@dataclass(frozen=True, eq=False, kw_only=True)
class Groups:
    labels: Indices
    """Each meter's group, from 0, the largest first; shape (meters,)."""
    confidence: Array
    """The probability that each meter is on its transformer and its phase, shape (meters,)."""
    signals: Array
    """Each group's mean change, shape (rows, groups)."""
    sites: Indices
    """Each group's transformer, from 0; shape (groups,)."""
    phases: list[str]
    """Each group's phase as on record; empty where nothing names it."""
    transformers: list[str]
    """Likewise its transformer."""
    phase_doubt: Array
    """The probability that each meter's recorded phase is wrong, shape (meters,)."""
    transformer_doubt: Array
    """Likewise its recorded transformer."""
    are_services: bool
    """Whether each transformer has one phase only."""
    circuit_phases: Indices
    """Each meter's phase, shape (meters,). Service transformers share these numbers."""
    notes: list[Note]

    @cached_property
    def members(self) -> list[Indices]:
        """Return the meters (k,) of each group."""
        return _by_label(self.labels)

    @cached_property
    def by_site(self) -> list[Indices]:
        """Return the groups (k,) of each transformer."""
        return _by_label(self.sites)

    @cached_property
    def shared_phases(self) -> Indices:
        """Return numbers (groups,) that only service transformers on one phase have in common."""
        if not self.are_services:
            return np.arange(len(self.sites))
        return self.circuit_phases[[members[0] for members in self.members]]

    @property
    def names(self) -> list[str]:
        """Return what each group is called: by what is known of it, if that is unique."""
        are_several = len(set(self.transformers) - {""}) > 1
        if not are_several:
            return _unique([phase.strip() for phase in self.phases], "G")
        wanted = []
        for group, (transformer, phase) in enumerate(
            zip(self.transformers, self.phases, strict=True)
        ):
            if self.are_services and not phase:
                phase = f"P{self.shared_phases[group] + 1}"
            wanted.append(f"{transformer} {phase}".strip())
        return _unique(wanted, "G")

    @property
    def site_names(self) -> list[str]:
        """Return what each transformer is called: as on record, or else by a number."""
        return _unique([self.transformers[groups[0]] for groups in self.by_site], "S")


def _by_label(labels: Indices) -> list[Indices]:
    """Return, for each label from 0, the places (k,) at which ``labels`` (n,) have it."""
    return np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])


def _unique(wanted: list[str], letter: str) -> list[str]:
    """Return the names, with the letter and a number added to those that are empty or repeated."""
    counts = Counter(wanted)
    return [
        name if name and counts[name] == 1 else f"{name} {letter}{number}".strip()
        for number, name in enumerate(wanted, 1)
    ]
