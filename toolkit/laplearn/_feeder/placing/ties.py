"""How strongly pairs of meters are tied, by their voltages and by what their loads do to them.

A load lowers the voltages of its own phase, even on the transformer's other feeders. That shows
far sooner than those voltages' likeness does.

    from voltages   T_ij = the correlation of the imbalances of i and j;
    with power      T_ij = E_ij + E_ji, with E_ij the effect of load i on the imbalance of j, from
                    a ridge regression on all loads, over that regression's residual spread.

A meter's imbalance is its change of voltage, less what the three phases share.
"""

from dataclasses import dataclass

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.inputs.currents import Currents
from laplearn._feeder.inputs.differences import changes_of, slots_of
from laplearn._feeder.placing.signals import at_unit_length, weigh_rows, without_source
from laplearn._feeder.settings import MEMORY, PHASES

LEAST_OWN_Z = 1
"""The z-score of a usual load's effect on its own voltage. Power of other moments gives 0."""
LOAD_RIDGE = 0.02
"""Of a load's squares. It keeps the regression defined where loads are alike."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Ties:
    """Chance moves the pull as it moves noiseᵀ probes, together with its transpose."""

    pull: Array
    """How far each pair of meters draws towards one phase, shape (meters, meters)."""
    noise: Array
    """What nothing known explains of each voltage, shape (rows, meters)."""
    probes: Array
    """What each voltage is compared with, shape (rows, meters)."""

    @property
    def show_loads(self) -> bool:
        """Return whether a usual meter's own load clearly moves its voltage."""
        own_effects = self.pull.diagonal() / 2
        errors = np.linalg.norm(self.probes, axis=0) / len(self.probes) ** 0.5
        return bool(np.median(own_effects / errors.clip(1e-30)) > LEAST_OWN_Z)


def ties_of_voltages(changes: Array, homes: list[Indices]) -> Ties:
    """Return the ties of changes (rows, meters). ``homes`` (k,) are the channels of each meter."""
    directions = at_unit_length(_imbalances(changes, homes))
    return Ties(pull=directions.T @ directions, noise=directions, probes=directions / 2)


def ties_with_power(currents: Currents, homes: list[Indices]) -> Ties:
    """Return the ties of meters with currents. ``homes`` (k,) are the channels of each meter."""
    slots = slots_of(currents.volts)
    falls = np.nan_to_num(-changes_of(currents.volts.values, slots, MEMORY))
    weights = weigh_rows(falls, slots)[:, None]
    drops = _imbalances(weights * falls, homes)
    loads = weights * np.nan_to_num(changes_of(currents.active, slots, MEMORY))
    for channels in _of_three(homes):
        loads[:, channels] -= loads[:, channels].mean(axis=1, keepdims=True)

    sizes = np.linalg.norm(loads, axis=0)
    loads = at_unit_length(loads)
    count, size = loads.shape
    ridge = LOAD_RIDGE + (size / count) ** 2
    # Each column is what one load does that no other does, so it picks out that load's effect.
    apart = loads @ np.linalg.inv(loads.T @ loads + ridge * np.eye(size))
    left = drops - loads @ (apart.T @ drops)
    spreads = np.linalg.norm(left, axis=0).clip(1e-30)
    # The regression has used up some of the noise, which the effects still carry.
    noise = left / spreads / np.sqrt(1 - np.vdot(loads, apart) / count)
    probes = apart * sizes / max(np.sqrt(np.mean(sizes**2)), 1e-30)
    effects = probes.T @ drops / spreads
    return Ties(pull=effects + effects.T, noise=noise, probes=probes)


def _imbalances(changes: Array, homes: list[Indices]) -> Array:
    """Return the changes (rows, meters) without what the three phases share.

    A three-phase meter shows that itself. For any other, the mean of all meters stands for it.
    """
    rest = without_source(changes).astype(float)
    shared = at_unit_length(rest).mean(axis=1, keepdims=True) * np.linalg.norm(rest, axis=0)
    imbalances = rest - shared
    for channels in _of_three(homes):
        imbalances[:, channels] = rest[:, channels] - rest[:, channels].mean(axis=1, keepdims=True)
    return imbalances


def _of_three(homes: list[Indices]) -> list[Indices]:
    """Return the channels (3,) of the three-phase meters among these (k,)."""
    return [channels for channels in homes if len(channels) == PHASES]
