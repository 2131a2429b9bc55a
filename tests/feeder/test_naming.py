"""The accounts of a record, and what is made of each."""

from itertools import product

import numpy as np
import pytest
from placing_steps import european
from scipy.stats import dirichlet_multinomial

from laplearn._feeder.placing import naming, phases


@pytest.mark.parametrize("seed", range(5))
def test_phases_against_branches_are_as_scipys_distribution_says(seed):
    tallies = np.random.default_rng(seed).integers(1, 6, (3, 3))
    likelihoods = {True: [], False: []}
    for way in product(range(3), repeat=3):
        alphas = 0.1 + 1.7 * np.eye(3)[list(way)]
        by_set = dirichlet_multinomial.pmf(tallies, alphas, tallies.sum(axis=1))
        likelihoods[len(set(way)) == 3].append(by_set.prod())
    found = naming.score_accounts(tallies, 0.2)
    expected = 0.8 * np.mean(likelihoods[True]) / (0.2 * np.mean(likelihoods[False]))
    assert found.phases / found.branches == pytest.approx(expected)
    assert sum(found) == pytest.approx(1)


@pytest.mark.parametrize(
    ("tallies", "branch_prior", "account"),
    [
        ([[18, 1, 1], [0, 14, 2], [1, 0, 12]], 0.001, "phases"),
        ([[4, 8, 0], [0, 14, 0], [0, 0, 12]], 0.001, "phases"),  # a crossed joint
        ([[20, 0, 0], [15, 1, 0], [12, 0, 1]], 0.001, "useless"),
        ([[7, 6, 7], [5, 6, 5], [4, 4, 5]], 0.001, "useless"),
        ([[20, 0, 0], [15, 1, 0], [0, 0, 12]], 0.5, "branches"),
    ],
)
def test_the_likeliest_account(tallies, branch_prior, account):
    found = naming.score_accounts(np.array(tallies), branch_prior)
    assert getattr(found, account) > 0.5


def test_random_records_name_no_phases():
    volts = european(0, (15, 15, 12)).volts.to_numpy()
    division = phases.divide(np.diff(volts, axis=0), None)
    records = np.random.default_rng(0).integers(3, size=(10, volts.shape[1]))
    assert not any(naming.weigh_the_record(division, record, 3).is_named for record in records)
