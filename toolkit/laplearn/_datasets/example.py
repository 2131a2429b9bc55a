"""A made-up feeder, with what its meters read and what is true of it."""

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array
from laplearn._datasets.homes import drift, household_loads, solar_output

VOLTS = 230
"""The nominal voltage."""
PANEL_KW = 4
"""The peak power of a home's solar panels."""
CONTINUING = 0.8
"""The chance that a joint continues the cable of the one before, and starts no branch."""


def random_cables(rng: np.random.Generator, homes: int) -> tuple[list[int], Array]:
    """Return the bus above each bus, and its line's ohms. The homes come last; the source is −1.

    Shapes: the result (buses,).
    """
    joints = max(2, homes // 2)
    above = [
        k - 1 if rng.random() < CONTINUING else int(rng.integers(k)) if k else -1
        for k in range(joints)
    ]
    above += [*range(1, joints), *rng.integers(1, joints, homes - joints + 1).tolist()]
    ohms = np.r_[
        0.015,
        rng.uniform(0.005, 0.016, joints - 1) * min(1, 20 / joints),
        rng.uniform(0.008, 0.025, homes),
    ]
    return above, ohms


def drops(above: list[int], ohms: Array, phases: np.ndarray, power: np.ndarray) -> Array:
    """Return the homes' voltage drops for complex VA, by the linearised four-wire power flow.

    Shapes: ``ohms`` (buses,); ``phases`` (homes,); ``power`` and the result (rows, homes).
    """
    paths = np.zeros((len(above) + 1, len(above)))
    for bus, parent in enumerate(above):
        paths[bus] = paths[parent] + (np.arange(len(above)) == bus)
    to_homes = paths[-1 - len(phases) : -1]
    turn = np.exp(2j * np.pi / 3 * (phases[:, None] - phases))
    # Half of a loop's impedance is in the neutral, which all phases share.
    coupling = np.where(phases[:, None] == phases, 1, turn / 2)
    return (power.conj() @ (to_homes * ohms @ to_homes.T * (1 + 0.25j) * coupling).T).real / VOLTS


def example(
    homes: int, rows: int, seed: int, *, has_solar: bool = False
) -> dict[str, pd.DataFrame]:
    """Return tables by file name. The record has two meters on the wrong phase.

    With solar, the readings are May's, and every fourth home has panels. Else they are January's.
    """
    rng = np.random.default_rng(seed)
    (above, ohms) = random_cables(rng, homes)
    phases = rng.permutation(homes) % 3
    active = household_loads(rng, rows, homes)
    reactive = active * (rng.uniform(0.2, 0.45, homes) + rng.normal(0, 0.1, active.shape))
    if has_solar:
        panels = active[:, ::4]
        panels -= PANEL_KW * solar_output(rng, rows)[:, None] * rng.normal(1, 0.05, panels.shape)
    volts = (
        VOLTS
        + 1.5 * drift(rng, (rows, 1), 0.95)
        - drops(above, ohms, phases, 1000 * (active + 1j * reactive))
    )
    meters = [f"m{home + 1}" for home in range(homes)]
    buses = [*(f"j{joint + 1}" for joint in range(len(above) - homes)), *meters, "transformer"]
    letters = np.array([""] * (len(above) - homes) + ["ABC"[phase] for phase in phases])
    lines = pd.DataFrame(
        {"source": [buses[k] for k in above], "target": buses[:-1], "phase": letters}
    )
    record = lines.copy()
    for row in len(above) - 1 - rng.permutation(homes)[: min(2, homes // 10)]:
        record.loc[row, "phase"] = "BCA"["ABC".index(letters[row])]
    start = "2025-05-12" if has_solar else "2025-01-06"
    times = pd.Index(pd.date_range(start, periods=rows, freq="15min"), name="time")
    readings = {
        "volts.csv": volts.round(1),
        "power_kw.csv": active.round(3),
        "reactive_kvar.csv": reactive.round(3),
    }
    return {
        name: pd.DataFrame(values, times, meters).reset_index() for name, values in readings.items()
    } | {
        "record.csv": record,
        "true_edges.csv": lines.assign(resistance=ohms.round(5)),
        "true_meters.csv": pd.DataFrame({"meter": meters, "group": letters[-homes:]}),
    }
