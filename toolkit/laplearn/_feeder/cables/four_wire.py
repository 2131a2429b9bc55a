"""How a load on one phase moves the voltage on another, through the return that they share.

With θ a phase's angle and I_j = (P_j − iQ_j) e^(iθ_j) / V_j,

    drop at i = Re( e^(−iθ_i) Σ_j Z_ij I_j ),
    Z_ij = Σ over shared cables of ( z_return + z_phase if i and j share a phase ).
"""

from itertools import combinations

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask

USUAL_X = 0.25
"""A cable's reactance over its resistance."""
USUAL_RETURN = 0.5
"""The return's share of a loop's impedance."""
ACROSS = -USUAL_RETURN / 2
"""So a load usually moves another phase by this share of what it does to its own."""
FAR_QUANTILE = 0.1
"""Of what pairs of meters share. Those under it are taken to meet only at the transformer."""
SCALE_RANGE = (0.3, 2)
"""The factors by which the effects across phases may differ from the usual ones."""
TURNS = np.exp(-2j * np.pi / 3 * (np.arange(3) - np.arange(3)[:, None]))
"""By the phase of a meter and of a load. Phase k lags phase 0 by k times 120°."""
SPLIT_TURNS = 2 * np.eye(3) - 1 + 0j
"""The turn between a meter's leg of split phase and a load's. The legs are 180° apart."""


def cable_effects(loop: complex, back: complex, turns: np.ndarray) -> np.ndarray:
    """Return the effects (3, 3), by phase, of a cable with this loop and return impedance.

    The real part is the drop for a unit of active current, and the imaginary part for reactive.
    """
    return np.where(np.eye(3), loop, back * turns)


def tree_effects(
    below: Mask, loop: np.ndarray, back: np.ndarray, phases: Indices, turns: np.ndarray
) -> np.ndarray:
    """Return the effects (meters, loads) of lines' loop and return impedances (lines,)."""
    within = below * loop @ below.T
    across = below * back @ below.T * turns[np.ix_(phases, phases)]
    return np.where(np.equal.outer(phases, phases), within, across)


def shared_resistance(effects: Array, phases: Indices) -> Array:
    """Return the resistance that pairs share (meters, meters), from rough effects of that shape.

    Across phases the effects have a scale and an offset of their own. Both follow from the
    meters' nearest and farthest others, which are about as near on any phase.
    """
    shared = (effects + effects.T) / 2
    are_mates = np.equal.outer(phases, phases) & ~np.eye(len(phases), dtype=bool)
    within = np.where(are_mates, shared, np.nan)
    groups = [np.flatnonzero(phases == phase) for phase in np.unique(phases)]
    floors = [
        np.nanquantile(within[members], FAR_QUANTILE) if len(members) > 1 else 0
        for members in groups
    ]
    common_floor = np.mean(floors)
    for members, floor in zip(groups, floors, strict=True):
        shared[np.ix_(members, members)] += common_floor - floor

    nearest = np.where(are_mates, shared, -np.inf).max(axis=1)
    for first, second in combinations(groups, 2):
        block = shared[np.ix_(first, second)] / ACROSS
        block -= np.quantile(block, FAR_QUANTILE)
        across = np.r_[_near(block), _near(block.T)]
        along = np.r_[nearest[first], nearest[second]] - common_floor
        is_known = np.isfinite(along) & (across > 0)
        scale = np.median(along[is_known] / across[is_known]) if is_known.any() else 1
        block = common_floor + np.clip(scale, *SCALE_RANGE) * block
        shared[np.ix_(first, second)] = block
        shared[np.ix_(second, first)] = block.T
    return shared


def _near(block: Array) -> Array:
    """Return each row's second largest entry (n,), which noise raises less than the largest."""
    return np.sort(block, axis=1)[:, -min(2, block.shape[1])]
