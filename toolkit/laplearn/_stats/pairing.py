"""Put flows beside the potentials that they move: by meter and by time.

Where the intervals differ, both are averaged over a common one. Either may be stamped at its start
or its end, so the shift between them is the one at which flows and potentials correlate most.
"""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._ids import IdIndex
from laplearn._stats.orientation import own_changes
from laplearn._table import Piece, Table, has_clock, ticks

FEWEST_PAIRS = 10
"""Of rows that two tables must share, to be paired."""
SAME_STEP = 0.1
"""Intervals within this share of each other are the same."""
SAMPLED_METERS = 60
"""The first meters, from which the shift between two kinds of interval is judged."""


def step_of(times: pd.Index | None) -> float:
    """Return the usual interval between rows in microseconds, or NaN without a clock."""
    steps = np.diff(ticks(times)) if times is not None and has_clock(times) else np.zeros(0)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan


def by_meter(flows: Table, potentials: Table, what: str) -> Piece:
    """Return the flows in the columns of the potentials; NaN where a node has none.

    A meter's total cannot be shared out among its channels. The channels of a meter that has one
    potential add up.
    """
    whole = flows.whole().masked()
    account = potentials.account
    meters = potentials.meters
    names = IdIndex(potentials.names)
    channels = IdIndex("_".join(channel) for channel in meters)
    counts = Counter(meter for meter, _ in meters)
    owners = IdIndex(counts)
    only = {meter: j for j, (meter, _) in enumerate(meters) if counts[meter] == 1}
    values = np.full((len(whole.values), len(meters)), np.nan, order="F")
    for k, (name, (meter, channel)) in enumerate(zip(flows.names, flows.meters, strict=True)):
        owner = None if (place := owners.find(meter)) is None else list(counts)[place]
        places = names.find(name), channels.find(f"{meter}_{channel}"), only.get(owner or "")
        if (j := next((j for j in places if j is not None), None)) is None:
            why = "a total cannot be shared out among phases" if owner else "no node has their name"
            is_a_loss = not owner and len(flows.names) <= len(
                meters
            )  # or else it is a further meter
            account.leave_out(
                f"{what} column", f"as {why}", [name], lost=is_a_loss / len(flows.names)
            )
            continue
        flow = whole.values[:, k]
        values[:, j] = np.where(np.isnan(values[:, j]), flow, values[:, j] + np.nan_to_num(flow))
    if absent := [potentials.names[j] for j in np.flatnonzero(np.isnan(values).all(axis=0))]:
        account.say(f"{len(absent):,} node(s) have no {what} of their own: {listed(absent)}.")
    return replace(whole, values=values, flagged=None)


def _on_the_clock_of(potentials: Piece, flows: Piece) -> Piece:
    """Return the flows. If only one side has a zone, of one offset all year, both keep its time."""
    ours = potentials.times
    theirs = flows.times
    if not (isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex)):
        return flows
    zones = [zone for zone in (ours.tz, theirs.tz) if zone is not None]
    if len(zones) == 1 and zones[0].utcoffset(None) is not None:
        return replace(flows, times=theirs.tz_localize(ours.tz))
    return flows


def paired(piece: Piece, potentials: Piece, count: int | None = None) -> Array | None:
    """Return the rows of ``piece`` that go with those of ``potentials``: by time, or in order.

    ``count`` is the number of all rows, if ``potentials`` are only the first.
    Shapes: the result (rows, p).
    """
    piece = _on_the_clock_of(potentials, piece)
    piece = piece if piece.rows is None or piece.rows.min() >= 0 else piece.part(piece.rows >= 0)
    rows = np.arange(len(potentials.values)) if potentials.rows is None else potentials.rows
    nearest = rows.clip(0, len(piece.values) - 1)
    found = rows >= 0
    if piece.times is None or potentials.times is None or len(piece.values) <= 1:
        found &= len(piece.values) == (count or rows.max() + 1)
    elif not np.array_equal(theirs := ticks(piece.times), (ours := ticks(potentials.times))[found]):
        order = theirs.argsort(kind="stable")
        nearest = order[np.interp(ours, theirs[order], np.arange(len(order))).round().astype(int)]
        found &= np.abs(theirs[nearest] - ours) < np.median(np.diff(theirs[order])) / 2
    if found.sum() < FEWEST_PAIRS:
        return None
    values = np.asarray(piece.values[nearest], float)
    values[~found] = np.nan
    return values


def interval_means(piece: Piece, starts: Array, length: float) -> Array:
    """Return the rows' mean over each interval; NaN where a gap takes part of it.

    A row stands for the step that begins at its time.
    Shapes: ``starts`` (k,); the result (k, p).
    """
    assert piece.times is not None
    step = step_of(piece.times)
    (at, first) = np.unique(ticks(piece.times), return_index=True)
    values = piece.values[first]
    zero = np.zeros((1, piece.values.shape[1]))
    ends = []
    for part in np.nan_to_num(values), np.isfinite(values):
        sums = np.r_[zero, part.cumsum(axis=0)]
        up_to = []
        for edge in starts, starts + length:
            row = (at.searchsorted(edge, "right") - 1).clip(0)
            up_to.append(sums[row] + part[row] * ((edge - at[row]) / step).clip(0, 1)[:, None])
        ends.append(up_to[1] - up_to[0])
    total, weight = ends
    return np.where(weight * step > 0.99 * length, total / weight.clip(1e-9), np.nan)


def on_common_rows(
    potentials: Piece, flows: list[Piece], account: Account
) -> tuple[Piece, list[Array | None]]:
    """Return the potentials and each flow on the same rows, averaged where intervals differ.

    Shapes: the result (rows, p).
    """
    flows = [_on_the_clock_of(potentials, flow) for flow in flows]
    ours = step_of(potentials.times)
    theirs = step_of(flows[0].times)
    if not abs(ours - theirs) > SAME_STEP * ours:
        return potentials, [paired(flow, potentials) for flow in flows]
    assert potentials.times is not None and flows[0].times is not None
    seconds = round(ours / 1e6) or 1, round(theirs / 1e6) or 1
    length = 1e6 * math.lcm(*seconds)
    fine = 1e6 * math.gcd(*seconds)
    if length > 4 * max(ours, theirs):
        length = max(ours, theirs)
        fine = min(ours, theirs)
    # The coarser side sets the grid. Either may be stamped at its interval's start or end.
    grid = (potentials if ours > theirs else flows[0]).times
    assert grid is not None
    times = grid.unique()[:: round(length / max(ours, theirs))]
    starts = ticks(times).astype(float)
    reach = round(max(ours, theirs) / fine)

    def means(pieces: list[Piece], shift: float) -> list[Array]:
        shifts = [shift * (ours < theirs), *[shift * (ours > theirs)] * (len(pieces) - 1)]
        return [
            interval_means(piece, starts + offset, length)
            for piece, offset in zip(pieces, shifts, strict=True)
        ]

    some = [
        replace(piece, values=piece.values[:, :SAMPLED_METERS]) for piece in (potentials, flows[0])
    ]
    shifts = fine * np.unique(np.linspace(-reach, reach, 25).round())
    best = max(shifts, key=lambda shift: abs(np.vdot(*own_changes(*means(some, shift)))))
    values, *rest = means([potentials, *flows], best)
    account.say(
        f"Potentials come every {ours / 6e7:.3g} minutes and flows every {theirs / 6e7:.3g}, so "
        f"they were compared as means of {length / 6e7:.3g} minutes."
    )
    return Piece(values, times), [flow if np.isfinite(flow).any() else None for flow in rest]
