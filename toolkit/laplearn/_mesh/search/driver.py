"""Find the network under the plain model, and under an extended one if that misfits.

The extended model is Cov(y) = L⁻¹ D L⁻¹ + meter noise + common factors, with no negative row sum.
Its search is not convex. It has two starts (`starts`), each first given every component that cuts
its misfit by a set factor. Components are then added or removed one at a time, while the
`criterion` falls. Beyond 400 nodes there is one pass from the plain network.
"""

from dataclasses import replace

import numpy as np

from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.search import starts
from laplearn._mesh.search.criterion import better, dispersion, excess
from laplearn._mesh.search.diagnosis import examine, mostly_triangles
from laplearn._mesh.search.edges import improve
from laplearn._mesh.search.pruning import prune
from laplearn._mesh.search.switches import count_factors, simplify, vary
from laplearn._progress import tell

OUTSIDE_SHARE = 0.1
"""Lines beyond the candidates count as an oversight only while they are this few, and one more."""
STRAY_SHUNTS = 0.01
"""Up to this share of the nodes, negative shunts come from false lines, and from no component."""


def plain_model(
    data: Observations, near: NetworkModel | None = None
) -> tuple[NetworkModel, int, bool]:
    """Return the best plain model, its number of negative shunts, and whether tests doubt it."""
    tell("fitting the likeliest lines")
    plain = improve(data, fit(data, near) if near else starts.nearest_neighbours(data))
    return (plain, *examine(data, plain)) if len(plain.weights) else (plain, 0, False)


def search(data: Observations, near: NetworkModel | None = None) -> NetworkModel:
    """Return the best model that the search meets. It may start from a plain one ``near`` it.

    It has lines outside ``data.allowed`` only if these alone make the plain model fit.
    """
    plain, unphysical, doubtful = plain_model(data, near)
    if not (unphysical or doubtful):
        return plain

    tell("the plain model misfits; allowing for unequal injections, noise and latent factors")
    if data.frugal and not doubtful and unphysical <= STRAY_SHUNTS * data.size:
        grounded = plain.switched(sparse_shunts=True)
        best = prune(data, fit(data, grounded, data.settings.refit_steps), dispersion(data, plain))
        if excess(data, best) < excess(data, plain) + data.settings.clear_excess:
            return improve(data, best)
    best = starts.cut_from_plain(data, plain) if data.large else _best_extension(data, plain)
    # With negative shunts, and lines to spare, the plain model can mimic components more cheaply.
    mimics = unphysical and np.isfinite(best.objective) and len(plain.weights) >= len(best.weights)
    return _beyond_candidates(data, plain, best if mimics else better(data, plain, best))


def _best_extension(data: Observations, plain: NetworkModel) -> NetworkModel:
    """Return the better extended model of the two starts, with the components that pay."""
    noisy = mostly_triangles(plain)
    settings = data.settings
    best = starts.grown_from_tree(data, plain)
    if best is None:
        best = starts.cut_from_plain(data, plain)
    elif excess(data, best) > settings.clear_excess or (best.has_loops and not noisy):
        best = better(data, best, starts.cut_from_plain(data, plain))
    loadings = Likelihood(data, best).factors.vectors
    if best.variances and (loadings**2).max(initial=0) > settings.local_factor:
        best = simplify(data, best, factors=0)
    best = simplify(data, count_factors(data, best), variances=False)
    best = vary(data, best, noise=False)
    return vary(data, starts.regrown(data, best) if noisy else best, sparse_shunts=False)


def _beyond_candidates(data: Observations, plain: NetworkModel, best: NetworkModel) -> NetworkModel:
    """Return ``best``, unless its components only mimic a few lines that the candidates lack."""
    anywhere = replace(data, allowed=~np.eye(data.size, dtype=bool))
    bar = data.settings.doubtful_excess
    if np.array_equal(data.allowed, anywhere.allowed) or excess(data, plain) < bar:
        return best
    wider = improve(anywhere, plain)
    outside = np.count_nonzero(~data.allowed[wider.basis.rows, wider.basis.columns])
    if 0 < outside <= 1 + OUTSIDE_SHARE * len(plain.weights) and excess(data, wider) < bar:
        return better(anywhere, best, wider)
    return best
