"""Place the nodes of a network that comes without coordinates."""

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from lapcore.lowlevel import Array

CLOSEST = 0.05
"""Of a hop. Single precision cannot tell shorter distances."""
FEWEST_LAID_OUT = 3
"""Nodes. Fewer are put on a circle."""


def place(graph: nx.Graph) -> Array:
    """Return a position for each node, in the graph's order, so that distances follow hops.

    Shapes: the result (nodes, 2).
    """
    joined = nx.Graph()
    joined.add_nodes_from(graph)
    joined.add_edges_from(graph.edges)
    if len(joined) < FEWEST_LAID_OUT or not joined.number_of_edges():
        return np.array(list(nx.circular_layout(joined).values()))
    # Chain the parts together, or the layout flings them apart and shrinks each to a dot.
    order = {node: index for index, node in enumerate(graph)}
    ends = [
        min(part, key=lambda node: (joined.degree(node), order[node]))
        for part in nx.connected_components(joined)
    ]
    nx.add_path(joined, ends)
    links = csr_array(nx.to_numpy_array(joined))
    hops = shortest_path(links, "D", unweighted=True).astype(np.float32)

    # Classical scaling on a few pivots gives the outline; stress majorisation the detail.
    pivots = hops[:, np.linspace(0, len(hops) - 1, min(len(hops), 100)).astype(int)] ** 2
    centred = pivots - pivots.mean(axis=0) - pivots.mean(axis=1, keepdims=True) + pivots.mean()
    points = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    points = points * hops.max() / np.ptp(points) + np.random.default_rng(0).normal(
        0, 0.1, points.shape
    )
    np.fill_diagonal(hops, np.inf)
    nearness = 1 / hops
    points = points.astype(np.float32)
    weights = nearness**2
    totals = weights.sum(axis=1, keepdims=True)
    push = np.empty_like(hops)
    for _ in range(min(300, 10**8 // len(hops) ** 2)):
        squares = np.einsum("ij,ij->i", points, points)
        ones = np.ones_like(squares)
        np.matmul(np.c_[points, squares, ones], np.c_[-2 * points, ones, squares].T, out=push)
        np.divide(nearness, np.sqrt(push.clip(CLOSEST**2, out=push), out=push), out=push)
        pushed = push @ np.c_[points, ones]
        points = (weights @ points + pushed[:, 2:] * points - pushed[:, :2]) / totals
    return points.astype(float)
