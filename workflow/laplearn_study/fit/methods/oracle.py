"""Tune a method on the truth, which gives it the best score that it could ever have."""

from collections.abc import Iterable

import numpy as np

from lapcore.lowlevel import Array
from laplearn.lowlevel.statistics import f_score


def best_cut(matrices: Iterable[Array], truth: Array) -> Array:
    """Return the matrix and threshold of the best F-score, as that matrix cut at the threshold.

    Edges are the most negative entries, either as they are or over √(A_ii A_jj).
    Shapes: ``matrices``, ``truth`` and the result (p, p).
    """
    rows, columns = np.triu_indices(len(truth), 1)
    real = truth[rows, columns] != 0
    best = 0.0
    answer = np.zeros_like(truth)
    for matrix in matrices:
        entries = matrix[rows, columns]
        scale = np.abs(matrix.diagonal()) ** -0.5
        negative = np.flatnonzero(entries < 0)
        for strength in (entries, entries * scale[rows] * scale[columns]):
            order = negative[strength[negative].argsort()]
            hits = real[order].cumsum()
            scores = f_score(hits, (~real[order]).cumsum(), real.sum() - hits)
            if scores.max(initial=0) > best:
                best = scores.max()
                kept = order[: scores.argmax() + 1]
                answer = np.diag(matrix.diagonal())
                answer[rows[kept], columns[kept]] = answer[columns[kept], rows[kept]] = entries[
                    kept
                ]
    return answer
