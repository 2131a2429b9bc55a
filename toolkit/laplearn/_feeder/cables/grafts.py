"""Move branches anywhere in a tree, by a quadratic forecast of the deviance.

A phase's meters are tied firmly to each other, and only faintly to the other phases' meters. So a
branch of one phase may hang at the wrong place of the street, several junctions from the right one,
where no single step gains enough. Here each branch is cut off and tried along every line at once.

Let R_ij be the resistance that meters i and j share. Cutting off a branch B sets R_ij = 0 for i in
B and j outside it. Grafting it a length t down line e gives each j the share x_j = d_j + t m_j,
where d_j is what j shares with the top of e, and m_j is 1 if j lies below e. `Quadratic.towards`
forecasts the deviance that this saves as

    2 sᵀx − xᵀC x,    which is greatest at    t = mᵀ(s − C d) / mᵀC m,

held to the length of e. The move's gain is that, plus the (negative) gain of the cut.
"""

from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.cables.quadratic import Quadratic
from laplearn._feeder.cables.tree import Tree

LEAST_GAIN = 1.0
"""The forecast deviance, shrunk by the misfit, that a move must save."""


class _Graft(NamedTuple):
    gain: float
    line: int
    length: float
    """How far down that line the branch goes."""


class _Stock:
    """A tree to graft on, with what every move needs of it. The root line moves no branch."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.lengths = tree.lengths * ~tree.is_root
        self.shared = tree.below * self.lengths @ tree.below.T
        self.paths = tree.lies_below * self.lengths
        """For each line, the lengths of those above it; shape (lines, lines)."""
        self.marks = tree.below.astype(float)
        self.depths = self.marks @ self.paths.T
        """What each meter shares with the top of each line, shape (meters, lines)."""

    def places(self, branch: Mask, forecast: Quadratic) -> tuple[Array, Array]:
        """Return the gain (lines,) of grafting a branch (meters,) on each line, and how far down.

        What the branch's meters share with each other stays as it is.
        """
        gain_of_cut, forecast = forecast.moved(-self.shared * (branch != branch[:, None]))
        slopes, curvatures = forecast.towards(branch)
        slopes = slopes[~branch, None]
        curvatures = curvatures[~branch][:, ~branch]
        marks = self.marks[~branch]
        depths = self.depths[~branch]

        slopes_at_tops = slopes - curvatures @ depths
        gains_at_tops = np.einsum("ie,ie->e", slopes + slopes_at_tops, depths)
        slopes_down = np.einsum("ie,ie->e", slopes_at_tops, marks)
        curvatures_down = np.einsum("ie,ie->e", curvatures @ marks, marks) + 1e-300
        lengths = (slopes_down / curvatures_down).clip(0, self.lengths)
        gains = gains_at_tops + (2 * slopes_down - curvatures_down * lengths) * lengths
        return np.where(marks.any(axis=0), gain_of_cut + gains, -np.inf), lengths

    def best_graft(self, branch: Mask, forecast: Quadratic) -> _Graft:
        """Return the best place for a branch (meters,)."""
        gains, lengths = self.places(branch, forecast)
        line = int(gains.argmax())
        return _Graft(gains[line], line, lengths[line])

    def grafted(self, branch: Mask, graft: _Graft) -> "_Stock":
        """Return the tree with the branch (meters,) in its new place.

        The lines above the graft gain the branch's meters, and all others lose them. The lines
        within the branch stay. A joint splits the line of the graft, and the branch's stem is as
        long as keeps its depth from the source.
        """
        tree = self.tree
        column = branch[:, None]
        feeds_graft = tree.lies_below[graft.line] | tree.is_root
        outer_sets = np.where(feeds_graft, tree.below | column, tree.below & ~column)
        outer_lengths = tree.lengths.copy()
        outer_lengths[graft.line] -= graft.length

        held_branch = tree.below[branch].all(axis=0)
        stem = self.lengths @ held_branch - self.paths[graft.line].sum() - graft.length
        joint = outer_sets[:, graft.line] | branch
        new = (
            Tree(outer_sets, outer_lengths)
            .adding(tree.below[:, ~held_branch] & column, tree.lengths[~held_branch])
            .adding(np.c_[joint, branch], np.array([graft.length, max(stem, 0)]))
            .merged()
        )
        return _Stock(new.keeping((new.lengths > 0) | ~new.is_branch))


def regrafted(tree: Tree, forecast: Quadratic) -> Tree | None:
    """Return the tree after the moves that promise enough, or None if none does."""
    stock = _Stock(tree)
    branches = _branches(tree, forecast.phases)
    gains = np.array([stock.best_graft(branch, forecast).gain for branch in branches])
    promising = np.argsort(-gains)[: np.count_nonzero(gains > LEAST_GAIN)]
    for branch in branches[promising]:
        graft = stock.best_graft(branch, forecast)
        if graft.gain > LEAST_GAIN:
            moved = stock.grafted(branch, graft)
            gain, after = forecast.moved(moved.shared - stock.shared)
            if gain > LEAST_GAIN:
                stock = moved
                forecast = after
    return None if stock.tree is tree else stock.tree


def leads(tree: Tree, forecast: Quadratic) -> Array:
    """Return the least deviance (lines,) that a graft loses if it changes a line's meters."""
    stock = _Stock(tree)
    least = np.full(tree.n_lines, np.inf)
    for branch in _branches(tree, forecast.phases):
        gains, lengths = stock.places(branch, forecast)
        # A row for each place of the graft, and a column for each line.
        will_feed = tree.lies_below | np.diag(lengths > stock.lengths / 2)
        feeds_all = tree.below[branch].all(axis=0)
        feeds_some = tree.below[branch].any(axis=0)
        is_changed = np.where(feeds_all, ~will_feed, will_feed | feeds_some)
        is_changed &= tree.below[~branch].any(axis=0)
        least = np.minimum(least, np.where(is_changed, -gains[:, None], np.inf).min(axis=0))
    return least


def _branches(tree: Tree, phases: Indices) -> Mask:
    """Return the lines' sets, and their parts of one phase; shape (branches, meters)."""
    parts = [tree.below.T & (phases == phase) for phase in np.unique(phases)]
    sets = np.unique(np.vstack([tree.below.T, *parts]), axis=0)
    return sets[sets.any(axis=1) & ~sets.all(axis=1)]
