"""The regression of the voltages on the currents, before any tree is laid on it.

What the currents leave is the source's wander, unmetered homes and noise. Its covariance weighs
the fit, which takes the wander out.

    drops = currents · E + others · B + what is left,      W = (Cov(what is left) + floor · I)⁻¹.

The others are regressed out of both sides first, so B is never needed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lapcore.lowlevel import Array, Mask
from laplearn._feeder import settings
from laplearn._stats.gaps import fitted

ROUGH_EM = 0.05
"""The tolerance to which gaps are filled."""
LINEARITY = 1e-4
"""The share of the voltages' variance that no linear law is expected to explain."""


@dataclass(frozen=True, eq=False)
class Regressors:
    loads: Array
    """The changes of the active currents, and then of any reactive; shape (rows, currents)."""
    others: Array
    """Whatever else moves the voltages, shape (rows, others)."""

    @cached_property
    def _others_inverse(self) -> np.ndarray:
        """Return the pseudo-inverse (others, others) of the other causes' products."""
        return np.linalg.pinv(self.others.T @ self.others, 1e-10, hermitian=True)

    def beyond_others(self, columns: Array) -> Array:
        """Return what the other causes leave of columns (rows, k)."""
        return columns - self.others @ (self._others_inverse @ (self.others.T @ columns))

    @cached_property
    def currents(self) -> Array:
        """Return what the other causes leave of the loads (rows, currents)."""
        return self.beyond_others(self.loads)

    @cached_property
    def gram(self) -> Array:
        """Return the mean products of those (currents, currents)."""
        return self.currents.T @ self.currents / len(self.currents)

    @cached_property
    def gram_inverse(self) -> Array:
        """Return its inverse (currents, currents), with a ridge for when there are few rows."""
        ridge = self.gram.diagonal() * (len(self.gram) / len(self.currents)) ** 2 / 10
        return np.linalg.inv(self.gram + np.diag(ridge + 1e-9 * self.gram.trace()))


@dataclass(frozen=True, eq=False, kw_only=True)
class CurrentRegression:
    """Effects E (currents, meters) save the deviance count ⟨E, 2 pull − gram E weights⟩."""

    regressors: Regressors
    drops: Array
    """Of the voltages, with their gaps filled; shape (rows, meters)."""
    gaps: Mask
    count: float
    """The independent rows that they are worth."""
    gram: Array
    cross: Array
    """The mean products of currents and drops, shape (currents, meters)."""
    weights: Array
    """The inverse covariance of what the currents leave, shape (meters, meters)."""

    @classmethod
    def of(cls, drops: Array, regressors: Regressors) -> "CurrentRegression":
        """Return the regression of drops (rows, meters), weighed by what a free one leaves."""
        gaps = np.isnan(drops)
        filled = fitted(drops, ROUGH_EM)[1].fill(drops).rows if gaps.any() else drops
        return _weighed(regressors, filled, gaps, None)

    def reweighed(self, effects: Array) -> "CurrentRegression":
        """Return the regression weighed by what these effects (currents, meters) leave."""
        return _weighed(self.regressors, self.drops, self.gaps, effects)

    def on_rows(self, rows: Mask) -> "CurrentRegression":
        """Return the regression on some rows (rows,) alone, with the same weights."""
        currents = self.regressors.currents[rows]
        drops = self.regressors.beyond_others(self.drops)[rows]
        return replace(
            self,
            count=self.count * rows.mean(),
            gram=currents.T @ currents / len(currents),
            cross=currents.T @ drops / len(currents),
        )

    @cached_property
    def pull(self) -> Array:
        """Return the weighed products of currents and drops (currents, meters)."""
        return self.cross @ self.weights

    @cached_property
    def most_explained(self) -> float:
        """Return the deviance that a free regression saves."""
        return float(self.count * np.vdot(self.pull, self.regressors.gram_inverse @ self.cross))

    @property
    def n_free_effects(self) -> int:
        """Return the number of effects that a free regression has."""
        return len(self.weights) * int(np.count_nonzero(self.gram.diagonal()))


def _weighed(
    regressors: Regressors, filled: Array, gaps: Mask, effects: Array | None
) -> CurrentRegression:
    """Return the regression of drops (rows, meters), weighed by what ``effects`` leave.

    Without effects, those of a free regression stand in. The gaps are filled anew from the same.
    """
    count, size = filled.shape
    currents = regressors.currents
    drops = regressors.beyond_others(filled)
    n_others = regressors.others.shape[1]
    freedom = count - n_others
    if effects is None:
        effects = regressors.gram_inverse @ (currents.T @ drops) / count
        freedom -= len(effects)
    left = drops - currents @ effects
    if gaps.any():
        with_gaps = np.where(gaps, np.nan, left)
        change = fitted(with_gaps, ROUGH_EM)[1].fill(with_gaps).rows - left
        filled = filled + change
        drops = drops + change
        left = left + change

    covariance = left.T @ left / max(freedom, count / 4)
    unshared = covariance.trace() / size - covariance.mean() if size > 1 else covariance.mean()
    floor = unshared * 2 * size / count + LINEARITY * drops.var(axis=0).mean()
    return CurrentRegression(
        regressors=regressors,
        drops=filled,
        gaps=gaps,
        count=(count - n_others) * settings.ROW_WORTH,
        gram=regressors.gram,
        cross=currents.T @ drops / count,
        weights=np.linalg.inv(covariance + floor * np.eye(size)),
    )
