"""The impedances of a tree, held to what conductors can have: none is negative.

The search leaves them free, since a negative return is how a delta shows.

With the free fit θ₀ and its covariance C, the values minimise (θ − θ₀)ᵀ C⁻¹ (θ − θ₀) under A θ ≥ b.
That is θ = θ₀ + C Aᵀ u, where u ≥ 0 minimises ½ uᵀ A C Aᵀ u − uᵀ (b − A θ₀).
"""

from collections.abc import Callable

import numpy as np

from lapcore.lowlevel import Array, Mask
from laplearn._feeder.cables.current_likelihood import Conventions, CurrentSolution
from laplearn._feeder.cables.terms import Terms
from laplearn._feeder.cables.tree import Tree
from laplearn._stats.fisher import nonnegative

RIDGE = 1e-9
"""Added to the limits' correlations, to keep them definite."""
AT_ZERO = 1e-3
"""Of its standard error. A figure so near zero is held there."""
NAMEPLATE_SHARE = 0.8
"""Of a nameplate's impedance. With less, the readings contradict it; tolerance explains more."""
SURE_Z = 3
"""The standard errors by which they must."""
UNSEEN_RETURN = 0.15
"""Of a line's resistance: the error of a return that is assumed to be half of it."""


def physical_values(
    solution: CurrentSolution, conventions: Conventions, tree: Tree, transformer: complex
) -> Array:
    """Return the best values (values,) with no negative impedance, and at least the transformer's.

    ``transformer`` is its impedance by the nameplate, or 0.
    """
    limits, least = _limits(conventions, tree, transformer)
    covariance = limits @ solution.free_covariance @ limits.T
    scale = covariance.diagonal().clip(1e-300) ** -0.5
    shortfalls = least - limits @ solution.free_values
    pushes = nonnegative(
        covariance * scale * scale[:, None] + RIDGE * np.eye(len(scale)),
        scale * shortfalls,
        np.ones(len(scale), bool),
    )
    return solution.free_values + solution.free_covariance @ (limits.T @ (scale * pushes))


def _limits(conventions: Conventions, tree: Tree, transformer: complex) -> tuple[Array, Array]:
    """Return the rows (k, values) whose products with the values have a least value (k,) each."""
    loop, back = conventions.impedances(tree)
    has_return = Terms(tree.below, conventions.phases).counts > 1
    # Where only the loop shows, the whole of it stands for the phase.
    phase = np.where(has_return[:, None], loop - back, loop)
    on_nameplate = np.where(tree.is_root, transformer, 0)
    # What lies above the transformer looks like a negative return on the first line.
    upstream = np.where(tree.is_root[:, None], loop / conventions.upstream_loop, 0)
    returns = (back + upstream)[has_return]

    # That row is half the zero sequence, which a transformer has as much of as of the positive.
    of_transformer = np.zeros(tree.n_lines) if conventions.is_split else on_nameplate / 2
    rows = [phase.real]
    least = [on_nameplate.real]
    if conventions.has_reactive:
        rows += [phase.imag, returns.real, returns.imag]
        least += [
            on_nameplate.imag,
            of_transformer.real[has_return],
            of_transformer.imag[has_return],
        ]
    elif conventions.is_split:
        rows.append(returns.real)
    else:
        # With active power alone, so does a source that follows the load. That is ruled out.
        rows += [back[has_return].real, back[has_return & ~tree.is_root].imag]
    limits = np.vstack(rows)
    known = np.concatenate(least)
    return limits, np.pad(known, (0, len(limits) - len(known)))


def _is_held(
    tree: Tree,
    loop: np.ndarray,
    solution: CurrentSolution,
    figures: dict[str, Array],
    transformer: complex,
) -> Mask:
    """Return which lines (lines,) have no resistance, or clearly less than their nameplate's.

    ``loop`` (lines, values) turns the values into impedances.
    """
    free = np.abs(loop @ solution.free_values)
    error = figures["resistance_error"]
    if "reactance" in figures:
        error = np.hypot(error, figures["reactance_error"])
    stated = abs(transformer) if "reactance" in figures else transformer.real
    is_under = free + SURE_Z * error < NAMEPLATE_SHARE * stated
    return (figures["resistance"] == 0) | (tree.is_root & is_under)


def line_figures(
    tree: Tree,
    conventions: Conventions,
    solution: CurrentSolution,
    values: Array,
    transformer: complex,
) -> dict[str, Array]:
    """Return the lines' figures (lines,) for physical values (values,), by cables.csv's columns.

    The errors are those of the free fit, since a figure that is held at zero is no surer for that.
    Three more figures serve the model: `apparent_return_reactance`, which includes the effect of
    unmeasured reactive power, and the `upstream_resistance` and `upstream_reactance` by which
    the first line's return falls short of zero. `held` is 1 for a line that would have less.
    """
    loop, back = conventions.impedances(tree)
    covariance = solution.free_covariance * max(solution.misfit, 1)
    # Only the loop shows on a line that feeds one phase. Its return is then assumed.
    has_one_phase = Terms(tree.below, conventions.phases).counts == 1
    assumed_errors = np.where(has_one_phase, UNSEEN_RETURN * tree.lengths, 0)
    kinds: dict[str, Callable[[np.ndarray], Array]] = {"resistance": np.real}
    if conventions.has_reactive:
        kinds["reactance"] = np.imag

    figures = {}
    for kind, part in kinds.items():
        for prefix, impedance in ("", loop), ("phase_", loop - back), ("return_", back):
            weights = part(impedance)
            errors = np.sqrt(np.einsum("ev,ev->e", weights @ covariance, weights).clip(0))
            found = weights @ values
            figures[prefix + kind] = np.where(found > AT_ZERO * errors, found, 0)
            figures[f"{prefix}{kind}_error"] = (
                np.hypot(errors, assumed_errors) if prefix else errors
            )
        figures[f"upstream_{kind}"] = (-part(back) @ values).clip(0) * tree.is_root
        figures[f"phase_{kind}"] = (figures[kind] - figures[f"return_{kind}"]).clip(0)
    figures["apparent_return_reactance"] = (back.imag @ values).clip(0)
    figures["held"] = _is_held(tree, loop, solution, figures, transformer).astype(float)
    if transformer and not conventions.has_reactive:
        figures["phase_reactance"] = np.where(tree.is_root, transformer.imag, np.nan)
    return figures
