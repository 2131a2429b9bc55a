"""Fit trees to voltages and the homes' currents.

    drops = currents · E(tree, impedances) + the source's wander + noise

E is linear in the impedances, so a tree's fit is a weighted least squares (`current_likelihood`).
This module settles what that leaves open: the first tree, the weights, the order of the phases, the
sign of the reactive power, and whether a tree explains enough to be kept.
"""

from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import settings
from laplearn._feeder.cables import four_wire
from laplearn._feeder.cables.current_likelihood import Conventions, CurrentSolution
from laplearn._feeder.cables.current_regression import CurrentRegression, Regressors
from laplearn._feeder.cables.fitter import LoadModel, TreeFit
from laplearn._feeder.cables.joining import join_neighbours
from laplearn._feeder.cables.loops import find_loop
from laplearn._feeder.cables.physical import line_figures, physical_values
from laplearn._feeder.cables.quadratic import Quadratic
from laplearn._feeder.cables.search import ROUNDS, graft_branches, search_junctions
from laplearn._feeder.cables.site_rows import SiteRows
from laplearn._feeder.cables.tree import Tree

WEIGHINGS_WITH_GAPS = 4
"""The times that a tree's errors set the weights and fill the gaps. Without gaps, once does."""
LEAST_GAIN = 4
"""The deviance that the currents must explain for each value."""
LEAST_RETURN = 0.12
"""The return's share of the cables that join phases."""
DELTA_RETURN = -0.15
"""The return's share of all lines, under which the wiring is a delta."""
ROWS_PER_METER = 3
"""With fewer, no loop is sought: chance makes patterns too."""
LEGS = 2
"""Of split phase."""
SPLIT_DEVIANCE = 4
"""For each line, the deviance by which the readings must speak against the usual angle."""


class _Candidate(NamedTuple):
    deviance: float
    dispersion: float
    fitter: "CurrentFitter"


def fit_to_currents(rows: SiteRows) -> "CurrentFitter":
    """Return the fitter that regresses the voltages on the currents."""
    plain = Regressors(np.hstack(rows.loads), rows.others)
    regressors = plain
    if rows.common is not None and rows.common.size:
        regressors = Regressors(plain.loads, np.hstack([rows.others, rows.common]))
    return CurrentFitter(
        regression=CurrentRegression.of(-rows.changes, regressors),
        plain=plain,
        transformer=rows.transformer,
        has_leg_voltage=rows.has_leg_voltage,
        conventions=Conventions(phases=rows.phases, has_reactive=len(rows.loads) > 1),
        is_idle=np.count_nonzero(rows.loads[0], axis=0) == 0,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class CurrentFitter:
    """A `TreeFitter` for voltages with currents."""

    regression: CurrentRegression
    plain: Regressors
    """The same, without the common load held fixed."""
    transformer: complex
    """Its impedance by the nameplate; 0 if none is given."""
    has_leg_voltage: bool
    conventions: Conventions
    is_idle: Mask
    """Which meters (meters,) have no current, so that their service lines do not show."""
    unit: float = 1
    uses_power: bool = True

    @property
    def phases(self) -> Indices:
        """Return each meter's phase (meters,)."""
        return self.conventions.phases

    @property
    def bar(self) -> settings.Bar:
        """Return what a junction must score."""
        return settings.CABLE_CURRENT_BAR if self.phases.any() else settings.CURRENT_BAR

    def shared_resistance(self) -> Array:
        """Return roughly what pairs share (meters, meters), from a free regression.

        The source's wander adds an error to each load's effect, alike at all meters. The effects
        within a phase are symmetric, which gives that error away.
        """
        size = len(self.phases)
        gram = self.plain.gram[:size, :size]
        inverse = np.linalg.inv(gram + np.diag(1e-3 * gram.diagonal() + 1e-9 * gram.trace()))
        drops = self.regression.drops
        effects = inverse @ (self.plain.currents[:, :size].T @ drops) / len(drops)
        is_known = gram.diagonal() > 0
        pairs = np.equal.outer(self.phases, self.phases) & is_known & is_known[:, None]
        errors = ((effects - effects.T) * pairs).sum(axis=1) / pairs.sum(axis=1).clip(1)
        effects -= errors[:, None]
        effects[~is_known] = effects.T[~is_known]
        effects[~is_known, ~is_known] = effects[~is_known].max(axis=1, initial=0)
        return four_wire.shared_resistance(effects, self.phases)

    def suited_to(self, tree: Tree) -> "CurrentFitter":
        """Return the fitter with the phases' angles and the reactive sign that fit a tree best."""
        orders = [self.phases]
        if self.phases.any():
            orders.append(-self.phases % settings.PHASES)
        signs = (1, -1) if self.conventions.has_reactive else (1,)
        turned = self._best_of(
            tree, [{"phases": order, "reactive_sign": sign} for order in orders for sign in signs]
        )
        if len(set(self.phases)) != LEGS:
            return turned.fitter
        split = self._best_of(tree, [{"is_split": True, "reactive_sign": sign} for sign in signs])
        # Without reactive power the two fit alike, and the voltage decides.
        margin = SPLIT_DEVIANCE * tree.n_lines
        gain = (turned.deviance - split.deviance) / split.dispersion
        return (
            split.fitter if gain > (-margin if self.has_leg_voltage else margin) else turned.fitter
        )

    def _best_of(self, tree: Tree, changes: list[dict[str, Any]]) -> "_Candidate":
        """Return the fitter that fits a tree best, among those with such changed conventions."""
        candidates = []
        for change in changes:
            fitter = replace(self, conventions=replace(self.conventions, **change))
            fit = fitter.fit(tree)
            candidates.append(_Candidate(fit.deviance, fit.dispersion, fitter))
        return min(candidates, key=lambda candidate: candidate.deviance)

    def fit(self, tree: Tree, near: TreeFit | None = None) -> TreeFit:
        """Return the likeliest figures of a tree's lines. They need no start."""
        solution = CurrentSolution(self.regression, self.conventions, tree)
        return TreeFit(
            fitter=self,
            tree=Tree(tree.below, solution.values[: tree.n_lines]),
            values=solution.values,
            deviance=-solution.explained,
            misfit=solution.misfit,
            surroundings=solution,
        )

    def best_fit(self, start: Tree | None = None) -> TreeFit:
        """Return the fit of the best tree found.

        With the common load held fixed, one mix of the currents has no effect to measure, and the
        search can end far from the best tree. So it starts from the best tree without that. If the
        result misfits, the usual start is tried too.
        """
        if start is not None or self.regression.regressors is self.plain or not self.phases.any():
            return self._searched(start)
        drops = np.where(self.regression.gaps, np.nan, self.regression.drops)
        freely = replace(self, regression=CurrentRegression.of(drops, self.plain))
        fit = self._searched(freely._searched(None).tree)
        return fit if fit.misfit <= 1 else min(fit, self._searched(None), key=attrgetter("misfit"))

    def _searched(self, start: Tree | None) -> TreeFit:
        """Return where the search ends. A first tree's errors set the weights."""
        first = start or join_neighbours(self.shared_resistance())
        fitter = self.suited_to(first)
        fit = search_junctions(fitter.fit(first), rounds=0 if start else ROUNDS)
        for _ in range(WEIGHINGS_WITH_GAPS if self.regression.gaps.any() else 1):
            fitter = replace(
                fitter, regression=fitter.regression.reweighed(fitter.effects(fit.tree, fit.values))
            )
            fit = fitter.fit(fit.tree)
        fit = search_junctions(fitter.fit(fit.tree))  # the priors follow the new lengths
        return graft_branches(fit) if self.phases.any() else fit

    def effects(self, tree: Tree, values: Array) -> Array:
        """Return each current's drop at each meter (currents, meters), for values (values,)."""
        loop, back = self.conventions.impedances(tree)
        by_meter = four_wire.tree_effects(
            tree.below, loop @ values, back @ values, self.phases, self.conventions.turns
        )
        return np.vstack(self.conventions.by_kind(by_meter.T))

    def quadratic(self, fit: TreeFit) -> Quadratic:
        """Return how the deviance depends on what pairs share. A usual cable gives the pattern."""
        regression = self.regression
        count = regression.count / fit.dispersion
        usual = self.conventions.figures[0]
        patterns = self.conventions.by_kind(
            four_wire.cable_effects(usual.loop, usual.back, self.conventions.turns)
        )
        fitted = regression.gram @ self.effects(fit.tree, fit.values) @ regression.weights
        return Quadratic(
            slope=count * (regression.pull - fitted),
            by_load=count * regression.gram,
            by_meter=regression.weights,
            pattern=np.vstack([pattern.T[self.phases] for pattern in patterns]),
            phases=self.phases,
        )

    def _freedom(self, fit: TreeFit) -> float:
        """Return how many more values a free regression has."""
        return self.regression.n_free_effects - len(fit.values)

    def explains(self, fit: TreeFit) -> bool:
        """Return whether a tree explains far more than chance, and most of what can be."""
        explicable = self.regression.most_explained - self._freedom(fit)
        return -fit.deviance > max(LEAST_GAIN * len(fit.values), explicable / 2)

    def shows_return(self, fit: TreeFit, joining: Mask) -> bool:
        """Return whether the lines (lines,) that join phases have a return, and no delta's."""
        to_loop, to_back = self.conventions.impedances(fit.tree)
        # The first line holds the transformer, which has no return.
        has_branches = (joining & fit.tree.is_branch).any()
        pairs = fit.tree.sizes**2 * (~fit.tree.is_root if has_branches else 1)
        loop = (to_loop @ fit.values).real * pairs
        back = (to_back @ fit.values).real * pairs
        is_delta = back.sum() <= DELTA_RETURN * loop.sum()
        return not is_delta and bool(back @ joining >= LEAST_RETURN * loop @ joining)

    def misjoined(self, fit: TreeFit, searched_misfit: float) -> None:
        """Return None, as power ties the phases together firmly."""

    def is_looped(self, fit: TreeFit) -> bool:
        """Return whether a free regression explains so much more that the network is no tree."""
        most = self.regression.most_explained
        return most + fit.deviance - 3 * self._freedom(fit) > settings.LOOP_CORRELATION * most

    def looped_meters(self, tree: Tree) -> Indices | None:
        """Return the meters (k,) on a loop that a tree has folded; None if none shows."""
        has_rows = self.regression.count >= ROWS_PER_METER * tree.n_meters
        return find_loop(self.fit(tree)) if has_rows else None

    def _physical(self, tree: Tree) -> tuple["CurrentFitter", CurrentSolution, Array]:
        """Return a fitter, its solution for a tree, and the values (values,) that can be real."""
        fitter = self
        solution = CurrentSolution(self.regression, self.conventions, tree)
        if not (self.conventions.has_reactive or self.conventions.is_split):
            # Active power alone cannot tell the order of the phases from the reactances' sign.
            _, back = self.conventions.impedances(tree)
            pairs = tree.sizes**2 * (tree.is_branch if tree.is_branch.any() else 1)
            if pairs @ back.imag @ solution.values < 0:
                other = replace(self.conventions, phases=-self.phases % settings.PHASES)
                fitter = replace(self, conventions=other)
                solution = CurrentSolution(self.regression, other, tree)
        return (
            fitter,
            solution,
            physical_values(solution, fitter.conventions, tree, self.transformer),
        )

    def figures(self, fit: TreeFit) -> dict[str, Array]:
        """Return each line's impedances and their errors (lines,); NaN where they do not show."""
        fitter, solution, values = self._physical(fit.tree)
        figures = line_figures(fit.tree, fitter.conventions, solution, values, self.transformer)
        for of_lines in figures.values():
            of_lines[: fit.tree.n_meters][self.is_idle] = np.nan
        return figures

    def source(self, fit: TreeFit) -> Array:
        """Return the source's changes (rows,), as what the loads leave of the mean voltage."""
        fitter, _, values = self._physical(fit.tree)
        left = self.regression.drops - self.plain.loads @ fitter.effects(fit.tree, values)
        return -left.mean(axis=1)

    def load_model(self, fit: TreeFit, rows: Mask) -> LoadModel:
        """Return a fit's model, with its impedances fitted again to some rows (rows,) alone."""
        conventions = self._physical(fit.tree)[0].conventions
        solution = CurrentSolution(self.regression.on_rows(rows), conventions, fit.tree)
        values = physical_values(solution, conventions, fit.tree, self.transformer)
        return LoadModel(
            effects=replace(self, conventions=conventions).effects(fit.tree, values),
            phases=conventions.phases,
            reactive_sign=conventions.reactive_sign,
            is_split=conventions.is_split,
        )
