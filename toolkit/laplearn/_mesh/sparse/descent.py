"""Newton's method for the joint fit, with the pruning done inside its steps.

A step minimises the quadratic model of f (`lapcore._star_likelihood`) over w ≥ 0. A weight whose
Wald statistic w² / (H⁻¹)_ww is under the penalty is held at zero, if it is the weakest at both its
ends, and the model is minimised again. So many lines go in one step, but never two rivals at once.

A line's *leverage* w R, with R its effective resistance, is the share of a flow between its ends
that it carries itself. It is 1 for a bridge, and near 0 for a line that has a far better way
around.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from lapcore.lowlevel import Array, EdgeBasis, Mask, StarPoint
from laplearn._mesh.sparse.graphs import graph, leading
from laplearn._mesh.sparse.newton import Cells, NewtonSystem

NEEDED_LEVERAGE = 0.6
"""A line with this share of its own flow costs far more to lose than its Wald statistic says."""
SILENT_SHARE = 1e-6
"""So does one with this share of a silent node's weight."""
BRAKED_LEVERAGE = 0.2
"""A line with this share goes only by pruning, as the model is poor far from its weight."""
LARGEST_SHRINKAGE = 4
"""The factor by which such a line's weight may fall in one step."""
PRUNING_PASSES = 10
"""Of one step. As many more may be spent on weights that turn negative."""
CROWDED = 0.05
"""With so many negative weights a node, the statistics of the others mean little yet."""
STRAGGLERS = 1e-3
"""For each node, the weights that may be left to the next step, in place of one more pass."""
LEAST_DAMPING = 1e-3
"""Of the variances' freedom, the share that is always held back."""
FIRST_DAMPING = 0.03
"""The share of the variances' freedom that the first step holds back."""
LENGTHS = (1, 0.5, 0.25, 0.1, 0.03)
"""The shares of a step that are tried, in turn."""
NEGLIGIBLE_GAIN = 0.01
"""The deviance for each node under which a step ends the fit."""


def descend(
    point: StarPoint,
    cells: Cells,
    is_barred: Mask,
    count: int,
    steps: int,
    penalties: Array | None = None,
) -> tuple[StarPoint, bool]:
    """Return the fit to ``count`` rows, and whether it settled within so many steps.

    The barred coordinates stay at zero. With ``penalties``, in deviance, weak ones join them.
    A step is shortened until f falls, counting the penalties that it saves. The damping falls after
    a whole step, and rises after a short or failed one.
    Shapes: ``is_barred`` and ``penalties`` (coordinates,).
    """
    size = point.likelihood.basis.size
    costs = np.zeros(len(is_barred)) if penalties is None else penalties / count
    # Undamped, all the weights of a node whose scale is vague would seem dispensable.
    least = float(np.clip(2 * costs.max(), LEAST_DAMPING, 1))
    damping = max(least, FIRST_DAMPING)
    for _ in range(steps):
        start = point.coordinates
        target = _target(point, cells, is_barred, costs, damping)
        saved = costs[(target == 0) & (start > 0)].sum()
        for length in LENGTHS:
            trial = StarPoint(point.likelihood, start + length * (target - start))
            if trial.objective < point.objective + length * saved + 1e-9 * size:
                break
        else:
            if damping == 1:
                return point, False
            damping = min(1, 30 * damping)
            continue
        gain, point = count * (point.objective - trial.objective), trial
        damping = max(damping / 5, least) if length == 1 else min(1, 3 * damping)
        if length == 1 and penalties is not None:
            is_barred = target == 0
        if abs(gain) + count * saved < 1 + NEGLIGIBLE_GAIN * size and (length == 1 or not saved):
            return point, True
    return point, False


def needed(point: StarPoint) -> Mask:
    """Return which coordinates (coordinates,) hold the network, or a silent node, together."""
    basis, weights = point.likelihood.basis, point.coordinates
    is_needed = weights * point.resistances > NEEDED_LEVERAGE
    bars = np.where(point.likelihood.prior.is_silent, SILENT_SHARE * point.matrix.diagonal, np.inf)
    return is_needed | (weights > np.r_[bars, np.minimum(bars[basis.rows], bars[basis.columns])])


def _target(point: StarPoint, cells: Cells, is_barred: Mask, costs: Array, damping: float) -> Array:
    """Return where one step (coordinates,) leads, by an active set.

    Held weights go to their lowest value, by the step d. The free ones solve H s = −g − H d. Those
    that end too low, or do not pay their ``costs``, are then held too.
    """
    basis, start = point.likelihood.basis, point.coordinates
    first, second = _ends(basis)
    hessian = point.hessian(damping)
    product = hessian.csr()
    is_needed = needed(point)
    is_held = is_barred & ~is_needed
    lowest = (is_needed | (start * point.resistances > BRAKED_LEVERAGE)) * start / LARGEST_SHRINKAGE
    for turn in range(2 * PRUNING_PASSES):
        system = NewtonSystem(cells, hessian, is_held)
        forced = (lowest - start) * is_held
        step = system.solve(product, -point.gradient - product @ forced)
        target = np.where(is_held, lowest, start + step)
        newly_held = target < lowest
        if costs.any() and turn < PRUNING_PASSES and newly_held.sum() < 1 + CROWDED * basis.size:
            statistics = target * np.abs(target) / system.variances
            statistics *= 1 + start * point.resistances / 2  # log det is steeper towards zero
            weak = np.flatnonzero((statistics < costs) & ~is_held & ~is_needed)
            weakest = leading(first[weak], second[weak], (costs - statistics)[weak], 1).all(axis=0)
            newly_held[weak[weakest]] = True
            lowest[weak[weakest]] = 0
        if newly_held.sum() <= STRAGGLERS * basis.size:
            break
        is_held |= newly_held
    return _still_grounded(basis, np.maximum(target, lowest), start)


def _ends(basis: EdgeBasis) -> tuple[np.ndarray, np.ndarray]:
    """Return the two ends (coordinates,) of each coordinate. Each shunt has a ground of its own."""
    nodes = np.arange(basis.size)
    return np.r_[nodes, basis.rows], np.r_[basis.size + nodes, basis.columns]


def _still_grounded(basis: EdgeBasis, target: Array, start: Array) -> Array:
    """Return the target (coordinates,), but with the lines whose loss would cut a part off."""
    first, second = _ends(basis)
    second = second.clip(max=basis.size)
    kept = graph(first[target > 0], second[target > 0], basis.size + 1)
    parts = connected_components(kept, directed=False)[1]
    return np.where(parts[first] != parts[second], start / 2, target)
