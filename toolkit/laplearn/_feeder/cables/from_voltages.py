"""Fit trees to voltages alone.

The loads are unknown and independent, so the voltages' covariance is about E D Eᵀ, with E the
tree's effects and D the loads' variances, plus the source's wander and the meters' noise. Fisher
scoring maximises that likelihood (`voltage_likelihood`). Only the products of E and √D show, so
lengths are relative.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import settings
from laplearn._feeder.cables import four_wire
from laplearn._feeder.cables.fitter import TreeFit
from laplearn._feeder.cables.joining import join_neighbours
from laplearn._feeder.cables.quadratic import Quadratic
from laplearn._feeder.cables.search import graft_branches, search_junctions
from laplearn._feeder.cables.site_rows import SiteRows
from laplearn._feeder.cables.strands import find_strands
from laplearn._feeder.cables.terms import Terms
from laplearn._feeder.cables.tree import Tree
from laplearn._feeder.cables.voltage_likelihood import VoltageModel, VoltagePoint, VoltageSample
from laplearn._stats.fisher import fisher_scoring
from laplearn._stats.gaps import Scatter, fitted

EVENING_ROUNDS = 3
"""In which each row is scaled to the size of a usual one."""
LEAST_ROW_SIZE = 0.05
"""Of a usual row's squares. A smaller row is scaled up only as far as one of this size."""
FIRST_WANDER = 0.9
"""The share, of the most that it could be, at which the source's wander starts."""
FIRST_NOISE = 0.5
"""The share, of the most that it could be, at which the meters' noise starts."""
MOST_STEPS = 40
"""Of one fit."""
NEGLIGIBLE_GAIN = 0.7
"""The deviance, shrunk by the misfit, under which a step's promise makes it the last."""
NEGLIGIBLE_SHARE = 0.1
"""Of what a fit lacks to match the one near it. A step that promises less is the last too."""
LEAST_ACROSS = 0.04
"""A neutral makes a load move the other phases the other way, by at least this share."""
ROUGH_CORRELATION = 0.021
"""If the cables leave correlations of this size, a third of their junctions are wrong."""
NEIGHBOURS = 2
"""Meters. A junction of so few shows even where the phases are joined wrongly."""
LOOP_VARIANCE = 0.45
"""A mixture of the meters with less than this share of the tree's variance shows a loop."""
UNLOADED = 1e-3
"""With less than this share it shows an unloaded node instead."""


def fit_to_voltages(rows: SiteRows) -> "VoltageFitter":
    """Return the fitter that takes the voltages alone."""
    scatter = _evened(rows.changes) if rows.phases.any() else fitted(rows.changes)[0]
    share = max(np.isfinite(rows.changes).mean(), 0.1)
    count = scatter.count * settings.ROW_WORTH * share**2
    return VoltageFitter.of(scatter.covariance, count, rows.phases, rows.is_complete)


def _evened(changes: Array) -> Scatter:
    """Return the scatter of changes (rows, meters), with all rows scaled to one size.

    Two homes' bursts that meet by chance would outweigh the faint tie between phases.
    """
    scatter, normal = fitted(changes)
    rows = changes - normal.mean
    counts = np.isfinite(rows).sum(axis=1).clip(1)
    for _ in range(EVENING_ROUNDS):
        filled = normal.fill(rows + normal.mean).rows - normal.mean
        sizes = (filled @ normal.precision * filled).sum(axis=1) / counts
        rows = rows / np.sqrt(sizes.clip(LEAST_ROW_SIZE))[:, None]
        scatter, normal = fitted(rows, 0.05)
    return scatter


@dataclass(frozen=True, eq=False, kw_only=True)
class VoltageFitter:
    """A `TreeFitter` for voltages alone."""

    sample: VoltageSample
    unit: float
    """It makes a home's changes, beyond those that all share, about 1."""
    first_wander: float
    first_noise: float
    is_complete: Mask
    """Which meters (meters,) have nearly all readings."""
    holds_return: bool = False
    """Whether the share across phases stays at its usual value."""
    uses_power: bool = False

    @classmethod
    def of(
        cls, covariance: Array, count: float, phases: Indices, is_complete: Mask | None = None
    ) -> "VoltageFitter":
        """Return the fitter for a covariance (meters, meters) that is worth ``count`` rows."""
        size = len(covariance)
        beyond_shared = covariance.trace() / size - covariance.mean()
        unit = np.sqrt(max(beyond_shared, 1e-9 * covariance.trace()))
        scaled = covariance / unit**2 + 1e-7 * np.eye(size)
        return cls(
            sample=VoltageSample(scaled, count, phases),
            unit=unit,
            first_wander=FIRST_WANDER / np.linalg.solve(scaled, np.ones(size)).sum(),
            first_noise=FIRST_NOISE * np.linalg.eigvalsh(scaled)[0],
            is_complete=np.ones(size, bool) if is_complete is None else is_complete,
        )

    @property
    def phases(self) -> Indices:
        """Return each meter's phase (meters,)."""
        return self.sample.phases

    @property
    def bar(self) -> settings.Bar:
        """Return what a junction must score."""
        return (
            settings.CABLE_VOLTAGE_BAR if self.sample.has_several_phases else settings.VOLTAGE_BAR
        )

    def shared_resistance(self) -> Array:
        """Return roughly what pairs share (meters, meters): for equal loads, the root of Σ."""
        values, vectors = np.linalg.eigh(self.sample.covariance - self.first_wander)
        root = vectors * np.sqrt((values - self.first_noise).clip(0)) @ vectors.T
        return four_wire.shared_resistance(root, self.phases)

    def suited_to(self, tree: Tree) -> "VoltageFitter":
        """Return this fitter. The order of the phases is one of its values."""
        return self

    def first_values(self) -> Array:
        """Return where the values (values − lines,) after the resistances start."""
        values = np.r_[np.zeros(len(self.phases)), self.first_wander, self.first_noise]
        if self.sample.has_several_phases:
            return np.r_[values, 0, 0, four_wire.ACROSS, 0]
        return values

    def fit(self, tree: Tree, near: TreeFit | None = None) -> TreeFit:
        """Return the likeliest resistances of a tree. The other values start from those near."""
        others = near.values[near.tree.n_lines :] if near else self.first_values()
        negligible = NEGLIGIBLE_GAIN * (near.dispersion if near else 1)
        to_match = near.deviance if near else np.inf

        def negligible_gain(point: VoltagePoint) -> float:
            return max(negligible, NEGLIGIBLE_SHARE * (point.objective - to_match))

        model = VoltageModel(self.sample, tree, holds_return=self.holds_return)
        start = VoltagePoint(model, np.concatenate([tree.lengths, others + 1e-9]))
        best, _ = fisher_scoring(start, MOST_STEPS, negligible_gain)
        return TreeFit(
            fitter=self,
            tree=Tree(tree.below, best.parameters[model.resistances]),
            values=best.parameters,
            deviance=best.objective,
            misfit=best.misfit,
            surroundings=best,
        )

    def best_fit(self, start: Tree | None = None) -> TreeFit:
        """Return the fit of the best tree that the search finds."""
        start = start or join_neighbours(self.shared_resistance())
        if not self.sample.has_several_phases:
            return search_junctions(self.fit(start))
        # Wrongly joined phases fit best with no return, and then nothing would pull them right.
        held = graft_branches(search_junctions(replace(self, holds_return=True).fit(start)))
        return graft_branches(self.fit(held.tree, near=held))

    def _point(self, fit: TreeFit) -> VoltagePoint:
        """Return the likelihood at a fit's values."""
        return VoltagePoint(VoltageModel(self.sample, fit.tree), fit.values)

    def quadratic(self, fit: TreeFit) -> Quadratic:
        """Return how the deviance depends on what pairs share, near a fit of several phases."""
        point = self._point(fit)
        count = self.sample.count / fit.dispersion
        precision = point.whitener.T @ point.whitener
        mixed = precision @ point.driven
        return Quadratic(
            slope=point.along_effects.T / fit.dispersion,
            by_load=count * point.driven.T @ mixed,
            by_meter=precision,
            mixed=count**0.5 * mixed,
            pattern=point.pattern.T[self.phases],
            phases=self.phases,
        )

    def explains(self, fit: TreeFit) -> bool:
        """Return True, as there is nothing to fall back on."""
        return True

    def shows_return(self, fit: TreeFit, joining: Mask) -> bool:
        """Return whether loads move the other phases the other way. All lines (lines,) do alike."""
        alike, _ = fit.values[VoltageModel(self.sample, fit.tree).shares]
        return bool(alike < -LEAST_ACROSS)

    def misjoined(self, fit: TreeFit, searched_misfit: float) -> Mask | None:
        """Return strands, and branches that lack a phase (lines,), if the fit is rough; or None.

        Voltages alone tie the phases together only faintly. Correlated loads, or cables with unlike
        returns, can outweigh that tie. The misfit is that from before the junctions without
        support were dropped, as that leaves correlations too.
        """
        strands = find_strands(fit)
        if not strands.any() and self._leftover(searched_misfit) <= ROUGH_CORRELATION:
            return None
        lacks_a_phase = Terms(fit.tree.below, self.phases).counts <= self.phases.max()
        return strands | (lacks_a_phase & (fit.tree.sizes > NEIGHBOURS))

    def _leftover(self, misfit: float) -> float:
        """Return the root mean square of the correlations that a fit leaves beyond chance."""
        return float(np.sqrt(max(misfit - 1, 0) / self.sample.count))

    def is_looped(self, fit: TreeFit) -> bool:
        """Return whether the meters that have complete readings show a loop.

        A loop holds its ends closer than any tree can. Unloaded nodes are closer still.
        """
        size = self.is_complete.sum()
        if size <= 1:
            return False
        block = np.ix_(self.is_complete, self.is_complete)
        shares = eigh(
            self.sample.covariance[block], self._point(fit).sigma[block], eigvals_only=True
        )
        stillest = shares[0] / max(1 - np.sqrt(size / self.sample.count), 0.01) ** 2
        is_too_still = UNLOADED < stillest < LOOP_VARIANCE
        return bool(is_too_still or self._leftover(fit.misfit) > settings.LOOP_CORRELATION)

    def figures(self, fit: TreeFit) -> dict[str, Array]:
        """Return the resistances (lines,), as volts for a usual change of a home's load."""
        return {"resistance": fit.tree.lengths * self.unit}

    def looped_meters(self, tree: Tree) -> None:
        """Return None, since loads that go together look just like a loop."""

    def source(self, fit: TreeFit) -> None:
        """Return None, as there are no loads to tell it from."""

    def load_model(self, fit: TreeFit, rows: Mask) -> None:
        """Return None for any rows (rows,), as there are no loads."""
