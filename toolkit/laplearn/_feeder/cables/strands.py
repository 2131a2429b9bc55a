"""Find branches of single phases that are really the strands of one three-phase cable.

From voltages alone, every cable is taken to have the same share of its impedance in the return. A
long cable with much less is fitted best as a branch for each phase, and so is all that lies beyond
it. But the returns beyond it still tie those branches together, which the fit leaves unexplained.

The test is the z-score of a change in what pairs share: for i in one branch and j in the other,
min(rank of i's depth, rank of j's depth), with its rows and columns centred.
"""

from itertools import combinations

import numpy as np

from lapcore.lowlevel import Array, Mask
from laplearn._feeder.cables.fitter import TreeFit
from laplearn._feeder.cables.quadratic import Quadratic
from laplearn._feeder.cables.terms import Terms

SMALLEST_STRAND = 4
"""Meters. Fewer have no depth along which to be tied."""
TIED = 4.0
"""The z-score from which two branches run side by side."""


def find_strands(fit: TreeFit) -> Mask:
    """Return the junctions (lines,) in single-phase branches that run beside another phase's."""
    tree = fit.tree
    phases = fit.fitter.phases
    has_one_phase = Terms(tree.below, phases).counts == 1
    is_top = has_one_phase & ~has_one_phase[tree.parents]
    branches = tree.below[:, is_top & (tree.sizes >= SMALLEST_STRAND)].T
    depths = tree.below @ (tree.lengths * ~tree.is_service)
    forecast = fit.quadratic()
    in_strands = np.zeros(tree.n_meters, bool)
    for first, second in combinations(branches, 2):
        if phases[first][0] != phases[second][0] and _tie(forecast, depths, first, second) > TIED:
            in_strands |= first | second
    return has_one_phase & ~tree.is_service & tree.below[in_strands].any(axis=0)


def _tie(forecast: Quadratic, depths: Array, first: Mask, second: Mask) -> float:
    """Return the z-score of a return that two branches share, as far as both of a pair are deep.

    The depths and the two branches have the shape (meters,).
    """
    ranks = [(depths[branch, None] > depths[branch]).mean(axis=1) for branch in (first, second)]
    shared = np.minimum.outer(*ranks)
    # What one meter shares with all of the other branch only says where that branch hangs.
    shared -= shared.mean(axis=0)
    shared -= shared.mean(axis=1, keepdims=True)
    change = np.zeros((len(depths), len(depths)))
    change[np.ix_(first, second)] = shared
    slope, curvature = forecast.along(change + change.T)
    return slope / curvature**0.5 if curvature > 0 else 0.0
