"""The sets that one move makes of a tree, and how sets that cross are mended."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask
from laplearn._feeder.cables.tree import Tree, crossing

MOST_SIBLINGS = 25
"""Of a junction with more lines, only some pairs are tried together."""
MOST_MENDS = 4
"""Of one set that crosses others."""
SOURCE = -1
"""The parent of the topmost lines."""


def proposals(tree: Tree, phases: Indices | None = None) -> Mask:
    """Return the sets (meters, k) that one move makes, and that the tree lacks.

    A move joins two siblings, or all but one; or takes a set up past its parent, or down into a
    sibling; or parts a set by the ``phases`` (meters,). Sets are integers here, a bit a meter.
    """
    sets = _as_integers(tree.below)
    parents = tree.parents.tolist()
    children: dict[int, list[int]] = defaultdict(list)
    for line, parent in enumerate(parents):
        children[parent].append(line)

    found = [2**tree.n_meters - 1]
    if phases is not None:
        on_phases = _as_integers(phases[:, None] == np.unique(phases))
        for junction in sets[tree.n_meters :]:
            for on_phase in on_phases:
                found += [junction & on_phase, junction & ~on_phase]
    for node, lines in children.items():
        parts = [sets[line] for line in lines]
        whole = sum(parts)
        tried = parts[:: 1 + (len(parts) - 1) // MOST_SIBLINGS]
        found += [whole & ~part for part in parts]
        found += [first | second for first, second in combinations(tried, 2)]
        if node == SOURCE:
            continue
        for sibling in children[parents[node]][:MOST_SIBLINGS]:
            if sibling != node:
                for part in tried:
                    found += [sets[sibling] | part, sets[sibling] | whole & ~part]
    known = {0, *sets}
    return _as_marks([bits for bits in dict.fromkeys(found) if bits not in known], tree.n_meters)


def _as_integers(sets: Mask) -> list[int]:
    """Return each of the sets (meters, k) as an integer with a bit a meter."""
    packed = np.packbits(sets.T, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def _as_marks(sets: list[int], size: int) -> Mask:
    """Return the sets (size, k) that these integers stand for."""
    width = (size + 7) // 8
    packed = b"".join(bits.to_bytes(width, "little") for bits in sets)
    rows = np.frombuffer(packed, np.uint8).reshape(-1, width)
    return np.unpackbits(rows, axis=1, count=size, bitorder="little").T.astype(bool)


def uncrossed(below: Mask, scores: Array) -> Mask:
    """Return the sets (meters, lines), mended so that none crosses one of a higher score."""
    result = below.copy()
    is_settled = crossing(below, below).sum(axis=0) == 0
    contested = np.flatnonzero(~is_settled)
    for line in contested[np.argsort(-scores[contested])]:
        result[:, line] = _mended(result[:, line], result[:, is_settled])
        is_settled[line] = True
    return result


def _mended(marks: Mask, settled: Mask) -> Mask:
    """Return a set (meters,), changed by few meters so that it crosses none of (meters, k).

    A set that cannot be mended so is left empty.
    """
    for _ in range(MOST_MENDS):
        column = marks[:, None]
        rivals = settled[:, crossing(column, settled)[0]]
        if not rivals.size:
            return marks
        ways = np.hstack([column | rivals, column & rivals, column & ~rivals])
        costs = (ways != column).sum(axis=0) + crossing(ways, settled).sum(axis=1)
        marks = ways[:, costs.argmin()]
    return np.zeros(len(marks), bool)
