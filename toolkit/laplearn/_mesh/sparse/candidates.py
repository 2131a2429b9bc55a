"""Pairs that may be lines: those that read alike, and those whose injections are related.

near       Var(y_i − y_j) is among the least, by a k-d tree on the leading principal components;
related    |corr(x_i, x_j)| > √((2 ln p + 6) / N), for the injections x = L y of the present fit.

Several weak lines can imitate one that is missing. With f_i = Σ_k w_ik (y_i − y_k) the flow that
leaves node i by its weak lines, that one may be

imitated   the pair whose drop y_i − y_j is most correlated with f_i;
opposed    a pair with corr(f_i, f_j) < −0.5.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from lapcore.lowlevel import Array, Indices, Mask, StarPoint, single_thread, workers_for
from laplearn._mesh.sparse.graphs import Graph, graph, leading, mutual
from laplearn._mesh.sparse.network import WeightedPairs
from laplearn._mesh.sparse.samples import Residuals, Samples
from laplearn._progress import tell
from laplearn._stats.near import principal_points

NEIGHBOURS = 20
"""Each node's nearest others, among which its star is first sought."""
STRIP = 512
"""The rows of the scan that are held at a time."""
MOST_A_STRIP = 8 * STRIP
"""The pairs that one strip may report."""
MOST_A_NODE = 2
"""The pairs that one node may bring from the scan."""
WEAK_LEVERAGE = 0.1
"""A line that carries less of its own flow is weak."""
FEWEST_STAND_INS = 3
"""The weak lines of a node, from which they may imitate another."""
OPPOSED = 0.5
"""The correlation from which one node's flow is taken for the reverse of another's."""
HUBS_AT_ONCE = 128
"""The nodes with several weak lines that are compared with all others at a time."""
SCAN_MARGIN = 6
"""Added to 2 ln p, it leaves about one chance pair to 200 nodes."""


def nearest(root: Array, count: int = NEIGHBOURS) -> Graph:
    """Return, in each node's row, the nodes of least Var(y_i − y_j). ``root`` is Y (p, N)."""
    size = len(root)
    points = principal_points(root)
    ranks = np.arange(1, min(count + 1, size) + 1)
    found = KDTree(points).query(points, ranks, eps=0.5, workers=workers_for(1))[1].ravel()
    nodes = np.arange(size).repeat(len(ranks))
    return graph(nodes[nodes != found], found[nodes != found], size)


def related(residuals: Residuals, nodes: Indices | None = None) -> Graph:
    """Return the pairs whose injections are correlated beyond chance, a few to a node.

    A missing line adds its flow to one end's injection, and takes it from the other's. With
    ``nodes`` (k,), only the pairs that have an end among those are sure to be looked at.
    """
    rows = residuals.rows
    size = len(rows)
    nodes = None if nodes is None or len(nodes) > size / 2 else nodes
    bar = np.sqrt((2 * np.log(size) + SCAN_MARGIN) / residuals.samples.count)

    def strip(start: int) -> tuple[Indices, Indices, Array]:
        """Return the ends and the size (k,) of the large correlations in some rows."""
        chosen = looked_at[start : start + STRIP]
        others = rows[: start + STRIP] if nodes is None else rows
        sizes = rows[chosen] @ others.T
        np.abs(sizes, out=sizes)
        sizes[np.arange(len(chosen)), chosen] = 0
        places = np.flatnonzero(sizes > bar)
        if len(places) > MOST_A_STRIP:
            places = places[np.argpartition(-sizes.take(places), MOST_A_STRIP)[:MOST_A_STRIP]]
        return chosen[places // sizes.shape[1]], places % sizes.shape[1], sizes.take(places)

    looked_at = np.arange(size) if nodes is None else nodes
    starts = range(0, max(len(looked_at), 1), STRIP)
    strips = []
    pool = ThreadPoolExecutor(workers_for(8 * STRIP * size))
    with single_thread():
        try:
            for found in pool.map(strip, starts):
                strips.append(found)
                tell("looking at all pairs", extra={"share": len(strips) / len(starts)})
        finally:
            pool.shutdown(cancel_futures=True)
    first, second, sizes = map(np.concatenate, zip(*strips, strict=True))
    keys = np.minimum(first, second) * size + np.maximum(first, second)
    _, single = np.unique(keys, return_index=True)
    first, second, sizes = first[single], second[single], sizes[single]
    kept = leading(first, second, sizes, MOST_A_NODE).any(axis=0)
    return graph(first[kept], second[kept], size)


def on_trial(
    point: StarPoint, residuals: Residuals, is_open: Mask, *, is_thorough: bool
) -> tuple[Graph, Graph]:
    """Return the pairs to score around the open nodes (p,), and the scan's among them.

    Weak lines to many nodes can imitate one line to a distant node. So the pairs near a weak line's
    far end are tried, and a thorough scan also looks at the injections without the weak lines.
    """
    network, weak = WeightedPairs.at(point), _weak_lines(point)
    lines, is_silent = network.weights, point.likelihood.prior.is_silent
    has_several = weak.sum(axis=1) > 1
    far = mutual(related(residuals, np.flatnonzero(is_open | has_several)))
    candidates = two_steps(lines, is_silent)
    candidates += weak @ candidates
    if is_thorough and has_several.any():
        basis, coordinates = WeightedPairs.of(network.shunts, lines - lines * weak)
        bare = Residuals(residuals.samples, basis.matrix(coordinates).csr(), is_silent)
        far += mutual(related(bare, np.flatnonzero(has_several)))
        candidates += far @ lines
    is_open = is_open | has_several | (far.sum(axis=1) > 0)
    return sparse.csr_array(mutual(candidates + far) * (is_open | (lines @ is_open > 0))), far


def _weak_lines(point: StarPoint) -> Graph:
    """Return the lines that carry little of their own flow."""
    basis = point.likelihood.basis
    leverages = (point.coordinates * point.resistances)[basis.size :]
    is_weak = (leverages > 0) & (leverages < WEAK_LEVERAGE)
    return mutual(graph(basis.rows[is_weak], basis.columns[is_weak], basis.size))


def two_steps(lines: Graph, is_silent: Mask) -> Graph:
    """Return the pairs up to two steps apart. A step through a silent node (p,) is free."""
    lines = lines + (lines * is_silent) @ lines
    return lines + lines @ lines


def _outflows(weights: Graph, root: Array, nodes: Indices) -> Array:
    """Return the flows (k, N) that leave the nodes (k,) by these lines. ``root`` is Y (p, N)."""
    return weights[nodes].sum(axis=1)[:, None] * root[nodes] - weights[nodes] @ root


def imitated(samples: Samples, point: StarPoint) -> Graph:
    """Return, for each node with several weak lines, new pairs whose drop is like their flow.

    Beside those lines such a pair has little to add, so its score would not show it.
    """
    lines = WeightedPairs.at(point).weights
    weak = sparse.csr_array(lines * _weak_lines(point))
    hubs = np.flatnonzero(np.diff(weak.indptr) >= FEWEST_STAND_INS)
    root, found = samples.root, [np.zeros((0, MOST_A_NODE), np.intp)]
    variances = np.vecdot(root, root)
    for start in range(0, len(hubs) if samples.size > MOST_A_NODE else 0, HUBS_AT_ONCE):
        nodes = hubs[start : start + HUBS_AT_ONCE]
        flows = _outflows(weak, root, nodes)
        along = np.vecdot(flows, root[nodes])[:, None] - flows @ root.T  # f_i · (y_i − y_j)
        squares = variances[nodes, None] + variances - 2 * root[nodes] @ root.T  # |y_i − y_j|²
        likeness = along / np.sqrt(squares.clip(1e-12 * variances.max()))
        likeness[:, point.likelihood.prior.is_silent] = -np.inf
        found.append(np.argpartition(-likeness, MOST_A_NODE, axis=1)[:, :MOST_A_NODE])
    partners = np.concatenate(found)
    pairs = mutual(graph(hubs[: len(partners)].repeat(MOST_A_NODE), partners.ravel(), samples.size))
    return sparse.csr_array((pairs > 0) > (lines > 0))


def opposed(samples: Samples, point: StarPoint) -> Graph:
    """Return the new pairs in which what leaves one end by weak lines enters the other by such."""
    lines = WeightedPairs.at(point).weights
    weak = sparse.csr_array(lines * _weak_lines(point))
    nodes = np.flatnonzero((np.diff(weak.indptr) > 1) & ~point.likelihood.prior.is_silent)
    flows = _outflows(weak, samples.root, nodes)
    flows = (flows / np.linalg.norm(flows, axis=1, keepdims=True)).astype(np.float32)
    partners, likeness = np.zeros(len(nodes), np.intp), np.zeros(len(nodes))
    for start in range(0, len(nodes), STRIP):
        strip = slice(start, start + STRIP)
        products = -flows[strip] @ flows.T
        partners[strip], likeness[strip] = nodes[products.argmax(axis=1)], products.max(axis=1)
    pairs = mutual(graph(nodes[likeness > OPPOSED], partners[likeness > OPPOSED], samples.size))
    return sparse.csr_array((pairs > 0) > (lines > 0))
