"""What measured injections say: their covariance and, paired with the potentials, more."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array, unit_diagonal
from laplearn._diagnostics import listed
from laplearn._stats.moments import Moments, measure
from laplearn._stats.nodes import Nodes
from laplearn._stats.pairs import standardised
from laplearn._stats.prepare import on_columns, summed
from laplearn._table import Piece, Table, ticks


@dataclass(frozen=True, eq=False)
class Injections:
    """By column of the potentials; NaN where unknown."""

    covariance: Array
    """Variances (p,), or a covariance (p, p)."""
    rows: Array | None = None
    """Beside the potentials' first rows, and positive where they raise the potential."""

    def precision(self, nodes: Nodes, names: Sequence[Hashable], least: float) -> Array:
        """Return Θ over the nodes. One without injection gets the share ``least`` of a variance."""
        covariance = self.covariance
        variances = covariance if covariance.ndim == 1 else covariance.diagonal()
        if missing := [
            names[group[0]] for group in nodes.groups if np.isnan(variances[group]).all()
        ]:
            raise InputError(f"the injections lack the nodes {listed(missing)}")
        covariance = summed(
            np.nan_to_num(np.diag(variances) if covariance.ndim == 1 else covariance), nodes
        )
        if not (variances := covariance.diagonal()).any():
            raise InputError("none of the injections varies")
        floor = least * np.median(variances[variances > 0])
        if self.covariance.ndim == 1:
            return 1 / np.where(variances > 0, variances, floor)
        values, vectors = np.linalg.eigh(covariance)
        precision = vectors / np.where(values > 1e-10 * values[-1], values, floor) @ vectors.T
        return (precision + precision.T) / 2


def paired(table: Table, potentials: Piece) -> Array | None:
    """Return the rows of ``table`` that go with those of ``potentials``: by time, or in order."""
    own = table.whole()
    values = np.where(own.flagged, np.nan, own.values) if own.flagged is not None else own.values
    values = np.asarray(values[:] if own.rows is None else values[own.rows >= 0], float)
    rows = np.arange(len(potentials.values)) if potentials.rows is None else potentials.rows
    if own.times is not None and potentials.times is not None and len(values) > 1:
        theirs, ours = (
            ticks(own.times if own.rows is None else own.times[own.rows >= 0]),
            ticks(potentials.times),
        )
        order = theirs.argsort(kind="stable")
        nearest = order[np.interp(ours, theirs[order], np.arange(len(order))).round().astype(int)]
        if np.array_equal(theirs, ours[rows >= 0]):  # an hour may occur twice
            nearest = rows.clip(0)
        found = (np.abs(theirs[nearest] - ours) < np.median(np.diff(theirs[order])) / 2) & (
            rows >= 0
        )
    else:
        nearest, found = (
            rows.clip(0, len(values) - 1),
            (rows >= 0) & (len(values) == rows.max() + 1),
        )
    return np.where(found[:, None], values[nearest], np.nan) if found.sum() >= 10 else None


def beside(table: Table, names: Sequence[Hashable], potentials: Piece) -> Array | None:
    """Pair the rows, and put the columns in the order of ``names``; NaN where one is absent."""
    if (rows := paired(table, potentials)) is None:
        return None
    places = on_columns(np.arange(len(table.names), dtype=float), table.names, names)
    return np.c_[rows, np.full(len(rows), np.nan)][:, np.nan_to_num(places, nan=-1).astype(int)]


def from_samples(
    table: Table, names: Sequence[Hashable], potentials: Piece | None, difference: bool
) -> Injections:
    rows = beside(table, names, potentials) if potentials else None
    if rows is None or potentials is None:
        moments = measure(
            lambda: (piece.values for piece in table.pieces()), table.names, None, difference
        )
        return Injections(on_columns(_covariance(moments), table.names, names))
    if np.isnan(rows).all():
        raise InputError(f"the injections lack the nodes {listed(names)}")
    rows *= _signs(rows, potentials.values)
    moments = measure(lambda: [rows], names, None, difference)
    return Injections(_covariance(moments), np.diff(rows, axis=0) if difference else rows)


def _signs(injections: Array, potentials: Array) -> Array:
    """A node's own injection raises its potential, whether loads or generation count positive."""
    x, y = (standardised(np.diff(rows, axis=0)) for rows in (injections, potentials))
    together = np.sign(np.vdot(x, y)) or 1
    live = np.flatnonzero(x.any(axis=0) & y.any(axis=0))
    signs = np.full(x.shape[1], together)
    if len(x) > 5 * len(live) > 0:
        x, y = x[:, live], y[:, live]
        inverse = np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
        slopes = inverse @ (x.T @ y)
        errors = np.sqrt(inverse.diagonal() * (y - x @ slopes).var(axis=0))
        own = np.sign(slopes.diagonal())
        clear = (np.abs(slopes.diagonal()) > 5 * errors) & (own == np.sign((x * y).sum(axis=0)))
        signs[live] = np.where(clear, own, together)
    return signs


def _covariance(moments: Moments) -> Array:
    """Return the covariance, or the variances if it shows no more than those."""
    variances = np.where(moments.used, moments.covariance.diagonal(), np.nan)
    live = np.flatnonzero(variances > 0)
    if len(live) < 2 or moments.count < 3 * len(live):
        return variances
    pairs = np.triu_indices(len(live), 1)
    correlations = unit_diagonal(moments.covariance[np.ix_(live, live)])[pairs]
    if moments.count * np.mean(correlations**2) < 1 + 4 * np.sqrt(2 / len(correlations)):
        return variances
    covariance = moments.covariance.copy()
    np.fill_diagonal(covariance, variances)
    return covariance
