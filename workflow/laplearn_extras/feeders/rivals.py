"""The usual methods. Each is told the number of phases, or the true groups."""

import networkx as nx
import numpy as np
from scipy.cluster import hierarchy
from scipy.linalg import eigh

from lapcore.lowlevel import Array, Indices
from laplearn.lowlevel.learners import join_neighbours
from laplearn.lowlevel.statistics import pair_forms

Sets = set[frozenset[int]]


def correlation_groups(changes: Array, count: int) -> Indices:
    """Return groups (meters,) by average linkage of the changes' (rows, meters) correlations."""
    links = hierarchy.linkage(changes.T, "average", "correlation")
    return hierarchy.fcluster(links, count, "maxclust")


def correlation_clustering(changes: Array) -> Sets:
    """Return the forks of the average-linkage dendrogram of changes (rows, meters)."""
    _, nodes = hierarchy.to_tree(hierarchy.linkage(changes.T, "average", "correlation"), rd=True)
    return {frozenset(node.pre_order()) for node in nodes}


def spanning_tree(changes: Array) -> Sets:
    """Return the sets of the shortest tree for changes (rows, meters), from the steadiest meter."""
    covariance = np.cov(changes.T)
    tree = nx.minimum_spanning_tree(nx.from_numpy_array(pair_forms(covariance)))
    tree.add_nodes_from(range(len(covariance)))
    rooted = nx.bfs_tree(tree, int(covariance.diagonal().argmin()))
    return {frozenset({node, *nx.descendants(rooted, node)}) for node in rooted}


def neighbour_joining(changes: Array) -> Sets:
    """Return the sets that neighbour joining finds from the changes (rows, meters)."""
    values, vectors = eigh(np.cov(changes.T))
    below = join_neighbours(vectors * np.sqrt(values.clip(0)) @ vectors.T).below
    return {frozenset(np.flatnonzero(column).tolist()) for column in below.T}


RIVALS = {
    "correlation": correlation_clustering,
    "spanning_tree": spanning_tree,
    "neighbour_joining": neighbour_joining,
}
