"""From the stars to the network that fits all injections at once.

With q_i the variance of node i's filtered injection, and exp(u_i) the model's, the rounds lower

    f = Σ_i [ q_i exp(−u_i) + u_i + λ u_i² ] − 2 log det L + penalty × lines / N.

`lapcore._star_likelihood` has f and its derivatives. Rounds go on until few lines change:

1. Fit and prune, by Newton's method (`descent`).
2. Learn the injections. λ follows from the spread of ln q, so equal injections are fitted as equal.
   Each gets its own memory, and up to p/4 common factors are scaled down (`samples`).
3. Gather one node's lines at a neighbour that reads nearly alike, if f falls (`gatherings`).
4. Offer the pairs two steps apart, and those whose injections are correlated (`offers`). Where
   several weak lines meet, the pair whose drop is most like their flow enters too, as does the node
   with the opposite flow.
5. Fit the stars again on the present lines, which finds the silent nodes with a distant neighbour.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lapcore.lowlevel import (
    Array,
    EdgeBasis,
    Mask,
    StarLikelihood,
    StarPoint,
    Stars,
    VariancePrior,
)
from laplearn._mesh.sparse.candidates import imitated, nearest, on_trial, opposed
from laplearn._mesh.sparse.descent import descend
from laplearn._mesh.sparse.gaps import refilled
from laplearn._mesh.sparse.gatherings import Gatherings, gathered, gatherings
from laplearn._mesh.sparse.graphs import Graph, ends_of, graph, mutual
from laplearn._mesh.sparse.network import WeightedPairs
from laplearn._mesh.sparse.newton import CELL, WHOLE_UP_TO, Cells
from laplearn._mesh.sparse.offers import offered
from laplearn._mesh.sparse.samples import Residuals, Samples, adapted
from laplearn._mesh.sparse.stars import StarFits, fit_stars
from laplearn._mesh.sparse.start import LEAST_STRENGTH, grounded, joined, line_penalty
from laplearn._progress import tell

NUGGET = 1e-9
"""Of the variance of a star's shortest arm, what is left to the injection of a silent node."""
FIRST_STRENGTHS = (0.1, 0.01)
"""The least λ of the variances' prior in the first rounds, whose lines are still rough."""
PRUNING_STEPS = 5
"""Newton's steps in which a round prunes."""
LAST_STEPS = 30
"""The most Newton steps of the last fit."""
LAST_CELL = 3000
"""The nodes of a cell of the last fit, whose factor gives the standard errors."""
ROUNDS = 14
"""The most in which pairs are offered."""
SETTLED = 0.003
"""A round that changes no more lines for each node is the last."""
LOOP_NEIGHBOURS = 10
"""Each node's nearest others, which are tried once the first lines have settled."""
LEAST_SCORE = 3
"""The z-score that a pair needs to be offered."""
SILENT_VARIANCE = 1e-4
"""Of a usual injection's. A node under it may be silent but for the readings' last digit."""
SILENT_RESIDUAL = 1e-3
"""A quiet node is silent if its star leaves under this share of its shortest arm's variance."""
FITTED_SPREAD = 0.1
"""A variance of the log variances that is well under this comes mostly from their own errors."""
STRONGEST = 50
"""The λ of variances that are as good as equal."""
MAD_TO_DEVIATION = 1.48
"""A normal standard deviation over its median absolute deviation."""


@dataclass(frozen=True, eq=False)
class JointFit:
    raw: Samples
    """The readings, with their gaps drawn from this fit."""
    samples: Samples
    """Those less their memories and factors, which ``point`` was fitted to."""
    point: StarPoint
    cells: Cells
    is_settled: bool
    residuals: Residuals
    rivals: Gatherings

    @property
    def network(self) -> WeightedPairs:
        return WeightedPairs(self.point.likelihood.basis, self.point.coordinates)

    @property
    def memories(self) -> Array | None:
        """Return each injection's correlation from row to row (p,); None if chance explains it."""
        if not self.samples.factors:
            return self.samples.memories
        is_silent = self.point.likelihood.prior.is_silent
        return Residuals(self.raw, self.point.matrix.csr(), is_silent).samples.memories


def search(
    raw: Samples, samples: Samples, stars: StarFits, allowed: Graph | None, variances: Array | None
) -> JointFit:
    """Return the network at which the rounds settle. ``variances`` (p,) are the injections'."""
    size, count = samples.size, samples.count
    network = joined(samples, stars, variances)
    centres = np.zeros(size) if variances is None else np.log(variances)
    prior = VariancePrior(
        centres, np.where(stars.is_silent, 0.0, FIRST_STRENGTHS[0]), stars.is_silent
    )
    is_barred = network.coordinates == 0  # the coordinates that a round's first steps leave at 0
    misfit = 1.0
    before = far = mutual(stars.shares) > 0  # the last round's lines, and its distant candidates
    for turn in range(ROUNDS):
        tell(f"fitting {len(network.basis.rows):,} lines, round {turn + 1}")
        penalty = line_penalty(samples, before.nnz // 2) * max(misfit, 1)
        point = _point(samples, network, prior)
        point = _pruned(point, is_barred, count, penalty, steps=1 if turn else 3)
        network = WeightedPairs.at(point)
        rivals = gatherings(samples, point, penalty)
        raw = refilled(raw, point.matrix.csr())
        residuals = adapted(raw, point.matrix.csr(), prior.is_silent)
        changes = sparse.csr_array((network.weights > 0) != before)
        is_settled = changes.nnz / 2 + (rivals.gains > 1).sum() <= SETTLED * size
        if turn == ROUNDS - 1 or (turn >= len(FIRST_STRENGTHS) and is_settled):
            break

        prior = _learned_prior(point, count, max(FIRST_STRENGTHS[turn + 1 :], default=0))
        before, misfit, samples = network.weights > 0, residuals.misfit, residuals.samples
        network = gathered(network, rivals, allowed)
        if prior.is_silent.any():
            network, prior = _with_new_silent_nodes(samples, network, prior)
        point = _point(samples, network, prior)
        point, _ = descend(point, Cells(point), point.coordinates == 0, count, 1)

        candidates = allowed
        if candidates is None:
            is_open = ((changes + far).sum(axis=1) > 0) | (turn == 0)
            candidates, far = on_trial(point, residuals, is_open, is_thorough=turn > 1)
            if turn == len(FIRST_STRENGTHS):  # a weak line may close a longer loop
                candidates += nearest(samples.root, LOOP_NEIGHBOURS)
        bar = LEAST_SCORE * max(misfit, 1) ** 0.5
        first, second, shunts = offered(samples, point, candidates, bar)
        if allowed is None:
            pairs = graph(first, second, size) + imitated(samples, point) + opposed(samples, point)
            first, second = ends_of(pairs)
        network = WeightedPairs.at(point).with_pairs(first, second)
        shunts |= (_shunt_discount(network.shunts) == 0) & ~prior.is_silent
        is_barred = np.r_[(network.shunts == 0) & ~shunts, np.zeros(len(network.basis.rows), bool)]

    point = _point(samples, network, prior)
    if size > WHOLE_UP_TO:  # small cells flatter weak lines
        point = _pruned(point, point.coordinates == 0, count, penalty, 0, LAST_CELL)
        point = _point(samples, WeightedPairs.at(point), prior)
    cells = Cells(point, LAST_CELL)
    point, is_settled = descend(point, cells, point.coordinates == 0, count, LAST_STEPS)
    return JointFit(raw, samples, point, cells, is_settled, residuals, rivals)


def _pruned(
    point: StarPoint, is_barred: Mask, count: int, penalty: float, steps: int, cell: int = CELL
) -> StarPoint:
    """Return the fit of the lines that pay the penalty, after some steps that prune nothing.

    Shapes: ``is_barred`` (coordinates,).
    """
    size, cells = point.likelihood.basis.size, Cells(point, cell)
    point, _ = descend(point, cells, is_barred, count, steps)
    penalties = np.full(len(is_barred), penalty)
    penalties[:size] *= _shunt_discount(point.coordinates[:size])
    return descend(point, cells, point.coordinates == 0, count, PRUNING_STEPS, penalties)[0]


def _with_new_silent_nodes(
    samples: Samples, network: WeightedPairs, prior: VariancePrior
) -> tuple[WeightedPairs, VariancePrior]:
    """Return the network and prior, with each node silent whose lines now hold an exact star.

    A silent node with a line to a distant one is missed at first. Left among the others, it would
    gather false lines, until its injection were of the usual size.
    """
    weights = network.weights
    stars = fit_stars(samples, weights, LEAST_STRENGTH)
    is_new = stars.is_silent & ~prior.is_silent
    is_new &= stars.shares @ (is_new | prior.is_silent) == 0  # or it would rescale another's star
    if not is_new.any():
        return network, prior
    diagonal = (weights.sum(axis=1) + network.shunts) * is_new
    others = weights * ~is_new * ~is_new[:, None]
    exact = mutual(sparse.csr_array(stars.shares * diagonal[:, None]))
    shunts = np.where(is_new, stars.grounding * diagonal, network.shunts)
    prior = VariancePrior(prior.centres, prior.strengths * ~is_new, prior.is_silent | is_new)
    return grounded(samples, WeightedPairs.of(shunts, sparse.csr_array(others + exact))), prior


def on_lines(fit: JointFit, lines: Graph) -> JointFit:
    """Return the fit with these lines (p, p) in place of its own, each with some weight."""
    samples, size = fit.samples, fit.samples.size
    first, second = ends_of(lines)
    weights = samples.grams(np.c_[first, second])[:, 1, 1] ** -0.5
    network = grounded(
        samples, WeightedPairs(EdgeBasis(size, first, second), np.r_[fit.network.shunts, weights])
    )
    prior = VariancePrior(np.zeros(size), np.full(size, FIRST_STRENGTHS[0]), np.zeros(size, bool))
    start = _point(samples, network, prior)
    point, is_settled = descend(
        start, cells := Cells(start, LAST_CELL), network.coordinates == 0, samples.count, LAST_STEPS
    )
    point = StarPoint(
        point.likelihood,
        np.maximum(point.coordinates, LEAST_STRENGTH * np.r_[np.zeros(size), weights]),
    )
    rivals = gatherings(samples, point, line_penalty(samples))
    return replace(fit, point=point, cells=cells, is_settled=is_settled, rivals=rivals)


def _point(samples: Samples, network: WeightedPairs, prior: VariancePrior) -> StarPoint:
    """Return the likelihood on a network's pairs, at its weights."""
    stars = Stars(network.basis)
    grams = [samples.grams(stars.tips[arms]) for arms in stars.groups]
    for gram in grams:
        diagonal = np.einsum("sii->si", gram)
        diagonal *= 1 + 1e-13
        gram += NUGGET * diagonal.min(axis=1)[:, None, None]
    return StarPoint(StarLikelihood(network.basis, stars, grams, prior), network.coordinates)


def _shunt_discount(shunts: Array) -> float:
    """Return the share of a line's penalty that a shunt pays: none if most nodes (p,) have one.

    That share is log(odds against a shunt) / log(p + 1), which is 1 for a single shunt.
    """
    odds = (np.count_nonzero(shunts == 0) + 1) / np.count_nonzero(shunts)
    return float(np.clip(np.log(odds) / np.log(len(shunts) + 1), 0, 1))


def _learned_prior(point: StarPoint, count: int, least: float) -> VariancePrior:
    """Return the prior whose spread is that of the log variances, beyond what chance gives.

    Chance gives ln q the variance 2 / N. With s the robust variance beyond that, λ = 1 / (N s),
    once a small s has been shrunk. A node whose q is tiny and whose star is exact turns silent.
    """
    likelihood, logs = point.likelihood, np.log(point.variances)
    shortest = np.full(len(logs), np.inf)
    np.minimum.at(shortest, likelihood.centres, likelihood.grams.diagonal())
    is_silent = likelihood.prior.is_silent
    is_small = logs < np.median(logs[~is_silent]) + np.log(SILENT_VARIANCE)
    is_exact = point.variances < SILENT_RESIDUAL * shortest * point.matrix.diagonal**2
    is_silent = is_silent | (is_small & is_exact)
    centres = likelihood.prior.centres
    logs = (logs - centres)[~is_silent]
    spread = (MAD_TO_DEVIATION * np.median(np.abs(logs - np.median(logs)))) ** 2 - 2 / count
    spread = max(spread, 0) ** 2 / (max(spread, 0) + FITTED_SPREAD)
    strength = max(1 / max(count * spread, 1 / STRONGEST), least)
    return VariancePrior(centres, np.where(is_silent, 0.0, strength), is_silent)
