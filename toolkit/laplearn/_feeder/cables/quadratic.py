"""A quadratic forecast of the deviance, for any change of the resistances that pairs share."""

from dataclasses import dataclass, replace

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Quadratic:
    """The deviance that a change Δ of the effects saves: 2 ⟨slope, Δ⟩ − ⟨Δ, A Δ B + Cᵀ Δᵀ Cᵀ⟩.

    Effects have the shape (currents, meters). The currents are the active ones, and then the
    reactive ones if there are any.
    """

    slope: Array
    by_load: Array
    """A, shape (currents, currents)."""
    by_meter: Array
    """B, shape (meters, meters)."""
    mixed: Array | None = None
    """C, shape (meters, meters). Only a fit to voltages alone has it."""
    pattern: Array
    """The effect of each current on each phase (currents, 3), for a unit of shared resistance."""
    phases: Indices

    def moved(self, change: Array) -> tuple[float, "Quadratic"]:
        """Return the gain of a change (meters, meters) in what pairs share, and a new forecast."""
        effects = np.tile(change, (self._kinds, 1)) * self.pattern[:, self.phases]
        bent = self.by_load @ effects @ self.by_meter
        if self.mixed is not None:
            bent += self.mixed.T @ effects.T @ self.mixed.T
        gain = np.vdot(2 * self.slope - bent, effects)
        return float(gain), replace(self, slope=self.slope - bent)

    def along(self, change: Array) -> tuple[float, float]:
        """Return the slope and the curvature along a change (meters, meters) of what is shared."""
        gain_of_more, _ = self.moved(change)
        gain_of_less, _ = self.moved(-change)
        return (gain_of_more - gain_of_less) / 4, -(gain_of_more + gain_of_less) / 2

    def along_pairs(self) -> Array:
        """Return the slope (meters, meters) along the resistance that each pair shares."""
        size = len(self.phases)
        slopes = (self.slope * self.pattern[:, self.phases]).reshape(-1, size, size).sum(axis=0)
        return slopes + slopes.T

    def towards(self, branch: Mask) -> tuple[Array, Array]:
        """Return the slopes (meters,) and curvatures (meters, meters) along some changes.

        Change j adds to the resistance that every meter of the branch (meters,) shares with j.
        """
        size = len(branch)
        kinds = self._kinds
        phases = self.phases
        pattern = self.pattern
        loads = pattern * np.tile(branch, kinds)[:, None]
        meters = np.eye(pattern.shape[1])[phases] * branch[:, None]
        slopes = (self.slope.T @ loads)[np.arange(size), phases]
        slopes += (self.slope @ meters * pattern).sum(axis=1).reshape(kinds, size).sum(axis=0)

        # The branch's loads move the other meters, and the others' loads move the branch.
        driven = self.by_load @ loads
        weighed = self.by_meter @ meters
        at_others = self.by_meter * (loads.T @ driven)[phases][:, phases]
        from_others = self.by_load * (pattern @ (meters.T @ weighed) @ pattern.T)
        both = 2 * driven[:, phases] * (pattern @ weighed.T)
        if self.mixed is not None:
            by_loads = (self.mixed @ loads)[:, phases]
            by_meters = self.mixed.T @ meters @ pattern.T
            at_others += by_loads * by_loads.T + by_meters * by_meters.T
            both += 2 * self.mixed.T * (pattern @ (meters.T @ self.mixed @ loads))[:, phases]
        curvatures = at_others + both.reshape(kinds, size, size).sum(axis=0)
        curvatures += from_others.reshape(kinds, size, kinds, size).sum(axis=(0, 2))
        return slopes, (curvatures + curvatures.T) / 2

    @property
    def _kinds(self) -> int:
        """Return the number of currents that each meter has."""
        return len(self.pattern) // len(self.phases)
