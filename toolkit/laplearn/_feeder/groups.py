"""The groups of meters: a group is one phase of one transformer."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._diagnostics import Note


@dataclass(frozen=True, eq=False)
class Groups:
    labels: Indices
    """Each meter's group, from 0, the largest first."""
    confidence: Array
    """The probability that a meter is on its transformer and its phase."""
    signals: Array
    """Each group's mean change, a column a group."""
    sites: Indices
    """Each group's transformer, from 0."""
    phases: list[str]
    transformers: list[str]
    """Each group's labels; empty where nothing names them."""
    phase_doubt: Array
    transformer_doubt: Array
    """For each meter, the probability that its record is wrong."""
    are_services: bool
    """Whether each transformer has one phase only."""
    circuit_phases: Indices
    """Each meter's phase. Among service transformers, a number is one phase of the circuit."""
    notes: list[Note]

    @cached_property
    def members(self) -> list[Indices]:
        """Return the meters of each group."""
        order = np.argsort(self.labels, kind="stable")
        return np.split(order, np.bincount(self.labels).cumsum()[:-1])

    @cached_property
    def by_site(self) -> list[Indices]:
        """Return the groups of each transformer."""
        order = np.argsort(self.sites, kind="stable")
        return np.split(order, np.bincount(self.sites).cumsum()[:-1])

    @cached_property
    def shared_phases(self) -> Indices:
        """Return a number for each group. Service transformers on one phase share theirs."""
        if not self.are_services:
            return np.arange(len(self.sites))
        return self.circuit_phases[[members[0] for members in self.members]]

    @property
    def names(self) -> list[str]:
        """Return what each group is called: by what is known of it, if that is unique."""
        are_several = len(set(self.transformers) - {""}) > 1
        phases = [
            phase or (f"P{number + 1}" if self.are_services and are_several else "")
            for phase, number in zip(self.phases, self.shared_phases, strict=True)
        ]
        pairs = zip(self.transformers, phases, strict=True)
        wanted = [f"{transformer * are_several} {phase}".strip() for transformer, phase in pairs]
        counts = Counter(wanted)
        return [
            name if name and counts[name] == 1 else f"{name} G{k}".strip()
            for k, name in enumerate(wanted, 1)
        ]
