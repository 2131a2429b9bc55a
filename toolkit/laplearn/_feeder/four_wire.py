"""How a load on one phase moves the voltage on another, through the return that they share.

With θ a phase's angle and I_j = (P_j − iQ_j) e^(iθ_j) / V_j,

    drop at i = Re( e^(−iθ_i) Σ_j Z_ij I_j ),
    Z_ij = Σ over shared cables of ( z_return + z_phase if i and j share a phase ).
"""

from itertools import combinations

import numpy as np

from lapcore.lowlevel import Array, Indices

USUAL_X = 0.25
"""A cable's reactance over its resistance."""
USUAL_RETURN = 0.5
"""The return's share of a loop's impedance."""
ACROSS = -USUAL_RETURN / 2
"""So a load usually moves another phase by this share of what it does to its own."""
FAR_QUANTILE, SCALE_RANGE = 0.1, (0.3, 2)
TURNS = np.exp(-2j * np.pi / 3 * (np.arange(3) - np.arange(3)[:, None]))
"""By the phase of a meter and of a load. Phase k lags phase 0 by k times 120°."""


def effects(loop: complex, back: complex) -> np.ndarray:
    """Return the 3 × 3 effects of a cable with this loop and return impedance.

    The real part is the drop for a unit of active current, and the imaginary part for reactive.
    """
    return np.where(np.eye(3), loop, back * TURNS)


def shared_resistance(effects: Array, phases: Indices) -> Array:
    """Return the resistance that pairs share, from rough effects of loads on voltages.

    Across phases the effects have a scale and an offset of their own. Both follow from the
    meters' nearest and farthest others, which are about as near on any phase.
    """
    shared, same = (effects + effects.T) / 2, np.equal.outer(phases, phases)
    within = np.where(same & ~np.eye(len(phases), dtype=bool), shared, np.nan)
    groups = [np.flatnonzero(phases == phase) for phase in np.unique(phases)]
    floors = [np.nanquantile(within[own], FAR_QUANTILE) if len(own) > 1 else 0 for own in groups]
    for own, floor in zip(groups, floors, strict=True):
        shared[np.ix_(own, own)] += np.mean(floors) - floor
    nearest = np.where(same & ~np.eye(len(phases), dtype=bool), shared, -np.inf).max(axis=1)
    for first, second in combinations(groups, 2):
        block = shared[np.ix_(first, second)] / ACROSS
        block -= np.quantile(block, FAR_QUANTILE)
        across = np.r_[_near(block), _near(block.T)]
        along = np.r_[nearest[first], nearest[second]] - np.mean(floors)
        known = np.isfinite(along) & (across > 0)
        scale = np.median(along[known] / across[known]) if known.any() else 1
        block = np.mean(floors) + np.clip(scale, *SCALE_RANGE) * block
        shared[np.ix_(first, second)], shared[np.ix_(second, first)] = block, block.T
    return shared


def _near(block: Array) -> Array:
    """Return each row's second largest entry, which noise raises less than the largest."""
    return np.sort(block, axis=1)[:, -min(2, block.shape[1])]
