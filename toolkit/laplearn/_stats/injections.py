"""What measured injections say: their covariance and, paired with the potentials, more.

Their covariance is Θ⁻¹. It is taken as diagonal unless the correlations r of its k pairs are beyond
chance in N rows: N · mean r² ≥ 1 + 4 √(2/k).
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array, unit_diagonal
from laplearn._diagnostics import listed
from laplearn._stats.moments import measure
from laplearn._stats.nodes import Nodes
from laplearn._stats.orientation import orientation
from laplearn._stats.pairing import (
    SAME_STEP,
    by_meter,
    on_common_rows,
    paired,
    step_of,
)
from laplearn._stats.prepare import summed
from laplearn._table import MOST_DENSE, Piece, Table


@dataclass(frozen=True, eq=False)
class Injections:
    """By column of the potentials; NaN where unknown."""

    covariance: Array
    """Variances (p,), or a covariance (p, p)."""
    rows: Array | None = None
    """Beside the potentials' first rows, and positive where they raise the potential."""

    def precision(self, nodes: Nodes, names: Sequence[Hashable], least: float) -> Array:
        """Return Θ over the nodes. One without injection gets the share ``least`` of a variance.

        Shapes: the result (p, p).
        """
        covariance = self.covariance
        variances = covariance if covariance.ndim == 1 else covariance.diagonal()
        if missing := [
            names[group[0]] for group in nodes.groups if np.isnan(variances[group]).all()
        ]:
            raise InputError(f"the injections lack the nodes {listed(missing)}")
        variances = np.array([np.nansum(variances[group]) for group in nodes.groups])
        if covariance.ndim > 1:
            covariance = summed(np.nan_to_num(covariance), nodes)
            variances = covariance.diagonal()
        if not variances.any():
            raise InputError("none of the injections varies")
        floor = least * np.median(variances[variances > 0])
        if covariance.ndim == 1:
            return 1 / np.where(variances > 0, variances, floor)
        values, vectors = np.linalg.eigh(covariance)
        precision = vectors / np.where(values > 1e-10 * values[-1], values, floor) @ vectors.T
        return (precision + precision.T) / 2


def from_samples(
    flows: Table, table: Table, first: Piece | None, count: int, *, difference: bool
) -> Injections:
    """Return what samples of the injections say of the nodes of ``table``.

    ``first`` are the first of its ``count`` rows. Without rows that pair, only the covariance is
    used.
    """
    injections = by_meter(flows, table, "injection")
    rows = None
    if np.isnan(injections.values).all():
        raise InputError(f"the injections lack the nodes {listed(table.names)}")
    if first is not None and step_of(injections.times) < (1 - SAME_STEP) * step_of(first.times):
        first, (rows,) = on_common_rows(first, [injections], table.account)
    elif first is not None:
        rows = paired(injections, first, count)
    if rows is None or first is None:
        if first is not None:
            table.account.say(
                "The injections do not pair with the rows, so only their covariance was used."
            )
        return Injections(_covariance(injections.values, table.names, difference=difference))
    rows = orientation(first.values, rows, table.account, table.names).applied(rows)
    covariance = _covariance(rows, table.names, difference=difference)
    return Injections(covariance, np.diff(rows, axis=0) if difference else rows)


def _covariance(rows: Array, names: Sequence[Hashable], *, difference: bool) -> Array:
    """Return the covariance (p, p) of rows (rows, p), or the variances (p,) if it shows no more."""
    if len(names) > MOST_DENSE:
        return pd.DataFrame(np.diff(rows, axis=0) if difference else rows).var().to_numpy()
    moments = measure(lambda: [rows], names, None, difference=difference)
    variances = np.where(moments.used, moments.covariance.diagonal(), np.nan)
    live = np.flatnonzero(variances > 0)
    if len(live) <= 1 or moments.count < 3 * len(live):
        return variances
    pairs = np.triu_indices(len(live), 1)
    correlations = unit_diagonal(moments.covariance[np.ix_(live, live)])[pairs]
    if moments.count * np.mean(correlations**2) < 1 + 4 * np.sqrt(2 / len(correlations)):
        return variances
    covariance = moments.covariance.copy()
    np.fill_diagonal(covariance, variances)
    return covariance
