"""Draw a study's samples: injections, a sampler that turns them into potentials, and meters.

A job that draws is short, so SciPy is imported only where it is used.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from laplearn.lowlevel.files import PathLike
from laplearn_study.runtime.sizes import sample_count
from laplearn_study.simulate.npz import write_npz
from laplearn_study.simulate.truth import Truth

Array = NDArray[np.float64]
Sampler = Callable[[Array], Array]
"""Maps injections of unit size to potentials, both of shape (p, N)."""
SPARSE_FROM = 400
"""The nodes from which L y = x is solved with a sparse factor."""
ROWS_A_DAY = 24
"""For the daily swing."""


@dataclass(frozen=True, eq=False)
class Draw:
    tau: float
    seed: int
    samples: Array
    """Shape (N, measured nodes)."""

    @cached_property
    def covariance(self) -> Array:
        """Return the sample covariance (p, p), with gaps filled."""
        return np.cov(self.filled.T)

    @property
    def filled(self) -> Array:
        """Return the samples (N, p), with each gap filled from the node that correlates best."""
        if not (gaps := np.isnan(self.samples)).any():
            return self.samples
        from laplearn.lowlevel.statistics import correlations, standardised

        scaled = standardised(self.samples)
        likeness = correlations(self.samples)
        guesses = np.zeros(gaps.shape)
        waiting = gaps.copy()
        for others in np.argsort(-likeness, axis=1).T[1:6]:
            now = waiting & ~gaps[:, others]
            guesses[now] = (scaled[:, others] * likeness[range(len(others)), others])[now]
            waiting[now] = False
        guesses = np.nanmean(self.samples, axis=0) + guesses * np.nanstd(self.samples, axis=0)
        return np.where(gaps, guesses, self.samples)


def rows_at(truth: Truth, tau: float, sampling: Mapping[str, Any]) -> int:
    """Return N, the rows of a draw."""
    return sample_count(len(truth.nodes), truth.max_degree, tau, sampling.get("tau_unit", "degree"))


def draw(
    truth: Truth,
    tau: float,
    seed: int,
    sampling: Mapping[str, Any] | None = None,
    sampler: Sampler | None = None,
) -> Draw:
    """By default y = L⁻¹ x with x ~ N(0, Θ⁻¹), exactly as in the paper's code.

    The legacy generator is the paper's, and NumPy keeps its stream fixed across versions.
    Every disturbance takes its random numbers whether it is on or not, so that scenarios
    differ in nothing else.
    """
    sampling = sampling or {}
    random = np.random.RandomState(seed)
    size = len(truth.nodes)
    count = rows_at(truth, tau, sampling)
    injections = random.randn(size, count)
    shares = random.uniform(0.5, 1.5, (size, 1))
    log_sds = random.randn(size, 1)
    if longest := sampling.get("memory"):
        _remember(injections, np.random.RandomState([seed, 4]).uniform(0, longest, size))
    if amplitude := sampling.get("daily_profile"):
        injections += (
            amplitude * shares * np.sqrt(2) * np.sin(2 * np.pi * np.arange(count) / ROWS_A_DAY)
        )
    injections *= np.exp(sampling.get("spread", 0) * log_sds)
    if truth.precision.ndim == 1:
        injections /= np.sqrt(truth.precision)[:, None]
    else:
        injections = np.linalg.solve(np.linalg.cholesky(truth.precision).T, injections).astype(
            float
        )

    if share := sampling.get("silent"):
        injections[_silent_nodes(truth, share, seed)] = 0

    potentials = sampler(injections) if sampler else _linear_law(truth, injections)
    return Draw(tau, seed, as_metered(potentials, sampling, seed, random)[truth.measured].T)


def as_metered(
    potentials: Array, sampling: Mapping[str, Any], seed: int, random: np.random.RandomState
) -> Array:
    """Return the potentials (p, N) with the noise, the rounding and the faults of the meters."""
    deviations = np.nanstd(potentials, axis=1, keepdims=True)
    if level := sampling.get("noise"):
        potentials = potentials + level * deviations * random.randn(*potentials.shape)
    if level := sampling.get("rounding"):
        step = level * deviations.mean()
        potentials = np.round(potentials / step) * step
    return _with_faults(potentials, sampling, seed)


def _remember(injections: Array, memories: Array) -> None:
    """Make each row of the injections (p, N) AR(1) with its coefficient (p,), at the same size."""
    for row in range(1, injections.shape[1]):
        injections[:, row] *= np.sqrt(1 - memories**2)
        injections[:, row] += memories * injections[:, row - 1]


def _silent_nodes(truth: Truth, share: float, seed: int) -> NDArray[np.bool_]:
    """Return up to this share of the nodes (p,), at random. None is a leaf, and no two touch."""
    matrix, size = truth.csr, len(truth.nodes)
    is_silent, left = np.zeros(size, bool), max(1, round(share * size))
    for node in np.random.RandomState([seed, 5]).permutation(size):
        star = matrix.indices[matrix.indptr[node] : matrix.indptr[node + 1]]
        if left and len(star) > 2 and not is_silent[star].any():
            is_silent[node], left = True, left - 1
    return is_silent


def _with_faults(potentials: Array, sampling: Mapping[str, Any], seed: int) -> Array:
    """Return the potentials (p, N) with the scenario's faults of the meters."""
    random = np.random.RandomState([seed, 1])
    if share := sampling.get("clock_errors"):
        late = random.permutation(len(potentials))[: max(1, round(share * len(potentials)))]
        potentials[late, 1:] = potentials[late, :-1]
    if share := sampling.get("wrong_readings"):  # spikes of 5 to 500 standard deviations
        sizes = random.choice([-5, 5], potentials.shape) * 100 ** random.rand(*potentials.shape)
        wrong = random.rand(*potentials.shape) < share
        potentials = potentials + wrong * sizes * np.nanstd(potentials, axis=1, keepdims=True)
    if share := sampling.get("gaps"):
        potentials = np.where(random.rand(*potentials.shape) < share, np.nan, potentials)
    return potentials


def _linear_law(truth: Truth, injections: Array) -> Any:
    """Return the potentials (p, N) that solve L y = x for injections (p, N)."""
    if len(truth.nodes) < SPARSE_FROM:
        return np.linalg.solve(truth.laplacian, injections)
    from scipy.sparse.linalg import splu

    return splu(truth.csr.T, "MMD_AT_PLUS_A").solve(injections)


def save(path: PathLike, draws: Iterable[Draw]) -> None:
    """Write an .npz file that holds each draw's samples (N, p) under its seed."""
    write_npz(path, ((str(drawn.seed), drawn.samples) for drawn in draws), compress=False)


class StoredDraws:
    """The draws at one τ in some files that `save` wrote. One is in memory at a time."""

    def __init__(self, files: Iterable[PathLike], tau: float) -> None:
        self.tau = tau
        self.files: dict[int, PathLike] = {}
        for file in files:
            with np.load(file) as stored:
                self.files |= dict.fromkeys(map(int, stored), file)
        self.last: Draw | None = None

    def of_seed(self, seed: int) -> Draw:
        if self.last is None or self.last.seed != seed:
            with np.load(self.files[seed]) as stored:
                self.last = Draw(self.tau, seed, stored[str(seed)])
        return self.last
