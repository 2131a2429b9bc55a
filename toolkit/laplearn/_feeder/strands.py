"""Find branches of single phases that are really the strands of one three-phase cable.

From voltages alone, every cable is taken to have the same share of its impedance in the return. A
long cable with much less is fitted best as a branch for each phase, and so is all that lies beyond
it. But the returns beyond it still tie those branches together, which the fit leaves unexplained.
"""

from itertools import combinations

import numpy as np

from lapcore.lowlevel import Array, Mask
from laplearn._feeder.grafts import Quadratic
from laplearn._feeder.search import Solution, TreeFitter
from laplearn._feeder.sets import ByPhase, parents

SMALLEST_STRAND = 4
"""Meters. Fewer have no depth along which to be tied."""
TIED = 4.0
"""The z-score from which two branches run side by side."""


def find_strands(fitter: TreeFitter, fit: Solution) -> Mask:
    """Return the junctions within the single-phase branches that run beside another phase's."""
    below, sizes = fit.below, fit.below.sum(axis=0)
    has_one_phase = ByPhase(below, fitter.phases).counts == 1
    is_top = has_one_phase & ~has_one_phase[parents(below)]
    branches = below[:, is_top & (sizes >= SMALLEST_STRAND)].T
    depths, forecast = below @ (fit.resistances * (sizes > 1)), fitter.quadratic(fit)
    in_strands = np.zeros(len(below), bool)
    for first, second in combinations(branches, 2):
        is_across = fitter.phases[first][0] != fitter.phases[second][0]
        if is_across and _tie(forecast, depths, first, second) > TIED:
            in_strands |= first | second
    return has_one_phase & (sizes > 1) & below[in_strands].any(axis=0)


def _tie(forecast: Quadratic, depths: Array, first: Mask, second: Mask) -> float:
    """Return the z-score of a return that two branches share, as far as both of a pair are deep."""
    ranks = [(depths[own, None] > depths[own]).mean(axis=1) for own in (first, second)]
    shared = np.minimum.outer(*ranks)
    # What one meter shares with all of the other branch only says where that branch hangs.
    shared -= shared.mean(axis=0)
    shared -= shared.mean(axis=1, keepdims=True)
    change = np.zeros((len(depths), len(depths)))
    change[np.ix_(first, second)] = shared
    more, less = (forecast.moved(sign * (change + change.T))[0] for sign in (1, -1))
    slope, curvature = (more - less) / 4, -(more + less) / 2
    return slope / curvature**0.5 if curvature > 0 else 0.0
