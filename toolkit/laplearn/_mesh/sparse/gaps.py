"""Fill the gaps anew from a fitted network.

With P = L Θ L, the missing readings g of a row are normal given the others. A draw from that
distribution solves P_gg δ = (L Θ^½ ε − P y)_g for the change δ, where ε is standard normal.
Their mean alone would fit the network too well, and so confirm its false lines.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lapcore.lowlevel import Array
from laplearn._mesh.sparse.graphs import Graph
from laplearn._mesh.sparse.samples import Samples

LEAST_VARIANCE = 1e-6
"""Of a usual injection's, what a silent node is given here, so that P can be solved."""


def injection_variances(samples: Samples, laplacian: Graph) -> Array:
    """Return the variance (p,) of each row of L Y."""
    parts = np.array_split(np.arange(samples.size), 1 + samples.root.size // 10**7)
    return np.concatenate([np.vecdot(x := laplacian[part] @ samples.root, x) for part in parts])


def refilled(samples: Samples, laplacian: Graph) -> Samples:
    """Return the samples with each gap drawn from what this L (p, p) expects."""
    if samples.gaps is None:
        return samples
    variances = injection_variances(samples, laplacian)
    scaled = laplacian * variances.clip(LEAST_VARIANCE * np.median(variances)) ** -0.5
    half = sparse.csr_array(scaled)  # L Θ^½
    root, random = samples.root.copy(), np.random.default_rng(0)
    for row in np.flatnonzero(samples.gaps.any(axis=0)):
        nodes = np.flatnonzero(samples.gaps[:, row])
        wanted = random.standard_normal(samples.size) / np.sqrt(root.shape[1]) - root[:, row] @ half
        near = half[nodes]
        root[nodes, row] += spsolve(sparse.csc_array(near @ near.T), near @ wanted)
    return replace(samples, root=root)
