"""The tests that decide whether the plain model needs extending."""

import numpy as np
import pytest

from lapcore._edge_basis import EdgeBasis
from laplearn._mesh.model.data import Observations
from laplearn._mesh.model.maximise import fit
from laplearn._mesh.model.model import NetworkModel
from laplearn._mesh.search.diagnosis import examine

SIZE = 20


def chain_is_doubted(variances, count):
    """Examine the plain fit to the exact covariance of a chain with a shunt at every node."""
    basis = EdgeBasis(SIZE, np.arange(SIZE - 1), np.arange(1, SIZE))
    truth = NetworkModel(basis, np.ones(basis.count))
    inverse = np.linalg.inv(basis.matrix(truth.coordinates).dense())
    covariance = inverse @ np.diag(variances) @ inverse
    data = Observations(covariance, count, np.ones(SIZE), False, ~np.eye(SIZE, dtype=bool))
    return examine(data, fit(data, truth))[1]


@pytest.mark.parametrize("count", [1_000, 100_000, 1_000_000])
def test_equal_injections_are_not_doubted_however_many_the_rows(count):
    assert not chain_is_doubted(np.ones(SIZE), count)


def test_unequal_injections_are_doubted():
    assert chain_is_doubted(np.resize([1.0, 4.0], SIZE), 10_000)
