"""The network of one stretch of rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lapcore.lowlevel import Array
from laplearn._mesh.filtering import NodeSeries
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.network_fit import plain_observations, search_network
from laplearn._progress import tell
from laplearn._stats.gaps import Normal
from laplearn._stats.moments import measure

CUT_MARGIN = 30
"""The rows on each side of a cut that neither stretch uses."""
FEWEST_ROWS = 40
"""The fewest rows that a stretch keeps beside the margin at a cut."""
REFIT_STEPS = 15
"""The most, when a stretch takes in its neighbour's lines."""


@dataclass(frozen=True, eq=False)
class Stretch:
    start: int
    stop: int
    data: Observations
    model: NetworkModel
    rho: float
    scale: float
    """What the covariance was divided by."""
    misfit: float

    @property
    def poor(self) -> bool:
        """Return whether no model fitted these rows."""
        return self.data.is_poor(self.misfit)

    @property
    def lines(self) -> set[tuple[int, int]]:
        """Return the lines as pairs i < j."""
        return {(int(i), int(j)) for i, j in np.argwhere(np.triu(self.model.adjacency))}

    def widened(self, other: "Stretch") -> "Stretch":
        """Return this stretch refitted with the lines of another as well."""
        rows, columns = np.array(sorted(other.lines - self.lines), np.intp).reshape(-1, 2).T
        return replace(
            self, model=fit(self.data, self.model.with_pairs(rows, columns), REFIT_STEPS)
        )


def learn_stretch(values: Array, start: int, stop: int, whole: Stretch | None = None) -> Stretch:
    """Return the network of the readings (rows, p) from ``start`` to before ``stop``.

    A large network's search starts from that of the ``whole`` of which these rows are a part.
    """
    tell(f"learning the network of rows {start:,} to {stop:,}")
    size = values.shape[1]
    part = _with_every_meter(values, values[start:stop])
    series = NodeSeries.of(measure(lambda: [part], range(size)), np.arange(size))
    rho = series.best_filter()
    data = plain_observations(series)
    near = whole.model if whole and data.large and not whole.model.extended else None
    found = search_network(data, series, rho, near=near)
    return Stretch(start, stop, found.data, found.model, rho, found.variance, found.misfit)


def sides_of(
    values: Array, start: int, cut: int, stop: int, whole: Stretch | None = None
) -> Iterator[Stretch]:
    """Yield the stretches of readings (rows, p) before and after a cut, which is roughly placed."""
    margin = min(CUT_MARGIN, (min(cut - start, stop - cut) - FEWEST_ROWS) // 2)
    yield learn_stretch(values, start, cut - margin, whole)
    yield learn_stretch(values, cut + margin, stop, whole)


def _with_every_meter(values: Array, part: Array) -> Array:
    """Return ``part`` rows; a meter that is silent or constant there is drawn from all rows.

    It would otherwise be left out, and its lines would seem to have changed.
    Shapes: ``values`` (rows, p); ``part`` and the result (k, p).
    """
    varies = np.fmax.reduce(part) > np.fmin.reduce(part)
    absent = ~varies | (np.isfinite(part).sum(axis=0) < len(part) / 2)
    if not absent.any():
        return part
    whole = measure(lambda: [values], range(values.shape[1]))
    filled = Normal.of(np.nanmean(values, axis=0), whole.covariance).fill(
        np.where(varies, part, np.nan)
    )
    noise = np.random.default_rng(0).normal(size=part.shape) * filled.variances**0.5
    return np.where(absent, filled.rows + noise, part)


def reweighted(model: NetworkModel, i: int, j: int, weight: float) -> NetworkModel:
    """Return the model with the line i < j at this weight; without it, if that is 0."""
    basis = model.basis
    same = (np.minimum(basis.rows, basis.columns) == i) & (
        np.maximum(basis.rows, basis.columns) == j
    )
    rest = replace(model, coordinates=np.r_[model.shunts, model.weights * ~same]).compacted()
    if not weight:
        return rest
    return replace(
        rest.with_pairs(np.array([i]), np.array([j])), coordinates=np.r_[rest.coordinates, weight]
    )
