"""Homes that move from one group to another."""

from collections.abc import Iterator

import numpy as np

from lapcore.lowlevel import Array
from laplearn._changes.lines import Change
from laplearn._changes.scan import BLOCK, SHORTEST, Scan
from laplearn._feeder.groups import Groups, families, leanings, without

LEAST_EVIDENCE = 20
"""The squared z-score by which a home must follow one group before, and another after."""


def find(changes: Array, groups: Groups) -> tuple[list[Change], Scan]:
    """``changes`` are those between rows. A change's ``target`` is the new group."""
    count, sizes = len(changes) // BLOCK, np.bincount(groups.labels)
    found, evidence = [], np.zeros(max(count - 1, 1))
    kin, signals = families(groups.signals), groups.signals
    if len(sizes) < 2 or count * BLOCK < 2 * SHORTEST:
        return [], Scan(np.arange(1, len(evidence) + 1) * BLOCK, evidence, 0)
    # In a district a home may go to any transformer: the best of each sixth of the rows is tried.
    common = np.median(signals, axis=1, keepdims=True)
    parts = zip(
        np.array_split(changes - common, 6), np.array_split(signals - common, 6), strict=True
    )
    best = np.array(
        [
            (own.T @ rest / (np.linalg.norm(rest, axis=0) + 1e-300)).argmax(axis=1)
            for own, rest in parts
        ]
    )
    for meter, group in enumerate(groups.labels):
        local = sorted({*kin[group], *best[:, meter]})
        own = changes[:, meter]
        candidates = without(own, signals, local, group, sizes[group])
        blocks = leanings(own, candidates)[: count * BLOCK].reshape(count, BLOCK, -1).sum(axis=1)
        for block, old, new, strength in _switches(blocks, evidence):
            if strength >= LEAST_EVIDENCE:
                pair = [np.setdiff1d(groups.members[local[k]], [meter]) for k in (old, new)]
                row = _timed(own, [changes[:, members] for members in pair], block * BLOCK)
                found.append(Change(row + 1, "moved", meter, local[new], strength))
    return found, Scan(np.arange(1, count) * BLOCK, evidence, 0)


def _switches(blocks: Array, evidence: Array) -> Iterator[tuple[int, int, int, float]]:
    """Yield the block, the old and new group and the evidence of each switch, in order.

    The stretch in which another group leads the usual one most is judged against the rest.
    """
    if len(blocks) < 6:
        return
    usual = int(np.bincount(blocks.argmax(axis=1)).argmax())
    leads = blocks - blocks[:, [usual]]
    # Loads come in bursts, so no one block may say too much.
    leads = np.tanh(leads / (np.median(np.abs(leads), axis=0) + 1e-300))
    sums = np.vstack([np.zeros(leads.shape[1]), leads.cumsum(axis=0)])
    rises = sums - np.minimum.accumulate(sums)
    stop, other = divmod(int(rises.argmax()), leads.shape[1])
    start, lead = int(sums[: stop + 1, other].argmin()), leads[:, other]
    start, stop = start * (start > 2), stop if stop < len(lead) - 2 else len(lead)
    inside, outside = lead[start:stop], np.r_[lead[:start], lead[stop:]]
    if min(len(inside), len(outside)) < 3:
        return
    variance = max((inside.var() * len(inside) + outside.var() * len(outside)) / len(lead), 0.05)
    strength = (
        min(
            len(part) * max(sign * part.mean(), 0) ** 2
            for sign, part in ((1, inside), (-1, outside))
        )
        / variance
    )
    ends = [(start, usual, other)] * (start > 0) + [(stop, other, usual)] * (stop < len(lead))
    for block, old, new in ends:
        tent = np.minimum(
            np.arange(1, len(lead)) / block, np.arange(len(lead) - 1, 0, -1) / (len(lead) - block)
        )
        np.maximum(evidence, strength * tent, out=evidence)
        yield block, old, new, float(strength)


def _timed(own: Array, groups: list[Array], guess: int) -> int:
    """Predict the home from its old group and from its new one, and see where the lead turns."""
    errors = []
    for members, rows in zip(
        groups, (slice(max(guess - 600, 0), guess), slice(guess, guess + 600)), strict=True
    ):
        nearest = members[:, np.argsort(((members[rows] - own[rows, None]) ** 2).sum(axis=0))[:3]]
        left = own - nearest @ np.linalg.lstsq(nearest[rows], own[rows])[0]
        scale = np.median(np.abs(left[rows])) + 1e-12 * own.std() + 1e-300
        errors.append(np.log(scale) + 2 * np.log1p((left / scale) ** 2 / 6))
    start = max(guess - 200, 0)
    return start + 1 + int((errors[1] - errors[0])[start : guess + 200].cumsum().argmax())
