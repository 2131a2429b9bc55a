"""Grafts, against the exact deviance of a regression on the currents."""

import numpy as np
import pytest

from laplearn._feeder.cables.from_currents import fit_to_currents
from laplearn._feeder.cables.grafts import leads, regrafted
from laplearn._feeder.cables.site_rows import SiteRows
from laplearn._feeder.cables.tree import Tree

SIZE = 18
PHASES = np.arange(SIZE) % 3


def street(places):
    """Return the sets of a main cable on which each home hangs at its place, from 0 to 5."""
    return np.c_[np.eye(SIZE, dtype=bool), places[:, None] >= np.arange(6)]


@pytest.fixture(scope="module")
def fitter():
    rng, below = np.random.default_rng(0), street(np.arange(SIZE) // 3)
    own = below[:, SIZE + 1 :] * 0.01 @ below[:, SIZE + 1 :].T + 0.01 * np.eye(SIZE)
    effects = np.where(PHASES[:, None] == PHASES, own + 0.01, -own / 4)
    currents = rng.normal(size=(1500, SIZE))
    drops = currents @ effects + rng.normal(0, 0.01, currents.shape)
    return fit_to_currents(SiteRows(-drops, [currents], np.zeros((1500, 0)), PHASES))


def fitted(fitter, places):
    return fitter.fit(Tree(street(places), np.full(SIZE + 6, 0.01)))


def keys(below):
    return {one.tobytes() for one in below.T}


def test_the_forecast_of_a_small_change_is_its_gain(fitter):
    fit = fitted(fitter, np.arange(SIZE) // 3)
    forecast, branch = fitter.quadratic(fit), np.arange(SIZE) < 4
    along = np.random.default_rng(1).normal(0, 1e-3, SIZE) * ~branch
    change = np.outer(branch, along) + np.outer(along, branch)

    def squares(effects):
        regression = fitter.regression
        left = regression.drops - regression.regressors.currents @ effects
        return np.vdot(left @ regression.weights, left) * regression.count / len(left)

    before = fitter.effects(fit.tree, fit.values)
    after = before + change * np.where(PHASES[:, None] == PHASES, 1, -0.25)
    exact = (squares(before) - squares(after)) / max(fit.misfit, 1)
    slopes, curvatures = forecast.towards(branch)
    assert forecast.moved(change)[0] == pytest.approx(exact)
    assert 2 * slopes @ along - along @ curvatures @ along == pytest.approx(exact)


def test_a_home_several_junctions_from_its_place_is_moved_there(fitter):
    true = np.arange(SIZE) // 3
    fit = fitted(fitter, np.where(np.arange(SIZE) == 13, 1, true))
    below = regrafted(fit.tree, fit.quadratic()).below
    shared = below[:, below[13] & (below.sum(axis=0) > 1)]
    assert shared.sum(axis=0).min() <= 6
    assert keys(street(true)[:, SIZE : SIZE + 4]) <= keys(below)


def test_true_junctions_lead_every_graft(fitter):
    fit = fitted(fitter, np.arange(SIZE) // 3)
    assert leads(fit.tree, fit.quadratic())[SIZE + 1 :].min() > 20
