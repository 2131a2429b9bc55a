"""Lines that last, but whose weight changes, as when one of two circuits opens.

On each side, a line has the contrast c = log w − (the mean log w of all lasting lines), so that no
change of all loads' size counts. Each load's own size is fitted too. The evidence of a change is
(c₁ − c₀)² / (Var c₀ + Var c₁), with the median line's c₁ − c₀ taken out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array
from laplearn._changes.stretches import REFIT_STEPS, Stretch
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.maximise import fit

LEAST_FACTOR = 1.3
"""By which a weight must change. The operating point of an AC network moves it by less."""
SURELY_SEEN_Z = 8
"""The standard errors from which a change of weight shows. Five would pass; the scan needs more."""


class Reweighting(NamedTuple):
    line: tuple[int, int]
    factor: float
    evidence: float


def reweightings(before: Stretch, after: Stretch) -> Iterator[Reweighting]:
    """Yield the lines of both stretches whose weights differ by `LEAST_FACTOR` or more."""
    lines = sorted(before.lines & after.lines)
    if not lines:
        return
    old, old_variances = _contrasts(before, lines)
    new, new_variances = _contrasts(after, lines)
    changes = new - old - np.nanmedian(new - old)
    for line, change, variance in zip(lines, changes, old_variances + new_variances, strict=True):
        if abs(change) >= np.log(LEAST_FACTOR):
            yield Reweighting(line, float(np.exp(change)), float(change**2 / variance))


def least_visible_factors(stretch: Stretch) -> Array:
    """Return by what factor each line's weight (lines,) must change midway, for that to show."""
    # Each half has twice the whole's variance, and their difference four times.
    errors = 2 * np.sqrt(_contrasts(stretch, sorted(stretch.lines))[1])
    return np.exp(SURELY_SEEN_Z * np.nan_to_num(errors, nan=np.inf)).clip(LEAST_FACTOR)


def _contrasts(stretch: Stretch, lines: list[tuple[int, int]]) -> tuple[Array, Array]:
    """Return the lines' contrasts and their variances, both (lines,); NaN if a line drops out."""
    model = fit(stretch.data, stretch.model.switched(variances=True), REFIT_STEPS)
    logs, variances = np.full((2, len(lines)), np.nan)
    ends = np.sort([model.basis.rows, model.basis.columns], axis=0).T.tolist()
    place_of = {tuple(pair): place for place, pair in enumerate(ends, model.basis.size)}
    is_kept = np.array([line in place_of for line in lines], bool)
    if np.isfinite(model.objective) and is_kept.any():
        places = [place_of[line] for line in lines if line in place_of]
        likelihood = Likelihood(stretch.data, model)
        weights = model.coordinates[places]
        covariance = likelihood.covariance()[np.ix_(places, places)] / np.outer(weights, weights)
        shares = 1 / covariance.diagonal() / (1 / covariance.diagonal()).sum()
        of_contrasts = (
            covariance.diagonal() - 2 * covariance @ shares + shares @ covariance @ shares
        )
        logs[is_kept] = np.log(weights)
        variances[is_kept] = of_contrasts * max(likelihood.misfit(), 1)
    return logs, variances
