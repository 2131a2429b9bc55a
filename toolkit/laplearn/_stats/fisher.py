"""Fisher scoring with parameters that must not be negative, and what it forecasts for zeroing some.

Slopes and information belong to half the objective, which is minus twice a log-likelihood.

Each step d minimises gᵀd + ½ dᵀI d under the bounds, for the slope g and the information I.
With C = I⁻¹, zeroing the value θ_k is forecast to cost θ_k² / C_kk, which is Wald's statistic. The
others then move by −C_·k θ_k / C_kk, and C loses C_·k C_k· / C_kk.
"""

from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from lapcore.lowlevel import Array, Explicit, Mask, SparseFactor, orthant_step

LONGEST_LOG_STEP = 3
"""Far from the optimum, scoring proposes absurd changes of the unbounded logarithms."""
SUFFICIENT_GAIN = 0.2
"""The share of its forecast gain that a step must achieve."""
TIMID_GAIN = 1.35
"""A full step that gains this multiple of its forecast was too short, and a longer one is tried."""
LONGEST_STRETCH = 4
"""The most times its own length that such a step is made."""
MOST_HALVINGS = 20
"""Of one step."""
STALLED = 0.02
"""A negligible step that achieves under this share of its forecast ends the fit."""
MOST_ACTIVE_SETS = 20
"""The most active sets that `nonnegative` tries."""


class ScoringPoint(Protocol):
    """A likelihood at one value of its parameters."""

    objective: float

    @property
    def parameters(self) -> Array:
        """Return the values (parameters,)."""

    @property
    def bounded(self) -> Mask:
        """Return which of them (parameters,) must not be negative."""

    def slope(self) -> Array:
        """Return the slope (parameters,) of half the objective."""

    def information(self) -> Array:
        """Return its expected curvature (parameters, parameters)."""

    def moved(self, step: Array, length: float) -> Self:
        """Return the point so far along a step (parameters,)."""


Point = TypeVar("Point", bound=ScoringPoint)


def projected_step(
    information: Array, slope: Array, values: Array, bounded: Mask, frozen: Mask | None = None
) -> Array:
    """Return the Newton step that leaves no bounded value negative, and no frozen one changed.

    Shapes: ``information`` (n, n); ``slope``, ``values``, ``bounded``, ``frozen`` and the result
    (n,).
    """
    moving = ~bounded | (values > 0) | (slope < 0)
    if frozen is not None:
        moving &= ~frozen
    step = np.zeros(len(values))
    if moving.any():
        system = Explicit(information[np.ix_(moving, moving)])
        step[moving] = orthant_step(
            system, slope[moving], values[moving], bounded[moving].astype(float)
        )
    return step


def fisher_scoring(
    here: Point,
    most_steps: int,
    negligible_gain: Callable[[Point], float],
    frozen: Callable[[Point], Mask | None] = lambda point: None,
) -> tuple[Point, bool]:
    """Return the best point reached, and whether its last step promised only a negligible gain.

    ``frozen`` says which values (parameters,) of a point must not move.
    """
    converged = False
    for _ in range(most_steps):
        slope = here.slope()
        step = projected_step(
            here.information(), slope, here.parameters, here.bounded, frozen(here)
        )
        gain = -float(slope @ step)
        if not np.isfinite(gain):
            break
        negligible = negligible_gain(here)
        before = here.objective
        converged = gain < negligible
        here = _line_search(here, step, gain)
        stalled = before - here.objective < min(negligible, STALLED * gain)
        if converged or stalled:
            break
    return here, converged


def _line_search(here: Point, step: Array, gain: float) -> Point:
    """Return a point along the step that gains enough, or ``here`` if there is none.

    Shapes: ``step`` (parameters,).
    """
    length = min(1, LONGEST_LOG_STEP / np.abs(step[~here.bounded]).max(initial=1e-300))
    for _ in range(MOST_HALVINGS if gain > 0 else 0):
        there = here.moved(step, length)
        achieved = (here.objective - there.objective) / (length * gain)
        if (
            length == 1 and achieved > TIMID_GAIN
        ):  # under misfit, the expected curvature is too high
            further = here.moved(step, 1 / max(2 - achieved, 1 / LONGEST_STRETCH))
            return min(there, further, key=lambda point: point.objective)
        if achieved >= SUFFICIENT_GAIN:
            return there
        length /= 2
    return here


def nonnegative(hessian: Array, target: Array, bounded: Mask, start: Array | None = None) -> Array:
    """Return the w that minimises ½ wᵀH w − tᵀw, with w ≥ 0 where it is ``bounded``.

    Shapes: ``hessian`` (n, n); ``target``, ``bounded``, ``start`` and the result (n,).
    """
    values = np.zeros(len(target)) if start is None else start.copy()
    for _ in range(MOST_ACTIVE_SETS):
        slope = hessian @ values - target
        step = projected_step(hessian, slope, values, bounded)
        values += step
        if -slope @ step <= 1e-12 * (target @ values):
            break
    return np.where(bounded, values.clip(0), values)


class Cut(NamedTuple):
    """What the quadratic model of the likelihood predicts for zeroing some parameters."""

    dropped: list[int]
    values: Array
    variances: Array
    deviance: float


class SparseCovariance:
    """The inverse of a sparse information matrix. It is read as a dense covariance is."""

    def __init__(self, factor: SparseFactor) -> None:
        self.factor = factor

    def __getitem__(self, row: int) -> Array:
        """Return one row (n,)."""
        return self.factor.solve(np.eye(1, self.factor.plan.size, row)[0])

    def diagonal(self) -> Array:
        """Return the variances (n,)."""
        # The selected inverse overwrites the factor, which the rows still need.
        return deepcopy(self.factor).selected_inverse[: self.factor.plan.size]


SPARSE_UPDATES_FROM = 100
"""Eliminations from which it pays to pass over those too far away to matter."""


def eliminate(values: Array, covariance: Array | SparseCovariance, limits: Array, most: int) -> Cut:
    """Return the forecast for zeroing up to ``most`` values with a low Wald statistic.

    The one furthest under its limit goes first, and the others move to their conditional means. A
    limit of 0 protects a value. The rank-one updates of the covariance are kept as factors and
    applied a column at a time.
    Shapes: ``values`` and ``limits`` (n,); ``covariance`` (n, n).
    """
    values = values.copy()
    variances = covariance.diagonal().copy()
    droppable = limits > 0
    updates = np.empty((most, len(values)))
    dropped: list[int] = []
    deviance = 0.0
    for done in range(most):
        wald = values * np.abs(values) / np.maximum(variances, 1e-150)
        share = np.divide(wald, limits, out=np.full(len(values), np.inf), where=droppable)
        weakest = int(share.argmin())
        if not share[weakest] < 1:
            break
        earlier = updates[:done, weakest]
        felt = earlier**2 > 1e-8 * variances[weakest]
        near = felt if done > SPARSE_UPDATES_FROM and 4 * felt.sum() < done else slice(None)
        column = covariance[weakest] - earlier[near] @ updates[:done][near]
        if not column[weakest] > 0:
            break
        deviance += abs(wald[weakest])
        values -= column * (values[weakest] / column[weakest])
        updates[done] = column / np.sqrt(column[weakest])
        variances -= updates[done] ** 2
        droppable[weakest] = False
        dropped.append(weakest)
    values[dropped] = 0
    return Cut(dropped, values, variances, deviance)
