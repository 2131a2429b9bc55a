"""Grids with weights that span decades and one slack bus, and angles drawn on them."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu


def lattice(side, seed=0):
    """A square grid that keeps its rows, its first column and a third of its other rungs."""
    rng, nodes = np.random.default_rng(seed), np.arange(side**2).reshape(side, side)
    rungs = (rng.random((side - 1, side)) < 1 / 3) | (np.arange(side) == 0)
    ends = np.c_[
        [nodes[:, :-1].ravel(), nodes[:, 1:].ravel()], [nodes[:-1][rungs], nodes[1:][rungs]]
    ]
    weights = sparse.csr_array((10 ** rng.uniform(0.5, 2, ends.shape[1]), ends), (side**2,) * 2)
    weights = weights + weights.T
    slack = 50.0 * (np.arange(side**2) == 0)
    return sparse.csr_array(sparse.diags_array(weights.sum(axis=1) + slack) - weights)


def injections(size, rows, seed=0, *, silent=(), spread=0, memory=0):
    rng = np.random.default_rng(seed)
    drawn, kept = rng.normal(size=(rows, size)), rng.uniform(0, memory, size)
    for row in range(1, rows):
        drawn[row] = kept * drawn[row - 1] + np.sqrt(1 - kept**2) * drawn[row]
    drawn *= np.exp(spread * rng.normal(size=size))
    drawn[:, list(silent)] = 0
    return drawn


def angles(laplacian, injected):
    return splu(sparse.csc_array(laplacian)).solve(injected.T).T.copy()


def draw(laplacian, rows, seed=0, **kinds):
    return angles(laplacian, injections(laplacian.shape[0], rows, seed, **kinds))


def true_lines(laplacian):
    return set(zip(*map(np.ndarray.tolist, sparse.triu(laplacian, 1).nonzero()), strict=True))


def lines_of(edges: pd.DataFrame):
    return set(zip(edges["source"], edges["target"], strict=True))


def f_score(edges, laplacian):
    found, truth = lines_of(edges), true_lines(laplacian)
    return 2 * len(found & truth) / (len(found) + len(truth))
