"""Check the optimality conditions at all pairs from the samples, a strip of columns at a time.

With S = Y Yᵀ and X = Θ L Y, the gradient is G = X Yᵀ + Y Xᵀ − 2W. Single precision only screens:
each pair that its rounding could hide is judged in double precision.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

from lapcore._elimination import InverseColumns, SparseFactor
from lapcore._problem import Problem, Score, multipliers, violations
from lapcore._symmetric import Array, Indices, Symmetric
from lapcore._threads import single_thread, workers_for

WIDTH = 256  # the columns of a strip
MOST_A_STRIP = 16 * WIDTH  # the violators that a strip reports, if it has more beyond doubt
NEARLY = 0.93  # zeros pulled by this share of λ join the working set too, which saves scans
GATHERED = 128  # sets of nodes whose samples are copied at a time, so that they stay in the cache


class SampleCovariance:
    """S = Y Yᵀ, held as its ``root`` Y of shape (p, N)."""

    def __init__(self, samples: Array) -> None:
        self.root = np.subtract(samples.T, samples.mean(axis=0)[:, None], order="C")
        self.root /= np.sqrt(len(samples) - 1)

    def __len__(self) -> int:
        return len(self.root)

    def __matmul__(self, vector: Array) -> Array:
        return self.root @ (vector @ self.root)

    def diagonal(self) -> Array:
        """Return the variances, shape (p,)."""
        return np.vecdot(self.root, self.root)

    def blocks(self, nodes: Indices) -> Array:
        """Return the principal blocks (sets, k, k) at sets of nodes (sets, k)."""
        parts = (self.root[nodes[at : at + GATHERED]] for at in range(0, len(nodes), GATHERED))
        return np.concatenate([part @ part.mT for part in parts])


class PairScan:
    """One look at all pairs. Nodes stand in the order of `InverseColumns`."""

    def __init__(self, problem: Problem, laplacian: Symmetric, factor: SparseFactor) -> None:
        self.problem, self.laplacian, self.inverse = problem, laplacian, InverseColumns(factor)
        self.matrix, order = laplacian.csr(), self.inverse.order
        self.support = sparse.triu(self.matrix[order][:, order], 1, format="csc")
        self.y, self.variances = problem.covariance.root, factor.selected_inverse[: problem.size]
        self.x = problem.precision_times(self.matrix @ self.y)
        self.on_diagonal = 2 * (np.vecdot(self.x, self.y) - self.variances)
        self.push = multipliers(problem, laplacian, self.on_diagonal)[order] / 4
        penalty = float((problem.penalty * np.abs(laplacian.values)).sum())
        quadratic = np.vecdot(self.x, self.x) @ (1 / problem.precision)
        self.objective = float(quadratic + 2 * (penalty - factor.log_det))

        # A sum of n products errs by at most n ε/2 times the product of the two norms.
        x_norm, y_norm = (np.sqrt(np.vecdot(side, side).max()) for side in (self.x, self.y))
        self.unit, terms = x_norm * y_norm, 2 * self.y.shape[1] + 8
        self.bar = float(problem.penalty) / 2 / self.unit
        kind = np.float32 if terms * np.finfo(np.float32).eps < self.bar / 20 else np.float64
        self.doubt = terms * float(np.finfo(kind).eps)
        self.sides: np.ndarray = np.empty((problem.size, 2, self.y.shape[1]), kind)
        self.sides[self.inverse.places, 0] = self.x / x_norm
        self.sides[self.inverse.places, 1] = self.y / y_norm

    def score(self, most: int, shown: Callable[..., Any]) -> Score:
        """Return what `score` does, with the ``most`` worst zeros. ``shown`` is like tqdm."""
        size = self.problem.size
        starts = range(0, size, WIDTH)[::-1]
        pool = ThreadPoolExecutor(workers_for(40 * WIDTH * size))
        with single_thread():
            try:
                strips = list(shown(pool.map(self._strip, starts), total=len(starts)))
            finally:
                pool.shutdown(cancel_futures=True)
        rows, columns, slopes = map(np.concatenate, zip(*strips, strict=True))
        values = self.matrix[rows, columns] if len(rows) else np.zeros(0)
        listed = Symmetric(self.laplacian.diagonal, rows, columns, values)
        misses = violations(self.problem, listed, self.on_diagonal, slopes, self.variances)
        zeros = np.flatnonzero(values == 0)
        kept = np.r_[values.nonzero()[0], zeros[np.argsort(-misses[size + zeros])[:most]]]
        gradient = Symmetric(self.on_diagonal, rows[kept], columns[kept], slopes[kept])
        residual = float(misses.max())
        return Score(listed.nonzero(), self.objective, residual, self.variances, gradient)

    def _strip(self, start: int) -> tuple[Indices, Indices, Array]:
        """Return the rows, columns and G (k,) of a strip's non-zeros and of its doubtful zeros."""
        stop = min(start + WIDTH, self.problem.size)
        inverse, width = self.inverse.strip(start, stop, 1 / self.unit), stop - start
        crossed = self.sides[start:stop, ::-1].reshape(width, -1) / 2
        pull = self.sides[:stop].reshape(stop, -1) @ crossed.T
        pull -= inverse
        if self.problem.dominant:
            pull -= (self.push[:stop, None] + self.push[start:stop]) / self.unit
        if not self.problem.nonpositive:
            np.abs(pull, out=pull)
        pull[start:][np.tri(width, dtype=bool)] = -np.inf
        rows, columns = self.support[:, start:stop].nonzero()
        pull[rows, columns] = -np.inf
        flat = np.flatnonzero(pull > NEARLY * self.bar - self.doubt)
        if np.count_nonzero(pull.take(flat) > self.bar + self.doubt) > MOST_A_STRIP:
            flat = flat[pull.take(flat).argpartition(-MOST_A_STRIP)[-MOST_A_STRIP:]]

        flat = np.r_[flat, rows.astype(np.intp) * width + columns]
        ends = self.inverse.order[np.c_[flat // width, start + flat % width]]
        parts = (ends[at : at + GATHERED] for at in range(0, len(ends) + 1, GATHERED))
        products = [np.vecdot(self.x[part], self.y[part[:, ::-1]]).sum(axis=1) for part in parts]
        slopes = np.concatenate(products) - 2 * self.unit * inverse.take(flat)
        return ends.min(axis=1), ends.max(axis=1), slopes
