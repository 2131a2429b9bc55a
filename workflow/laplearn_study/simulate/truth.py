"""The true model of a study's network, L and Θ, as jobs pass it on.

Most jobs are short and need no SciPy, so it is imported only where it is used.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from laplearn.lowlevel.files import PathLike, read_json, write_json
from laplearn_study.runtime.sizes import MOST_DENSE_NODES
from laplearn_study.simulate.entries import Entries


@dataclass(frozen=True, eq=False)
class Truth:
    nodes: list[str]
    matrix: Any
    """L, shape (p, p): dense, sparse or `Entries`."""
    precision: np.ndarray
    """Θ: shape (p,) if it is diagonal, else (p, p)."""
    positions: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    """SHA-256 of the files that it was built from."""

    hidden: list[int] = field(default_factory=list)
    """The nodes that are not measured."""

    @cached_property
    def entries(self) -> Entries:
        """Return L as its non-zero entries."""
        return self.matrix if isinstance(self.matrix, Entries) else Entries.of(self.matrix)

    @cached_property
    def csr(self) -> Any:
        """Return L as a sparse array (p, p)."""
        return self.entries.sparse()

    @cached_property
    def laplacian(self) -> np.ndarray:
        """Return L as a dense array (p, p), for what cannot do without."""
        if len(self.nodes) > MOST_DENSE_NODES:
            from lapcore.lowlevel import require_memory

            require_memory(8 * len(self.nodes) ** 2, f"a dense matrix of {len(self.nodes)} nodes")
        return self.entries.dense()

    @cached_property
    def measured(self) -> np.ndarray:
        """Return the nodes (k,) that are not hidden."""
        return np.setdiff1d(np.arange(len(self.nodes)), self.hidden)

    @cached_property
    def seen(self) -> "Truth":
        """The network between the measured nodes, by Kron's reduction: what fits are scored on."""
        if not self.hidden:
            return self
        from scipy import linalg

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
        return int(np.bincount(self.entries.whole().places // len(self.nodes)).max()) - 1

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
        size = len(content["nodes"])
        rows, columns, values = map(np.array, zip(*content["entries"], strict=True))
        return cls(
            content["nodes"],
            Entries.of_listed(size, rows, columns, values),
            np.array(content["precision"]),
            content["positions"],
            content["checksums"],
            content["hidden"],
        )
