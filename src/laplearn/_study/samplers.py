"""The table of samplers."""

from collections.abc import Mapping
from typing import Any

from laplearn._study.samples import Sampler
from laplearn._study.truth import Truth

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
    from laplearn._networks.build import source_file

    arguments = source_file(spec), truth.nodes, sampling.get("variation", VARIATION)
    if name == "epanet":
        from laplearn._study.hydraulics import Hydraulics

        return Hydraulics(*arguments)
    from laplearn._study.power_flow import PowerFlow

    return PowerFlow(*arguments)
