"""Newton's method without a dense matrix: working sets in turn with scans of the samples."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from tqdm import tqdm

from lapcore._elimination import Elimination, SparseFactor
from lapcore._memory import require_memory
from lapcore._newton import CAUTIOUS_GROWTH, finished
from lapcore._problem import Problem
from lapcore._result import Recorder
from lapcore._scan import PairScan
from lapcore._stars import BYTES_A_COUPLING
from lapcore._symmetric import SPARSE_FROM, Array, Symmetric
from lapcore._working_set import WorkingSet
from lapcore.errors import TooLargeError

NEWCOMERS = 1.75  # pairs for each node that a scan may add to the working set
ROUGH = 0.03  # the share of the residual that may remain while more pairs are waiting
PROBES = 1000  # random pairs that stand for all, when the edges that noise brings are counted
MOST_SIGNED_DEGREE = 30  # what the sign constraint leaves of a node's false edges, whatever λ is
HARMLESS_DEGREE = 0.01  # false edges a node, at the λ that an error suggests
erfc = np.vectorize(math.erfc)  # SciPy's would add a tenth to the start of every fitting job


def minimise(
    problem: Problem, recorder: Recorder, start: Symmetric | None, tol: float, max_iter: int
) -> bool:
    """Return whether the optimality residual fell to tol. An iteration ends with a scan."""
    laplacian = start or Symmetric.of_diagonal(problem.diagonal_guess())
    factor = SparseFactor(Elimination(problem.size, laplacian.rows, laplacian.columns), laplacian)
    previous, objective = math.inf, math.inf
    for iteration in range(max_iter + 1):
        shown = partial(tqdm, desc=f"scan {iteration + 1}", unit="strip", disable=recorder.is_quiet)
        most = int(max(NEWCOMERS * problem.size, CAUTIOUS_GROWTH * len(laplacian.values)))
        point = PairScan(problem, laplacian, factor).score(most, shown)
        recorder.record_scored(iteration, point)
        is_stuck = point.kkt_residual >= previous and point.objective >= objective
        if iteration == max_iter or is_stuck or finished(point, previous, tol):
            break
        # Scans are dear, so the working set is solved to the end, unless more pairs are waiting.
        previous, objective = point.kkt_residual, point.objective
        is_full = len(point.gradient.rows) == len(point.laplacian.rows) + most
        with _blaming_lambda(problem):
            laplacian, factor = WorkingSet(problem, point).descend(tol, ROUGH if is_full else 0)
    return point.kkt_residual <= tol


def needs_covariance(problem: Problem) -> bool:
    """Return whether the problem is small or its answer dense. Raise if that cannot fit."""
    if problem.size < SPARSE_FROM:
        return True
    most = MOST_SIGNED_DEGREE if problem.nonpositive else problem.covariance.root.shape[1]
    degree = min(problem.size * erfc(problem.penalty / _noise(problem)).mean(), most)
    core = problem.size * min(degree / 2, 1)  # edges between distant nodes fill the factor
    needed = 16 * core**2 + BYTES_A_COUPLING * problem.size * degree**2
    with _blaming_lambda(problem):
        require_memory(needed, f"an answer with some {degree:.3g} false edges a node")
    return degree > problem.size / 4 or not (problem.is_penalised or problem.nonpositive)


def _noise(problem: Problem) -> Array:
    """Return √2 times the standard deviation of G_ij at the optimum, for random pairs (PROBES,)."""
    root, theta = problem.covariance.root, problem.precision
    random = np.random.default_rng(0)
    first = random.integers(problem.size, size=PROBES)
    second = (first + random.integers(1, problem.size, PROBES)) % problem.size
    spread = np.linalg.norm(root[first] - root[second], axis=1)
    return spread * np.sqrt((theta[first] + theta[second]) / root.shape[1]) + 1e-300


@contextmanager
def _blaming_lambda(problem: Problem) -> Iterator[None]:
    """Add to a lack of memory the λ at which noise brings few edges."""
    try:
        yield
    except TooLargeError as error:
        noise = _noise(problem)
        lam = max(1.5 * float(problem.penalty), noise.mean())
        while problem.size * erfc(lam / noise).mean() > HARMLESS_DEGREE:
            lam *= 1.05
        message = f"lam = {problem.penalty:g} is too small: {error}. Try lam = {lam:.2g}"
        raise TooLargeError(message) from None
