"""How far to trust a fitted model.

The weights' covariance is max(misfit, 1) · I⁻¹ / N, for the Fisher information I of one row.
Where the lines carry a standing flow, a share of each weight is added to its error in quadrature.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array, Indices, Mask, Symmetric
from laplearn._clean.levels import NEAR_NOMINAL
from laplearn._diagnostics import Note, listed, note
from laplearn._mesh.filtering import NodeSeries
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.likelihood import Likelihood
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.prior import PriorKnowledge
from laplearn._mesh.result import NetworkFit
from laplearn._mesh.search.criterion import edge_penalty
from laplearn._mesh.settings import Settings
from laplearn._mesh.support import Evidence, support
from laplearn._stats.fisher import eliminate
from laplearn._stats.moments import Moments
from laplearn._stats.pairs import pair_forms, standardised
from laplearn._units import is_supply_voltage

DOUBTFUL_PENALTIES = 2
"""A line whose Wald statistic is under this many penalties only just stands out."""
MOST_GROUNDED = 1 / 3
"""If more than this share of the nodes have a shunt, they are not lines to one reference."""
SHUNTS_Z = 4
"""Standard deviations by which zeroing the other shunts may cost more than its χ² mean."""
LEAST_SHRINKAGE = 0.5
"""The least factor by which estimates are scaled, for the rows that the fit has used up."""
STANDING_DROP = 0.25
"""A squared mean drop, over the drop's variance, from which the lines carry a standing flow."""
CURVED_SKEW = 0.05
"""The least skew of the drops that shows a curved law."""
CURVED_Z = 5
"""The standard errors that the drops' skew must reach, to show a curved law."""
SKEW_ROWS = 5000
"""The first rows, from which that skew is measured."""
SKEW_LINES = 2000
"""The most lines, evenly spread, on which the drops' skew is measured."""
CHANCE_DROP = 10
"""Over the number of rows, what chance gives of that ratio."""


def describe(data: Observations, model: NetworkModel, variance: float, theta: float) -> NetworkFit:
    """Return the fit in the user's units, with standard errors that the misfit widens.

    ``variance`` and ``theta`` are what the covariance and Θ were divided by.
    """
    unit = shrinkage(int(np.count_nonzero(model.coordinates)), data.size, data.count) / np.sqrt(
        variance * theta
    )
    likelihood = Likelihood(data, model)
    misfit = likelihood.misfit()
    covariance = likelihood.covariance() * max(misfit, 1)
    errors = np.sqrt(covariance.diagonal()[data.size : model.basis.count].clip(0))
    penalty = edge_penalty(data, len(errors))
    weak = model.weights**2 < DOUBTFUL_PENALTIES * penalty * errors**2
    if model.extended:  # a bridge is certain even where its weight is not
        weak &= model.weights * likelihood.resistances[data.size :] < data.settings.bridge_leverage
    doubtful = float(weak.mean()) if len(errors) else 0.0
    lines = _ground_lines(model, covariance, penalty)
    parts = [*model.components.values(), likelihood.factors]
    return NetworkFit(
        model.basis.matrix(model.coordinates * unit),
        errors * unit,
        model.converged,
        misfit,
        likelihood.precision() / variance,
        doubtful,
        None if lines is None else [(node, w * unit, e * unit) for node, w, e in lines],
        {key: value for part in parts for key, value in part.summary(data).items()},
        absolute=data.precision_known,
    )


def shrinkage(parameters: int, size: int, count: int) -> float:
    """Return the factor that takes the bias of order 1/N out of the weights.

    A weight is about 1/s for a residual standard deviation s. Each parameter per node takes one
    degree of freedom from s, and the reciprocal's curvature as good as half of another.
    """
    lost = parameters / size + 0.5
    return float(np.sqrt(max(1 - lost / count, LEAST_SHRINKAGE**2)))


def _ground_lines(
    model: NetworkModel, covariance: Array, penalty: float
) -> list[tuple[int, float, float]] | None:
    """Return node, weight and error of the shunts that elimination leaves, if they are few.

    Shapes: ``covariance`` (parameters, parameters).
    """
    size = model.basis.size
    limits = np.where(covariance.diagonal()[:size] > 0, penalty, 0.0)
    limits[model.shunts.argmax()] = 0  # there has to be one
    if model.sparse_shunts:  # they have been selected already
        limits[:] = 0
    cut = eliminate(model.shunts, covariance[:size, :size], limits, size)
    kept = np.flatnonzero(cut.values > 0)
    rest_fit_zero = cut.deviance <= size + SHUNTS_Z * np.sqrt(2 * size)
    if not (rest_fit_zero and 0 < len(kept) <= max(1, MOST_GROUNDED * size)):
        return None
    return [(int(i), float(cut.values[i]), float(np.sqrt(abs(cut.variances[i])))) for i in kept]


def within_candidates(
    fit: NetworkFit, allowed: Mask, names: Sequence[Hashable], notes: list[Note]
) -> NetworkFit:
    """Return the fit without its lines outside the candidates, which ``notes`` then names.

    Shapes: ``allowed`` (p, p).
    """
    diagonal, rows, columns, values = fit.laplacian
    kept = allowed[rows, columns]
    if kept.all():
        return fit
    pairs = listed(
        f"{names[i]}–{names[j]}" for i, j in zip(rows[~kept], columns[~kept], strict=True)
    )
    notes.append(note("incomplete_candidates", pairs=pairs))
    laplacian = Symmetric(diagonal, rows[kept], columns[kept], values[kept])
    return replace(fit, laplacian=laplacian, errors=fit.errors[kept])


def with_support(
    fit: NetworkFit, evidence: Evidence, moments: Moments, columns: Indices, settings: Settings
) -> NetworkFit:
    """Return the fit with each line's support, and errors that allow for a nonlinear law.

    Shapes: ``columns`` (p,).
    """
    if fit.is_exact:
        return fit
    _, first, second, values = fit.laplacian
    exact = not fit.poor and "meter_noise" not in fit.components and moments.rounding is None
    errors = fit.errors
    if moments.means is not None:
        means = moments.means[columns]
        variances = pair_forms(moments.covariance)[columns[first], columns[second]]
        if has_standing_flow(means[first] - means[second], variances, evidence.count):
            errors = np.hypot(errors, settings.linearisation_error * values)
    return replace(fit, errors=errors, support=support(evidence, first, second, exact_meters=exact))


def has_standing_flow(drops: Array, variances: Array, rows: int) -> bool:
    """Return whether most lines have a mean drop, around which the law is then linearised.

    Shapes: the mean ``drops`` and their ``variances`` (lines,).
    """
    bar = max(STANDING_DROP, CHANCE_DROP / rows)
    return bool(len(drops) and np.median(drops**2 / variances.clip(1e-300)) > bar)


def is_water(fit: NetworkFit, series: NodeSeries, prior: PriorKnowledge) -> bool:
    """Return whether the readings are named as those of pipes, or behave so."""
    rows, means, columns = series.moments.rows, series.moments.means, series.columns
    if prior.is_water or rows is None or means is None:
        return prior.is_water
    return is_curved(fit, rows[:, columns], means[columns])


def is_curved(fit: NetworkFit, rows: Array, means: Array) -> bool:
    """Return whether the drops grow faster than the flows, as in pipes.

    Such drops are skewed in the direction of their flow. Bursts of load skew them too, so voltages
    are not asked.
    Shapes: ``rows`` (rows, p); ``means`` (p,).
    """
    some = slice(None, None, 1 + len(fit.errors) // SKEW_LINES)
    first, second = fit.laplacian.rows[some], fit.laplacian.columns[some]
    level = float(np.median(means))
    if is_supply_voltage(level) and np.ptp(means) < NEAR_NOMINAL * level:
        return False
    drops = rows[:SKEW_ROWS, first] - rows[:SKEW_ROWS, second]
    flows = means[first] - means[second]
    if not has_standing_flow(flows, pd.DataFrame(drops).var().fillna(0).to_numpy(), len(drops)):
        return False
    skews = (standardised(drops) ** 3).mean(axis=0).clip(-1, 1) * np.sign(flows)
    return bool(skews.mean() > max(CURVED_SKEW, CURVED_Z * np.sqrt(6 / drops.size)))
