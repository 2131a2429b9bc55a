"""Find the slack bus among readings that are measured from their mean.

With the injections x that the stars give, at unit length, node i opposes the rest by
−⟨x_i, Σ_(j≠i) x_j⟩ / ‖Σ_(j≠i) x_j‖. That is near 0 for an independent load, and large for the
slack.
"""

import numpy as np

from lapcore.lowlevel import Array
from laplearn._mesh.sparse.candidates import nearest
from laplearn._mesh.sparse.samples import Residuals, Samples
from laplearn._mesh.sparse.start import first_stars

NO_SUM = 1e-3
"""Of a usual column's spread, what rounding may leave of a row's mean."""
FEWEST_ROWS = 50
"""With fewer complete ones, no star can be fitted."""
FEWEST_COLUMNS = 4
"""Fewer may sum to nothing by chance, as a column and its negative do."""
BALANCING_Z = 4
"""The standard errors by which a slack bus's injection opposes the others'."""


def hidden_slack(values: Array) -> int | None:
    """Return the column to measure from, if the rows (rows, columns) sum to a constant.

    The slack bus injects minus the sum of the others. So with any column as the reference, the
    slack's injection opposes all the rest; and if none does, that column is the slack itself.
    """
    means = values.mean(axis=1)
    rows = np.flatnonzero(np.isfinite(means))
    if len(rows) < FEWEST_ROWS or values.shape[1] < FEWEST_COLUMNS:
        return None
    spreads = values[rows[:FEWEST_ROWS]].std(axis=0)
    if not spreads.all() or means[rows].std() > NO_SUM * np.median(spreads):
        return None
    guess = int(spreads.argmin())
    series = (values[rows] - values[rows][:, [guess]]).T
    others = np.flatnonzero(np.ptp(series, axis=1) > 0)
    root = series[others] - series[others].mean(axis=1, keepdims=True)
    others = others[np.sort(np.unique(root[:, :FEWEST_ROWS], axis=0, return_index=True)[1])]
    root = series[others] - series[others].mean(axis=1, keepdims=True)
    raw = Samples(root / np.sqrt(len(rows) - 1), len(rows) - 1, is_ordered=True)
    stars = first_stars(raw, nearest(raw.root), None)[1]
    injections = Residuals(raw, stars.operator, stars.is_silent).rows
    rest = injections.sum(axis=0) - injections
    opposition = -np.vecdot(injections, rest) / np.linalg.norm(rest, axis=1)
    is_clear = opposition.max() > BALANCING_Z / np.sqrt(raw.count)
    return int(others[opposition.argmax()]) if is_clear else guess
