"""The supported tree of some meters. Many are taken a feeder at a time.

A junction with the z-score z is real with the probability Φ((z − 1.5) / 2.4). Feeders are the sets
whose meters share hardly more resistance with the rest than all do at the busbar.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from scipy.special import ndtr

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.cables.fitter import TreeFit, TreeFitter
from laplearn._feeder.cables.from_currents import fit_to_currents
from laplearn._feeder.cables.from_voltages import fit_to_voltages
from laplearn._feeder.cables.junctions import keep_supported_junctions
from laplearn._feeder.cables.site_rows import SiteRows
from laplearn._feeder.cables.tree import Tree
from laplearn._feeder.settings import MOST_AT_ONCE

DIVIDED_FROM = 70
"""Meters. From here to `MOST_AT_ONCE`, those without power are divided if it comes out even."""
LARGEST_SHARE = 0.6
"""Of the meters, what one feeder may then have. Small branches are too often cut off wrongly."""
BUSBAR_SHARE = 0.1
"""Of a typical meter's depth. Sets that share less beyond all others meet at the busbar."""
SMALLEST_FEEDER = 4
"""Meters. Smaller sets at the busbar are fitted together."""
EVEN_SCORE = 1.5
"""The z-score of a junction that is as likely wrong as right. Misfit makes scores less telling."""
SCORE_SPREAD = 2.4
"""With it, a score of 3.5 is right about four times in five."""
MOST_SUPPORT = 0.99
"""Of any junction but the root."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SupportedTree:
    fit: TreeFit
    scores: Array
    """Each line's z-score, shape (lines,)."""
    searched: Tree
    """The tree before the junctions without support were dropped."""
    searched_misfit: float

    @property
    def support(self) -> Array:
        """Return each line's probability (lines,) of being real. A meter has its junction's."""
        tree = self.fit.tree
        support = np.minimum(ndtr((self.scores - EVEN_SCORE) / SCORE_SPREAD), MOST_SUPPORT)
        support[tree.is_root] = 1
        of_parents = np.where(tree.parents >= 0, support[tree.parents], 1)
        return np.where(tree.is_service, of_parents, support).round(3)


def fit_tree(rows: SiteRows, most: int, start: Tree | None = None) -> SupportedTree | None:
    """Return the tree from the currents if they explain the voltages, or else from those alone.

    It is None if a feeder has more than ``most`` meters, and for one meter without power.
    """
    if rows.loads and rows.loads[0].any():
        found = _fit_by_feeder(rows, fit_to_currents, most, start)
        if found is None or found.fit.fitter.explains(found.fit):
            return found
    if rows.size == 1:
        return None
    return _fit_by_feeder(replace(rows, loads=[]), fit_to_voltages, most, None)


def _fit_by_feeder(
    rows: SiteRows, fitter_for: Callable[[SiteRows], TreeFitter], most: int, start: Tree | None
) -> SupportedTree | None:
    """Return one kind of fitter's tree, or None if a feeder has more than ``most`` meters."""
    fitter = fitter_for(rows)
    feeders = [np.arange(rows.size)]
    if rows.size > DIVIDED_FROM and start is None:
        feeders = find_feeders(fitter.shared_resistance())
    largest = max(map(len, feeders))
    if largest > most:
        return None
    is_even = largest <= LARGEST_SHARE * rows.size
    pays_to_divide = rows.size > MOST_AT_ONCE or (is_even and not fitter.uses_power)
    if len(feeders) == 1 or not pays_to_divide:
        return _fit_at_once(fitter, start)
    parts = [_Feeder.of(members, fitter_for(rows.part(members))) for members in feeders]
    return _joined_at_the_busbar(fitter, parts)


def _fit_at_once(fitter: TreeFitter, start: Tree | None) -> SupportedTree:
    """Return the supported part of the best tree that the search finds."""
    searched = fitter.best_fit(start)
    fit, scores = keep_supported_junctions(searched)
    return SupportedTree(
        fit=fit, scores=scores, searched=searched.tree, searched_misfit=searched.misfit
    )


class _Feeder(NamedTuple):
    """One feeder's trees, with lengths in the readings' units."""

    members: Indices
    supported: Tree
    scores: Array
    """Infinite for its topmost line, which the feeder alone cannot judge."""
    searched: Tree

    @classmethod
    def of(cls, members: Indices, fitter: TreeFitter) -> "_Feeder":
        """Return the trees that a fitter finds for these meters (k,)."""
        found = _fit_at_once(fitter, None)
        tree = found.fit.tree
        return cls(
            members=members,
            supported=Tree(tree.below, tree.lengths * fitter.unit),
            scores=np.where(tree.is_root, np.inf, found.scores),
            searched=Tree(found.searched.below, found.searched.lengths * fitter.unit),
        )


def _joined_at_the_busbar(fitter: TreeFitter, feeders: list[_Feeder]) -> SupportedTree:
    """Return the fit of all feeders below one busbar, without topmost lines that lack support."""
    members = [feeder.members for feeder in feeders]
    joined = _joined(members, [feeder.supported for feeder in feeders])
    start = Tree(joined.below, joined.lengths / fitter.unit)
    fit = fitter.suited_to(start).fit(start)

    scores = np.r_[_in_joined_order(members, [feeder.scores for feeder in feeders]), np.inf]
    scores = np.where(np.isfinite(scores), scores, fit.tree.lengths / np.sqrt(fit.variances()))
    kept = (scores >= fitter.bar.alone) | ~fit.tree.is_branch
    fit = fit.keeping(kept)
    searched = _joined(members, [feeder.searched for feeder in feeders])
    return SupportedTree(
        fit=fit, scores=scores[kept], searched=searched, searched_misfit=fit.misfit
    )


def _joined(feeders: list[Indices], trees: list[Tree]) -> Tree:
    """Return the trees of these sets of meters (k,) as one, below a root of a usual length."""
    size = sum(map(len, feeders))
    sets = [np.eye(size, dtype=bool)]
    for members, tree in zip(feeders, trees, strict=True):
        junctions = np.zeros((size, tree.n_lines - tree.n_meters), bool)
        junctions[members] = tree.below[:, tree.n_meters :]
        sets.append(junctions)
    lengths = _in_joined_order(feeders, [tree.lengths for tree in trees])
    return Tree(np.c_[np.hstack(sets), np.ones(size, bool)], np.r_[lengths, np.median(lengths)])


def _in_joined_order(feeders: list[Indices], figures: list[Array]) -> Array:
    """Return the feeders' figures (lines,) as one array: all service lines, then the junctions."""
    services = np.zeros(sum(map(len, feeders)))
    junctions = []
    for members, of_lines in zip(feeders, figures, strict=True):
        services[members] = of_lines[: len(members)]
        junctions.append(of_lines[len(members) :])
    return np.concatenate([services, *junctions])


def find_feeders(shared: Array) -> list[Indices]:
    """Return the sets (k,) that meet only at the busbar, by what pairs share (meters, meters)."""
    pairs = squareform(shared, checks=False)
    links = hierarchy.linkage(pairs.max() - pairs, "average")
    last_merge = links[-1, 2]
    at_busbar = pairs.max() - last_merge
    depth = np.median((shared - np.diag(shared.diagonal())).max(axis=1)) - at_busbar
    labels = hierarchy.fcluster(links, last_merge - BUSBAR_SHARE * depth, "distance")
    labels[np.bincount(labels)[labels] < SMALLEST_FEEDER] = 0
    if (labels == 0).sum() < SMALLEST_FEEDER and labels.any():
        labels[labels == 0] = np.bincount(labels[labels > 0]).argmax()
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
