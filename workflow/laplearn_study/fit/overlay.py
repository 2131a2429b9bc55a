"""An estimate beside the true network. The metrics of score/metrics.py are functions of this."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from laplearn_study.simulate.entries import Entries


class Overlay:
    """An estimate laid over the truth.

    Attributes:
        estimated, true: The matrices at the pairs i < j where either is not zero. Shape (pairs,).
        n_pairs: All pairs i < j.
        n_found, n_true, hits: The edges above the threshold, the true ones, and those in both.
        has_weights: False for an estimate of booleans.
    """

    def __init__(self, estimate: Entries, truth: Entries, threshold: float) -> None:
        self._matrices = estimate, truth
        self.estimated, self.true = _side_by_side(estimate.above_diagonal(), truth.above_diagonal())
        self.n_pairs = truth.size * (truth.size - 1) // 2
        self.has_weights = estimate.values.dtype != bool
        found = np.abs(self.estimated) > threshold
        self.n_found = int(found.sum())
        self.n_true = int(np.count_nonzero(self.true))
        self.hits = int(np.count_nonzero(self.true[found]))

    @property
    def f_score(self) -> float:
        """Return the harmonic mean of precision and recall."""
        return 2 * self.hits / max(self.n_found + self.n_true, 1)

    @cached_property
    def all_errors(self) -> NDArray[np.float64]:
        """Return the estimate less the truth wherever either is not zero, diagonal included."""
        estimated, true = _side_by_side(*(matrix.whole() for matrix in self._matrices))
        return estimated - true


def _side_by_side(first: Entries, second: Entries) -> NDArray[np.float64]:
    """Return both matrices' values at the places that either holds. Shape (2, places)."""
    places, slots = np.unique(np.concatenate((first.places, second.places)), return_inverse=True)
    values = np.zeros((2, len(places)))
    values[0, slots[: len(first.places)]] = first.values
    values[1, slots[len(first.places) :]] = second.values
    return values
