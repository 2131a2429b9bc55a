"""A tree as it is reported: its lines, their support and their figures."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.cables.by_feeder import SupportedTree
from laplearn._feeder.cables.tree import Tree

NO_LINE = 0.05
"""Of the median junction's line: a meter with less sits at its junction."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LearnedTree:
    tree: Tree
    support: Array
    """Each line's probability of being real, shape (lines,)."""
    figures: dict[str, Array] = field(default_factory=dict)
    """Of each line, by the columns of cables.csv. NaN where the data cannot tell."""
    is_looped: bool = False
    uses_power: bool = False

    @classmethod
    def of(cls, found: SupportedTree | None, size: int) -> "LearnedTree":
        """Return a fit's lines and figures; without a fit, ``size`` meters that nothing joins."""
        if found is None:
            return cls(tree=Tree.star(size), support=np.zeros(size))
        fit = found.fit
        return cls(
            tree=fit.tree,
            support=found.support,
            figures=fit.fitter.figures(fit),
            is_looped=fit.fitter.is_looped(fit),
            uses_power=fit.fitter.uses_power,
        )

    def figure(self, name: str) -> Array:
        """Return a figure of each line (lines,); NaN if the tree has none such."""
        return self.figures.get(name, np.full(self.tree.n_lines, np.nan))

    @cached_property
    def impedances(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the loop's and the return's impedance (lines,). An unknown service is a usual one.

        The first line's return is negative by as much as the grid above the transformer feigns.
        """
        resistance = self.figure("resistance")
        services = resistance[: self.tree.n_meters]
        usual = np.nanmedian(services) if np.isfinite(services).any() else 0
        back, back_reactance, upstream, upstream_reactance = (
            np.nan_to_num(self.figure(name))
            for name in (
                "return_resistance",
                "apparent_return_reactance",
                "upstream_resistance",
                "upstream_reactance",
            )
        )
        reactance = self.figure("reactance")
        # Without reactive power, only a nameplate gives the phase a reactance.
        assumed = back_reactance + np.nan_to_num(self.figure("phase_reactance"))
        loop = np.nan_to_num(resistance, nan=usual) + 1j * np.where(
            np.isnan(reactance), assumed, reactance
        )
        return loop, back - upstream + 1j * (back_reactance - upstream_reactance)

    @property
    def n_at_junctions(self) -> int:
        """Return the number of meters that have next to no service line."""
        services, shared = np.split(self.figure("resistance"), [self.tree.n_meters])
        return int((services < NO_LINE * np.median(shared)).sum()) if len(shared) else 0

    def expanded(self, columns: Indices) -> "LearnedTree":
        """Return the tree in which each of more meters has the place of its column (k,)."""
        tree = self.tree
        lines = np.r_[columns, tree.n_meters : tree.n_lines]
        below = np.c_[np.eye(len(columns), dtype=bool), tree.below[columns, tree.n_meters :]]
        return replace(
            self,
            tree=Tree(below, tree.lengths[lines]),
            support=self.support[lines],
            figures={name: values[lines] for name, values in self.figures.items()},
        )
