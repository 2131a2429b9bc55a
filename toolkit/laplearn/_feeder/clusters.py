"""Search for a tree, as the sets of meters below its lines.

R = Σ r_e a_e a_eᵀ, where a_e marks the meters below line e. The marks are the columns of a
matrix, the meters' own lines first. That sum need not be a tree, so rival sets can be fitted
side by side and the data left to choose.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import settings
from laplearn._stats.scoring import eliminate

MOST_SIBLINGS = 25


class Solution(NamedTuple):
    below: Mask
    values: Array
    """The resistances, and then any other parameters."""
    covariance: Array
    """Of the values, widened by the misfit."""
    along: Callable[[Mask], tuple[Array, Array, Array]]
    """For further sets: the likelihood's slopes, its curvatures, and those across the values."""
    misfit: float
    deviance: float
    looped: bool
    """Whether what is left points to a loop."""

    @property
    def resistances(self) -> Array:
        return self.values[: self.below.shape[1]]


class TreeFitter(Protocol):
    bar: settings.Bar

    def __call__(self, below: Mask, start: Array) -> Solution: ...


def joined_neighbours(shared: Array) -> tuple[Mask, Array]:
    """Neighbour joining on the resistance that pairs share. The source is one more leaf."""
    size = len(shared)
    own = np.r_[shared.diagonal(), 0]
    distances = np.add.outer(own, own) - 2 * np.pad(shared, (0, 1))
    sets, active = list(np.eye(size + 1, dtype=bool)), list(range(size + 1))
    found = [*sets[:size], ~sets[size]] if size > 1 else sets[:1]
    while len(active) > 3:
        now = distances[np.ix_(active, active)]
        merit = (len(active) - 2) * now - np.add.outer(now.sum(axis=0), now.sum(axis=0))
        np.fill_diagonal(merit, np.inf)
        i, j = (active[k] for k in divmod(int(merit.argmin()), len(active)))
        distances[i] = distances[:, i] = (distances[i] + distances[j] - distances[i, j]) / 2
        distances[i, i], sets[i] = 0, sets[i] | sets[j]
        active.remove(j)
        found.append(sets[i] ^ sets[i][size])  # the side away from the source
    below = np.array(found).T[:size]
    marks = below.astype(float)
    lengths = np.linalg.solve((marks.T @ marks) ** 2, np.einsum("ie,ie->e", marks, shared @ marks))
    return below, lengths.clip(0.01 * np.abs(lengths).mean())


def overlaps(first: Mask, second: Mask) -> tuple[Mask, Mask]:
    """Say which of the first sets lie inside which of the second, and which cross them."""
    common = first.T.astype(np.float32) @ second.astype(np.float32)
    inside = common == first.sum(axis=0)[:, None]
    return inside, (common > 0) & ~inside & (common < second.sum(axis=0))


def parents(below: Mask) -> Indices:
    """Return the line above each, or −1."""
    sizes, order = below.sum(axis=0), np.arange(below.shape[1])
    above = overlaps(below, below)[0] & (order[:, None] != order) & (sizes > 1)
    return np.where(above.any(axis=1), np.where(above, sizes, np.inf).argmin(axis=1), -1)


def _proposals(below: Mask) -> Mask:
    """Join two siblings, or all but one; move a set up past its parent, or down into a sibling."""
    up, sets = parents(below), below.T
    children = {node: np.flatnonzero(up == node) for node in np.unique(up)}
    new = [np.ones(len(below), bool)]
    for node, own in children.items():
        whole = sets[own].any(axis=0)
        new += [whole & ~sets[child] for child in own]
        some = own if len(own) <= MOST_SIBLINGS else own[:: 1 + len(own) // MOST_SIBLINGS]
        new += [sets[a] | sets[b] for a, b in combinations(some, 2)]
        siblings = children[up[node]][:MOST_SIBLINGS] if node >= 0 else ()
        new += [
            sets[s] | part
            for s in siblings
            if s != node
            for c in some
            for part in (sets[c], whole & ~sets[c])
        ]
    known = {one.tobytes() for one in sets}
    distinct = {one.tobytes(): one for one in new if one.any() and one.tobytes() not in known}
    return np.array(list(distinct.values()), bool).reshape(-1, len(below)).T


def _forecast(fit: Solution, others: Mask) -> tuple[Array, Array, Array]:
    """Return the others' slopes and curvatures with all else refitted, and how that moves."""
    slopes, own, cross = fit.along(others)
    moves = cross @ fit.covariance
    curvatures = np.maximum(own - np.einsum("kv,kv->k", moves, cross), 1e-9 * own + 1e-300)
    return slopes, curvatures, moves


def _rivals(fit: Solution) -> tuple[Array, Mask]:
    """Return the least z-score that each line keeps beside a set that crosses it, and that set."""
    count, others = fit.below.shape[1], _proposals(fit.below)
    variances = np.maximum(fit.covariance.diagonal()[:count], 1e-300)
    if not others.size:
        return fit.resistances / np.sqrt(variances), fit.below
    slopes, curvatures, moves = _forecast(fit, others)
    moves = moves[:, :count] * overlaps(others, fit.below)[1]
    beside = fit.resistances - moves * (slopes / curvatures)[:, None].clip(0)
    beside /= np.sqrt(variances + moves**2 / curvatures[:, None])
    return beside.min(axis=0), others[:, beside.argmin(axis=0)]


def _supported(fitter: TreeFitter, fit: Solution) -> tuple[Solution, Array]:
    """Keep the junctions that explain enough, and more than their rivals. Return their z-scores.

    Resistance trades against load, so Wald's statistic only says which are worth a refit.
    """
    size, dispersion, scores = len(fit.below), max(fit.misfit, 1), dict[bytes, float]()
    while True:
        contested, rivals = _rivals(fit)
        keys = [one.tobytes() for one in fit.below.T]
        waiting = [e for e in range(size, len(keys)) if keys[e] not in scores]
        line = min(waiting, key=contested.__getitem__, default=None)
        if line is None or contested[line] > 2 * settings.BEYOND_DOUBT:
            return fit, np.array(
                [scores.get(key, z) for key, z in zip(keys, contested, strict=True)]
            )
        rest = np.arange(len(keys)) != line
        without = fitter(fit.below[:, rest], fit.resistances[rest])
        gain = lead = (without.deviance - fit.deviance) / dispersion
        if gain >= fitter.bar.alone**2 and overlaps(rivals[:, [line]], fit.below)[1].any():
            rest &= ~overlaps(rivals[:, [line]], fit.below)[1][0]
            start = np.r_[fit.resistances[rest], fit.resistances[line]]
            lead = (
                fitter(np.c_[fit.below[:, rest], rivals[:, line]], start).deviance - fit.deviance
            ) / dispersion
        scores[keys[line]] = np.sqrt(max(min(gain, 2 * lead), 0))
        inner = (fit.below * fit.resistances @ fit.below.T)[np.ix_(*[fit.below[:, line]] * 2)]
        depth = inner.mean() - inner.min()
        if len(inner) > 3:  # for n homes on one junction, that is an nth of a service line
            depth = min(depth, (inner.diagonal().mean() - inner.min()) / len(inner))
        shallow = fit.resistances[line] < fitter.bar.shallow * depth
        if (
            gain < (settings.BEYOND_DOUBT if shallow else fitter.bar.alone) ** 2
            or lead < fitter.bar.against_rivals**2
        ):
            fit = without


def _pruned(fitter: TreeFitter, fit: Solution, least: float) -> Solution:
    """Drop the sets that score under ``least``, and then the weaker of any two that cross."""
    size, count = fit.below.shape
    limits = np.zeros(len(fit.values))
    limits[size:count] = least**2 * (fit.resistances[size:] > 0)
    cut = eliminate(fit.values, fit.covariance, limits, count)
    kept = (cut.values[:count] > 0) | (np.arange(count) < size)
    crossing = overlaps(fit.below, fit.below)[1]
    for line in np.argsort(
        -cut.values[:count] / np.sqrt(np.maximum(cut.variances[:count], 1e-300))
    ):
        kept &= ~(crossing[line] & kept[line])
    start = np.where(cut.values[:count] > 0, cut.values[:count], fit.resistances / 2)
    return fitter(fit.below[:, kept], start[kept]) if not kept.all() else fit


def search(fitter: TreeFitter, below: Mask, start: Array) -> tuple[Solution, Array]:
    """Return a tree that has only the junctions that the data support, and each line's z-score."""
    fit, size, seen = _pruned(fitter, fitter(below, start), settings.PROMISING), len(below), set()
    for _ in range(settings.ROUNDS):
        seen.add(frozenset(one.tobytes() for one in fit.below.T))
        others = _proposals(fit.below)
        slopes, curvatures, _ = _forecast(fit, others)
        promise = slopes / np.sqrt(curvatures)
        best = np.argsort(-promise)[: min(size // 3 + 2, (promise > settings.PROMISING).sum())]
        if not len(best):
            break
        wider = fitter(
            np.c_[fit.below, others[:, best]], np.r_[fit.resistances, np.zeros(len(best))]
        )
        fit = _pruned(fitter, wider, settings.PROMISING)
        if frozenset(one.tobytes() for one in fit.below.T) in seen:
            break
    return _supported(fitter, fit)
