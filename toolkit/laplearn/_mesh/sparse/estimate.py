"""From samples to a network with errors and support, by the sparse search.

Gaps are first filled within blocks of columns that move alike, and then drawn from the model in
each round. A line's support is Φ(w/se − √penalty), times the chance that no gathering moves it
(`doubts`). If the model misfits, a line is firm only if the stars of both its ends name it. If the
injections' mean squared correlation stays above 1/16, no star can be trusted: the nodes of least
effective resistance under S^½ are then joined, and nothing is firm.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.special import ndtr

from lapcore.lowlevel import Array, Mask, StarPoint, Symmetric
from laplearn._mesh.assess import DOUBTFUL_PENALTIES, MOST_GROUNDED, shrinkage
from laplearn._mesh.filtering import NOTABLE_MEMORY
from laplearn._mesh.result import NetworkFit
from laplearn._mesh.sparse import doubts
from laplearn._mesh.sparse.candidates import nearest
from laplearn._mesh.sparse.descent import LEAST_DAMPING, needed
from laplearn._mesh.sparse.gaps import LEAST_VARIANCE, injection_variances
from laplearn._mesh.sparse.graphs import Graph, ends_of, graph, mutual, values_at
from laplearn._mesh.sparse.newton import NewtonSystem
from laplearn._mesh.sparse.samples import Samples
from laplearn._mesh.sparse.search import JointFit, on_lines, search
from laplearn._mesh.sparse.stars import StarFits, fit_stars
from laplearn._mesh.sparse.start import first_stars, line_penalty
from laplearn._mesh.support import CHANCE, MOST_UNDER_NOISE, TOSS_UP

LITTLE_NOISE = 0.02
"""Of a usual star's variance. If noise cannot be more, the meters may pass for exact."""
NO_NOISE = 1e-4
"""If noise cannot be more than this share of a usual star's variance, the meters are exact."""
NOISE_Z = ((400, 1000), (2, 3))
"""Numbers of nodes, and the scores from which there is noise. A false alarm costs only time."""
MISFIT_EXCESS = 10
"""Over p, the misfit beyond 1 that chance may give. Its standard deviation is 2."""
MISFIT_BIAS = 0.05
"""The misfit that weak lines may add by being missed."""
LOW_RANK = 1 / 16
"""With this mean squared correlation left, the injections have too few courses to tell a star."""
CLEAR_STRENGTH = 0.1
"""Of an arm that a star names in spite of correlated injections."""
MEMORY_ROWS = 1000
"""The first rows, from which the injections' own memory is judged."""
MEMORY_NODES = 100
"""The first nodes, from which the injections' own memory is judged."""
FEWEST_COURSES = 3
"""The fewest injections whose principal courses have a median memory."""
UNEQUAL_SPREAD = 0.1
"""Of the logarithm of the injections' standard deviations, from which it is reported."""


@dataclass(frozen=True, eq=False)
class SparseTask:
    raw: Samples
    allowed: Graph | None = None
    """The pairs that may be lines, both ways; None if all may."""
    variances: Array | None = None
    """Of the injections (p,), if they are known."""
    radial: bool = False


@dataclass(frozen=True, eq=False)
class SparseResult:
    fit: NetworkFit
    memory: float
    """The injections' median correlation from row to row."""
    fits: bool
    """Whether the injections that it leaves are as good as independent."""
    shows_noise: bool
    has_low_rank: bool
    is_silent: Mask = field(repr=False)
    has_own_memories: bool
    """Whether the injections have a memory besides that of their common factors."""


class SparseSearch:
    """The stars are fitted at once, and tell whether the rest is worth its time."""

    def __init__(self, task: SparseTask) -> None:
        self.task = task
        self.near = nearest(task.raw.root) if task.allowed is None else task.allowed
        self.samples, self.stars = first_stars(task.raw, self.near, task.allowed)
        self.most_noise = doubts.most_noise(self.samples, self.stars)

    @property
    def has_exact_meters(self) -> bool:
        """Return whether the stars rule out all but a little meter noise."""
        return self.most_noise < LITTLE_NOISE

    def result(self) -> SparseResult:
        """Return the network. Where the model misfits, both ends must name a firm line."""
        task = self.task
        joint = search(task.raw, self.samples, self.stars, task.allowed, task.variances)
        size, misfit = task.raw.size, joint.residuals.misfit
        fits = misfit < 1 + MISFIT_BIAS + MISFIT_EXCESS / size
        has_low_rank = not fits and (misfit - 1) / task.raw.count > LOW_RANK
        lines = joint.network.weights
        bar = float(np.interp(size, *NOISE_Z))
        shows_noise = self.most_noise > NO_NOISE and doubts.noise_score(joint) > bar
        shows_noise &= fits or not self.has_exact_meters  # related injections raise the score too
        agreed = None
        if not fits and not has_low_rank:
            candidates = mutual(self.near + lines) if task.allowed is None else task.allowed
            agreed = _agreed(fit_stars(joint.samples, candidates, CLEAR_STRENGTH))
        if has_low_rank:
            joint = on_lines(joint, _nearest_lines(task))
        elif task.radial and lines.nnz / 2 >= size:  # more lines than a tree has
            joint = on_lines(joint, _strongest_tree(joint.point))

        errors = _errors(joint)
        support = _support(joint, errors[size:], agreed, task.raw.count)
        is_open = doubts.in_any_order(joint) | doubts.may_stand_in(joint) | has_low_rank
        if shows_noise:
            is_open |= doubts.at_triangles(joint.network)
        support[is_open] = support[is_open].clip(max=TOSS_UP)
        memories = joint.memories
        return SparseResult(
            fit=_described(joint, task, errors, support.round(3)),
            memory=0.0 if memories is None else float(np.median(memories)),
            fits=fits,
            shows_noise=shows_noise,
            has_low_rank=has_low_rank,
            is_silent=joint.point.likelihood.prior.is_silent & (not has_low_rank),
            has_own_memories=_has_own_memories(joint),
        )


def _support(joint: JointFit, errors: Array, agreed: Graph | None, count: int) -> Array:
    """Return each pair's support (pairs,), from its standard error (pairs,).

    If the model misfits, ``agreed`` holds the strength that both ends' stars give a pair. Then the
    errors cannot make a line firm, and only Φ(√(N × strength) − chance) can.
    """
    support = doubts.supports(joint, errors)
    if agreed is None:
        return support
    basis = joint.network.basis
    scores = np.sqrt(count * values_at(agreed, basis.rows, basis.columns))
    return np.maximum(ndtr(scores - CHANCE), support.clip(max=MOST_UNDER_NOISE))


def _has_own_memories(joint: JointFit) -> bool:
    """Return whether most of the injections' principal courses are slow, and not only a few."""
    is_silent = joint.point.likelihood.prior.is_silent
    rows = (joint.point.matrix.csr() @ joint.raw.root[:, :MEMORY_ROWS])[~is_silent][:MEMORY_NODES]
    if not joint.raw.is_ordered or len(rows) < FEWEST_COURSES:
        return False
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    _, sizes, courses = np.linalg.svd(rows, full_matrices=False)
    courses = courses[sizes > 1e-4 * sizes[0]]  # the rest is rounding
    return bool(np.median(np.vecdot(courses[:, 1:], courses[:, :-1])) > NOTABLE_MEMORY)


def _agreed(stars: StarFits) -> Graph:
    """Return the lesser strength of each pair that the stars of both ends name."""
    return sparse.csr_array(stars.strengths.minimum(stars.strengths.T))


def _nearest_lines(task: SparseTask) -> Graph:
    """Return the pairs that two stars name, joined up by those of least effective resistance."""
    samples = task.raw.square_root()
    candidates = mutual(nearest(samples.root)) if task.allowed is None else task.allowed
    agreed = _agreed(fit_stars(samples, candidates, CLEAR_STRENGTH))
    first, second = ends_of(candidates)
    lengths = samples.grams(np.c_[first, second])[:, 1, 1]
    lengths = lengths / lengths.max() + 1e-12
    lengths[values_at(agreed, first, second) > 0] *= 1e-12
    tree = mutual(minimum_spanning_tree(graph(first, second, samples.size, lengths)))
    return tree if task.radial else tree + agreed


def _strongest_tree(point: StarPoint) -> Graph:
    """Return the spanning tree of the lines that carry most of their own flow."""
    basis = point.likelihood.basis
    leverages = (point.coordinates * point.resistances)[basis.size :]
    return mutual(minimum_spanning_tree(graph(basis.rows, basis.columns, basis.size, -leverages)))


def _errors(joint: JointFit) -> Array:
    """Return the standard errors (coordinates,), which the misfit widens."""
    point = joint.point
    variances = NewtonSystem(
        joint.cells, point.hessian(LEAST_DAMPING), point.coordinates == 0
    ).variances
    return np.sqrt(variances * max(joint.residuals.misfit, 1) / joint.samples.count)


def _described(joint: JointFit, task: SparseTask, errors: Array, support: Array) -> NetworkFit:
    """Return the fit in the user's units.

    L is scaled so that the injections' standard deviations have the geometric mean of the known
    ones, or else 1. The potentials then have the precision L diag(1 / variances) L.
    Shapes: ``errors`` (coordinates,); ``support`` (pairs,).
    """
    point, count = joint.point, joint.samples.count
    basis, size = point.likelihood.basis, joint.samples.size
    is_kept, is_live = point.coordinates > 0, ~point.likelihood.prior.is_silent
    is_weak = point.coordinates**2 < DOUBTFUL_PENALTIES * line_penalty(joint.samples) * errors**2

    matrix = point.matrix.csr()
    variances = injection_variances(joint.raw, matrix)
    logs = np.log(variances[is_live]) / 2
    known = 0 if task.variances is None else np.log(task.variances[is_live]) / 2
    unit = np.exp(np.mean(known - logs)) * shrinkage(is_kept.sum(), size, count)
    components: dict[str, Any] = {}
    if task.variances is None and logs.std() > UNEQUAL_SPREAD + 2 / np.sqrt(count):
        components["injection_log_sd"] = float(logs.std())
    if joint.samples.factors:
        components["common_swings"] = joint.samples.factors

    weights, errors, lines = point.coordinates * unit, errors * unit, is_kept[size:]
    grounded = np.flatnonzero(is_kept[:size]).tolist()
    ties = [(node, float(weights[node]), float(errors[node])) for node in grounded]
    floor = LEAST_VARIANCE * np.median(variances[is_live])
    laplacian: Symmetric = basis.matrix(weights).nonzero()
    return NetworkFit(
        laplacian,
        errors[size:][lines],
        joint.is_settled,
        joint.residuals.misfit,
        sparse.csr_array((matrix * (1 / variances.clip(floor))) @ matrix),
        float((is_weak & ~needed(point))[size:][lines].mean()) if lines.any() else 0.0,
        ties if len(ties) <= max(1, MOST_GROUNDED * size) else None,
        components,
        absolute=task.variances is not None,
        support=support[lines],
    )
