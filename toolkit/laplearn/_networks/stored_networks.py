"""Networks stored as a matrix or as a list of edges."""

import numpy as np
from scipy import sparse

from lapcore.errors import InputError
from laplearn._io.read.edge_list import read_edges
from laplearn._io.read.matrix import read_square
from laplearn._io.write.atomic import PathLike
from laplearn._networks.network import Network, from_edges


def read_matrix(path: PathLike) -> Network:
    """Return the network of a Laplacian, or of an adjacency matrix if the diagonal is zero."""
    names, matrix = read_square(path)
    if np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max():
        raise InputError(f"the matrix in {path} is not symmetric")
    matrix = (matrix + matrix.T) / 2
    if not matrix.diagonal().any():
        matrix = np.diag(matrix.sum(axis=1)) - matrix
    return Network(tuple(names or map(str, range(len(matrix)))), sparse.csr_array(matrix))


def read_edge_list(path: PathLike, *, weighted: bool = True) -> Network:
    """Return the network of an edge list."""
    edges = read_edges(path, weighted=weighted)
    return from_edges(dict.fromkeys(name for edge in edges for name in edge[:2]), edges)
