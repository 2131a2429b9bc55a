"""Place the nodes of a network that comes without coordinates."""

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from lapcore.lowlevel import Array


def place(graph: nx.Graph) -> Array:
    """Return a position for each node, in the graph's order, so that distances follow hops."""
    joined = nx.Graph()
    joined.add_nodes_from(graph)
    joined.add_edges_from(graph.edges)
    if len(joined) < 3 or not joined.number_of_edges():
        return np.array(list(nx.circular_layout(joined).values()))
    # Chain the parts together, or the layout flings them apart and shrinks each to a dot.
    order = {node: index for index, node in enumerate(graph)}
    ends = [
        min(part, key=lambda node: (joined.degree(node), order[node]))
        for part in nx.connected_components(joined)
    ]
    nx.add_path(joined, ends)
    hops = shortest_path(
        nx.to_scipy_sparse_array(joined).astype(float).toarray(), "D", unweighted=True
    )

    # Classical scaling on a few pivots gives the outline; stress majorisation the detail.
    pivots = hops[:, np.linspace(0, len(hops) - 1, min(len(hops), 100)).astype(int)] ** 2
    centred = pivots - pivots.mean(axis=0) - pivots.mean(axis=1, keepdims=True) + pivots.mean()
    points = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    points = points * hops.max() / np.ptp(points) + np.random.default_rng(0).normal(
        0, 0.1, points.shape
    )
    np.fill_diagonal(hops, np.inf)
    weights = hops**-2
    for _ in range(min(300, 10**8 // len(hops) ** 2)):
        push = 1 / (hops * (cdist(points, points) + 1e-9))
        points = (
            weights @ points + push.sum(axis=1, keepdims=True) * points - push @ points
        ) / weights.sum(axis=1, keepdims=True)
    return points
