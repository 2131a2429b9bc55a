"""Find a link that was left closed, and makes a loop.

The best tree folds a loop into one branch, with the homes of its two sides in turn. What it misses
is that the homes of one side share more resistance than those of different sides. That is a
pattern w wᵀ in what pairs share, with w of one sign on each side.
"""

from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._feeder.cables.fitter import TreeFit
from laplearn._feeder.cables.quadratic import Quadratic
from laplearn._feeder.cables.search import graft_branches, search_junctions

FEWEST_METERS = 4
"""The fewest meters in a loop's pattern. One meter's power may just be another's."""
INVOLVED = 0.35
"""Of the largest entry of the pattern, what a meter needs to count as on the loop."""
BEYOND_CHANCE = 0.9
"""Times √(2 meters), what a pattern must score. That of noise reached 0.8 on simulated streets."""
LEAST_SHARE = 0.012
"""Of the resistance that those meters share, what the pattern must amount to. Simulated loops gave
0.015 to 0.18."""


class Pattern(NamedTuple):
    signs: Array
    """Each meter's side (meters,), or 0 if the pattern does not involve it."""
    score: float
    """Its z-score, over what noise alone gives."""
    share: float

    @property
    def meters(self) -> Indices:
        """Return the meters (k,) that it involves."""
        return np.flatnonzero(self.signs)

    @property
    def is_clear(self) -> bool:
        """Return whether it is beyond chance, large enough, and has two sides."""
        has_two_sides = self.signs.min() < 0 < self.signs.max()
        is_wide = has_two_sides and len(self.meters) >= FEWEST_METERS
        return bool(is_wide and self.score > BEYOND_CHANCE and self.share > LEAST_SHARE)


def find_loop(fit: TreeFit) -> Indices | None:
    """Return the meters (k,) of the branch that holds a loop, the deepest first; or None."""
    pattern = strongest_pattern(fit)
    if not pattern.is_clear:
        return None
    # Two branches that the search has mixed up give such a pattern too, but a tree can mend that.
    sides = np.column_stack([pattern.signs > 0, pattern.signs < 0])
    rival = search_junctions(fit.refit(fit.tree.adding(sides, np.zeros(2)).merged()))
    if not strongest_pattern(graft_branches(rival)).is_clear:
        return None
    tree = fit.tree
    holding = np.flatnonzero(tree.below[pattern.meters].all(axis=0) & tree.is_branch)
    meters = pattern.meters
    if len(holding):
        meters = np.flatnonzero(tree.below[:, holding[tree.sizes[holding].argmin()]])
    depths = tree.below[meters] @ (tree.lengths * ~tree.is_service)
    return meters[np.argsort(-depths, kind="stable")]


def strongest_pattern(fit: TreeFit) -> Pattern:
    """Return the pattern that promises most, beyond a fit's tree."""
    tree = fit.tree
    forecast = fit.quadratic()
    sides = _leading_vector(forecast)
    change = np.outer(sides, sides)
    np.fill_diagonal(change, 0)  # the service lines take that part
    slope, curvature = forecast.along(change)
    involved = np.abs(sides) > INVOLVED * np.abs(sides).max()
    signs = np.sign(sides) * involved
    if not curvature > 0:
        return Pattern(signs, score=0, share=0)
    depths = tree.below[involved] @ (tree.lengths * ~tree.is_service)
    return Pattern(
        signs=signs,
        score=slope / np.sqrt(curvature * 2 * tree.n_meters),
        share=slope / curvature * np.mean(sides[involved] ** 2) / max(depths.mean(), 1e-300),
    )


def _leading_vector(forecast: Quadratic) -> Array:
    """Return the w (meters,) along whose w wᵀ the likelihood rises most steeply, for its noise."""
    size = len(forecast.phases)
    by_load = forecast.by_load.diagonal()[:size]
    by_meter = forecast.by_meter.diagonal()
    noise = np.sqrt(np.outer(by_load, by_meter) + np.outer(by_meter, by_load))
    scales = np.sqrt(noise.mean(axis=1)).clip(1e-150)
    slopes = forecast.along_pairs() / scales / scales[:, None]
    np.fill_diagonal(slopes, 0)
    return np.linalg.eigh(slopes)[1][:, -1] / scales
