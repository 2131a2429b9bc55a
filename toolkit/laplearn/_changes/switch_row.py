"""The row at which some lines switched.

One model, with those lines and without them, gives each row y the loss

    (y − μ)ᵀ P (y − μ) − log det P

under the precision P and the mean μ from before, and under those from after. With D(t) the sum of
the second loss less the first up to row t, a switch after t has the posterior ∝ exp(D(t) / 2). Its
median is the answer. The means may differ only as flows through the switched lines would make them.
"""

from dataclasses import replace

import numpy as np

from lapcore.lowlevel import Array
from laplearn._changes.scan import SHORTEST
from laplearn._changes.stretches import Stretch, reweighted
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.model import NetworkModel
from laplearn._stats.gaps import Normal
from laplearn._stats.time_filter import filter_rows, variance_gain

LONGEST_MEMORY = 0.95
"""Differencing in full would take out the move of the levels, which times a change best."""
MOST_PER_ROW = 30
"""The deviance that one row may add, so that a wrong reading cannot place the change."""
Switches = dict[tuple[int, int], float | None]
"""For each line that changes, the factor on its weight; None if it opens or closes."""


def first_row_after(values: Array, before: Stretch, after: Stretch, pairs: Switches) -> int:
    """Return the likeliest first row after the change in readings (rows, p)."""
    # The longer side's model serves for both, so that nothing differs but the lines.
    base = max(before, after, key=lambda side: side.data.count)
    changed = _switched(base, after if base is before else before, pairs)
    models = (base.model, changed) if base is before else (changed, base.model)
    precisions = [Likelihood(base.data, model).precision() / base.scale for model in models]

    rho = min(base.rho, LONGEST_MEMORY)
    span = values[before.start : after.stop]
    rows = filter_rows(span, rho)
    if base.rho < 1:
        rows /= np.sqrt(variance_gain(rho, rho))
    old = np.nanmean(rows[: before.stop - before.start - 1], axis=0)
    new = np.nanmean(rows[after.start - before.start :], axis=0)
    shift = _as_flows_would(new - old, base, list(pairs), precisions[base is after])
    means = (old, old + shift) if base is before else (new - shift, new)
    if np.isnan(rows).any():
        rows = Normal(np.nanmean(rows, axis=0), precisions[0]).fill(rows).rows

    loss_before, loss_after = (
        np.einsum("ti,ti->t", (rows - mean) @ matrix, rows - mean) - np.linalg.slogdet(matrix)[1]
        for mean, matrix in zip(means, precisions, strict=True)
    )
    gains = np.nan_to_num(loss_after - loss_before).clip(-MOST_PER_ROW, MOST_PER_ROW)
    sums = (gains * np.isfinite(span[1:]).any(axis=1)).cumsum()  # D(t)
    # The middle of the posterior is more often near than its peak.
    posterior = np.exp((sums - sums.max()) / 2)
    last_before = int(np.searchsorted(posterior.cumsum(), posterior.sum() / 2))
    row = before.start + last_before + 2  # the filtered rows begin at the second
    return min(row, after.stop - SHORTEST // 4)


def _switched(base: Stretch, other: Stretch, pairs: Switches) -> NetworkModel:
    """Return the model of ``base`` with these lines as ``other`` has them."""
    model = base.model
    for (i, j), factor in pairs.items():
        if factor:
            scaled = model.adjacency[i, j] * (factor if base.start < other.start else 1 / factor)
            model = reweighted(model, i, j, scaled)
            continue
        weight = other.model.adjacency[i, j] * np.sqrt(base.scale / other.scale)
        model = reweighted(model, i, j, weight if weight > model.adjacency[i, j] else 0)
    if model.grounded:
        return model
    return replace(model, coordinates=np.r_[model.shunts + 1e-6, model.weights])


def _as_flows_would(
    shift: Array, base: Stretch, pairs: list[tuple[int, int]], metric: Array
) -> Array:
    """Return the part of a move of the levels that flows through these lines could cause.

    A flow through line (i, j) moves the levels along L⁻¹(e_i − e_j). The shift is projected on
    those.
    Shapes: ``shift`` and the result (p,); ``metric`` (p, p).
    """
    identity = np.eye(base.data.size)
    first, second = np.array(pairs).T
    moves = np.linalg.solve(base.model.laplacian.dense(), (identity[first] - identity[second]).T)
    return moves @ np.linalg.lstsq(moves.T @ metric @ moves, moves.T @ metric @ shift)[0]
