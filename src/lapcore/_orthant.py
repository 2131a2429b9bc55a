"""Minimise Newton's quadratic model without letting any weight change its sign."""

import numpy as np

from lapcore._explicit import Explicit
from lapcore._spectral import Spectral
from lapcore._symmetric import Array, Mask

System = Explicit | Spectral
"""The model's Hessian H. Its ``times(v)`` returns H v, and ``solve(r, free)`` the d that is zero
outside ``free`` and has H d = r inside it."""


def orthant_step(
    system: System, gradient: Array, weights: Array, signs: Array, held: Mask | None = None
) -> Array:
    """Return a d (count,) that lowers gᵀd + ½ dᵀH d and keeps signs ∘ (weights + d) ≥ 0.

    Coordinates of sign 0 are unconstrained, and ``held`` ones stay. A zero is reached exactly.
    Every coordinate that crosses zero is pinned there and the rest solved again, which is
    quick and nearly always a good step. Pinning many at once can overshoot, though, and then
    the slower `_monotone_step` takes over.
    """
    free = movable = np.ones(len(gradient), dtype=bool) if held is None else ~held
    step = system.solve(-gradient, free)
    crossed = signs * (weights + step) < 0
    if not crossed.any():
        return step
    first = step.copy()
    while crossed.any():
        free = free & ~crossed
        step[crossed] = -weights[crossed]
        step += system.solve(-gradient - system.times(step), free)
        crossed = signs * (weights + step) < 0
    # At a minimum of the model, −gᵀd ≥ dᵀH d; half of that margin is still safely downhill.
    if -(gradient @ step) > 0.75 * (step @ system.times(step)):
        return step
    return _monotone_step(system, gradient, weights, signs, first, movable)


def _monotone_step(
    system: System, gradient: Array, weights: Array, signs: Array, direction: Array, free: Mask
) -> Array:
    """Return such a d (count,) along projected Newton directions, each of which gains."""
    step = np.zeros(len(gradient))
    slope = gradient
    while True:
        current = weights + step
        crossing = signs * (current + direction) < 0
        if not crossing.any():
            return step + direction
        reach = np.full(len(step), np.inf)
        reach[crossing] = -current[crossing] / direction[crossing]
        # Up to the first crossing the model falls for certain; try to get further.
        nearest = reach.min()
        for length in (1.0, 0.5, 0.25, 0.1, 0.03, 0.01, nearest):
            length = max(length, nearest)
            move = np.where(reach <= length, -current, length * direction)
            image = system.times(move)
            if length == nearest or move @ (slope + image / 2) < 0:
                break
        free &= reach > length
        step = np.where(free, step + move, -weights)
        slope = slope + image
        direction = system.solve(-slope, free)
