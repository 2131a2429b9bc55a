"""Keep just the junctions that the data support.

With D the deviance over the misfit, a junction has

    gain = D(without it) − D,      lead = D(with its best rival in its place) − D.

A rival is a set of meters that crosses the junction's. The junction stays if √gain and √lead pass
the fitter's `Bar`, and its z-score is then √min(gain, 2 lead).
"""

from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.cables.fitter import TreeFit
from laplearn._feeder.cables.grafts import leads
from laplearn._feeder.cables.proposals import proposals
from laplearn._feeder.cables.search import forecast, pruned
from laplearn._feeder.cables.tree import Tree, crossing

BEYOND_DOUBT = 7.0
"""The z-score from which even a shallow junction stays."""
LEAST_LEAD = 2.0
"""The deviance by which a cable's junction must beat every graft that would change its meters."""
FEW_HOMES = 3
"""On a junction. More have a smaller depth to be measured against."""


class _Rival(NamedTuple):
    """The set that crosses a line's, and leaves it the least evidence."""

    score: float
    """The line's forecast z-score beside it."""
    marks: Mask | None


def keep_supported_junctions(fit: TreeFit) -> tuple[TreeFit, Array]:
    """Return the fit of the junctions that beat their rivals, and its z-scores (lines,).

    Among several phases, a junction must also beat every graft that would change its meters.
    """
    fit, scores = _beating_near_rivals(fit)
    if not fit.fitter.phases.any():
        return fit, scores
    lead = np.where(fit.tree.is_branch, leads(fit.tree, fit.quadratic()), np.inf)
    scores = np.minimum(scores, np.sqrt(2 * lead.clip(0)))
    kept = lead >= LEAST_LEAD
    return fit.keeping(kept), scores[kept]


def _beating_near_rivals(fit: TreeFit) -> tuple[TreeFit, Array]:
    """Return the fit of the junctions that beat the sets one move away, and its z-scores (lines,).

    Resistance trades against load, so Wald's statistic only says which junctions are worth a refit.
    Those are taken the weakest first. Once one is dropped, its neighbours wait for a new forecast.
    """
    bar = fit.fitter.bar
    fit = pruned(fit, bar.alone)
    judged: dict[bytes, float] = {}
    if bar.keeps_root:
        judged[np.ones(fit.tree.n_meters, bool).tobytes()] = np.inf
    while True:
        tree = fit.tree
        keys = tree.keys()
        rivals = _rivals(fit)
        for line in _beyond_doubt(fit, rivals):
            judged.setdefault(keys[line], max(rivals[line].score, BEYOND_DOUBT))
        waiting = [
            line
            for line in range(tree.n_meters, tree.n_lines)
            if keys[line] not in judged and rivals[line].score < bar.unchecked
        ]
        disturbed: set[int] = set()
        for line in sorted(waiting, key=lambda line: rivals[line].score):
            neighbours = {line, tree.parents[line]}
            if disturbed.isdisjoint(neighbours):
                place = fit.tree.keys().index(keys[line])
                judged[keys[line]], without = _tried(fit, place, rivals[line].marks)
                if without is not None:
                    fit = without
                    disturbed |= neighbours
        if not disturbed:
            scores = [judged.get(key, rival.score) for key, rival in zip(keys, rivals, strict=True)]
            return fit, np.array(scores)


def _beyond_doubt(fit: TreeFit, rivals: list[_Rival]) -> Indices:
    """Return the junctions (k,) that need no refit, as even the most cautious forecast is high.

    With the loads free to make up for a junction, Wald's statistic is under that of a refit.
    """
    tree = fit.tree
    errors = np.sqrt(fit.surroundings.widest_variances[: tree.n_lines])
    is_unrivalled = np.array([rival.score for rival in rivals]) >= fit.fitter.bar.alone
    is_long = tree.lengths > BEYOND_DOUBT * errors
    return np.flatnonzero(is_long & is_unrivalled & ~tree.is_service)


def _rivals(fit: TreeFit) -> list[_Rival]:
    """Return each line's strongest rival among the sets one move away."""
    tree = fit.tree
    variances = fit.variances()
    rivals = [_Rival(score, None) for score in tree.lengths / np.sqrt(variances)]
    sets = proposals(tree)
    crosses = crossing(sets, tree.below)
    is_rival = crosses.any(axis=1)
    if not is_rival.any():
        return rivals
    sets = sets[:, is_rival]
    slopes, curvatures, moves = forecast(fit, sets)

    # One entry for each pair of a rival and a line that it crosses.
    rival, line = np.nonzero(crosses[is_rival])
    move = moves[rival, line]
    scores = tree.lengths[line] - move * (slopes[rival] / curvatures[rival]).clip(0)
    scores /= np.sqrt(variances[line] + move**2 / curvatures[rival])
    order = np.argsort(scores)
    lowest_of_each_line = order[np.unique(line[order], return_index=True)[1]]
    for pair in lowest_of_each_line:
        alone = rivals[line[pair]].score
        rivals[line[pair]] = _Rival(min(scores[pair], alone), sets[:, rival[pair]])
    return rivals


def _tried(fit: TreeFit, line: int, rival: Mask | None) -> tuple[float, TreeFit | None]:
    """Return a junction's z-score from refits, and the fit without it if it falls short.

    ``rival`` (meters,) is the set to try in its place.
    """
    bar = fit.fitter.bar
    tree = fit.tree
    others = np.arange(tree.n_lines) != line
    column = fit.surroundings.covariance[: tree.n_lines, line]
    expected = tree.lengths - column * tree.lengths[line] / max(column[line], 1e-300)
    without = fit.refit(Tree(tree.below, expected.clip(tree.lengths / 4)).keeping(others))
    gain = lead = fit.gain_over(without)
    if gain >= bar.alone**2 and rival is not None:
        fitting_in = tree.keeping(others & ~crossing(rival[:, None], tree.below)[0])
        lead = fit.gain_over(fit.refit(fitting_in.adding(rival[:, None], tree.lengths[[line]])))

    score = np.sqrt(max(min(gain, 2 * lead), 0))
    is_weak = gain < bar.alone**2 or lead < bar.against_rivals**2
    if is_weak or (score < BEYOND_DOUBT and _is_shallow(fit, line)):
        return score, without
    return score, None


def _is_shallow(fit: TreeFit, line: int) -> bool:
    """Return whether a line has too small a share of what its meters share below it."""
    tree = fit.tree
    paths = tree.below[tree.below[:, line]]
    shared = paths * tree.lengths @ paths.T
    count = len(shared)
    depth = shared.mean() - shared.min()
    if count > FEW_HOMES:  # for n homes on one junction, that is an nth of a service line
        depth = min(depth, (shared.diagonal().mean() - shared.min()) / count)
    if fit.fitter.phases.any():
        # Beside each phase's wander, a large set looks like the few meters that it leaves out.
        depth *= count / (min(count, tree.n_meters - count) or count)
    return bool(tree.lengths[line] < fit.fitter.bar.shallow * depth)
