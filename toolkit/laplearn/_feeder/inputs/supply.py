"""Meters that are supplied at another voltage than most, as at 120 V among 240 V."""

import numpy as np

from lapcore.lowlevel import Array
from laplearn._stats.robust import typical
from laplearn._units import are_two_supplies, usual_factor

SLACK = 0.08
"""How nearly the two levels must be in a transformer's ratio, as a natural logarithm."""


def turns_ratios(volts: Array) -> Array:
    """Return the factors (meters,) that bring voltages (rows, meters) to the commonest level."""
    centres = typical(volts)[0]
    usual = np.sort(centres)[len(centres) // 2]
    ratios = np.ones(len(centres))
    others = [k for k, centre in enumerate(centres) if are_two_supplies(centre, usual)]
    if others:
        ratio = usual / np.median(centres[others])
        ratios[others] = usual_factor(ratio, SLACK) or ratio
    return ratios
