"""A made-up mesh, with what its meters read and what is true of it."""

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree

NODES_PER_LOOP = 8
"""The tree gets one further line for so many nodes."""
WEIGHTS = (1, 4)
"""The range of the lines' weights."""
SLACK_WEIGHT = 5
"""Of the line that ties the first node to the ground."""


def mesh_example(nodes: int, samples: int, seed: int) -> dict[str, pd.DataFrame]:
    """Return tables by file name: random points, joined by their shortest tree and a few loops."""
    rng = np.random.default_rng(seed)
    points = rng.random((nodes, 2))
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    graph = nx.from_scipy_sparse_array(minimum_spanning_tree(lengths))
    for node in rng.choice(nodes, nodes // NODES_PER_LOOP, replace=False).tolist():
        by_distance = lengths[node].argsort()[1:].tolist()
        graph.add_edge(node, next(other for other in by_distance if other not in graph[node]))
    for edge in graph.edges.values():
        edge["weight"] = round(rng.uniform(*WEIGHTS), 3)
    laplacian = nx.laplacian_matrix(graph, range(nodes)).toarray().astype(float)
    laplacian[0, 0] += SLACK_WEIGHT
    potentials = np.linalg.solve(laplacian, rng.normal(size=(nodes, samples))).T

    names = [f"n{node + 1}" for node in range(nodes)]
    edges = [(names[i], names[j], weight) for i, j, weight in graph.edges(data="weight")]
    return {
        "samples.csv": pd.DataFrame(potentials.round(6), columns=names),
        "true_edges.csv": pd.DataFrame(edges, columns=["source", "target", "weight"]),
    }
