"""A network with its components: y = L⁻¹ x + latent factors + meter noise.

The plain model has the first term only, with the injections' precision Θ given.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lapcore.lowlevel import Array, EdgeBasis, Indices, Mask, Symmetric
from laplearn._mesh.model.components import Component, MeterNoise, UnequalVariances

THIN_COORDINATES = 6
"""The most coordinates a node of a thin model."""


@dataclass(frozen=True, eq=False)
class NetworkModel:
    """Edges, their weights, and the components that are switched on."""

    basis: EdgeBasis
    coordinates: Array
    """The shunts (row sums), then the weights."""
    variances: UnequalVariances | None = None
    noise: MeterNoise | None = None
    factors: int = 0
    """The most latent factors that it may have."""
    sparse_shunts: bool = False
    """Few nodes are grounded: shunts are selected like edges, not left free."""
    objective: float = np.inf
    """Minus twice the log-likelihood a sample, with the components' priors."""
    converged: bool = False

    @classmethod
    def of(cls, laplacian: Symmetric, **fields: Any) -> "NetworkModel":
        """Return the model with this Laplacian."""
        basis = EdgeBasis(len(laplacian.diagonal), laplacian.rows, laplacian.columns)
        return cls(basis, basis.coordinates(laplacian), **fields)

    @property
    def components(self) -> dict[str, Component]:
        """Return the components that have parameters, by the name of their field."""
        both = {"variances": self.variances, "noise": self.noise}
        return {name: component for name, component in both.items() if component}

    @property
    def extended(self) -> bool:
        """Return whether this is more than the plain model."""
        return bool(self.components or self.factors or self.sparse_shunts)

    @property
    def is_thin(self) -> bool:
        """Return whether matrices over the coordinates stay sparse when they are factored."""
        return self.basis.count <= THIN_COORDINATES * self.basis.size

    @property
    def noisy(self) -> bool:
        """Return whether some meter noise was fitted."""
        return self.noise is not None and bool(self.noise.values.any())

    def switched(self, **wanted: int) -> "NetworkModel":
        """Return the model with components turned on or off, or ``self`` if nothing changes.

        A component that is newly turned on begins at zero.
        """
        starts = {
            "variances": UnequalVariances(np.zeros(self.basis.size)),
            "noise": MeterNoise(np.zeros(2)),
        }
        new: dict[str, Any] = dict(wanted)
        for name in starts.keys() & wanted.keys():
            new[name] = (getattr(self, name) or starts[name]) if wanted[name] else None
        if all(value == getattr(self, name) for name, value in new.items()):
            return self
        model = replace(self, **new)
        return replace(model, coordinates=self.coordinates.clip(0)) if model.extended else model

    @cached_property
    def layout(self) -> dict[str, slice]:
        """Return where the coordinates, and each component, lie among the parameters."""
        places = {"coordinates": slice(0, self.basis.count)}
        end = self.basis.count
        for name, component in self.components.items():
            places[name] = slice(end, end := end + len(component.values))
        return places

    @property
    def parameters(self) -> Array:
        """Return the coordinates, and then the components' values, shape (parameters,)."""
        return np.concatenate([self.coordinates, *(c.values for c in self.components.values())])

    @property
    def bounded(self) -> Mask:
        """Return a mask of the parameters that must not be negative, shape (parameters,)."""
        of_components = [np.full(len(c.values), c.bounded) for c in self.components.values()]
        shunts = np.full(self.basis.size, self.extended)
        return np.concatenate([shunts, np.ones(len(self.weights), bool), *of_components])

    def with_parameters(self, values: Array) -> "NetworkModel":
        """Return the model with other values (parameters,)."""
        moved: dict[str, Any] = {
            name: type(c)(values[self.layout[name]]) for name, c in self.components.items()
        }
        return replace(self, coordinates=values[: self.basis.count], **moved)

    @property
    def weights(self) -> Array:
        """Return the weights of the model's pairs (pairs,)."""
        return self.coordinates[self.basis.size :]

    @property
    def shunts(self) -> Array:
        """Return each node's weight to the ground (p,)."""
        return self.coordinates[: self.basis.size]

    @property
    def laplacian(self) -> Symmetric:
        return self.basis.matrix(self.coordinates)

    @property
    def adjacency(self) -> Array:
        """Return the weights as a dense symmetric matrix (p, p)."""
        basis = self.basis
        return Symmetric(np.zeros(basis.size), basis.rows, basis.columns, self.weights).dense()

    @property
    def parts(self) -> Indices:
        """Return the label of each node's connected part (p,)."""
        linked = self.weights > 0
        pairs = self.basis.rows[linked], self.basis.columns[linked]
        graph = sparse.coo_array((self.weights[linked], pairs), (self.basis.size,) * 2)
        return connected_components(graph, directed=False)[1]

    @property
    def grounded(self) -> bool:
        """Return whether every part has a shunt. If not, L is singular, whatever rounding says."""
        return bool(np.bincount(self.parts, self.shunts).min() > 0)

    @property
    def has_loops(self) -> bool:
        """Return whether there are more edges than a tree has."""
        return len(self.weights) >= self.basis.size

    def compacted(self) -> "NetworkModel":
        """Return the model without the pairs whose weight is zero."""
        kept = self.weights != 0
        basis = EdgeBasis(self.basis.size, self.basis.rows[kept], self.basis.columns[kept])
        return replace(self, basis=basis, coordinates=np.r_[self.shunts, self.weights[kept]])

    def with_pairs(self, rows: Indices, columns: Indices) -> "NetworkModel":
        """Return the model with more pairs (k,), each at a weight of zero."""
        old = self.basis
        basis = EdgeBasis(old.size, np.r_[old.rows, rows], np.r_[old.columns, columns])
        return replace(self, basis=basis, coordinates=np.r_[self.coordinates, np.zeros(len(rows))])
