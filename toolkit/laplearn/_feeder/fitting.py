"""The supported tree of some meters. Many are taken a feeder at a time."""

from typing import NamedTuple

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from scipy.special import ndtr

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.currents import CurrentFitter
from laplearn._feeder.search import Solution, supported
from laplearn._feeder.sets import parents
from laplearn._feeder.site_rows import SiteRows
from laplearn._feeder.voltages import VoltageFitter

MOST_AT_ONCE, DIVIDED_FROM, LARGEST_SHARE = 112, 70, 0.6
"""More meters are divided if they are on several feeders. Fewer are, from the second number on, if
no feeder has more than this share: small branches are too often cut off wrongly."""
BUSBAR_SHARE = 0.1
"""Of a typical meter's depth. Sets that share less beyond all others meet at the busbar."""
SMALLEST_FEEDER = 4


class FittedTree(NamedTuple):
    fitter: CurrentFitter | VoltageFitter
    fit: Solution
    scores: Array
    """Each line's z-score."""
    searched: Solution
    """Before the junctions without support were dropped."""

    @property
    def support(self) -> Array:
        """Return each line's probability of being real. A meter is as sure as its junction."""
        below, size = self.fit.below, len(self.fit.below)
        # Misfit makes z-scores less telling than they look: 3.5 is right about four times in five.
        support = np.minimum(ndtr((self.scores - 1.5) / 2.4), 0.99)
        support[size:][below[:, size:].all(axis=0)] = 1
        support[:size] = np.r_[support, 1][parents(below)[:size]]
        return support.round(3)


def fit_tree(
    rows: SiteRows, start: tuple[Mask, Array] | None = None, most: float = np.inf
) -> FittedTree | None:
    """Return the supported tree, or None if one feeder has more than ``most`` meters."""
    fitter = rows.fitter()
    feeders = _feeders(fitter.shared()) if rows.size > DIVIDED_FROM and not start else []
    if max(map(len, feeders), default=rows.size) > most:
        return None
    is_lopsided = max(map(len, feeders), default=0) > LARGEST_SHARE * rows.size
    if len(feeders) < 2 or (rows.size <= MOST_AT_ONCE and (is_lopsided or bool(rows.loads))):
        searched = fitter.tree(start)
        return FittedTree(fitter, *supported(fitter, searched), searched)

    parts = [_of_feeder(rows.part(members)) for members in feeders]
    below, lengths, scores = _joined(rows.size, feeders, [part[:3] for part in parts])
    if isinstance(fitter, CurrentFitter):
        fitter.orient(below, lengths)
    else:
        lengths = lengths / fitter.unit
    fit = fitter(below, lengths)
    own = fit.resistances / np.sqrt(fit.covariance().diagonal()[: len(lengths)].clip(1e-300))
    scores = np.where(np.isfinite(scores), scores, own)
    kept = (scores >= fitter.bar.alone) | (below.sum(axis=0) == 1) | below.all(axis=0)
    fit = fit if kept.all() else fitter(below[:, kept], fit.resistances[kept], fit)
    sets, lengths, _ = _joined(rows.size, feeders, [(*part[3:], part[4]) for part in parts])
    return FittedTree(fitter, fit, scores[kept], fit._replace(below=sets, values=lengths))


def _of_feeder(rows: SiteRows) -> tuple[Mask, Array, Array, Mask, Array]:
    """Return one feeder's sets, lengths and scores; and the first two before the last cut."""
    fitter = rows.fitter()

    searched = fitter.tree()
    fit, scores = supported(fitter, searched)
    unit = fitter.unit if isinstance(fitter, VoltageFitter) else 1
    scores = np.where(fit.below.all(axis=0), np.inf, scores)
    return fit.below, fit.resistances * unit, scores, searched.below, searched.resistances * unit


def _joined(
    size: int, feeders: list[Indices], parts: list[tuple[Mask, Array, Array]]
) -> tuple[Mask, Array, Array]:
    """Return the feeders' sets, lengths and scores as those of one tree, below one busbar."""
    sets, figures = [np.eye(size, dtype=bool)], [np.zeros((size, 2))]
    for members, (below, *own) in zip(feeders, parts, strict=True):
        count = len(members)
        sets.append(np.zeros((size, below.shape[1] - count), bool))
        sets[-1][members] = below[:, count:]
        figures[0][members] = np.transpose(own)[:count]
        figures.append(np.transpose(own)[count:])
    lengths, scores = np.vstack(figures).T
    return (
        np.c_[np.hstack(sets), np.ones(size, bool)],
        np.r_[lengths, np.median(lengths)],
        np.r_[scores, np.inf],
    )


def _feeders(shared: Array) -> list[Indices]:
    """Return the sets of meters that meet only at the busbar. The smallest ones stay together."""
    pairs = squareform(shared, checks=False)
    links = hierarchy.linkage(pairs.max() - pairs, "average")
    busbar = pairs.max() - links[-1, 2]
    depth = np.median((shared - np.diag(shared.diagonal())).max(axis=1)) - busbar
    labels = hierarchy.fcluster(links, links[-1, 2] - BUSBAR_SHARE * depth, "distance")
    labels[np.bincount(labels)[labels] < SMALLEST_FEEDER] = 0
    if (labels == 0).sum() < SMALLEST_FEEDER and labels.any():
        labels[labels == 0] = np.bincount(labels[labels > 0]).argmax()
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
