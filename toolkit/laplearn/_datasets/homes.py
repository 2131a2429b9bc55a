"""Made-up but lifelike loads, for examples and studies."""

import numpy as np
from scipy.signal import lfilter

from lapcore.lowlevel import Array


def household_loads(rng: np.random.Generator, rows: int, homes: int, minutes: float = 15) -> Array:
    """Return kW, about 0.5 on average: a base load, and appliances that run at waking hours.

    Shapes: the result (rows, homes).
    """
    hours = np.arange(rows)[:, None] * minutes / 60 + rng.normal(0, 1, homes)
    awake = 0.25 + sum(
        height * np.exp(4 * np.cos((hours - peak) * np.pi / 12) - 4)
        for peak, height in ((7.5, 1), (12.5, 0.8), (19, 1.8))
    )
    loads = 0.15 * rng.lognormal(0, 0.35, (rows, homes))
    for kilowatts, duration, a_day in (0.3, 90, 4), (2, 25, 4), (3.5, 50, 0.8):
        starts = rng.random((rows, homes)) < a_day * awake * minutes / 1440
        sizes = starts * kilowatts * rng.uniform(0.5, 1.5, starts.shape)
        steps = max(1, round(duration / minutes))
        loads += lfilter(np.full(steps, duration / minutes / steps), 1, sizes, axis=0)
    return loads * rng.lognormal(-0.08, 0.4, homes)


def drift(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> Array:
    """Return series of any shape and unit variance, whose rows correlate by ``memory``."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=0)


def solar_output(rng: np.random.Generator, rows: int, minutes: float = 15) -> Array:
    """Return the share of peak power (rows,), under passing clouds."""
    sun = np.sin((np.arange(rows) * minutes / 60 - 6) * np.pi / 12).clip(0)
    return sun * np.clip(0.65 + 0.3 * drift(rng, (rows,), 0.85 ** (minutes / 15)), 0.1, 1)
