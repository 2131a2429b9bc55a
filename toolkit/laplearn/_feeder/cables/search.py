"""Search for the best tree: add and drop junctions, and graft whole branches.

A tree is a family of sets of meters, one for each line. The search lowers

    deviance / max(misfit, 1) + 2² × lines.

A further set with the slope s and the curvature c, once the fit's other values have followed,
promises the z-score s / √c. Sets above 2 are added, and lines with a Wald z-score under 2 dropped.
"""

from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Mask
from laplearn._feeder.cables.fitter import TreeFit
from laplearn._feeder.cables.grafts import regrafted
from laplearn._feeder.cables.proposals import proposals, uncrossed
from laplearn._feeder.cables.tree import Tree
from laplearn._stats.fisher import eliminate
from laplearn._stats.pairs import largest

PROMISING = 2.0
"""The z-score from which the search takes a junction in, and under which it drops one."""
ROUNDS = 20
"""The most in one search."""
SWEEPS = 6
"""The most times that all branches are tried elsewhere."""


class Forecast(NamedTuple):
    """Of the log-likelihood along further sets, with all the fit's values free to follow."""

    slopes: Array
    """Shape (sets,)."""
    curvatures: Array
    """Shape (sets,)."""
    moves: Array
    """How far each value falls for a unit of each set's resistance, shape (sets, values)."""


def forecast(fit: TreeFit, sets: Mask) -> Forecast:
    """Return the forecast for adding each of the sets (meters, sets) to a fit."""
    slopes, alone, across = fit.surroundings.along(sets)
    moves = across @ fit.surroundings.covariance
    curvatures = np.maximum(alone - np.einsum("kv,kv->k", moves, across), 1e-6 * alone + 1e-300)
    return Forecast(slopes, curvatures, moves)


def search_junctions(fit: TreeFit, rounds: int = ROUNDS) -> TreeFit:
    """Return the fit after rounds that add promising sets and drop weak ones.

    Many sets at once may get in each other's way. A round that loses is undone, and the next
    takes fewer.
    """
    fit = pruned(fit, PROMISING)
    at_once = most_at_once = fit.tree.n_meters // 3 + 2
    waiting = None
    for _ in range(rounds):
        if waiting is None:
            waiting = _promising(fit)
        count = min(at_once, waiting.shape[1])
        if not count:
            break
        trial = pruned(fit.refit(fit.tree.adding(waiting[:, :count], np.zeros(count))), PROMISING)
        gain = _merit(fit, trial)
        if gain > 0:
            fit = trial
            waiting = None
            at_once = min(2 * at_once, most_at_once)
        else:
            at_once = max(count // 3, 1)
            if count == 1:
                waiting = waiting[:, 1:]
        if abs(gain) < fit.fitter.bar.settled:
            break
    return fit


def graft_branches(fit: TreeFit) -> TreeFit:
    """Return the fit after sweeps that move whole branches, each followed by a search."""
    for _ in range(SWEEPS):
        moved = regrafted(fit.tree, fit.quadratic())
        if moved is None:
            break
        trial = search_junctions(fit.refit(moved))
        gain = _merit(fit, trial)
        if gain > 0:
            fit = trial
        if gain < fit.fitter.bar.settled:
            break
    return fit


def pruned(fit: TreeFit, least: float) -> TreeFit:
    """Return the fit without sets that score under ``least``. Of two that cross, one gives way."""
    tree = fit.tree
    must_stay = ~tree.is_branch if fit.fitter.bar.keeps_root else tree.is_service
    limits = np.zeros(len(fit.values))
    limits[: tree.n_lines] = np.where((tree.lengths > 0) & ~must_stay, least**2, 0)
    cut = eliminate(fit.values, fit.surroundings.covariance, limits, tree.n_lines)
    lengths = cut.values[: tree.n_lines]
    scores = lengths / np.sqrt(cut.variances[: tree.n_lines].clip(1e-300))

    kept = (lengths > 0) | must_stay
    start = Tree(tree.below, np.where(lengths > 0, lengths, tree.lengths / 2)).keeping(kept)
    sets = uncrossed(start.below, scores[kept])
    if not np.array_equal(sets, start.below):
        return pruned(fit.refit(Tree(sets, start.lengths).merged()), least)
    return fit if kept.all() else fit.refit(Tree(sets, start.lengths))


def _promising(fit: TreeFit) -> Mask:
    """Return the sets (meters, k) one move away that promise enough, the best first."""
    sets = proposals(fit.tree, fit.fitter.phases if fit.fitter.bar.parts_by_phase else None)
    if not sets.size:
        return sets
    slopes, curvatures, _ = forecast(fit, sets)
    scores = slopes / np.sqrt(curvatures)
    return sets[:, largest(scores - PROMISING, len(scores))]


def _merit(old: TreeFit, new: TreeFit) -> float:
    """Return the gain of the new fit, less the price of its further lines."""
    return new.gain_over(old) + (old.tree.n_lines - new.tree.n_lines) * PROMISING**2
