"""Homes that move from one group to another.

With y a home's changes, g_k the mean changes of group k and s the source's, the home's *leaning*
to k is (y − s)(g_k − s) / ‖g_k − s‖, summed over a block of rows. Its *lead* l is that less its
leaning to its usual group, squashed by tanh. The candidate stretch is the one with the largest Σ l.
With n blocks inside or outside it, and v the variance of l about the two means,

    evidence = min(n_inside · mean(l_inside)², n_outside · mean(l_outside)²) / v,

where the first mean must be positive and the second negative. `_timed` then finds the row.
"""

from collections.abc import Iterator

import numpy as np

from lapcore.lowlevel import Array, Indices
from laplearn._changes.lines import Change
from laplearn._changes.scan import BLOCK, SHORTEST, Scan
from laplearn._feeder.placing.groups import Groups
from laplearn._feeder.placing.signals import at_unit_length, class_means
from laplearn._feeder.settings import PHASES

LEAST_EVIDENCE = 20
"""The squared z-score by which a home must follow one group before, and another after."""
PARTS = 6
"""Of the rows. The group that a home follows best in each is a candidate."""
FEWEST_BLOCKS = 3
"""On each side of a move."""
LEAST_VARIANCE = 0.05
"""The least that a lead is taken to vary."""
FITTED_ROWS = 600
"""To time a move: the rows on each side that fit the home to its neighbours."""
SEARCHED_ROWS = 200
"""The rows on each side of a first guess in which the move may lie."""
NEIGHBOURS = 3
"""The meters of a group that predict the home."""


def find(changes: Array, groups: Groups) -> tuple[list[Change], Scan]:
    """Return the moves and the evidence over time. A move's ``target`` is the new group.

    ``changes`` are those between rows.
    Shapes: ``changes`` (rows, meters).
    """
    count = len(changes) // BLOCK
    sizes = np.bincount(groups.labels)
    found = []
    evidence = np.zeros(max(count - 1, 1))
    if len(sizes) <= 1 or count * BLOCK < 2 * SHORTEST:
        return [], Scan(np.arange(1, len(evidence) + 1) * BLOCK, evidence, 0)
    signals, labels = (
        _by_phase(changes, groups) if groups.are_services else (groups.signals, groups.labels)
    )
    members = [np.flatnonzero(labels == label) for label in range(signals.shape[1])]
    for meter, local in enumerate(_candidates(changes, signals, labels, groups)):
        of_meter = changes[:, meter].astype(float)
        group = labels[meter]
        candidates = signals[:, local]
        if (size := len(members[group])) > 1:
            candidates[:, local.index(group)] += (signals[:, group] - of_meter) / (size - 1)
        elif len(local) > 2:  # a lone meter always follows itself
            continue
        blocks = (
            _leanings(of_meter, candidates)[: count * BLOCK].reshape(count, BLOCK, -1).sum(axis=1)
        )
        for block, old, new, strength in _switches(blocks, evidence):
            pair = [np.setdiff1d(members[local[k]], [meter]) for k in (old, new)]
            if strength >= LEAST_EVIDENCE and all(map(len, pair)):
                row = _timed(
                    of_meter, [changes[:, side].astype(float) for side in pair], block * BLOCK
                )
                target = local[new]
                if groups.are_services:
                    target = groups.labels[_closest(changes, meter, pair[1], row)]
                found.append(Change(row + 1, "moved", meter, target, strength))
    return found, Scan(np.arange(1, count) * BLOCK, evidence, 0)


def _by_phase(changes: Array, groups: Groups) -> tuple[Array, Indices]:
    """Return the signals and labels of a circuit's phases. Its services are too small to follow.

    Shapes: ``changes`` (rows, meters); the results (rows, phases) and (meters,).
    """
    labels = np.unique(groups.circuit_phases, return_inverse=True)[1]
    return class_means(changes, labels, labels.max() + 1).astype(float), labels


def _closest(changes: Array, meter: int, others: Indices, row: int) -> int:
    """Return the one of the others that a meter is most like, from this row on.

    Shapes: ``changes`` (rows, meters); ``others`` (k,).
    """
    rows = changes[row : row + FITTED_ROWS]
    return int(others[((rows[:, others] - rows[:, [meter]]) ** 2).sum(axis=0).argmin()])


def _candidates(changes: Array, signals: Array, labels: Indices, groups: Groups) -> list[list[int]]:
    """Return each meter's candidates: its transformer's groups, and those it follows at times.

    Shapes: ``changes`` (rows, meters); ``signals`` (rows, groups); ``labels`` (meters,).
    """
    if signals.shape[1] <= PHASES:
        return [list(range(signals.shape[1]))] * len(labels)
    common = np.median(signals, axis=1, keepdims=True)
    parts = (np.array_split(series, PARTS) for series in (changes, signals - common, common))
    best = np.array(
        [
            ((of_meters - mean).T @ at_unit_length(rest)).argmax(axis=1)
            for of_meters, rest, mean in zip(*parts, strict=True)
        ]
    )
    return [
        sorted({*groups.by_site[groups.sites[group]].tolist(), *best[:, meter].tolist()})
        for meter, group in enumerate(labels)
    ]


def _leanings(meter: Array, signals: Array) -> Array:
    """Return, row by row, how the meter goes with each signal once the source's wander is out.

    Shapes: ``meter`` (rows,); ``signals`` and the result (rows, groups).
    """
    covariance = signals.T @ signals
    ridge = (1e-9 * covariance.trace() + 1e-300) * np.eye(len(covariance))
    weights = np.linalg.solve(covariance + ridge, np.ones(len(covariance)))
    if len(weights) == 2:  # the source must lie between them
        weights = (weights / weights.sum()).clip(0.1, 0.9)
    source = signals @ weights / weights.sum()
    return (meter - source)[:, None] * at_unit_length(signals - source[:, None])


def _switches(blocks: Array, evidence: Array) -> Iterator[tuple[int, int, int, float]]:
    """Yield the block, the old and new group and the evidence of each switch, in order.

    The stretch in which another group leads the usual one most is judged against the rest.
    Shapes: ``blocks`` (blocks, groups); ``evidence`` (blocks − 1,).
    """
    if len(blocks) < 2 * FEWEST_BLOCKS:
        return
    usual = int(np.bincount(blocks.argmax(axis=1)).argmax())
    leads = blocks - blocks[:, [usual]]
    # Loads come in bursts, so no one block may say too much.
    leads = np.tanh(leads / (np.median(np.abs(leads), axis=0) + 1e-300))
    count = len(leads)
    other, start, stop = _largest_sum(leads)
    start = start if start >= FEWEST_BLOCKS else 0
    stop = stop if stop <= count - FEWEST_BLOCKS else count
    inside = leads[start:stop, other]
    outside = np.r_[leads[:start, other], leads[stop:, other]]
    if min(len(inside), len(outside)) < FEWEST_BLOCKS:
        return
    variance = (inside.var() * len(inside) + outside.var() * len(outside)) / count
    squares = (len(part) * max(part.mean(), 0) ** 2 for part in (inside, -outside))
    strength = min(squares) / max(variance, LEAST_VARIANCE)
    for block, old, new in (start, usual, other), (stop, other, usual):
        if 0 < block < count:
            peak = np.interp(np.arange(1, count), [0, block, count], [0, strength, 0])
            np.maximum(evidence, peak, out=evidence)
            yield block, old, new, float(strength)


def _largest_sum(series: Array) -> tuple[int, int, int]:
    """Return the column, start and stop of the stretch of (rows, k) with the largest sum."""
    sums = np.vstack([np.zeros(series.shape[1]), series.cumsum(axis=0)])
    stop, column = divmod(int((sums - np.minimum.accumulate(sums)).argmax()), series.shape[1])
    return column, int(sums[: stop + 1, column].argmin()), stop


def _timed(home: Array, groups: list[Array], guess: int) -> int:
    """Return the row from which the new group predicts the home better than the old one.

    Shapes: ``home`` (rows,); ``groups`` (rows, members).
    """
    errors = []
    sides = slice(max(guess - FITTED_ROWS, 0), guess), slice(guess, guess + FITTED_ROWS)
    for members, rows in zip(groups, sides, strict=True):
        distances = ((members[rows] - home[rows, None]) ** 2).sum(axis=0)
        nearest = members[:, np.argsort(distances)[:NEIGHBOURS]]
        left = home - nearest @ np.linalg.lstsq(nearest[rows], home[rows])[0]
        scale = np.median(np.abs(left[rows])) + 1e-12 * home.std() + 1e-300
        errors.append(np.log(scale) + 2 * np.log1p((left / scale) ** 2 / 6))  # Student's t
    start = max(guess - SEARCHED_ROWS, 0)
    return start + 1 + int((errors[1] - errors[0])[start : guess + SEARCHED_ROWS].cumsum().argmax())
