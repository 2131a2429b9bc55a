"""Fit one network to one stretch of readings, under one filter in time."""

from dataclasses import dataclass, replace

import numpy as np

from lapcore.lowlevel import Array, EdgeBasis, Mask
from laplearn._mesh import assess
from laplearn._mesh.filtering import NodeSeries
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.result import NetworkFit
from laplearn._mesh.search.criterion import dispersion
from laplearn._mesh.search.driver import plain_model, search
from laplearn._mesh.search.spanning import best_tree, on_edges
from laplearn._mesh.settings import SETTINGS
from laplearn._mesh.support import Evidence, support
from laplearn._progress import tell
from laplearn._stats.trees import variance_tree

ROUNDING_MARGIN = 1.5
"""If taking shared rounding errors out leaves a negative eigenvalue, this multiple is added
back."""


@dataclass(frozen=True, eq=False)
class Searched:
    """A search's model, on observations scaled to a mean variance of 1."""

    data: Observations
    model: NetworkModel
    variance: float
    """What the covariance was divided by."""
    theta: float
    """What Θ was divided by."""
    misfit: float
    """Of the search's own model, before any spanning tree took its place."""

    @property
    def poor(self) -> bool:
        """Return whether no model fitted."""
        return self.data.is_poor(self.misfit)


def plain_observations(series: NodeSeries, allowed: Mask | None = None) -> Observations:
    """Return the observations of a series, on the allowed pairs (p, p), with unknown injections."""
    size = len(series.columns)
    allowed = ~np.eye(size, dtype=bool) if allowed is None else allowed
    return Observations(
        covariance=series.covariance,
        count=series.moments.count - 1,
        precision=np.ones(size),
        precision_known=False,
        allowed=allowed,
        settings=SETTINGS.for_size(size),
    )


def search_network(
    data: Observations,
    series: NodeSeries,
    rho: float,
    *,
    radial: bool = False,
    near: NetworkModel | None = None,
) -> Searched:
    """Return the best model of the series filtered by ``rho``, on the allowed pairs."""
    evidence = series.filtered(rho)
    data, variance, theta = _scaled(data, series, rho)
    model = search(data, near)
    misfit = dispersion(data, model)
    if data.is_poor(misfit):
        model = _firm_lines_and_tree(data, model, misfit, series, evidence, radial=radial)
    elif radial and len(model.weights):
        tell("looking for the best tree")
        model = best_tree(data, model)
    return Searched(data, model, variance, theta, misfit)


def is_plain(data: Observations, series: NodeSeries, rho: float) -> bool:
    """Return whether equal, independent injections and exact meters explain the readings."""
    return plain_model(_scaled(data, series, rho)[0])[1:] == (0, False)


def _scaled(
    data: Observations, series: NodeSeries, rho: float
) -> tuple[Observations, float, float]:
    """Return the filtered observations at a scale of 1, and what S and Θ were divided by."""
    evidence = series.filtered(rho)
    covariance = (
        evidence.covariance if rho == 1 else _without_shared_rounding(evidence.covariance, series)
    )
    variance = covariance.diagonal().mean()
    theta = np.exp(np.log(data.precision_diagonal).mean())
    scaled = replace(
        data,
        covariance=covariance / variance,
        count=evidence.count,
        precision=data.precision / theta,
    )
    return scaled, variance, theta


def fit_network(data: Observations, series: NodeSeries, rho: float, *, radial: bool) -> NetworkFit:
    """Return the result of `search_network` fitted exactly, in the user's units and with errors."""
    found = search_network(data, series, rho, radial=radial)
    model = fit(found.data, found.model, final=True)
    if found.poor and len(model.weights) < len(found.model.weights):
        model = found.model  # a model that misfits has no say in the spanning tree's lines
    result = assess.describe(found.data, model, found.variance, found.theta)
    return replace(result, poor=True, misfit=found.misfit) if found.poor else result


def _without_shared_rounding(covariance: Array, series: NodeSeries) -> Array:
    """Return the covariance (p, p) less the errors that close nodes share, kept semidefinite."""
    if series.moments.rounding is None:
        return covariance
    covariance = covariance - series.moments.rounding[np.ix_(series.columns, series.columns)]
    noise = max(0, -ROUNDING_MARGIN * np.linalg.eigvalsh(covariance)[0])
    return covariance + noise * np.eye(len(covariance))


def _firm_lines_and_tree(
    data: Observations,
    model: NetworkModel,
    misfit: float,
    series: NodeSeries,
    evidence: Evidence,
    *,
    radial: bool,
) -> NetworkModel:
    """Return the fit of the model's firm lines, and of a spanning tree for what they leave apart.

    A model that is far off is no guide to doubtful lines. One that nearly fits still is, and loses
    only the lines that the readings refute.
    """
    rows = model.basis.rows
    columns = model.basis.columns
    settings = data.settings
    correlation, lenient = settings.near_miss
    least = lenient if misfit < 1 + data.count * correlation**2 else settings.firm_support
    firm = support(evidence, rows, columns, exact_meters=False) >= least
    kept = np.zeros(data.allowed.shape, dtype=bool)
    if firm.sum() >= settings.firm_share * data.size:
        kept[rows[firm], columns[firm]] = True
    kept = (kept | kept.T) & data.allowed

    covariance = evidence.covariance
    if series.changes is not None and series.may_be_differenced():
        covariance = series.changes
    tree = variance_tree(covariance, allowed=data.allowed, first=kept)
    if radial:
        kept[:] = False
    kept[tree.rows, tree.columns] = True

    basis = EdgeBasis(data.size, *np.triu(kept | kept.T).nonzero())
    refitted = on_edges(data, model, basis)
    if len(refitted.weights) == len(basis.rows):
        return refitted
    # The components took some lines over, so the plain model is fitted instead.
    return on_edges(data, NetworkModel(model.basis, model.coordinates), basis)
