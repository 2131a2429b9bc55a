"""Search for the tree that has just the junctions that the data support."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder import settings
from laplearn._feeder.grafts import Quadratic, leads, regrafted
from laplearn._feeder.sets import overlaps, parents, proposals, restricted, uncrossed
from laplearn._stats.pairs import largest
from laplearn._stats.scoring import eliminate


class Solution(NamedTuple):
    below: Mask
    values: Array
    """The resistances, and then any other parameters."""
    covariance: Callable[[], Array]
    """Of the values, widened by the misfit."""
    along: Callable[[Mask], tuple[Array, Array, Array]]
    """For further sets: the likelihood's slopes, its curvatures, and those across the values."""
    misfit: float
    deviance: float

    @property
    def resistances(self) -> Array:
        """Return each line's resistance."""
        return self.values[: self.below.shape[1]]


class TreeFitter(Protocol):
    bar: settings.Bar
    phases: Indices

    def __call__(self, below: Mask, start: Array, near: Solution | None = None) -> Solution: ...

    def quadratic(self, fit: Solution) -> Quadratic: ...


def search(
    fitter: TreeFitter,
    below: Mask,
    start: Array,
    rounds: int = settings.ROUNDS,
    near: Solution | None = None,
) -> Solution:
    """Return the fit after rounds that add promising sets and drop weak ones.

    Many sets at once may get in each other's way. A round that loses is undone, and the next
    takes fewer.
    """
    fit = _pruned(fitter, fitter(below, start, near), settings.PROMISING)
    most, waiting = len(below) // 3 + 2, None
    for _ in range(rounds):
        waiting = _promising(fitter, fit) if waiting is None else waiting
        if not (count := min(most, waiting.shape[1])):
            break
        wider = np.c_[fit.below, waiting[:, :count]]
        trial = fitter(wider, np.r_[fit.resistances, np.zeros(count)], fit)
        trial = _pruned(fitter, trial, settings.PROMISING)
        if (gain := _merit(fit, trial)) > 0:
            fit, waiting = trial, None
            most = min(2 * most, len(below) // 3 + 2)
        else:
            most, waiting = max(count // 3, 1), waiting[:, count == 1 :]
        if abs(gain) < fitter.bar.settled:
            break
    return fit


def grafted(fitter: TreeFitter, fit: Solution) -> Solution:
    """Return the fit after sweeps that move whole branches, each followed by a search."""
    for _ in range(settings.SWEEPS):
        if (moved := regrafted(fit.below, fit.resistances, fitter.quadratic(fit))) is None:
            break
        other = search(fitter, *moved, near=fit)
        if (gain := _merit(fit, other)) > 0:
            fit = other
        if gain < fitter.bar.settled:
            break
    return fit


def _promising(fitter: TreeFitter, fit: Solution) -> Mask:
    """Return the sets one move away that promise enough, the best first."""
    others = proposals(fit.below, fitter.phases if fitter.bar.parts_by_phase else None)
    if not others.size:
        return others
    slopes, curvatures, _ = _forecast(fit, others)
    promise = slopes / np.sqrt(curvatures)
    return others[:, largest(promise - settings.PROMISING, len(promise))]


def _keys(fit: Solution) -> list[bytes]:
    """Return each line's set as a key."""
    return [one.tobytes() for one in fit.below.T]


def _gain(worse: Solution, better: Solution) -> float:
    """Return the deviance that the better fit saves, shrunk by its misfit."""
    return (worse.deviance - better.deviance) / max(better.misfit, 1)


def _merit(old: Solution, new: Solution) -> float:
    """Return the gain of the new fit, less the price of its further lines."""
    return _gain(old, new) + (old.below.shape[1] - new.below.shape[1]) * settings.PROMISING**2


def _forecast(fit: Solution, others: Mask) -> tuple[Array, Array, Array]:
    """Return the others' slopes and curvatures with all else refitted, and how that moves."""
    slopes, own, cross = fit.along(others)
    moves = cross @ fit.covariance()
    curvatures = np.maximum(own - np.einsum("kv,kv->k", moves, cross), 1e-6 * own + 1e-300)
    return slopes, curvatures, moves


def _pruned(fitter: TreeFitter, fit: Solution, least: float) -> Solution:
    """Return the fit without sets that score under ``least``. Of two that cross, one gives way."""
    size, count = fit.below.shape
    stays = (np.arange(count) < size) | (fit.below.all(axis=0) & fitter.bar.keeps_root)
    limits = np.zeros(len(fit.values))
    limits[:count] = least**2 * ((fit.resistances > 0) & ~stays)
    cut = eliminate(fit.values, fit.covariance(), limits, count)
    lengths = cut.values[:count]
    kept, scores = (lengths > 0) | stays, lengths / np.sqrt(cut.variances[:count].clip(1e-300))
    start = np.where(lengths > 0, lengths, fit.resistances / 2)[kept]
    sets = uncrossed(fit.below[:, kept], scores[kept])
    if np.array_equal(sets, fit.below[:, kept]):
        return fit if kept.all() else fitter(sets, start, fit)
    sets, start = restricted(sets, start, np.arange(size))
    return _pruned(fitter, fitter(sets, start, fit), least)


def _rivals(fit: Solution) -> dict[bytes, tuple[float, Mask | None]]:
    """Return by line the least z-score that it keeps beside a set that crosses it, and that set."""
    count, others = fit.below.shape[1], proposals(fit.below)
    variances = np.maximum(fit.covariance().diagonal()[:count], 1e-300)
    crossing = overlaps(others, fit.below)[1]
    others, crossing = others[:, crossing.any(axis=1)], crossing[crossing.any(axis=1)]
    found: list[tuple[float, Mask | None]] = [
        (z, None) for z in fit.resistances / np.sqrt(variances)
    ]
    if others.size:
        slopes, curvatures, moves = _forecast(fit, others)
        rival, line = np.nonzero(crossing)
        move, curvature = moves[rival, line], curvatures[rival]
        beside = fit.resistances[line] - move * (slopes[rival] / curvature).clip(0)
        beside /= np.sqrt(variances[line] + move**2 / curvature)
        order = np.argsort(beside)
        for place in order[np.unique(line[order], return_index=True)[1]]:
            found[line[place]] = min(beside[place], found[line[place]][0]), others[:, rival[place]]
    return dict(zip(_keys(fit), found, strict=True))


def supported(fitter: TreeFitter, fit: Solution) -> tuple[Solution, Array]:
    """Return the fit of the junctions that explain enough and beat their rivals; and z-scores.

    Among several phases, a junction must also beat every graft that would change its meters.
    """
    fit, scores = _beating_near_rivals(fitter, fit)
    if not fitter.phases.any():
        return fit, scores
    size, count = fit.below.shape
    is_junction = (np.arange(count) >= size) & ~fit.below.all(axis=0)
    lead = np.where(is_junction, leads(fit.below, fit.resistances, fitter.quadratic(fit)), np.inf)
    scores, kept = np.minimum(scores, np.sqrt(2 * lead.clip(0))), lead >= settings.LEAST_LEAD
    fit = fit if kept.all() else fitter(fit.below[:, kept], fit.resistances[kept], fit)
    return fit, scores[kept]


def _beating_near_rivals(fitter: TreeFitter, fit: Solution) -> tuple[Solution, Array]:
    """Return the fit of the junctions that beat the sets one move away, and their z-scores.

    Resistance trades against load, so Wald's statistic only says which junctions are worth a refit.
    Those are taken the weakest first. Once one is dropped, its neighbours wait for a new forecast.
    """
    fit, size = _pruned(fitter, fit, fitter.bar.alone), len(fit.below)
    scores = {np.ones(size, bool).tobytes(): np.inf} if fitter.bar.keeps_root else {}
    while True:
        rivals, keys, up = _rivals(fit), _keys(fit), parents(fit.below)
        waiting = [
            line
            for line in range(size, len(keys))
            if keys[line] not in scores and rivals[keys[line]][0] < fitter.bar.unchecked
        ]
        disturbed: set[int] = set()
        for line in sorted(waiting, key=lambda line: rivals[keys[line]][0]):
            if disturbed.isdisjoint((line, up[line])):
                place = _keys(fit).index(keys[line])
                scores[keys[line]], without = _tried(fitter, fit, place, rivals[keys[line]][1])
                if without is not None:
                    fit = without
                    disturbed |= {line, up[line]}
        if not disturbed:
            return fit, np.array([scores.get(key, rivals[key][0]) for key in keys])


def _tried(
    fitter: TreeFitter, fit: Solution, line: int, rival: Mask | None
) -> tuple[float, Solution | None]:
    """Return a junction's z-score from refits, and the fit without it if it falls short."""
    bar, rest = fitter.bar, np.arange(fit.below.shape[1]) != line
    column = fit.covariance()[: len(rest), line]
    forecast = fit.resistances - column * fit.resistances[line] / max(column[line], 1e-300)
    without = fitter(fit.below[:, rest], forecast.clip(fit.resistances / 4)[rest], fit)
    gain = lead = _gain(without, fit)
    if gain >= bar.alone**2 and rival is not None:
        rest &= ~overlaps(rival[:, None], fit.below)[1][0]
        start = np.r_[fit.resistances[rest], fit.resistances[line]]
        lead = _gain(fitter(np.c_[fit.below[:, rest], rival], start, fit), fit)
    score = np.sqrt(max(min(gain, 2 * lead), 0))
    falls_short = gain < bar.alone**2 or lead < bar.against_rivals**2
    falls_short |= score < settings.BEYOND_DOUBT and _is_shallow(fitter, fit, line)
    return score, without if falls_short else None


def _is_shallow(fitter: TreeFitter, fit: Solution, line: int) -> bool:
    """Return whether a line has too small a share of what its meters share below it."""
    own = fit.below[fit.below[:, line]]
    inner = own * fit.resistances @ own.T
    depth, count = inner.mean() - inner.min(), len(inner)
    if count > 3:  # for n homes on one junction, that is an nth of a service line
        depth = min(depth, (inner.diagonal().mean() - inner.min()) / count)
    if fitter.phases.any():
        # Beside each phase's own wander, a large set looks like the few meters that it leaves out.
        depth *= count / (min(count, len(fit.below) - count) or count)
    return bool(fit.resistances[line] < fitter.bar.shallow * depth)
