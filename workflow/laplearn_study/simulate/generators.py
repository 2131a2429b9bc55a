"""Seeded random graphs and lattices."""

from collections.abc import Callable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from laplearn.lowlevel.network_sources import Network, from_edges

Spec = Mapping[str, Any]


def _erdos_renyi(spec: Spec, seed: int) -> nx.Graph:
    if "edges" in spec:
        return nx.gnm_random_graph(spec["nodes"], spec["edges"], seed=seed)
    return nx.gnp_random_graph(spec["nodes"], spec["probability"], seed=seed)


def _watts_strogatz(spec: Spec, seed: int) -> nx.Graph:
    return nx.watts_strogatz_graph(spec["nodes"], spec["neighbours"], spec["rewire"], seed=seed)


def _barabasi_albert(spec: Spec, seed: int) -> nx.Graph:
    return nx.barabasi_albert_graph(spec["nodes"], spec["attach"], seed=seed)


def _grid(spec: Spec, seed: int) -> nx.Graph:
    graph = nx.grid_2d_graph(spec["rows"], spec.get("columns", spec["rows"]))
    nx.set_node_attributes(graph, {(r, c): (float(c), float(-r)) for r, c in graph}, "position")
    return nx.convert_node_labels_to_integers(graph)


def _tree(spec: Spec, seed: int) -> nx.Graph:
    return nx.full_rary_tree(spec["children"], spec["nodes"])


GENERATORS: dict[str, Callable[[Spec, int], nx.Graph]] = {
    "erdos_renyi": _erdos_renyi,
    "watts_strogatz": _watts_strogatz,
    "barabasi_albert": _barabasi_albert,
    "grid": _grid,
    "tree": _tree,
}


def generate(spec: Spec) -> Network:
    """Build the graph; each edge gets ``weight``, or one drawn from it if that is a list."""
    seed = spec.get("seed", 0)
    graph = GENERATORS[spec["source"]](spec, seed)
    if spec.get("spanning_tree"):
        graph = nx.minimum_spanning_tree(graph)
    choices = np.atleast_1d(spec.get("weight", 1.0))
    weights = np.random.RandomState(seed).choice(choices, graph.number_of_edges())
    edges = [(str(i), str(j), float(w)) for (i, j), w in zip(graph.edges, weights, strict=True)]
    positions = {str(node): xy for node, xy in nx.get_node_attributes(graph, "position").items()}
    return from_edges(map(str, sorted(graph)), edges, positions=positions)
