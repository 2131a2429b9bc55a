"""Move branches anywhere in a tree, by a quadratic forecast of the deviance.

A phase's meters are tied firmly to each other, and only faintly to the other phases' meters. So a
branch of one phase may hang at the wrong place of the street, several junctions from the right one,
where no single step gains enough. Here each branch is cut off and tried along every line at once.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.sets import overlaps, restricted

LEAST_GAIN = 1.0
"""The forecast deviance, shrunk by the misfit, that a move must save."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The deviance that a change Δ of the effects saves: 2 ⟨slope, Δ⟩ − ⟨Δ, A Δ B + Cᵀ Δᵀ Cᵀ⟩.

    Effects have a row for each current, of one kind after the other, and a column for each meter.
    """

    slope: Array
    by_load: Array
    """A."""
    by_meter: Array
    """B."""
    mixed: Array | None
    """C, which only a covariance has."""
    pattern: Array
    """The effect of each current on each phase, for a unit of shared resistance."""
    phases: Indices

    def moved(self, change: Array) -> tuple[float, "Quadratic"]:
        """Return the gain of this change of the shared resistances, and the forecast after it."""
        effects = np.tile(change, (self._kinds, 1)) * self.pattern[:, self.phases]
        bent = self.by_load @ effects @ self.by_meter
        if self.mixed is not None:
            bent += self.mixed.T @ effects.T @ self.mixed.T
        gain = np.vdot(2 * self.slope - bent, effects)
        return float(gain), replace(self, slope=self.slope - bent)

    def towards(self, branch: Mask) -> tuple[Array, Array]:
        """Return the slopes and curvatures along what a branch shares with each other meter."""
        size, kinds, phases, pattern = len(branch), self._kinds, self.phases, self.pattern
        loads = pattern * np.tile(branch, kinds)[:, None]
        meters = np.eye(pattern.shape[1])[phases] * branch[:, None]
        slopes = (self.slope.T @ loads)[np.arange(size), phases]
        slopes += (self.slope @ meters * pattern).sum(axis=1).reshape(kinds, size).sum(axis=0)

        driven, weighed = self.by_load @ loads, self.by_meter @ meters
        at_others = self.by_meter * (loads.T @ driven)[phases][:, phases]
        from_others = self.by_load * (pattern @ (meters.T @ weighed) @ pattern.T)
        both = 2 * driven[:, phases] * (pattern @ weighed.T)
        if self.mixed is not None:
            first, second = (self.mixed @ loads)[:, phases], self.mixed.T @ meters @ pattern.T
            at_others += first * first.T + second * second.T
            both += 2 * self.mixed.T * (pattern @ (meters.T @ self.mixed @ loads))[:, phases]
        curvatures = at_others + both.reshape(kinds, size, size).sum(axis=0)
        curvatures += from_others.reshape(kinds, size, kinds, size).sum(axis=(0, 2))
        return slopes, (curvatures + curvatures.T) / 2

    @property
    def _kinds(self) -> int:
        """Return the number of currents that each meter has."""
        return len(self.pattern) // len(self.phases)


class _Graft(NamedTuple):
    gain: float
    line: int
    length: float
    """How far down that line the branch goes."""


class _Tree:
    """Sets and lengths, with what every move needs of them."""

    def __init__(self, below: Mask, lengths: Array) -> None:
        self.below, self.lengths = below, lengths
        self.is_root = below.all(axis=0)
        self.inner = lengths * ~self.is_root
        self.shared = below * self.inner @ below.T
        self.above = overlaps(below, below)[0] & ~np.eye(len(lengths), dtype=bool)
        self.paths = self.above * self.inner
        """For each line, the lengths of those above it."""
        self.marks = below.astype(float)
        self.depths = self.marks @ self.paths.T
        """What each meter shares with the top of each line."""

    def places(self, branch: Mask, forecast: Quadratic) -> tuple[Array, Array]:
        """Return, for each line, the gain of grafting a branch on it, and how far down is best.

        What the branch's own meters share stays as it is.
        """
        gain, forecast = forecast.moved(-self.shared * (branch != branch[:, None]))
        slopes, curvatures = forecast.towards(branch)
        slopes, curvatures = slopes[~branch, None], curvatures[~branch][:, ~branch]
        rest, depths = self.marks[~branch], self.depths[~branch]
        after = slopes - curvatures @ depths
        left = np.einsum("ie,ie->e", after, rest)
        own = np.einsum("ie,ie->e", curvatures @ rest, rest) + 1e-300
        lengths = (left / own).clip(0, self.inner)
        gains = np.einsum("ie,ie->e", slopes + after, depths) + (2 * left - own * lengths) * lengths
        return np.where(rest.any(axis=0), gain + gains, -np.inf), lengths

    def best_graft(self, branch: Mask, forecast: Quadratic) -> _Graft:
        """Return the best place for a branch."""
        gains, lengths = self.places(branch, forecast)
        line = int(gains.argmax())
        return _Graft(gains[line], line, lengths[line])

    def grafted(self, branch: Mask, graft: _Graft) -> "_Tree":
        """Return the tree with the branch in its new place."""
        own, is_whole = branch[:, None], self.below[branch].all(axis=0)
        rest = np.where(self.above[graft.line] | self.is_root, self.below | own, self.below & ~own)
        lengths = self.lengths.copy()
        lengths[graft.line] -= graft.length
        stem = self.inner @ is_whole - self.paths[graft.line].sum() - graft.length
        sets = np.c_[rest, self.below[:, ~is_whole] & own, rest[:, graft.line] | branch, branch]
        lengths = np.r_[lengths, self.lengths[~is_whole], graft.length, max(stem, 0)]
        below, lengths = restricted(sets, lengths, np.arange(len(branch)))
        kept = (lengths > 0) | (below.sum(axis=0) == 1) | below.all(axis=0)
        return _Tree(below[:, kept], lengths[kept])


def regrafted(below: Mask, lengths: Array, forecast: Quadratic) -> tuple[Mask, Array] | None:
    """Return the sets and lengths after the moves that promise enough, or None if none does."""
    tree = first = _Tree(below, lengths)
    branches = _branches(below, forecast.phases)
    gains = np.array([tree.best_graft(branch, forecast).gain for branch in branches])
    for branch in branches[np.argsort(-gains)[: np.count_nonzero(gains > LEAST_GAIN)]]:
        if (graft := tree.best_graft(branch, forecast)).gain > LEAST_GAIN:
            new = tree.grafted(branch, graft)
            gain, after = forecast.moved(new.shared - tree.shared)
            if gain > LEAST_GAIN:
                tree, forecast = new, after
    return None if tree is first else (tree.below, tree.lengths)


def leads(below: Mask, lengths: Array, forecast: Quadratic) -> Array:
    """Return, for each line, the least deviance lost by a graft that changes its meters."""
    tree, least = _Tree(below, lengths), np.full(len(lengths), np.inf)
    for branch in _branches(below, forecast.phases):
        gains, depths = tree.places(branch, forecast)
        # A row for each place of the graft, and a column for each line.
        feeds_it = tree.above | np.diag(depths > tree.inner / 2)
        is_changed = np.where(
            below[branch].all(axis=0), ~feeds_it, feeds_it | below[branch].any(axis=0)
        )
        is_changed &= below[~branch].any(axis=0)
        least = np.minimum(least, np.where(is_changed, -gains[:, None], np.inf).min(axis=0))
    return least


def _branches(below: Mask, phases: Indices) -> Mask:
    """Return, a row each, the lines' sets and their parts of one phase."""
    parts = [below.T & (phases == phase) for phase in np.unique(phases)]
    sets = np.unique(np.vstack([below.T, *parts]), axis=0)
    return sets[sets.any(axis=1) & ~sets.all(axis=1)]
