"""Signs that the plain model does not describe the data.

The components are added at the plain fit, with the slope s and the information I = C Cᵀ. The scores
z = −√N C⁻¹ s are independent and standard normal if the plain model holds. Unequal injections show
in Σ z² over the p variances, and meter noise in its own two scores.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import blas

from lapcore.lowlevel import cholesky
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.model import NetworkModel

SHUNT_MARGIN = 6
"""Added to 2 ln p, the largest squared z-score among p shunts, it leaves 1 % of false alarms."""
FEW_ROWS_EXCESS = 3
"""With no more rows than nodes, the weak lines that are missed leave this much excess misfit.
It is excused in large networks only: in small ones the second search is quick, and mends lines."""
FEWEST_TRIANGLES = 2
"""From which a network's triangles speak of noise in the meters."""
FAINT = 0.2
"""Mild noise closes a triangle with a line of under this share of either other line's weight."""


def examine(data: Observations, plain: NetworkModel) -> tuple[int, bool]:
    """Return the plain model's number of clearly negative shunts, and whether tests doubt it."""
    size = data.size
    n_coordinates = plain.basis.count
    first_z, other_z = data.settings.doubtful_z
    model = plain.switched(variances=not data.precision_known, noise=True)
    likelihood = Likelihood(data, replace(model, coordinates=plain.coordinates))
    slope = likelihood.slope()
    lower = cholesky(likelihood.information())
    if model.variances:
        # The prior pushes all variances up alike. With many rows, that would pass for evidence.
        slope[model.layout["variances"]] -= model.variances.prior(data)[1] / 2

    # Each z-score is given all the parameters before it.
    scores = -blas.dtrsv(lower, slope, lower=True) * np.sqrt(data.count)
    variances = scores[model.layout.get("variances", slice(0))]
    noise = scores[model.layout["noise"]]
    unequal = variances @ variances > size + other_z * np.sqrt(2 * size)
    noisy = noise[0] > first_z or abs(noise[1]) > other_z
    noisy = noisy or _hides_noise(data, plain, noise[0])
    bias = FEW_ROWS_EXCESS * min(size / data.count, 1) if data.frugal else 0
    misfits = likelihood.misfit() > 1 + (data.settings.doubtful_excess + bias) / size
    doubtful = unequal or noisy or misfits
    doubtful = doubtful or Likelihood(data, replace(plain, factors=1)).factors.count > 0

    # The shunts come first, so their standard errors are the norms of the first columns of C⁻¹.
    of_plain = lower[:n_coordinates, :n_coordinates]
    columns = blas.dtrsm(1, of_plain, np.eye(n_coordinates, size), lower=True)
    shunts = plain.shunts / np.linalg.norm(columns, axis=0) * np.sqrt(data.count)
    return int((shunts < -np.sqrt(2 * np.log(size) + SHUNT_MARGIN)).sum()), doubtful


def _hides_noise(data: Observations, plain: NetworkModel, noise_score: float) -> bool:
    """Return whether the loops are mostly triangles, and something else hints at noise.

    That is a faint triangle, or a score that leans to noise at all. A large network's score has
    power enough by itself, and a few of its triangles are faint by chance, so most must be.
    """
    if data.frugal:
        return mostly_triangles(plain, FAINT)
    return mostly_triangles(plain) and (noise_score > 0 or _triangles(plain, FAINT) > 0)


def _triangles(model: NetworkModel, share: float) -> int:
    """Return the number of triangles with a line of under this share of each other's weight."""
    adjacency = model.adjacency
    basis = model.basis
    detours = np.minimum(adjacency[basis.rows], adjacency[basis.columns])
    return int(np.count_nonzero(share * detours > model.weights[:, None]))


def mostly_triangles(model: NetworkModel, share: float = 1) -> bool:
    """Return whether at least half of the loops are triangles.

    The plain model absorbs mild meter noise in false edges two steps long, and so hides it. A
    triangle counts if one of its lines has at most this ``share`` of each other's weight.
    """
    loops = len(model.weights) - model.basis.size + model.parts.max() + 1
    return bool(_triangles(model, share) >= max(FEWEST_TRIANGLES, loops / 2))
