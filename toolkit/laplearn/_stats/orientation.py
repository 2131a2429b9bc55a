"""The lag and the sign with which each node's flow moves its own potential.

Let x_i be the changes of flow i, and u_i those of potential i less what the other potentials
explain of them. Both are standardised. Then u_i is mostly x_i's doing, so

    c_i(k) = mean of x_i(t + k) u_i(t)

is largest in size at the flow's lag k. The mean of c over all nodes gives the usual lag and sign. A
node has its own lag only if |c_i| is 1.5 times as large there, and 4 standard errors more.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from lapcore.lowlevel import Array, Indices
from laplearn._account import Account
from laplearn._diagnostics import listed
from laplearn._stats.pairs import standardised

LONGEST_LAG = 60
"""Rows by which all flows may be late or early. It covers any time zone in quarter hours."""
LONGEST_OWN_LAG = 12
"""The rows by which one flow may be later or earlier than the others."""
SAMPLED_ROWS = 6000
"""The first rows, from which lags and signs are judged."""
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
    lags = _lags(unshared, changes, moved_alike)
    for lag in sorted(set(lags) - {0}):
        which = listed(names[j] for j in np.flatnonzero(lags == lag))
        account.say(
            f"Flows stamped {abs(lag)} row(s) {'late' if lag > 0 else 'early'} were moved: {which}."
        )
    moved = Orientation(lags, np.ones(len(lags))).applied
    correlations = np.nansum(moved(changes) * unshared, axis=0) / len(changes)
    signs = _signs(potentials[:SAMPLED_ROWS], moved(flows[:SAMPLED_ROWS]), correlations)
    if len(set(signs)) > 1:
        odd = np.flatnonzero(signs != (np.sign(signs.sum()) or 1))
        account.say(f"These count their flow with the other sign: {listed(names[j] for j in odd)}.")
    return Orientation(lags, signs)


def _lags(unshared: Array, changes: Array, moved_alike: Sequence[Indices]) -> Indices:
    """Return each flow's lag (p,), from u and x (rows, p): the usual one, its set's, or its own."""
    count, size = unshared.shape
    length = fft.next_fast_len(2 * count, real=True)
    reach = min(LONGEST_LAG, count // 10)
    of_flows, of_potentials = (
        fft.rfft(part.T.astype(np.float32), length) for part in (changes, unshared)
    )
    correlations = fft.irfft(of_flows * of_potentials.conj(), length) / count  # negative lags last

    def best(nodes: Indices, usual: int, within: int) -> int:
        """Return the lag near the usual one that clearly suits these nodes (k,) better, or that."""
        near = np.arange(max(usual - within, -reach), min(usual + within, reach) + 1)
        sizes = np.abs(correlations[np.ix_(nodes, near)].mean(axis=0))
        needed = CLEARLY_MORE * sizes[usual - near[0]] + CHANCE / np.sqrt(count * len(nodes))
        return int(near[sizes.argmax()]) if sizes.max() > needed else usual

    usual = best(np.arange(size), 0, reach)
    lags = np.full(size, usual)
    for nodes in filter(len, moved_alike):
        lags[nodes] = best(nodes, usual, LONGEST_OWN_LAG)
    for node in range(size):
        lags[node] = best(np.array([node]), lags[node], LONGEST_OWN_LAG)
    if len(used := np.unique(lags)) > 1 and ROWS_PER_POTENTIAL * size < count:
        return used[_best_explained(unshared, changes, used, used.searchsorted(lags))]
    return lags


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
