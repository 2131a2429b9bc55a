"""Fit trees to voltages and the homes' currents, by the least squares of `current_likelihood`."""

from dataclasses import dataclass, replace

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import settings
from laplearn._feeder.cables import four_wire
from laplearn._feeder.cables.current_likelihood import Conventions, CurrentSolution
from laplearn._feeder.cables.current_regression import CurrentRegression, Regressors
from laplearn._feeder.cables.fitter import LoadModel, TreeFit
from laplearn._feeder.cables.joining import join_neighbours
from laplearn._feeder.cables.quadratic import Quadratic
from laplearn._feeder.cables.search import ROUNDS, graft_branches, search_junctions
from laplearn._feeder.cables.site_rows import SiteRows
from laplearn._feeder.cables.terms import Terms
from laplearn._feeder.cables.tree import Tree

WEIGHINGS_WITH_GAPS = 4
"""The times that a tree's errors set the weights and fill the gaps. Without gaps, once does."""
LEAST_GAIN = 4
"""The deviance that the currents must explain for each value."""
LEAST_RETURN = 0.12
"""The return's share of the cables that join phases."""
DELTA_RETURN = -0.15
"""Its share of all lines, under which the wiring is a delta."""
UNSEEN_RETURN = 0.15
"""Of a line's resistance: the error of a return that is assumed to be half of it."""


def fit_to_currents(rows: SiteRows) -> "CurrentFitter":
    """Return the fitter that regresses the voltages on the currents."""
    regressors = Regressors(np.hstack(rows.loads), rows.others)
    return CurrentFitter(
        regression=CurrentRegression.of(-rows.changes, regressors),
        conventions=Conventions(phases=rows.phases, has_reactive=len(rows.loads) > 1),
        is_idle=np.count_nonzero(rows.loads[0], axis=0) == 0,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class CurrentFitter:
    """A `TreeFitter` for voltages with currents."""

    regression: CurrentRegression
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
        gram = self.regression.gram[:size, :size]
        inverse = np.linalg.inv(gram + np.diag(1e-3 * gram.diagonal() + 1e-9 * gram.trace()))
        effects = inverse @ self.regression.cross[:size]
        is_known = gram.diagonal() > 0
        pairs = np.equal.outer(self.phases, self.phases) & is_known & is_known[:, None]
        errors = ((effects - effects.T) * pairs).sum(axis=1) / pairs.sum(axis=1).clip(1)
        effects -= errors[:, None]
        effects[~is_known] = effects.T[~is_known]
        effects[~is_known, ~is_known] = effects[~is_known].max(axis=1, initial=0)
        return four_wire.shared_resistance(effects, self.phases)

    def suited_to(self, tree: Tree) -> "CurrentFitter":
        """Return the fitter with the order of phases and the reactive sign that fit a tree best."""
        orders = [self.phases]
        if self.phases.any():
            orders.append(-self.phases % settings.PHASES)
        signs = (1, -1) if self.conventions.has_reactive else (1,)
        candidates = [
            replace(self, conventions=replace(self.conventions, phases=order, reactive_sign=sign))
            for order in orders
            for sign in signs
        ]
        return min(candidates, key=lambda fitter: fitter.fit(tree).deviance)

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
        """Return the fit of the best tree found. A first tree's errors set the weights."""
        first = start or join_neighbours(self.shared_resistance())
        fitter = self.suited_to(first)
        fit = search_junctions(fitter.fit(first), rounds=0 if start else ROUNDS)
        for _ in range(WEIGHINGS_WITH_GAPS if self.regression.gaps.any() else 1):
            fitter = replace(fitter, regression=fitter.regression.reweighed(fitter.effects(fit)))
            fit = fitter.fit(fit.tree)
        fit = search_junctions(fitter.fit(fit.tree))  # the priors follow the new lengths
        return graft_branches(fit) if self.phases.any() else fit

    def effects(self, fit: TreeFit) -> Array:
        """Return the drop at each meter for a unit of each current (currents, meters)."""
        loop, back = self.conventions.impedances(fit.tree)
        by_meter = four_wire.tree_effects(
            fit.tree.below, loop @ fit.values, back @ fit.values, self.phases
        )
        return np.vstack(self.conventions.by_kind(by_meter.T))

    def quadratic(self, fit: TreeFit) -> Quadratic:
        """Return how the deviance depends on what pairs share. A usual cable gives the pattern."""
        regression = self.regression
        count = regression.count / fit.dispersion
        usual = self.conventions.figures[0]
        patterns = self.conventions.by_kind(four_wire.cable_effects(usual.loop, usual.back))
        fitted = regression.gram @ self.effects(fit) @ regression.weights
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
        pairs = fit.tree.sizes**2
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

    def figures(self, fit: TreeFit) -> dict[str, Array]:
        """Return each line's impedances and their errors (lines,); NaN where they do not show."""
        tree = fit.tree
        loop, back = self.conventions.impedances(tree)
        # Only the loop shows on a line that feeds one phase. Its return is then assumed.
        has_one_phase = Terms(tree.below, self.phases).counts == 1
        assumed_errors = np.where(has_one_phase, UNSEEN_RETURN * tree.lengths, 0)
        figures = {}
        for prefix, impedance in ("", loop), ("phase_", loop - back), ("return_", back):
            parts = {"resistance": impedance.real}
            if self.conventions.has_reactive:
                parts["reactance"] = impedance.imag
            for kind, weights in parts.items():
                variances = np.einsum("ev,ev->e", weights @ fit.surroundings.covariance, weights)
                errors = np.sqrt(variances.clip(0))
                figures[f"{prefix}{kind}"] = weights @ fit.values
                figures[f"{prefix}{kind}_error"] = (
                    np.hypot(errors, assumed_errors) if prefix else errors
                )
        # Unmeasured reactive power, too, makes a load move the two other phases unequally.
        figures["apparent_return_reactance"] = back.imag @ fit.values
        for values in figures.values():
            values[: tree.n_meters][self.is_idle] = np.nan
        return figures

    def load_model(self, fit: TreeFit, rows: Mask) -> LoadModel:
        """Return a fit's model, with its impedances fitted again to some rows (rows,) alone."""
        again = replace(self, regression=self.regression.on_rows(rows)).fit(fit.tree)
        return LoadModel(self.effects(again), self.phases, self.conventions.reactive_sign)
