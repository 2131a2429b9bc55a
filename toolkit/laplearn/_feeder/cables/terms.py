"""Sets split by phase. Each part is a *term*: what a line does to its meters of one phase."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from lapcore.lowlevel import Array, Indices, Mask


class Terms:
    """The terms of each set are consecutive."""

    def __init__(self, sets: Mask, phases: Indices) -> None:
        """Split the sets (meters, lines) by the meters' phases (meters,)."""
        self.phases = phases
        on_phase = phases == np.arange(phases.max() + 1)[:, None]
        self.line, self.phase = np.nonzero((on_phase.astype(np.float32) @ sets).T)
        self.whole: Array = sets[:, self.line].astype(float)
        """For each term, the marks of its whole set; shape (meters, terms)."""
        self.marks = self.whole * on_phase[self.phase].T
        """And those of its phase alone."""
        self.counts = np.bincount(self.line, minlength=sets.shape[1])
        """The number of phases that each line feeds, shape (lines,)."""

    def feeding(self, pattern: Array) -> Array:
        """Return what each load adds to each term (meters, terms), for effects by phase (3, 3)."""
        return self.whole * pattern[self.phase][:, self.phases].T


def summed_rows(rows: Array, counts: Indices) -> Array:
    """Return the sums (lines, k) of consecutive rows (terms, k), ``counts`` of them at a time."""
    if len(counts) == len(rows):
        return rows
    return _adder(tuple(counts.tolist()), rows.dtype) @ rows


@lru_cache(8)
def _adder(counts: tuple[int, ...], dtype: np.dtype) -> sparse.csr_array:
    """Return the matrix that `summed_rows` applies. Building it takes longer than using it."""
    ends = np.cumsum([0, *counts])
    return sparse.csr_array((np.ones(ends[-1], dtype), np.arange(ends[-1]), ends))


def within_sets(counts: Indices, *products: tuple[Array, Array, Array, Array]) -> Array:
    """Return Σ (a_s · b_t)(c_s · d_t) over each line's pairs of terms s, t; shape (lines,).

    The sum runs over the ``products`` too. Each is a, b, c and d with a column a term, and must
    be symmetric in s and t.
    """
    line = np.repeat(np.arange(len(counts)), counts)
    total = np.zeros(len(counts))
    for apart in range(counts.max()):
        first = slice(len(line) - apart)
        second = slice(apart, None)
        on_one_line = line[first] == line[second]
        for a, b, c, d in products:
            pairs = np.einsum("it,it->t", a[:, first], b[:, second])
            pairs *= np.einsum("it,it->t", c[:, first], d[:, second]) * on_one_line
            total += (2 if apart else 1) * np.bincount(line[first], pairs, len(counts))
    return total
