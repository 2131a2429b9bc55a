"""Tell a wrong reading from a real event, which moves the neighbours too.

With P the readings' precision, x = P^½ (y − μ) are about the injections, each of unit variance. A
real event is one large x_k. A wrong reading at meter i is a multiple of row i of P^½ instead, which
spreads over i and its neighbours. So a suspect is wrong only if all of these hold:

    no single injection carries most of the row's excess Σ x² − p, where it has several suspects;
    x projects further on row i of P^½ than on any one injection;
    no neighbour is off in the same way, and about as far;
    the rest of the row is ordinary once the suspects are left out.

Neighbours are meters with a large partial correlation. An absurd error needs only the second and
the last.
"""

from dataclasses import dataclass

import numpy as np

from lapcore.lowlevel import Array, Indices, Mask, unit_diagonal
from laplearn._stats.gaps import Filled, Normal

ABSURD = 300
"""Standard deviations that no real event explains."""
ORDINARY_NEAR = 3.5
"""The score, in standard deviations, up to which a suspect's neighbour is unremarkable."""
ORDINARY_ANYWHERE = 5
"""The score up to which any reading in a suspect's row is unremarkable."""
LEAK = 0.05
"""The share of a large error that spills into the other meters' scores."""
NEIGHBOUR = 0.2
"""The partial correlation from which two meters are neighbours."""
CLOSEST = 0.97
"""The greatest partial correlation that is believed."""
ALIKE = 5
"""Neighbours that are far out by amounts within this factor saw one event."""
ONE_INJECTION = 0.8
"""The share of a row's excess that a single injection must carry to explain it."""


def scores_of(normal: Normal, rows: Array) -> tuple[Array, Filled]:
    """Return the readings' scores (rows, meters), and the rows with their gaps filled."""
    filled = normal.fill(rows)
    scores = (filled.rows - normal.mean) @ normal.precision / normal.precision.diagonal() ** 0.5
    return np.where(np.isnan(rows), np.nan, scores), filled


@dataclass(frozen=True, eq=False, kw_only=True)
class SuspectRows:
    """Rows that have suspects. All arrays have the shape (rows, meters)."""

    suspects: Mask
    mended: Array
    """y − μ, with each suspect as the trusted readings predict it."""
    errors: Array
    """Each suspect less that prediction; 0 elsewhere."""
    sizes: Array
    """The errors in standard deviations."""
    others: Array
    """The sizes of the trusted readings' scores."""

    @classmethod
    def of(cls, normal: Normal, rows: Array, suspects: Mask) -> "SuspectRows":
        """Return the suspects among these rows, beside what the rest predict for them."""
        scores, filled = scores_of(normal, np.where(suspects, np.nan, rows))
        errors = np.where(suspects, rows - filled.rows, 0)
        return cls(
            suspects=suspects,
            mended=filled.rows - normal.mean,
            errors=errors,
            sizes=np.abs(errors) / np.sqrt(np.where(suspects, filled.variances, 1)),
            others=np.nan_to_num(np.abs(scores)),
        )


def without_real_events(wrong: Mask, found: SuspectRows, precision: Array) -> Mask:
    """Return those of the ``wrong`` readings (rows, meters) that nothing real explains."""
    spectrum, axes = np.linalg.eigh(precision)
    root = axes * spectrum.clip(0) ** 0.5 @ axes.T
    closeness = unit_diagonal(precision).clip(-CLOSEST, CLOSEST) ** 2
    is_absurd = found.sizes > ABSURD

    squares = ((found.mended + found.errors) @ root) ** 2
    is_one_injection = squares.max(axis=1) > ONE_INJECTION * (squares.sum(axis=1) - len(root))
    wrong = wrong & (is_absurd | ~(is_one_injection & (found.suspects.sum(axis=1) > 1))[:, None])
    for meter in np.flatnonzero(wrong.any(axis=0)).tolist():
        rows = np.flatnonzero(wrong[:, meter])
        wrong[rows, meter] = (
            _reading_explains_best(found, rows, meter, root)
            & (is_absurd[rows, meter] | ~_neighbours_saw_it(found, rows, meter, closeness[meter]))
            & _rest_is_ordinary(found, rows, meter, closeness[meter])
        )
    return wrong


def _reading_explains_best(found: SuspectRows, rows: Indices, meter: int, root: Array) -> Mask:
    """Return which rows (k,) this meter's error explains better than any one injection does."""
    offsets = found.mended[rows]
    offsets[:, meter] += found.errors[rows, meter]
    injections = offsets @ root
    by_reading = injections @ root[meter] / np.linalg.norm(root[meter])
    return np.abs(by_reading) > np.abs(injections).max(axis=1)


def _neighbours_saw_it(found: SuspectRows, rows: Indices, meter: int, closeness: Array) -> Mask:
    """Return in which rows (k,) a neighbour is far out too, the same way and about as far."""
    ratios = found.errors[rows] / found.errors[rows, meter, None]
    ratios[:, meter] = 0
    is_alike = (ratios > 1 / ALIKE) & (ratios < ALIKE)
    return (is_alike & (closeness > NEIGHBOUR**2)).sum(axis=1) > 0


def _rest_is_ordinary(found: SuspectRows, rows: Indices, meter: int, closeness: Array) -> Mask:
    """Return which rows (k,) are unremarkable but for their suspects.

    ``closeness`` (meters,) are the meter's squared partial correlations.
    """
    others = found.others[rows]
    leak = LEAK * found.sizes[rows, meter]
    near = others * (closeness > NEIGHBOUR**2) / np.sqrt(1 - closeness)
    is_calm_nearby = near.max(axis=1) < np.maximum(ORDINARY_NEAR, leak)
    return is_calm_nearby & (others.max(axis=1) < np.maximum(ORDINARY_ANYWHERE, leak))
