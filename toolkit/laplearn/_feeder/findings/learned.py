"""What the first three stages have learned, which is all that the findings are drawn from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lapcore.lowlevel import Indices
from laplearn._feeder.cables.learned_tree import LearnedTree
from laplearn._feeder.cables.sites import Site
from laplearn._feeder.inputs.readings import FeederReadings
from laplearn._feeder.placing.groups import Groups
from laplearn._feeder.settings import PHASES

NEGLIGIBLE_ERROR = 1e-3
"""A model's error, as a share of the voltage, that is of no concern."""
LARGE_ERROR = 0.4
"""A model's error, as a share of the spread that it predicts, from which it is inexact."""
USELESS_MISS = 0.4
"""The share of the loads' effects that a useless model misses, on rows that it has not seen."""


@dataclass(frozen=True, eq=False)
class LearnedFeeder:
    readings: FeederReadings
    groups: Groups
    sites: list[Site]

    @cached_property
    def group_trees(self) -> dict[str, LearnedTree]:
        """Return each group's tree by the group's name, in the groups' order."""
        trees: dict[int, LearnedTree] = {}
        for site in self.sites:
            trees.update(zip(site.groups, site.trees.by_phase, strict=True))
        return {name: trees[group] for group, name in enumerate(self.groups.names)}

    @property
    def gives_ohms(self) -> bool:
        """Return whether the trees that use power are in ohms."""
        return self.readings.currents is not None and self.readings.currents.gives_ohms

    def has_model(self, site: Site) -> bool:
        """Return whether a transformer has cables in ohms."""
        return self.gives_ohms and site.trees.model is not None

    def is_inexact(self, site: Site) -> bool:
        """Return whether a transformer's model predicts the voltages only roughly."""
        currents = self.readings.currents
        assert currents is not None
        least = NEGLIGIBLE_ERROR * currents.level / currents.volts_per_reading
        return site.check.error > max(LARGE_ERROR * site.check.spread, least)

    def is_useless(self, site: Site) -> bool:
        """Return whether a transformer's model is inexact, and wrong about the loads' effects."""
        return self.is_inexact(site) and site.check.missed > USELESS_MISS

    @property
    def is_american(self) -> bool:
        """Return whether the wiring is North America's: service transformers, or split phase."""
        models = [site.trees.model for site in self.sites if site.trees.model]
        phases = [len(site.groups) for site in self.sites]
        are_services = self.groups.are_services or (len(phases) > PHASES and np.median(phases) == 1)
        return bool(are_services) or any(model.is_split for model in models)

    def names_of(self, meters: Indices) -> list[Any]:
        """Return the names of some meters (k,)."""
        return [self.readings.all_names[column] for column in self.readings.live[meters]]
