"""Check that each meter's power moves the voltages as the model says.

A power that belongs to another meter bends the ohms near it, yet adds little to the error over
all meters. What the model misses then follows that meter's predicted effect.
"""

import numpy as np

from lapcore.lowlevel import Array, Mask

MOST_MISSED, SURE_Z = 0.25, 4
"""The share of a meter's effect that the model may miss, and the standard errors by which a miss
must pass it. Sound meters of simulated streets miss by 0.1 or less, and swapped ones by over 1."""


def mismatched(left: Array, loads: list[Array], effects: Array) -> Mask:
    """Return which meters' currents do not have the effect on the voltages that the model gives.

    ``left`` holds the changes of voltage that the model misses, and ``loads`` the changes of the
    active and maybe the reactive currents, with NaN for gaps. ``effects`` has a row a current.
    """
    size = left.shape[1]
    is_known = np.isfinite(left)
    left = np.nan_to_num(left)
    # The source moves all meters alike, so only the differences between meters are compared.
    source = left.sum(axis=1, keepdims=True) / is_known.sum(axis=1, keepdims=True).clip(1)
    left = np.where(is_known, left - source, 0)
    patterns = (effects - effects.mean(axis=1, keepdims=True)).reshape(len(loads), size, size)

    found = np.zeros(size, bool)
    for meter in range(size):
        own = np.nan_to_num(np.column_stack([one[:, meter] for one in loads]))
        predicted = own @ patterns[:, meter] * is_known
        along, squares = (predicted * left).sum(axis=1), (predicted**2).sum(axis=1)
        if squares.any():
            missed = along.sum() / squares.sum()
            error = np.linalg.norm(along - missed * squares) / squares.sum()
            found[meter] = abs(missed) - SURE_Z * error > MOST_MISSED
    return found
