"""Moves that select the edges of a model whose components are fixed.

A round adds the absent pairs with the largest z-scores, slope / √information, refits, and prunes.
It is kept if the `criterion` falls. Pairs two steps apart and distant ones have quotas of their
own.
"""

import numpy as np
from scipy import sparse

from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.search.criterion import criterion, dispersion
from laplearn._mesh.search.pruning import prune
from laplearn._mesh.search.rewiring import rewire
from laplearn._progress import tell
from laplearn._stats.pairs import largest

NEAR_PAIRS_PER_NODE = 2
"""Pairs two steps apart that one round offers."""
NODES_PER_SCREENED_PAIR = 3
"""A large plain network offers fewer, as its pairs have passed a stricter screen."""
NEAR_PER_FAR_PAIR = 4
"""A round tries one pair of distant nodes for so many near ones."""
FEWEST_FAR_PAIRS = 5
"""The pairs of distant nodes that a round always tries."""


def improve(data: Observations, model: NetworkModel, rounds: int | None = None) -> NetworkModel:
    """Return the model pruned, and then widened and pruned while that lowers the criterion."""
    if not np.isfinite(model.objective):
        return model
    settings = data.settings
    roughly = data.large and not model.extended
    best = rewire(data, prune(data, model, dispersion(data, model), roughly=roughly))
    for _ in range(rounds or (settings.extended_rounds if model.extended else settings.rounds)):
        tell(f"{len(best.weights)} lines so far; looking for others")
        wider = widened(data, best)
        inflation = dispersion(data, wider)
        pruned = rewire(data, prune(data, wider, inflation, roughly=roughly))
        gain = (criterion(data, best, inflation) - criterion(data, pruned, inflation)) / inflation
        if gain > 0:
            best = pruned
        if gain < settings.round_gain:
            break
    return prune(data, best, dispersion(data, best)) if roughly else best


def widened(data: Observations, model: NetworkModel) -> NetworkModel:
    """Return the fit with the most promising pairs added.

    A pair two steps apart mimics the edges between, which hides its promise until they can
    move too. So these pairs do not have to compete with the rest.
    """
    linked = model.adjacency > 0
    likelihood = Likelihood(data, model)
    scores = np.triu(likelihood.pair_scores() * (data.allowed & ~linked))
    steps = sparse.csr_array(linked, dtype=np.float32)
    close = (steps @ steps).toarray() > 0
    most = NEAR_PAIRS_PER_NODE * data.size
    if data.frugal:  # distant pairs fill the Cholesky factors in
        largest_by_chance = np.sqrt(2 * np.log(data.size))
        scores *= close | (scores > largest_by_chance)
        if not model.extended:
            scores = (scores > 0) * (likelihood.most_pair_scores() - data.settings.least_promise)
            most = data.size // NODES_PER_SCREENED_PAIR
    far = largest(scores * ~close, most // NEAR_PER_FAR_PAIR + FEWEST_FAR_PAIRS)
    near = largest(scores * close, most)
    pairs = np.divmod(np.r_[far, near], data.size)
    return fit(data, model.with_pairs(*pairs), data.settings.move_steps)
