"""A learned network, in the user's names and units."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from lapcore.lowlevel import Array, Indices, Symmetric
from laplearn._diagnostics import WARNINGS, Note, Verdict, as_records, judge
from laplearn._firm import FIRM
from laplearn._mesh.support import CHANCE
from laplearn._stats.nodes import Nodes
from laplearn._table import MOST_DENSE

UNIT_WITHOUT_THETA = (
    "No injections were used, so weights are relative: multiply a weight by the standard "
    "deviation of a typical node's injection to get injection per unit of potential."
)
UNIT_WITH_THETA = "Weights are in the injections' unit per unit of potential."


@dataclass(frozen=True, eq=False)
class NetworkFit:
    """An estimate over the nodes that the data can tell apart."""

    laplacian: Symmetric
    errors: Array
    """The standard error of each edge's weight; NaN for the ℓ1 estimator."""
    converged: bool
    misfit: float
    precision: Array | sparse.csr_array
    """The inverse of the model's covariance of the potentials."""
    doubtful_share: float = 0.0
    """Of the edges, those that only just pay their penalty."""
    ground_lines: list[tuple[int, float, float]] | None = None
    """Node, weight and error of each shunt, if few nodes have one."""
    components: dict[str, Any] = field(default_factory=dict)
    lam: float | None = None
    poor: bool = False
    absolute: bool = False
    """Whether injections gave the weights a unit."""
    support: Array = field(default_factory=lambda: np.zeros(0))
    is_exact: bool = False
    """Whether it gives back the measured injections to their last digits."""


@dataclass(frozen=True, eq=False)
class LearnedNetwork:
    names: list[Hashable]
    """Of all columns."""
    nodes: Nodes
    fit: NetworkFit
    count: int
    autocorrelation: float | None
    time_filter: float
    notes: list[Note]
    silent: Sequence[Hashable] = ()
    """The nodes that inject nothing."""

    @property
    def verdict(self) -> Verdict:
        """Return the worst verdict that the warnings allow."""
        firm = int((self.fit.support >= FIRM).sum())
        count = len(self.fit.support)
        evidence = f"{firm} of {count} lines have a support of {FIRM} or more."
        if causes := [kind.reason for code, kind in WARNINGS.items() if code in self._open_causes]:
            evidence += f" That is partly because {'; '.join(causes)}."
        return judge(
            self.notes, evidence, "Check any lines of lower support before you act on them."
        )

    @property
    def _open_causes(self) -> set[str]:
        """Return the warnings that keep some lines from being firm, yet allow a good verdict."""
        return {warning.code for warning in self.notes} & {"lines_at_merged"}

    def with_notes(self, more: Iterable[Note]) -> "LearnedNetwork":
        """Return the result with further warnings, which its verdict then counts."""
        return replace(self, notes=[*self.notes, *more])

    def laplacian(self, places: Indices, size: int) -> Array | sparse.csr_array:
        """Return L (size, size), with each column (columns,) at its place, and zeros elsewhere."""
        entries = self.fit.laplacian.csr().tocoo()
        at = places[self.nodes.columns]
        matrix = sparse.csr_array((entries.data, (at[entries.row], at[entries.col])), (size, size))
        return matrix.toarray() if size <= MOST_DENSE else matrix

    def edges(self) -> pd.DataFrame:
        """Return a row for each line: source, target, weight, std_error and support."""
        fit = self.fit
        columns = self.nodes.columns
        _, first, second, values = fit.laplacian
        ends = np.stack([columns[first], columns[second]])
        figures = np.stack([-values, fit.errors, fit.support])
        if fit.absolute and fit.ground_lines and len(self.nodes.references) == 1:
            # With the injections known, what leaks out of the measured nodes is a line.
            nodes, weights, errors = map(np.array, zip(*fit.ground_lines, strict=True))
            ties = [columns[nodes], self.nodes.references.repeat(len(nodes))]
            held = ndtr(weights / errors.clip(1e-300) - CHANCE).round(3)
            ends = np.c_[ends, ties]
            figures = np.c_[figures, [weights, errors, held]]
        ends.sort(axis=0)
        order = np.lexsort(ends[::-1])
        sources, targets = ([self.names[i] for i in end[order]] for end in ends)
        weight, std_error, support = figures[:, order]
        return pd.DataFrame(
            {
                "source": sources,
                "target": targets,
                "weight": weight,
                "std_error": std_error,
                "support": support,
            }
        )

    @property
    def references(self) -> list[Hashable]:
        """Return the names of the constant columns."""
        return [self.names[i] for i in self.nodes.references]

    @property
    def merged(self) -> list[list[Hashable]]:
        """Return the names in each group of columns that became one node."""
        return [[self.names[i] for i in group] for group in self.nodes.groups if len(group) > 1]

    def reference_lines(self) -> list[dict[str, Any]] | None:
        """Return the nodes that seem tied to the reference, or None if that cannot be told."""
        if self.fit.ground_lines is None or not self.references:
            return None
        return [
            {"node": self.names[self.nodes.columns[node]], "weight": weight, "std_error": error}
            for node, weight, error in self.fit.ground_lines
        ]

    def graph(self) -> nx.Graph:
        """Return the network as a graph, with reference and merged nodes marked."""
        shown = sorted([*self.nodes.columns, *self.nodes.references])
        return as_graph([self.names[i] for i in shown], self.edges(), self.references, self.merged)

    def diagnostics(self) -> dict[str, Any]:
        """Return the fit's keys of summary.json."""
        return {
            "n_samples": self.count,
            "n_nodes": len(self.nodes.groups),
            "n_edges": len(self.edges()),
            "converged": bool(self.fit.converged),
            "misfit": self.fit.misfit,
            "autocorrelation": self.autocorrelation,
            "lam": self.fit.lam,
            "extras": self.fit.components,
            "reference": self.references,
            "reference_lines": self.reference_lines(),
            "merged": self.merged,
            "weight_unit": UNIT_WITH_THETA if self.fit.absolute else UNIT_WITHOUT_THETA,
            "warnings": as_records(self.notes),
            "verdict": self.verdict._asdict(),
            "time_filter": float(self.time_filter),
            "silent": list(self.silent),
        }


def as_graph(
    nodes: list[Hashable],
    edges: pd.DataFrame,
    references: list[Hashable],
    merged: list[list[Hashable]],
) -> nx.Graph:
    """Return a table of edges as a graph, with reference and merged nodes marked."""
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    nx.set_node_attributes(graph, dict.fromkeys(references, True), "reference")
    partners = {first: ", ".join(map(str, rest)) for first, *rest in merged}
    nx.set_node_attributes(graph, partners, "merged_with")
    for line in edges.to_dict("records"):
        ends = line.pop("source"), line.pop("target")
        graph.add_edge(*ends, **{key: value for key, value in line.items() if not np.isnan(value)})
    return graph
