"""Lines that open, close or change their weight, in a network whose every node is measured.

The table is cut wherever a scan finds a jump, and a network is learned for each stretch. A line
has changed if one stretch demands it and the next rules it out, or if its weights there differ.

The evidence that a line of weight w is there on one side alone is the lesser of two deviances,
each divided by its side's misfit:

    demanded     N × the rise of the objective, when the line is dropped and the rest refitted;
    ruled out    N w (2 s + w I) on the other side, where s is the slope of half the objective along
                 that pair, and I its information once the other weights have followed.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array
from laplearn._changes.scan import Scan, level_jump, near_pairs, scan
from laplearn._changes.stretches import REFIT_STEPS, Stretch, learn_stretch, reweighted, sides_of
from laplearn._changes.switch_row import first_row_after
from laplearn._changes.weights import reweightings
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.maximise import fit

WORTH_A_CUT = 24
"""The scan's squared z-score from which both sides are learned. A false cut costs only time."""
CHANCE_MARGIN = 12
"""A large network's many pairs reach 2 ln(pairs) by chance, so it needs that and this much more."""
LEAST_EVIDENCE = 24
"""The deviance by which one side must demand a line, and the other rule it out."""
MOST_CUTS = 30
"""Of one table into stretches."""
ALL_PAIRS_UP_TO = 150
"""Nodes. In a larger network only the pairs within a few lines of each other are scanned."""
HOPS = 4
"""The most lines between the two nodes of such a pair."""
WEIGHT_KEPT = 0.8
"""The share of its weight that a line is sure to have on the other side, if it is there."""
STRONGEST = 3
"""A line far stronger than the way around it counts for no more than this multiple of that way."""


class Change(NamedTuple):
    row: int
    kind: str
    source: int
    target: int
    evidence: float


def find(values: Array) -> tuple[list[Change], Scan, list[Stretch]]:
    """Return the changes, the scan of the whole table, and the stretches between the cuts.

    Shapes: ``values`` (rows, p).
    """
    waiting = [learn_stretch(values, 0, len(values))]
    stretches = []
    scans = []
    while waiting:
        stretch = waiting.pop()
        scans.append(found := _scanned(values, stretch))
        jump = level_jump(values[stretch.start : stretch.stop])
        if (not jump and found.strength < _worth_a_cut(stretch)) or len(scans) > 2 * MOST_CUTS:
            stretches.append(stretch)
        else:
            before, after = sides_of(
                values, stretch.start, stretch.start + (jump or found.best), stretch.stop, stretch
            )
            waiting += [after, before]

    while True:
        changes = [list(_between(values, *pair)) for pair in pairwise(stretches)]
        if not any(changes) or all(changes):
            return [change for some in changes for change in some], scans[0], stretches
        # A cut at which nothing changed only weakens the stretches beside it.
        ends = [0, *(k + 1 for k, some in enumerate(changes) if some), len(stretches)]
        stretches = [
            stretches[a]
            if b == a + 1
            else learn_stretch(values, stretches[a].start, stretches[b - 1].stop)
            for a, b in pairwise(ends)
        ]


def _worth_a_cut(stretch: Stretch) -> float:
    """Return the strength from which a stretch is cut."""
    if stretch.data.size <= ALL_PAIRS_UP_TO:
        return WORTH_A_CUT
    pairs = near_pairs(stretch.model.laplacian.dense(), HOPS).sum()
    return max(WORTH_A_CUT, 2 * np.log(pairs + 1) + CHANCE_MARGIN)


def _scanned(values: Array, stretch: Stretch) -> Scan:
    """Return the scan of a stretch of readings (rows, p) under its own network."""
    laplacian = stretch.model.laplacian.dense()
    small = len(laplacian) <= ALL_PAIRS_UP_TO
    pairs = np.triu(stretch.data.allowed) if small else near_pairs(laplacian, HOPS)
    precision = Likelihood(stretch.data, stretch.model).precision()
    return scan(values[stretch.start : stretch.stop], stretch.rho, laplacian, precision, pairs)


def differs_at(values: Array, row: int) -> bool:
    """Return whether some line differs between the readings (rows, p) before a row and after it.

    If the model misfits on either side, the two may differ for that reason alone.
    """
    sides = []
    for side in sides_of(values, 0, row, len(values)):
        if side.poor:
            return False
        sides.append(side)
    return any(_between(values, *sides))


def _between(values: Array, before: Stretch, after: Stretch) -> Iterator[Change]:
    """Yield the lines that differ between two stretches of readings (rows, p)."""
    # Each side may use the other's lines, so that a near tie between two wirings is no change.
    sides = [before.widened(after), after.widened(before)]
    weights = [side.model.adjacency for side in sides]
    shared = (weights[0] > 0) & (weights[1] > 0)
    ratio = np.median(weights[1][shared] / weights[0][shared]) if shared.any() else 1
    found = []
    for i, j in sorted(before.lines ^ after.lines):
        opened = (i, j) in before.lines
        present, absent = sides if opened else sides[::-1]
        evidence = _evidence(present, absent, i, j, ratio if opened else 1 / ratio)
        if evidence >= LEAST_EVIDENCE:
            found.append(Change(0, "opened" if opened else "closed", i, j, evidence))
    lasting = before.lines & after.lines
    # Under meter noise, a line that switches takes some of its neighbours' weight with it.
    switching = {node for change in found for node in (change.source, change.target)}
    factors = {}
    for (i, j), factor, evidence in reweightings(*sides):
        if evidence >= LEAST_EVIDENCE and (i, j) in lasting and switching.isdisjoint((i, j)):
            found.append(Change(0, "weakened" if factor < 1 else "strengthened", i, j, evidence))
            factors[i, j] = factor
    if found := [
        change for change in found if not any(_shadows(change, real, lasting) for real in found)
    ]:
        pairs = {(c.source, c.target): factors.get((c.source, c.target)) for c in found}
        row = first_row_after(values, sides[0], sides[1], pairs)
        yield from (change._replace(row=row) for change in found)


def _evidence(present: Stretch, absent: Stretch, i: int, j: int, ratio: float) -> float:
    """Return the evidence that line (i, j) is on one side alone.

    ``ratio`` turns a weight of the side where it is present into the other side's unit.
    """
    if not (weight := present.model.adjacency[i, j]):
        return 0
    ruled_out = _ruled_out(absent, i, j, WEIGHT_KEPT * ratio * weight)
    return ruled_out if ruled_out < LEAST_EVIDENCE else min(ruled_out, _demanded(present, i, j))


def _ruled_out(side: Stretch, i: int, j: int, weight: float) -> float:
    """Return the deviance against line (i, j) at this weight; 0 if half of it would fit better."""
    data = side.data
    bare = reweighted(side.model, i, j, 0)
    likelihood = Likelihood(data, bare if bare.grounded else side.model)
    vector = np.eye(data.size)[[i]] - np.eye(data.size)[[j]]
    slope, curvature, cross = (part[0] for part in likelihood.along(vector))
    followed = data.count * cross @ likelihood.covariance() @ cross
    information = max(curvature - followed, 1e-12 * curvature)
    weight = min(weight, STRONGEST / np.sqrt(curvature))
    if max(-slope / information, side.model.adjacency[i, j]) > weight / 2:
        return 0
    return data.count * weight * (2 * slope + weight * information) / max(likelihood.misfit(), 1)


def _demanded(side: Stretch, i: int, j: int) -> float:
    """Return the deviance of dropping line (i, j); infinite if that would cut some nodes off."""
    without = reweighted(side.model, i, j, 0)
    if not without.grounded:
        return np.inf
    loss = fit(side.data, without, REFIT_STEPS).objective - side.model.objective
    return side.data.count * loss / max(Likelihood(side.data, side.model).misfit(), 1)


def _shadows(change: Change, real: Change, lines: set[tuple[int, int]]) -> bool:
    """Return whether a change is only the echo of a stronger one at the next node.

    A noisy meter spreads its line's weight to its neighbour, and that share changes with it.
    """
    apart = tuple(sorted({change.source, change.target} ^ {real.source, real.target}))
    is_alike = change.kind == real.kind or (change.source, change.target) in lines
    return is_alike and apart in lines and change.evidence < real.evidence / 2
