"""The samplers that a scenario can name: the built-in ones, and a researcher's function."""

import random
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from lapcore.errors import InputError
from laplearn_study.runtime.loading import load
from laplearn_study.simulate import samples
from laplearn_study.simulate.truth import Truth

VARIATION = 0.1
"""The standard deviation of a physical injection, over the mean load."""
SAMPLER_STREAM = 6
"""With a draw's seed, this seeds a researcher's sampler. A method's generators have others."""


def make_drawer(
    sampling: Mapping[str, Any], spec: Mapping[str, Any], truth: Truth
) -> Callable[[float, int], samples.Draw]:
    """Return the function from τ and a seed to a draw of this network under this scenario."""
    if ":" in sampling.get("sampler", ""):
        return partial(_by_function, truth, sampling)
    sampler = _built_in(sampling, spec, truth)
    return partial(samples.draw, truth, sampling=sampling, sampler=sampler)


def _built_in(
    sampling: Mapping[str, Any], spec: Mapping[str, Any], truth: Truth
) -> samples.Sampler | None:
    """Return None for the Gaussian model. The simulators load only if they are used."""
    name = sampling.get("sampler", "gaussian")
    if name == "gaussian":
        return None
    if name == "pure_noise":
        return lambda injections: injections
    from laplearn_study.simulate.build import source_file

    arguments = source_file(spec), truth.nodes, sampling.get("variation", VARIATION)
    if name in ("epanet", "epanet_period"):
        from laplearn_study.simulate.hydraulics import ExtendedPeriod, Hydraulics

        return (Hydraulics if name == "epanet" else ExtendedPeriod)(*arguments)
    from laplearn_study.simulate.ac_flow import PowerFlow

    return PowerFlow(*arguments)


def _by_function(truth: Truth, sampling: Mapping[str, Any], tau: float, seed: int) -> samples.Draw:
    """Return the potentials of ``function(truth, n_samples, rng)``, as the meters read them."""
    name = sampling["sampler"]
    shape = samples.rows_at(truth, tau, sampling), len(truth.nodes)
    try:
        function = load(name)
        np.random.seed([seed, SAMPLER_STREAM])  # noqa: NPY002
        random.seed(f"{seed} {SAMPLER_STREAM}")
        rng = np.random.default_rng([seed, SAMPLER_STREAM])
        answer = function(
            truth.entries.for_researchers(), shape[0], rng, **sampling.get("options", {})
        )
        potentials = np.asarray(answer)
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        raise InputError(f"the sampler {name} raised {error!r} at seed {seed}") from None
    if potentials.shape != shape or potentials.dtype.kind not in "fiu":
        raise InputError(
            f"the sampler {name} must return real numbers of shape (N, p) = {shape}, "
            f"not {potentials.dtype} of shape {potentials.shape}"
        )
    if np.isinf(potentials).any() or np.isnan(potentials).all(axis=0).any():
        raise InputError(f"the sampler {name} returned an infinity, or only NaN for some node")
    meters = np.random.RandomState([seed, 7])
    readings = samples.as_metered(potentials.T.astype(float), sampling, seed, meters)
    return samples.Draw(tau, seed, readings[truth.measured].T)
