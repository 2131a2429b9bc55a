"""Fit a tree to voltages and the homes' own currents: V = −R I_active − X I_reactive + the rest.

The rest is the source's wander, unmetered homes and noise. Its covariance weighs the fit, which
takes the wander out.
"""

import numpy as np

from lapcore.lowlevel import Array, Mask
from laplearn._feeder import settings
from laplearn._feeder.clusters import Solution, joined_neighbours, search
from laplearn._stats.gaps import fitted
from laplearn._stats.scoring import nonnegative


class CurrentFitter:
    """Parameters are the resistances, then each line's reactance beyond the usual share of that."""

    bar = settings.CURRENT_BAR

    def __init__(self, drops: Array, active: Array, reactive: Array | None, others: Array) -> None:
        """Arguments are centred changes. ``others`` are the other phases' currents."""
        self.count = (len(drops) - others.shape[1]) * settings.ROW_WORTH
        self.gaps, size = np.isnan(drops), drops.shape[1]
        parts = [active] if reactive is None else [active + settings.USUAL_X * reactive, reactive]
        self.given, self.others = np.hstack(parts), others
        self.inverse = np.linalg.pinv(others.T @ others, 1e-10, hermitian=True)
        self.currents = self._beyond_others(self.given)
        self.gram = self.currents.T @ self.currents / len(drops)
        self.blocks = [slice(k * size, (k + 1) * size) for k in range(len(parts))]
        ridge = (
            self.gram.diagonal() * (len(self.gram) / len(drops)) ** 2 / 10
            + 1e-9 * self.gram.trace()
        )
        self.free = np.linalg.inv(self.gram + np.diag(ridge))
        self.raw = fitted(drops, 0.05)[1].fill(drops).rows if self.gaps.any() else drops
        self._weigh(None)

    def _beyond_others(self, rows: Array) -> Array:
        return rows - self.others @ (self.inverse @ (self.others.T @ rows))

    def _weigh(self, effects: Array | None) -> None:
        """Weigh by what ``effects`` leave, or else a free regression; fill the gaps likewise."""
        drops, (count, size) = self._beyond_others(self.raw), self.raw.shape
        lost = len(self.gram) if effects is None else 0
        effects = self.free @ (self.currents.T @ drops) / count if effects is None else effects
        left = drops - self.currents @ effects
        if self.gaps.any():
            missing = np.where(self.gaps, np.nan, left)
            change = fitted(missing, 0.05)[1].fill(missing).rows - left
            self.raw, drops, left = self.raw + change, drops + change, left + change
        covariance = left.T @ left / max(count - self.others.shape[1] - lost, count / 4)
        own = covariance.trace() / size - covariance.mean() if size > 1 else covariance.mean()
        floor = own * 2 * size / count + settings.LINEARITY * drops.var(axis=0).mean()
        self.weights = np.linalg.inv(covariance + floor * np.eye(size))
        self.cross = self.currents.T @ drops / count

    def tree(self) -> tuple[Solution, Array]:
        own = (self.free @ self.cross)[self.blocks[0]]
        known = self.gram.diagonal()[self.blocks[0]] > 0
        both = np.add.outer(known, known.astype(float))
        shared = (own + own.T) / both.clip(1)
        shared[~known, ~known] = shared[~known].max(axis=1, initial=0)
        fit, _ = search(self, *joined_neighbours(shared))
        for _ in range(1 + 3 * self.gaps.any()):
            lengths = fit.values.reshape(len(self.blocks), -1)
            self._weigh(np.vstack([fit.below * length @ fit.below.T for length in lengths]))
            fit = self(fit.below, fit.resistances)
        return search(self, fit.below, fit.resistances)

    def _information(self, first: Array, second: Array, row: slice) -> Array:
        seen = first.T @ self.weights @ second
        return self.count * np.hstack(
            [seen * (first.T @ self.gram[row, block] @ second) for block in self.blocks]
        )

    def _target(self, sets: Array, block: slice) -> Array:
        return self.count * np.einsum("ie,ie->e", sets, self.cross[block] @ (self.weights @ sets))

    def __call__(self, below: Mask, start: Array) -> Solution:
        sets, (size, lines) = below.astype(float), below.shape
        information = np.vstack([self._information(sets, sets, block) for block in self.blocks])
        target = np.concatenate([self._target(sets, block) for block in self.blocks])
        # The prior decides only where the power factor never varies.
        usual = np.maximum(start, np.median(start[start > 0]) if start.any() else 1)
        ridge = np.r_[
            1e-4 * usual**-2, *[(settings.X_PRIOR * usual) ** -2] * (len(self.blocks) - 1)
        ]
        information[np.diag_indices(len(target))] += ridge
        values = nonnegative(information, target, np.arange(len(target)) < lines)
        best = self.count * np.vdot(self.cross @ self.weights, self.free @ self.cross)
        freedom = size * np.count_nonzero(self.gram.diagonal()) - len(values)
        misfit = max(best - target @ values, 0) / max(freedom, size) / settings.ROW_WORTH
        looped = bool(best - target @ values - 3 * freedom > settings.LOOP_CORRELATION * best)
        dispersion, free = max(misfit, 1), values != 0
        # Whether the tree explains far more than chance, and most of what any regression could.
        self.explains = target @ values > max(
            settings.LEAST_GAIN * len(values), (best - freedom) / 2
        )
        covariance = np.zeros(information.shape)
        covariance[np.ix_(free, free)] = np.linalg.inv(information[np.ix_(free, free)]) * dispersion

        def along(others: Mask) -> tuple[Array, Array, Array]:
            new, block = others.astype(float), self.blocks[0]
            across = self._information(new, sets, block)
            own = ((self.weights @ new) * new).sum(axis=0) * (
                (self.gram[block, block] @ new) * new
            ).sum(axis=0)
            slopes = self._target(new, block) - across @ values
            return slopes / dispersion, self.count * own / dispersion, across / dispersion

        return Solution(below, values, covariance, along, misfit, -float(target @ values), looped)
