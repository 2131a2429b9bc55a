"""The true model of a study's network, L and Θ, as jobs pass it on."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from lapcore.lowlevel import Array, Indices, require_memory
from laplearn.lowlevel.files import PathLike, read_json, write_json


@dataclass(frozen=True, eq=False)
class Truth:
    nodes: list[str]
    matrix: Any
    """L, shape (p, p), dense or sparse."""
    precision: Array
    """Θ: shape (p,) if it is diagonal, else (p, p)."""
    positions: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    """SHA-256 of the files that it was built from."""

    hidden: list[int] = field(default_factory=list)
    """The nodes that are not measured."""

    @cached_property
    def csr(self) -> sparse.csr_array:
        """L as a sparse array, without stored zeros."""
        matrix = sparse.csr_array(self.matrix).sorted_indices()
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def laplacian(self) -> Array:
        """Return L as a dense array (p, p), for what cannot do without."""
        require_memory(8 * len(self.nodes) ** 2, f"a dense matrix of {len(self.nodes)} nodes")
        return self.csr.toarray()

    @cached_property
    def measured(self) -> Indices:
        """Return the nodes (k,) that are not hidden."""
        return np.setdiff1d(np.arange(len(self.nodes)), self.hidden)

    @cached_property
    def seen(self) -> "Truth":
        """The network between the measured nodes, by Kron's reduction: what fits are scored on."""
        if not self.hidden:
            return self
        kept = self.measured
        hidden = np.array(self.hidden)
        matrix = self.laplacian
        across = matrix[np.ix_(hidden, kept)]
        through = across.T @ linalg.solve(matrix[np.ix_(hidden, hidden)], across)
        reduced = matrix[np.ix_(kept, kept)] - (through + through.T) / 2
        reduced[np.abs(reduced) < 1e-12 * reduced.diagonal().min()] = 0
        theta = self.precision[np.ix_(*[kept] * self.precision.ndim)]
        return Truth([self.nodes[i] for i in kept], reduced, theta, self.positions)

    @cached_property
    def max_degree(self) -> int:
        return int(np.diff(self.csr.indptr).max()) - 1

    def save(self, path: PathLike) -> None:
        listed = self.csr.tocoo()
        entries = list(
            zip(listed.row.tolist(), listed.col.tolist(), listed.data.tolist(), strict=True)
        )
        content = {
            "nodes": self.nodes,
            "entries": entries,
            "positions": self.positions,
            "hidden": self.hidden,
            "max_degree": self.max_degree,
        }
        write_json(
            path, {**content, "precision": self.precision.tolist(), "checksums": self.checksums}
        )

    @classmethod
    def load(cls, path: PathLike) -> "Truth":
        content = read_json(path)
        rows, columns, values = zip(*content["entries"], strict=True)
        return cls(
            content["nodes"],
            sparse.csr_array((values, (rows, columns)), (len(content["nodes"]),) * 2),
            np.array(content["precision"]),
            content["positions"],
            content["checksums"],
            content["hidden"],
        )
