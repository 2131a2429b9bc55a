"""The table of samplers."""

from collections.abc import Mapping
from typing import Any

from laplearn_study.simulate.samples import Sampler
from laplearn_study.simulate.truth import Truth

VARIATION = 0.1
"""The standard deviation of a physical injection, over the mean load."""


def make_sampler(
    sampling: Mapping[str, Any], spec: Mapping[str, Any], truth: Truth
) -> Sampler | None:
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
