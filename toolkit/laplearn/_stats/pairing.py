"""Put flows beside the potentials that they move: by meter, by time, and with the right sign."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from lapcore.lowlevel import Array, Indices
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._ids import IdIndex
from laplearn._stats.pairs import standardised
from laplearn._table import Piece, Table, has_clock, ticks

FEWEST_PAIRS = 10
"""Of rows that two tables must share, to be paired."""
SAME_STEP = 0.1
"""Intervals within this share of each other are the same."""
LONGEST_LAG = 60
"""Rows by which all flows may be late or early. It covers any time zone in quarter hours."""
LONGEST_OWN_LAG = 12
"""The rows by which one flow may be later or earlier than the others."""
SAMPLED_ROWS = 6000
"""The first rows, from which lags and signs are judged."""
SAMPLED_METERS = 60
"""The first meters, from which the shift between two kinds of interval is judged."""
CLEARLY_MORE = 1.5
"""The factor by which another lag must raise a correlation."""
CHANCE = 4
"""The standard errors by which another lag must raise a correlation."""
SIGN_Z = 5
"""The standard errors from which a flow has a sign of its own."""
ROWS_PER_POTENTIAL = 4
"""The rows needed for all potentials together to judge a lag."""
MOST_EXPLAINING = 1500
"""The potentials that are taken together, to explain each other."""
FEWEST_EXPLAINING = 3
"""Potentials. Two would only show the same difference twice."""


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
            why = (
                "as a total cannot be shared out among phases"
                if owner
                else "as no node has their name"
            )
            account.leave_out(
                f"{what} column",
                why,
                [name],
                lost=1 / len(flows.names) * (not owner) * (len(flows.names) <= len(meters)),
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


def own_changes(potentials: Array, flows: Array) -> tuple[Array, Array]:
    """Return the standardised changes of both; the potentials' less what the other nodes explain.

    What is left of a node's potential is mostly its own flow's doing.
    Shapes: ``potentials`` and ``flows`` (rows, p); the result (rows − 1, p).
    """
    unshared, changes = (
        standardised(np.diff(series[:SAMPLED_ROWS], axis=0)) for series in (potentials, flows)
    )
    present = unshared != 0
    means = unshared.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True).clip(1)
    unshared = np.where(present, unshared, means)
    if unshared.shape[1] >= FEWEST_EXPLAINING:
        for start in range(0, unshared.shape[1], MOST_EXPLAINING):
            part = unshared[:, start : start + MOST_EXPLAINING]
            gram = part.T @ part
            spread = np.median(((part - means) ** 2).sum(axis=0))
            ridge = (part.shape[1] / len(part)) ** 2 * spread + 1e-9 * len(part)
            part[:] = part @ np.linalg.inv(gram + ridge * np.eye(len(gram)))
    return standardised(np.where(present, unshared, np.nan)), changes


class Orientation(NamedTuple):
    """By column: how many rows a flow is late, and the sign with which it raises its potential."""

    lags: Indices
    signs: Array

    def applied(self, flows: Array) -> Array:
        """Return the flows (rows, p), moved and signed."""
        result = np.full(flows.shape, np.nan)
        for lag in np.unique(self.lags).tolist():
            columns = self.lags == lag
            count = len(flows) - abs(lag)
            result[max(-lag, 0) :][:count, columns] = flows[max(lag, 0) :][:count, columns]
        result *= self.signs
        return result


def orientation(
    potentials: Array,
    flows: Array,
    account: Account,
    names: list[Any],
    moved_alike: Sequence[Indices] = (),
) -> Orientation:
    """Return the lag and the sign at which each node's own flow moves its potential.

    ``moved_alike`` are sets of nodes whose potentials' clocks were mended in the same way. Each
    set has a usual lag of its own, which serves the flows that are too faint to show theirs.
    Shapes: ``potentials`` and ``flows`` (rows, p).
    """
    unshared, changes = own_changes(potentials, flows)
    count, size = unshared.shape
    length = fft.next_fast_len(2 * count, real=True)
    reach = min(LONGEST_LAG, count // 10)
    spectra = (
        fft.rfft(changes.T.astype(np.float32), length)
        * fft.rfft(unshared.T.astype(np.float32), length).conj()
    )
    lags = np.arange(-reach, reach + 1)
    correlations = fft.irfft(spectra, length)[:, lags] / count

    def best(by_lag: Array, usual: int, within: int, error: float) -> int:
        near = np.flatnonzero(np.abs(lags - lags[usual]) <= within)
        found = near[np.abs(by_lag[near]).argmax()]
        return (
            int(found)
            if abs(by_lag[found]) > CLEARLY_MORE * abs(by_lag[usual]) + CHANCE * error
            else usual
        )

    usual = best(correlations.mean(axis=0), reach, reach, (count * size) ** -0.5)
    places = np.full(size, usual)
    for nodes in filter(len, moved_alike):
        pooled = correlations[nodes].mean(axis=0)
        places[nodes] = best(pooled, usual, LONGEST_OWN_LAG, (count * len(nodes)) ** -0.5)
    for node, of_node in enumerate(correlations):
        places[node] = best(of_node, places[node], LONGEST_OWN_LAG, count**-0.5)
    if len(used := np.unique(places)) > 1 and ROWS_PER_POTENTIAL * size < count:
        places = used[_best_explained(unshared, changes, lags[used], used.searchsorted(places))]
    for lag in sorted(set(lags[places]) - {0}):
        which = listed(names[j] for j in np.flatnonzero(lags[places] == lag))
        account.say(
            f"Flows stamped {abs(lag)} row(s) {'late' if lag > 0 else 'early'} were moved: {which}."
        )
    moved = Orientation(lags[places], np.ones(size)).applied(flows[:SAMPLED_ROWS])
    signs = _signs(potentials[:SAMPLED_ROWS], moved, correlations[np.arange(size), places])
    if len(set(signs)) > 1:
        odd = np.flatnonzero(signs != (np.sign(signs.sum()) or 1))
        account.say(f"These count their flow with the other sign: {listed(names[j] for j in odd)}.")
    return Orientation(lags[places], signs)


def _best_explained(unshared: Array, changes: Array, lags: Indices, chosen: Indices) -> Indices:
    """Return for each flow the place of the lag at which all potentials together explain it best.

    A flow that hardly moves its own node alone still moves its branch.
    Shapes: ``unshared`` and ``changes`` (rows, p); ``lags`` (k,); ``chosen`` and the result (p,).
    """
    basis = np.linalg.qr(unshared)[0]
    (count, size) = unshared.shape
    shares = np.array(
        [((basis.T @ np.roll(changes, -lag, axis=0)) ** 2).sum(axis=0) / count for lag in lags]
    )
    shares = (shares - size / count).clip(0)
    is_clear = (
        shares.max(axis=0)
        > CLEARLY_MORE**2 * shares[chosen, np.arange(size)] + CHANCE * (2 * size) ** 0.5 / count
    )
    return np.where(is_clear, shares.argmax(axis=0), chosen)


def _signs(potentials: Array, flows: Array, correlations: Array) -> Array:
    """Return each flow's sign: the usual one, unless its own effect clearly has the other.

    With enough rows, its own effect is that with all other flows held fixed.
    Shapes: ``potentials`` and ``flows`` (rows, p); ``correlations`` and the result (p,).
    """
    x, y = (standardised(np.diff(rows, axis=0)) for rows in (flows, potentials))
    live = np.flatnonzero(x.any(axis=0) & y.any(axis=0))
    usual = np.sign(correlations.sum()) or 1
    scores = correlations * len(x) ** 0.5
    if len(x) > 5 * len(live) > 0:
        x = x[:, live]
        y = y[:, live]
        inverse = np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
        slopes = inverse @ (x.T @ y)
        errors = np.sqrt(inverse.diagonal() * (y - x @ slopes).var(axis=0)) + 1e-300
        agrees = np.sign(slopes.diagonal()) == np.sign((x * y).sum(axis=0))
        scores[live] = agrees * slopes.diagonal() / errors
    return np.where(np.abs(scores) > SIGN_Z, np.sign(scores), usual)
