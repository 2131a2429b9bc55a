"""One transformer's trees: its cables, and what each phase sees of them."""

from dataclasses import dataclass, field, replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask, single_thread
from laplearn._feeder import settings
from laplearn._feeder.currents import CurrentFitter
from laplearn._feeder.fitting import FittedTree, fit_tree
from laplearn._feeder.placing.phases import APART, COUPLED, relation
from laplearn._feeder.placing.signals import without_source
from laplearn._feeder.sets import ByPhase, restricted
from laplearn._feeder.site_rows import SiteRows
from laplearn._feeder.strands import find_strands
from laplearn._feeder.voltages import VoltageFitter
from laplearn._feeder.wiring import THREE_WIRE

MOST_ON_A_FEEDER = 220
"""The search for cables takes about half a minute at this size."""
LEAST_ACROSS = 0.04
"""A neutral makes a load move the other phases the other way, by at least this share."""
LEAST_RETURN, DELTA_RETURN = 0.12, -0.15
"""The return's share of the shared cables; and of all lines, under which it is a delta."""
JOINED_SHARE, BRANCHED_SHARE = 0.3, 0.6
"""If fewer meters share a cable with another phase, though more share one with their own, the
phases cannot be joined."""
ROUGH_CORRELATION, ROUGH_SCORE = 0.021, 2.5
"""If the cables leave correlations of this size, a third of their junctions are wrong; this score
says as much."""
UNSEEN_RETURN = 0.15
"""Of a line's resistance: the error of a return that is assumed to be half of it."""
NO_LINE = 0.05
"""Of the median junction's line: a meter with less sits at its junction."""
NO_NEUTRAL = "its phases show no common return, as in a delta or where loads are balanced"


@dataclass(frozen=True, eq=False)
class Tree:
    """The meters' own lines come first, and then one for each junction."""

    below: Mask
    support: Array
    figures: dict[str, Array] = field(default_factory=dict)
    """Of each line, by the columns of cables.csv. NaN where the data cannot tell."""
    looped: bool = False
    from_power: bool = False

    def figure(self, name: str) -> Array:
        """Return a figure of each line; NaN if the tree has none such."""
        return self.figures.get(name, np.full(len(self.support), np.nan))

    @property
    def at_junctions(self) -> int:
        """Return the number of meters that have next to no line of their own."""
        own, shared = np.split(self.figure("resistance"), [len(self.below)])
        return int((own < NO_LINE * np.median(shared)).sum()) if len(shared) else 0

    @classmethod
    def star(cls, size: int) -> "Tree":
        """Return the tree of meters of which nothing is known."""
        return cls(np.eye(size, dtype=bool), np.zeros(size))

    def expanded(self, columns: Indices) -> "Tree":
        """Return the tree in which each meter has the place of its column."""
        lines = np.r_[columns, len(self.below) : len(self.support)]
        below = np.c_[np.eye(len(columns), dtype=bool), self.below[columns, len(self.below) :]]
        figures = {name: values[lines] for name, values in self.figures.items()}
        return replace(self, below=below, support=self.support[lines], figures=figures)


class SiteTrees(NamedTuple):
    by_phase: list[Tree]
    cables: Tree | None
    problem: str
    """Why there are no cables."""
    order: Indices
    """Each meter's phase, in the order in which the phases lag."""
    check_effects: Array | None
    """The drop at each meter for a unit of each current, fitted without the rows held out."""
    replacements: dict[int, int]
    """For each meter that took over from another, that other."""
    reactive_sign: float
    """−1 if the reactive power counts the other way than the active."""

    @property
    def retired(self) -> list[int]:
        """Return the meters that another has replaced."""
        return list(self.replacements.values())

    @property
    def replacing(self) -> set[int]:
        """Return those meters and their successors."""
        return {*self.replacements, *self.retired}


def site_trees(all_rows: SiteRows, wiring: str | None, fitted_rows: Mask) -> SiteTrees:
    """Return a transformer's trees. ``fitted_rows`` are those that the check may learn from."""
    with single_thread(), np.errstate(all="ignore"):
        replacements = all_rows.replacements()
        rows, columns = all_rows.merged(replacements)
        groups = [np.flatnonzero(rows.phases == phase) for phase in range(rows.phases.max() + 1)]
        if len(groups) == 1:
            whole, problem = _group_fit(rows, None), ""
            by_phase = [_as_tree(rows, whole)]
        else:
            whole, problem = _cables(rows, wiring)
            by_phase = [_phase_tree(rows, members, whole) for members in groups]
        order, effects, sign = rows.phases, None, 1.0
        if whole and isinstance(fitter := whole.fitter, CurrentFitter):
            sign = fitter.signs[-1]
            order, effects = fitter.phases, fitter.effects(fitter.refitted(whole.fit, fitted_rows))
            effects = effects[
                np.concatenate([columns + k * rows.size for k in range(len(rows.loads))])
            ][:, columns]
        cables = by_phase[0] if len(groups) == 1 else _as_tree(rows, whole) if whole else None
    own_columns = [
        members.searchsorted(columns[all_rows.phases == phase])
        for phase, members in enumerate(groups)
    ]
    return SiteTrees(
        [tree.expanded(own) for tree, own in zip(by_phase, own_columns, strict=True)],
        cables and cables.expanded(columns),
        problem,
        order[columns],
        effects,
        replacements,
        sign,
    )


def _group_fit(
    rows: SiteRows, start: tuple[Mask, Array] | None, most: float = settings.MOST_IN_A_GROUP
) -> FittedTree | None:
    """Return the fit to the currents if they explain the voltages, or else to those alone."""
    if rows.loads and rows.loads[0].any():
        found = fit_tree(rows, start, most)
        if found is None or (
            isinstance(found.fitter, CurrentFitter) and found.fitter.explains(found.fit)
        ):
            return found
    return fit_tree(replace(rows, loads=[]), None, most) if rows.size > 1 else None


def _phase_tree(rows: SiteRows, members: Indices, whole: FittedTree | None) -> Tree:
    """Return one phase's tree. With power, its sets are the cables'; it only judges them again.

    A junction may be sure within a phase, though the other phases' meters near it are not.
    """
    start = None
    if whole and isinstance(whole.fitter, CurrentFitter):
        start = restricted(whole.searched.below, whole.searched.resistances, members)
    own = rows.part(members)
    return _as_tree(own, _group_fit(own, start))


def _cables(rows: SiteRows, wiring: str | None) -> tuple[FittedTree | None, str]:
    """Return the fit of the cables that the phases share; or None, and why."""
    if wiring == THREE_WIRE:
        return None, "it has no neutral"
    if not rows.loads and not _shows_a_neutral(rows):
        return None, NO_NEUTRAL
    if (found := _group_fit(rows, None, MOST_ON_A_FEEDER)) is None:
        return None, f"one of its feeders has over {MOST_ON_A_FEEDER} meters"
    below, fitter = found.fit.below, found.fitter
    inner = (below.sum(axis=0) > 1) & ~below.all(axis=0)
    joining = inner & (ByPhase(below, rows.phases).counts > 1)
    if isinstance(fitter, CurrentFitter):
        loop, back = (
            (one @ found.fit.values).real * below.sum(axis=0) ** 2
            for one in fitter.impedances(found.fit)
        )
        has_return = (
            back.sum() > DELTA_RETURN * loop.sum()
            and back @ joining >= LEAST_RETURN * loop @ joining
        )
    else:
        has_return = fitter.across(found.fit) < -LEAST_ACROSS
    joined, branched = (below[:, lines].any(axis=1).mean() for lines in (joining, inner))
    if not has_return or (joined < JOINED_SHARE and branched > BRANCHED_SHARE):
        return None, NO_NEUTRAL
    if isinstance(fitter, VoltageFitter):
        strands = find_strands(fitter, found.fit)
        # Dropping the junctions without support leaves correlations too, which are no fault.
        if strands.any() or fitter.leftover(found.searched) > ROUGH_CORRELATION:
            return _rough(found, rows.phases, strands), ""
    return found, ""


def _rough(found: FittedTree, phases: Indices, strands: Mask) -> FittedTree:
    """Return a tree without strands and branches that lack a phase, and with no junction firm.

    Voltages alone tie the phases together only faintly. Correlated loads, or cables with unlike
    returns, can outweigh that tie. Pairs of neighbours still show.
    """
    below, fit = found.fit.below, found.fit
    kept = (ByPhase(below, phases).counts == phases.max() + 1) | (below.sum(axis=0) <= 2)
    kept &= ~strands
    return found._replace(
        fit=found.fitter(below[:, kept], fit.resistances[kept], fit),
        scores=np.minimum(found.scores[kept], ROUGH_SCORE),
    )


def _shows_a_neutral(rows: SiteRows) -> bool:
    """Return whether a neutral is possible. In a delta, two phases go together and move alike."""
    changes = without_source(np.nan_to_num(rows.changes))
    products = changes.T @ changes
    groups = [np.flatnonzero(rows.phases == phase) for phase in range(rows.phases.max() + 1)]
    continuities, couplings = np.array(
        [relation(products, *pair) for pair in combinations(groups, 2)]
    ).T
    return bool(continuities.max() < APART or couplings.mean() < COUPLED)


def _as_tree(rows: SiteRows, found: FittedTree | None) -> Tree:
    """Return a fit's lines and figures. Without power, they are volts for a usual change."""
    if found is None:
        return Tree.star(rows.size)
    fitter, fit = found.fitter, found.fit
    if isinstance(fitter, VoltageFitter):
        figures = {"resistance": fit.resistances * fitter.unit}
        return Tree(fit.below, found.support, figures, fitter.is_looped(fit, rows.complete))
    loop, back = fitter.impedances(fit)
    parts = {"": loop, "phase_": loop - back, "return_": back}
    is_idle = np.r_[~rows.loads[0].any(axis=0), np.zeros(fit.below.shape[1] - rows.size, bool)]
    is_shared, figures = ByPhase(fit.below, fitter.phases).counts > 1, {}
    for (prefix, both), kind in product(
        parts.items(), ("resistance", "reactance")[: len(rows.loads)]
    ):
        weights = both.real if kind == "resistance" else both.imag
        errors = np.sqrt(np.einsum("ev,ev->e", weights @ fit.covariance(), weights).clip(0))
        # Only the loop shows on a line that feeds one phase. Its return is then assumed.
        errors = np.where(
            is_shared | (not prefix), errors, np.hypot(errors, UNSEEN_RETURN * fit.resistances)
        )
        figures[prefix + kind] = np.where(is_idle, np.nan, weights @ fit.values)
        figures[f"{prefix}{kind}_error"] = np.where(is_idle, np.nan, errors)
    # Unmeasured reactive power, too, makes a load move the two other phases unequally.
    figures["apparent_return_reactance"] = np.where(is_idle, np.nan, back.imag @ fit.values)
    return Tree(fit.below, found.support, figures, fitter.is_looped(fit), True)
