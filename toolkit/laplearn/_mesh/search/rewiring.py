"""Rearrange the network around lines so short that meter noise blurs their ends.

Wired wrongly, such a line fits best at no resistance. Its ends are then one node, and no
small change of weights leads to the right wiring. So a move contracts the line and splits the
node in another way. Each half changes L⁻¹ by rank one, along which the likelihood is nearly
quadratic, so one product of matrices forecasts every move with all else refitted.

With R the line's effective resistance and v its weight's variance, the contraction costs 1 / (R²
v). The split has the slope s and the curvature c along the flow through the new line, so it gains
s² / c at the resistance s / c.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lapcore.lowlevel import Array, EdgeBasis
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.search.criterion import edge_penalty

BLOCK = 1000
"""Moves forecast at once, which bounds the memory."""
GROUND = -1
"""Stands for the far end of a node's shunt."""


class Move(NamedTuple):
    """At the line between ``near`` and ``far``, move one link across, exchange the two, or both."""

    line: int
    """Its place among the coordinates."""
    near: int
    far: int
    link: int | None
    """The node, or `GROUND`, that is joined to ``near`` and will be joined to ``far``."""
    exchange: bool


def rewire(data: Observations, model: NetworkModel) -> NetworkModel:
    """Return the model after all the moves that raise its likelihood."""
    for _ in range(data.settings.sweeps):
        if not (model.noisy and np.isfinite(model.objective)):
            break
        likelihood = Likelihood(data, model)
        misfit = max(likelihood.misfit(), 1)
        better = _sweep(likelihood, data.settings.least_gain * misfit)
        if better is None:
            break
        gain = data.count * (model.objective - better.objective)
        model = better
        unexplained = misfit * data.size**2 / 2
        is_small = gain < data.settings.small_rewiring_gain * unexplained
        if misfit > data.settings.rewiring_misfit and is_small:
            break
    return model


def _sweep(likelihood: Likelihood, least: float) -> NetworkModel | None:
    """Return the model after the best moves that keep clear of each other, or None.

    If a batch of moves gains under half of ``least``, its better half is tried.
    """
    data = likelihood.data
    model = likelihood.model
    batch = []
    busy: set[int] = set()
    adjacency = model.adjacency
    for move, resistance in _promising(likelihood, least):
        if busy.isdisjoint((move.near, move.far)):
            batch.append((move, resistance))
            busy.update(adjacency[[move.near, move.far]].nonzero()[1].tolist())
    penalty = edge_penalty(data, len(model.weights))
    while batch:
        moved = fit(data, _moved(model, batch), data.settings.move_steps)
        spared = len(model.weights) - len(moved.weights)
        if data.count * (model.objective - moved.objective) + spared * penalty > least / 2:
            return moved
        if data.large:  # each further trial would take seconds
            break
        batch = batch[: len(batch) // 2]
    return None


def _promising(likelihood: Likelihood, least: float) -> list[tuple[Move, float]]:
    """Return the moves that promise ``least``, best first, each with the line's new resistance."""
    data = likelihood.data
    model = likelihood.model
    covariance = likelihood.covariance() * data.count
    adjacency = model.adjacency
    resistances = likelihood.resistances
    blurred = (
        resistances**2 * covariance.diagonal()[: model.basis.count] > 1 / data.settings.blurred
    )
    moves = [
        move
        for line in data.size + np.flatnonzero(blurred[data.size :])
        for move in _moves_at(model, adjacency, int(line))
        if _permitted(data, adjacency, move)
    ]
    penalty = edge_penalty(data, len(model.weights))
    found = []
    for start in range(0, len(moves), BLOCK):
        block = moves[start : start + BLOCK]
        for move, gain, resistance in zip(
            block, *_forecast(likelihood, covariance, block), strict=True
        ):
            spared = move.link not in (None, GROUND) and adjacency[move.link, move.far] > 0
            found.append(
                (gain + spared * penalty, move, max(resistance, resistances[move.line] / 2))
            )
    found.sort(key=lambda entry: -entry[0])
    return [(move, resistance) for gain, move, resistance in found if gain > least]


def _forecast(likelihood: Likelihood, covariance: Array, moves: list[Move]) -> tuple[Array, Array]:
    """Return the deviance that each move would gain, and the resistance that its line would get.

    ``covariance`` is the inverse of the information.
    Shapes: ``covariance`` (parameters, parameters); both results (moves,).
    """
    lines = np.array([move.line for move in moves])
    # To first order, adding 1/R to a weight contracts its line; R is the effective resistance.
    contraction = 1 / likelihood.resistances[lines]
    slopes, alone, cross = likelihood.along(_flows(likelihood, moves))
    carried = cross @ covariance
    with_line = carried[np.arange(len(moves)), lines]
    variances = covariance[lines, lines]
    slopes = np.maximum(slopes + with_line * contraction / variances, 0)
    curvatures = alone - np.einsum("ij,ij->i", carried, cross) + with_line**2 / variances
    resistances = slopes / np.maximum(curvatures, 1e-9 * alone)
    gains = slopes * resistances - contraction**2 / variances
    return likelihood.data.count * gains, resistances


def _moves_at(model: NetworkModel, adjacency: Array, line: int) -> list[Move]:
    """Return every way to split the node that contracting this line would make.

    Shapes: ``adjacency`` (p, p).
    """
    basis = model.basis
    i = int(basis.rows[line - basis.size])
    j = int(basis.columns[line - basis.size])
    moves = [Move(line, i, j, link=None, exchange=True)]
    for near, far in (i, j), (j, i):
        links = [link for link in adjacency[near].nonzero()[0].tolist() if link != far]
        if model.shunts[near]:
            links.append(GROUND)
        moves += [
            Move(line, near, far, link, exchange) for link in links for exchange in (False, True)
        ]
    return moves


def _flows(likelihood: Likelihood, moves: list[Move]) -> Array:
    """Return for each move the b for which bᵀy is the flow through the contracted line.

    Shapes: the result (moves, p).
    """
    model = likelihood.model
    inverse = likelihood.inverse
    laplacian = model.laplacian.dense()
    ends, outflows = np.zeros((2, len(moves), len(laplacian)))
    for end, outflow, (_, near, far, link, _) in zip(ends, outflows, moves, strict=True):
        end[near] = 1
        end[far] = -1
        if link == GROUND:
            outflow[near] = model.shunts[near]
        elif link is not None:
            outflow[near] = -laplacian[near, link]
            outflow[link] = laplacian[near, link]
    drops = ends @ inverse
    through = (1 - np.einsum("ij,ij->i", drops, outflows)) / np.einsum("ij,ij->i", drops, ends)
    exchanged = np.array([move.exchange for move in moves])
    return through[:, None] * ends + outflows - exchanged[:, None] * (ends @ laplacian)


def _permitted(data: Observations, adjacency: Array, move: Move) -> bool:
    """Return whether every line at the two ends would still be a candidate.

    Shapes: ``adjacency`` (p, p).
    """
    _, near, far, link, exchange = move
    linked = adjacency[[near, far]] > 0
    if link not in (None, GROUND):
        linked[:, link] = False, True
    linked[:, [near, far]] = False
    return bool(data.allowed[[far, near] if exchange else [near, far]][linked].all())


def _moved(model: NetworkModel, batch: list[tuple[Move, float]]) -> NetworkModel:
    """Return the model with these moves made, each line at its forecast resistance."""
    adjacency = model.adjacency
    shunts = model.shunts.copy()
    for move, resistance in batch:
        _apply(move, adjacency, shunts)
        adjacency[move.near, move.far] = adjacency[move.far, move.near] = 1 / resistance
    rows, columns = np.triu(adjacency).nonzero()
    basis = EdgeBasis(len(shunts), rows, columns)
    return replace(model, basis=basis, coordinates=np.r_[shunts, adjacency[rows, columns]])


def _apply(move: Move, adjacency: Array, shunts: Array) -> None:
    """Make one move, in place.

    Shapes: ``adjacency`` (p, p); ``shunts`` (p,).
    """
    _, near, far, link, exchange = move
    if link == GROUND:
        shunts[far] = shunts[far] + shunts[near]
        shunts[near] = 0
    elif link is not None:
        adjacency[link, far] = adjacency[far, link] = adjacency[link, far] + adjacency[link, near]
        adjacency[link, near] = adjacency[near, link] = 0
    if exchange:
        ends = [near, far]
        swapped = [far, near]
        shunts[ends] = shunts[swapped]
        adjacency[ends] = adjacency[swapped]
        adjacency[:, ends] = adjacency[:, swapped]
