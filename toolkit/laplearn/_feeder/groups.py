"""Find which meters share a phase of one transformer, without being told how many groups."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from scipy.special import ndtr

from lapcore.lowlevel import Array, Indices, unit_diagonal
from laplearn._feeder import settings

WINDOWS, STRETCHES = 4, 16


@dataclass(frozen=True, eq=False)
class Groups:
    labels: Indices
    """From 0, the largest group first."""
    confidence: Array
    signals: Array
    """Each group's mean change, a column a group."""

    @property
    def members(self) -> list[Indices]:
        return [np.flatnonzero(self.labels == group) for group in range(self.signals.shape[1])]


def find_groups(changes: Array, slots: np.ndarray | None) -> Groups:
    """``changes`` are centred, with 0 for gaps."""
    count, size = changes.shape
    rows = changes - _source(changes)[:, None]
    covariance = rows.T @ rows / count
    likeness = unit_diagonal(covariance, covariance.diagonal() + 1e-300)
    labels = _clusters(likeness, max(6, size // settings.METERS_A_CLUSTER))
    # Loads that rise together only ever raise a slope, so the quietest part of the day counts.
    place = np.arange(count) / count if slots is None else slots[1:] / (slots.max() + 1)
    windows = [np.flatnonzero((place * WINDOWS).astype(int) == k) for k in range(WINDOWS)]
    windows = [np.arange(count)] if min(map(len, windows)) < 100 else windows

    def settled(labels: Indices) -> Groups:
        for _ in range(3):
            groups = assign(changes, _joined(rows, covariance, labels, windows))
            labels = groups.labels
        return groups

    groups = settled(labels)
    for _ in range(3 * (len(groups.members) > 3)):  # meters that move may show another division
        parts = [part for own in groups.members for part in _divided(likeness, own)]
        if len(parts) == len(groups.members):
            break
        for label, part in enumerate(parts):
            labels[part] = label
        groups = assign(changes, labels)
    if len(groups.members) < 3 <= size:
        # On a short feeder the small clusters are too noisy to judge, so try three large ones.
        raw = unit_diagonal(changes.T @ changes + 1e-300 * np.eye(size))
        for matrix in raw, likeness:
            other = settled(assign(changes, _clusters(matrix, 3)).labels)
            groups = max(groups, other, key=lambda one: sum(len(own) > 2 for own in one.members))
    return groups


def _clusters(likeness: Array, count: int) -> Indices:
    links = hierarchy.linkage(squareform((1 - likeness).clip(0), checks=False), "average")
    return hierarchy.fcluster(links, count, "maxclust") - 1


def _divided(likeness: Array, members: Indices) -> list[Indices]:
    """Among a district's many pairs, some show a slope by chance. Their parts hardly correlate."""
    if len(members) < 10:
        return [members]
    own = likeness[np.ix_(members, members)]
    halves = np.eye(2)[_clusters(own, 2)]
    shared = unit_diagonal(halves.T @ own @ halves + 1e-300 * np.eye(2))[0, 1]
    if halves.sum(axis=0).min() < 5 or shared > settings.ONE_GROUP:
        return [members]
    return [part for half in halves.T for part in _divided(likeness, members[half > 0])]


def _source(changes: Array) -> Array:
    """Return what all meters share: the steadiest mixture of them."""
    part = changes[:, :: 1 + changes.shape[1] * 8 // len(changes)]
    covariance = part.T @ part
    ridge = (
        0.02 * np.median(covariance.diagonal() - covariance.min())
        + 1e-9 * covariance.max()
        + 1e-300
    )
    weights = np.linalg.solve(
        covariance + ridge * np.eye(len(covariance)), np.ones(len(covariance))
    )
    return part @ weights / weights.sum()


def _joined(rows: Array, covariance: Array, labels: Indices, windows: list[Indices]) -> Indices:
    """Join clusters, the closest first, for as long as some seem to be on one phase."""
    clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]

    def series(members: Indices) -> Array:
        """A cluster's mean, and its deep members less its shallow ones: that is its own load."""
        depths = covariance[np.ix_(members, members)].mean(axis=1)
        return np.stack(
            [rows[:, members].mean(axis=1), rows[:, members] @ (depths - depths.mean())]
        )

    means, loads = np.stack([series(members) for members in clusters], axis=1)
    while len(clusters) > 1:
        sizes = np.array([len(members) for members in clusters])
        likeness = unit_diagonal(means @ means.T + 1e-300 * np.eye(len(means)))
        slopes, errors = _slopes(means, loads, windows)
        same = (slopes - 2 * errors > settings.SAME_PHASE) | (len(clusters) <= 3) & (
            slopes + errors * (np.minimum.outer(sizes, sizes) < 4) > settings.SAME_PHASE
        )
        same &= (likeness > settings.RELATED) | (len(clusters) <= 9)
        merit = np.where(
            same | (likeness > settings.CLOSE) & (slopes + 2 * errors > settings.SAME_PHASE),
            2 + likeness,
            0,
        )
        np.fill_diagonal(merit, 0)
        if not merit.any() and len(clusters) > 3:
            small = sizes < 3 if (sizes >= 3).sum() > 5 else np.ones(len(sizes), bool)
            # A feeder has three phases at most, and in a district a pair of meters is no group.
            merit = (
                (2 + (slopes.clip(-1, 1) if small.all() else 0) + likeness)
                * small
                * (1 - np.eye(len(sizes)))
            )
        pairs = _disjoint(merit, 1 + (len(clusters) - 12) // 6 if len(clusters) > 12 else 1)
        if not pairs or _three_phases(sizes, slopes - 2 * errors, pairs[0]):
            break
        for first, second in pairs:
            clusters[first] = np.r_[clusters[first], clusters[second]]
            means[first], loads[first] = series(clusters[first])
        kept = np.setdiff1d(range(len(clusters)), [second for _, second in pairs])
        clusters, means, loads = [clusters[k] for k in kept], means[kept], loads[kept]
    labels = labels.copy()
    for label, members in enumerate(clusters):
        labels[members] = label
    return labels


def _slopes(means: Array, loads: Array, windows: list[Indices]) -> tuple[Array, Array]:
    """Return, for each pair, the share of each one's drop that the other sees, and its error."""
    slopes, errors = [], []
    for rows in windows:
        effects, squares = (
            loads[:, rows] @ means[:, rows].T,
            loads[:, rows] ** 2 @ means[:, rows].T ** 2,
        )
        own = np.abs(np.add.outer(effects.diagonal(), effects.diagonal())) + 1e-300
        chance = np.outer((loads[:, rows] ** 2).sum(axis=1), (means[:, rows] ** 2).mean(axis=1))
        squares = np.minimum(squares, chance) + 1e-300
        slopes.append((effects + effects.T) / own)
        errors.append(np.sqrt(squares + squares.T) / own)
    best = np.add(slopes, errors).argmin(axis=0)[None]
    return np.take_along_axis(np.array(slopes), best, 0)[0], np.take_along_axis(
        np.array(errors), best, 0
    )[0]


def _disjoint(merit: Array, most: int) -> list[tuple[int, int]]:
    pairs: list[tuple[int, int]] = []
    while len(pairs) < most and merit.max() > 0:
        first, second = divmod(int(merit.argmax()), len(merit))
        pairs.append((first, second))
        merit[[first, second]] = merit[:, [first, second]] = 0
    return pairs


def _three_phases(sizes: np.ndarray, slopes: Array, pair: tuple[int, int]) -> bool:
    """Three sizeable clusters, one clearly apart, are three phases unless the slope is large."""
    if len(sizes) != 3 or slopes[pair] > settings.SURELY_SAME_PHASE:
        return False
    third = 3 - sum(pair)
    apart = slopes[third, list(pair)].max() < settings.SAME_PHASE
    own = sizes[list(pair)]
    alike = own.min() > 0.5 * sizes[third] and own.sum() > 1.4 * sizes[third]
    return bool(apart and (alike or (slopes[pair] < 0 and own.min() >= 8)))


def assign(changes: Array, labels: Indices) -> Groups:
    """Move each meter to the group that it follows best, once the source's wander is out."""
    size = changes.shape[1]
    labels = np.unique(labels, return_inverse=True)[1]
    sizes = np.bincount(labels)
    signals = changes @ (np.eye(len(sizes))[labels] / sizes)
    new, confidence, kin = labels.copy(), np.ones(size), families(signals)
    likeliest = labels
    if len(sizes) > 3:  # first the transformer, then the phase
        common = signals.mean(axis=1, keepdims=True)
        norms = np.linalg.norm(rest := signals - common, axis=0) + 1e-300
        fits = (own := changes - common).T @ rest
        fits[range(size), labels] -= (own**2).sum(axis=0) / sizes[labels]
        fits[range(size), labels] *= sizes[labels] / np.maximum(sizes[labels] - 1, 1)
        likeliest = (fits / norms).argmax(axis=1)
    for meter, group in enumerate(labels if len(sizes) > 1 else ()):
        local = kin[likeliest[meter]]
        best, confidence[meter] = _nearest(
            changes[:, meter], without(changes[:, meter], signals, local, group, sizes[group])
        )
        new[meter] = local[best]
    order = np.argsort(-np.bincount(new), kind="stable")[: len(np.unique(new))]
    new = np.argsort(np.r_[order, np.setdiff1d(range(len(sizes)), order)])[new]
    return Groups(new, confidence, changes @ (np.eye(len(order))[new] / np.bincount(new)))


def without(meter: Array, signals: Array, chosen: list[int], group: int, size: int) -> Array:
    """Return the chosen signals, with the meter taken out of its own group's."""
    candidates = signals[:, chosen]
    if size > 1 and group in chosen:
        candidates[:, chosen.index(group)] += (signals[:, group] - meter) / (size - 1)
    return candidates


def families(signals: Array) -> list[list[int]]:
    """Return each group with the two that are most likely the other phases of its transformer."""
    if signals.shape[1] <= 3:
        return [list(range(signals.shape[1]))] * signals.shape[1]
    rest = signals - np.median(signals, axis=1, keepdims=True)
    closeness = np.abs(np.corrcoef(rest.T))
    return [row[:3].tolist() for row in np.argsort(-closeness, axis=1)]


def leanings(meter: Array, signals: Array) -> Array:
    """Return, row by row, how the meter goes with each signal once the source's wander is out."""
    covariance = signals.T @ signals
    ridge = 1e-9 * covariance.trace() * np.eye(len(covariance))
    weights = np.linalg.solve(covariance + ridge, np.ones(len(covariance)))
    if len(weights) == 2:  # the source must lie between them, or both would lean the same way
        weights = (weights / weights.sum()).clip(0.1, 0.9)
    source = signals @ weights / weights.sum()
    rest = signals - source[:, None]
    return (meter - source)[:, None] * rest / (np.linalg.norm(rest, axis=0) + 1e-300)


def _nearest(meter: Array, signals: Array) -> tuple[int, float]:
    """Return the signal that the meter follows best, and the chance that it really is that."""
    products = leanings(meter, signals)
    second, best = products.sum(axis=0).argsort()[-2:]
    leads = [
        part.sum() for part in np.array_split(products[:, best] - products[:, second], STRETCHES)
    ]
    return int(best), float(
        ndtr(np.mean(leads) * STRETCHES**0.5 / (np.std(leads, ddof=1) + 1e-300) - 1)
    )
