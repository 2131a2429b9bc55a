"""The true model of a study's network, L and Θ, as jobs pass it on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from laplearn._core.symmetric import Array
from laplearn._io.atomic import PathLike, read_json, write_json


@dataclass(frozen=True, eq=False)
class Truth:
    nodes: list[str]
    laplacian: Array
    precision: Array
    """Θ: shape (p,) if it is diagonal, else (p, p)."""
    positions: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    """SHA-256 of the files that it was built from."""

    @property
    def max_degree(self) -> int:
        return int(np.count_nonzero(self.laplacian, axis=1).max()) - 1

    def save(self, path: PathLike) -> None:
        entries = [[int(i), int(j), self.laplacian[i, j]] for i, j in np.argwhere(self.laplacian)]
        content = {"nodes": self.nodes, "entries": entries, "positions": self.positions}
        write_json(
            path, {**content, "precision": self.precision.tolist(), "checksums": self.checksums}
        )

    @classmethod
    def load(cls, path: PathLike) -> "Truth":
        content = read_json(path)
        laplacian = np.zeros((len(content["nodes"]),) * 2)
        rows, columns, values = zip(*content["entries"], strict=True)
        laplacian[rows, columns] = values
        return cls(
            content["nodes"],
            laplacian,
            np.array(content["precision"]),
            content["positions"],
            content["checksums"],
        )
