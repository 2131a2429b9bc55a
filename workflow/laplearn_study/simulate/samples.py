"""Draw a study's samples: injections, a sampler that turns them into potentials, and meters."""

import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from lapcore.lowlevel import SPARSE_FROM, Array, Mask
from laplearn.lowlevel.files import PathLike, replacing
from laplearn.lowlevel.statistics import correlations, standardised
from laplearn_study.plan.resources import sample_count
from laplearn_study.simulate.truth import Truth

Sampler = Callable[[Array], Array]
"""Maps injections of unit size to potentials, both of shape (p, N)."""
LEAF_ENTRIES = 2
"""In a leaf's row of L: its diagonal entry, and its one line."""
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
    count = sample_count(
        len(truth.nodes), truth.max_degree, tau, sampling.get("tau_unit", "degree")
    )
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
        injections = np.linalg.solve(np.linalg.cholesky(truth.precision).T, injections)

    if share := sampling.get("silent"):
        injections[_silent_nodes(truth, share, seed)] = 0

    potentials = sampler(injections) if sampler else _linear_law(truth, injections)
    deviations = potentials.std(axis=1, keepdims=True)
    if level := sampling.get("noise"):
        potentials = potentials + level * deviations * random.randn(size, count)
    if level := sampling.get("rounding"):
        step = level * deviations.mean()
        potentials = np.round(potentials / step) * step
    return Draw(tau, seed, _with_faults(potentials, sampling, seed)[truth.measured].T)


def _remember(injections: Array, memories: Array) -> None:
    """Make each row of the injections (p, N) AR(1) with its coefficient (p,), at the same size."""
    for row in range(1, injections.shape[1]):
        injections[:, row] *= np.sqrt(1 - memories**2)
        injections[:, row] += memories * injections[:, row - 1]


def _silent_nodes(truth: Truth, share: float, seed: int) -> Mask:
    """Return up to this share of the nodes (p,), at random. None is a leaf, and no two touch."""
    matrix, size = truth.csr, len(truth.nodes)
    is_silent, left = np.zeros(size, bool), max(1, round(share * size))
    for node in np.random.RandomState([seed, 5]).permutation(size):
        star = matrix.indices[matrix.indptr[node] : matrix.indptr[node + 1]]
        if left and len(star) > LEAF_ENTRIES and not is_silent[star].any():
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
        potentials = potentials + wrong * sizes * potentials.std(axis=1, keepdims=True)
    if share := sampling.get("gaps"):
        potentials = np.where(random.rand(*potentials.shape) < share, np.nan, potentials)
    return potentials


def _linear_law(truth: Truth, injections: Array) -> Any:
    """Return the potentials (p, N) that solve L y = x for injections (p, N)."""
    if len(truth.nodes) < SPARSE_FROM:
        return np.linalg.solve(truth.laplacian, injections)
    return splu(truth.csr.T, "MMD_AT_PLUS_A").solve(injections)


def save(path: PathLike, draws: Iterable[Draw]) -> None:
    """Write an .npz file a draw at a time, so that only one is in memory."""
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for drawn in draws:
            with archive.open(f"{drawn.tau!r}_{drawn.seed}.npy", "w", force_zip64=True) as file:
                np.save(file, drawn.samples)


def load(path: PathLike) -> Iterator[Draw]:
    with np.load(path) as file:
        for name in file:
            tau, seed = name.split("_")
            yield Draw(float(tau), int(seed), file[name])
