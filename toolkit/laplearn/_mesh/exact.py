"""Choose among the networks that all give measured injections back exactly.

With silent nodes, or injections of low rank, Σ ‖x − L y‖² has a null space F, and every w + F t ≥ 0
fits. All of these have the same Σ w_e Var(z_e), where z_e is a line's drop. So maximising
Σ w_e sd(z_e), a linear programme, picks a sparse one whose lines are short. A line is held if no
other of them halves its weight.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from lapcore.lowlevel import Array, Mask, unit_diagonal
from laplearn._mesh.model.model import NetworkModel

ROUNDING = 100 * np.finfo(float).eps
"""The error of a drop's variance, over the largest variance of a potential."""
NO_FLOW = 1e-4
"""Of a usual line's flow. A pair that carries less is no line."""
MOST_PROGRAMMES = 300
"""With more lines in doubt, none of them is called held."""


def likeliest(
    model: NetworkModel, covariance: Array, seen: Mask, allowed: Mask
) -> tuple[NetworkModel, Mask]:
    """Return the network that fits as ``model`` does with the shortest lines, and which are held.

    It may use the pairs up to two steps apart, by the model's lines or those ``seen``.
    Shapes: ``covariance``, ``seen`` and ``allowed`` (p, p); the result (lines,).
    """
    linked = model.adjacency > 0
    steps = (linked | seen).astype(float)
    wider = model.with_pairs(*np.triu((steps @ steps + steps > 0) & allowed & ~linked, 1).nonzero())
    basis = wider.basis
    hessian = basis.gram(covariance) * basis.gram(np.eye(basis.size))
    values, vectors = np.linalg.eigh(unit_diagonal(hessian))
    # A drop's variance is a small difference of large ones, so short lines bring more rounding.
    errors = ROUNDING * covariance.max() * (1 / hessian.diagonal()) @ vectors**2
    free = vectors[:, values < errors]
    drops = np.sqrt(hessian.diagonal())
    drops /= np.median(model.weights * drops[basis.size : model.basis.count])
    flows = wider.coordinates * drops

    def lowest(costs: Array) -> Array | None:
        """Return the flows (coordinates,) that fit and have the least of these costs."""
        found = linprog(costs @ free, -free, flows + NO_FLOW / 10, bounds=(None, None))
        return flows + free @ found.x if found.success else None

    if free.size and (best := lowest(-np.ones(basis.count))) is not None:
        flows = best.clip(0)
    is_line = flows > NO_FLOW
    is_held = np.abs(free).max(axis=1, initial=0) < NO_FLOW
    if len(open_lines := np.flatnonzero(is_line & ~is_held)) <= MOST_PROGRAMMES:
        for line in open_lines:
            least = lowest(np.arange(basis.count) == line)
            is_held[line] = least is not None and least[line] > flows[line] / 2
    chosen = replace(wider, coordinates=flows * is_line / drops).compacted()
    return chosen, is_held[basis.size :][is_line[basis.size :]]
