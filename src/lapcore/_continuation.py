"""Guess the minimiser at the next λ of a path."""

import math
from collections.abc import Sequence

import numpy as np

from lapcore._edge_basis import EdgeBasis
from lapcore._symmetric import Symmetric, factorise


def predict(solved: Sequence[tuple[float, Symmetric]], lam: float) -> Symmetric | None:
    """Extend the last two answers along a line in log λ, or else repeat the last."""
    if not solved:
        return None
    near, last = solved[-1]
    far, before = solved[max(len(solved) - 2, 0)]
    if not 0 < lam < near < far:
        return last
    reach = min(math.log(lam / near) / math.log(near / far), 2)
    earlier = before.operator()[last.rows, last.columns] if len(last.rows) else last.values
    values = last.values + reach * (last.values - earlier)
    kept = values * last.values > 0

    # Row sums are carried over apart from the edges: a Laplacian's are tiny differences.
    sums = [
        m.diagonal + EdgeBasis(len(m.diagonal), m.rows, m.columns).at_nodes(m.values)
        for m in (last, before)
    ]
    basis = EdgeBasis(len(last.diagonal), last.rows[kept], last.columns[kept])
    guess = basis.matrix(np.concatenate((sums[0] + reach * (sums[0] - sums[1]), -values[kept])))
    return guess if factorise(guess.operator()) else last
