"""What a study cannot do, and what it may not mean, said before any job runs."""

import os
import sys
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from typing import Any

from lapcore.errors import InputError
from lapcore.registry import SOLVERS
from laplearn_study.plan import resources
from laplearn_study.plan.fit_columns import SPREADS, TAKEN
from laplearn_study.plan.methods import LAMBDA_KEYS
from laplearn_study.plan.presentation import Presentation
from laplearn_study.plan.scenarios import OVERRIDING
from laplearn_study.plan.schema import suggest
from laplearn_study.plan.signatures import signature
from laplearn_study.plan.study import Study

FEWEST_TUNING_SAMPLES = 10
"""Fewer are hardly enough to choose λ on."""


def check(study: Study) -> None:
    """Raise an error that names all that the study asks for and cannot have."""
    problems = [*_about_names(study), *_about_metrics(study), *_about_samplers(study)]
    for network, method in study.pairs():
        problems += [*_about_call(study, network, method), *_about_pair(study, network, method)]
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))


def check_this_machine(study: Study, *, runs_here: bool, has_own_environment: bool) -> None:
    """Exit if a solver lacks its memory or its package, as far as this machine can tell."""
    problems = list(beyond_this_machine(study, study.pairs())) if runs_here else []
    if not has_own_environment:
        problems += missing_packages(study, {method for _, method in study.pairs()})
    if problems:
        sys.exit("\n".join(["The study cannot run here:", *dict.fromkeys(problems)]))


def beyond_this_machine(study: Study, pairs: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Yield why a solver cannot run on its network here, for want of memory."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for network, method in pairs:
        if (solver := study.methods[method].solver) not in SOLVERS:
            continue
        # A count that is read off a file's length may be twice too large.
        nodes = resources.known_nodes(study.networks[network]) or study.nodes[network] // 2
        if (needed := resources.least_bytes(solver, nodes)) > memory:
            reason = f"it needs {needed / 1e9:,.0f} GB or more, and there are {memory / 1e9:,.0f}"
            yield _cannot_run(study, network, method, reason)


def missing_packages(study: Study, methods: Iterable[str]) -> Iterator[str]:
    """Yield the packages that these methods' solvers need, and that are not installed."""
    for method in (study.methods[name] for name in methods):
        needs = SOLVERS[method.solver].needs if method.is_solver else None
        if needs and find_spec(needs[0]) is None:
            package, extra = needs
            yield f"methods.{method.variant.base} needs {package}: run pip install '.[{extra}]'"


def remarks(study: Study) -> Iterator[str]:
    """Yield what is allowed, but probably not meant."""
    tuning_tau = study.config["tuning_tau"]
    for name, entry in study.networks.items():
        if study.tuned and entry["tau_unit"] == "sample" and tuning_tau < FEWEST_TUNING_SAMPLES:
            yield (
                f"Warning: networks.{name} has tau_unit: sample, so tuning_tau: {tuning_tau} is "
                f"too few samples to choose λ on. It is chosen on {study.tuning_tau(name)}; set "
                "tuning_tau to change that."
            )
    for network, name in study.pairs():
        yield from _about_arguments(study, network, name)
        is_unasked = study.setting("keep_estimates", network, name) is None
        if is_unasked and not study.keeps_estimates(network, name):
            yield (
                f"Warning: the estimates of {name} on {network} would take about "
                f"{study.estimate_bytes(network, name) / 1e9:,.1f} GB and are not kept, so a new "
                "metric or threshold fits them again. Set keep_estimates to true or false."
            )


def _about_arguments(study: Study, network: str, name: str) -> Iterator[str]:
    """Yield the arguments that a researcher's function has, and that the pipeline leaves alone."""
    method = study.methods[name]
    if method.solver:
        return
    where = f"Warning: methods.{method.variant.base}"
    options = study.fit_settings(network, name)["options"]
    unused = set(method.signature.names) - {*method.asks, *options}
    if "lam" in unused:
        yield f"{where} is not tuned, since its argument lam has a default. Remove that to tune it."
    if "injection_precision" in unused and not _has_identity_precision(study, network):
        yield f"{where} is not told Θ, since its argument injection_precision has a default."
    for key in unused & method.variant.swept.keys():
        yield f"{where}.sweep.{key} sweeps the config's key. For the argument, write options.{key}."


def _about_names(study: Study) -> Iterator[str]:
    config = study.config
    for name, case in config.get("benchmark", {}).items():
        if "network" in case and case["network"] not in study.networks:
            yield f"benchmark.{name}.network: there is no network {case['network']!r}"
    for method in study.methods.values():
        for name in set(method.entry.get("networks", ())) - config["networks"].keys():
            yield f"methods.{method.variant.base}.networks: there is no network {name!r}"
    if "baseline" in config and config["baseline"] not in study.methods:
        yield f"baseline: unknown method{suggest(config['baseline'], study.methods)}"
    for network, scenario in study.origins.values():
        for key in network.swept.keys() & scenario.entry.keys() & set(OVERRIDING):
            yield f"networks.{network.base}.sweep.{key}: scenarios.{scenario.base} overrides it"


def _about_metrics(study: Study) -> Iterator[str]:
    taken = {*TAKEN, *Presentation(study).swept_columns}
    for name, metric in study.config.get("metrics", {}).items():
        if name in taken or name.endswith(SPREADS):
            yield f"metrics.{name}: that name is kept for another column"
        if "function" not in metric:
            continue
        found = signature(metric["function"], f"metrics.{name}.function", positional=2)
        given = list(metric.get("options", {}))
        if "threshold" in found.required:
            given.append("threshold")
        for complaint in found.complaints(given):
            yield f"metrics.{name}: {metric['function']} {complaint}"


def _about_samplers(study: Study) -> Iterator[str]:
    for network, (_, scenario) in study.origins.items():
        where = f"scenarios.{scenario.base}"
        for function in study.sampler_functions(network):
            found = signature(function, f"{where}.sampler", positional=3)
            for complaint in found.complaints(list(scenario.entry.get("options", {}))):
                yield f"{where}: {function} {complaint}"


def _about_call(study: Study, network: str, name: str) -> Iterator[str]:
    """Yield what is wrong with the arguments of a method that is a function."""
    method = study.methods[name]
    where = f"methods.{method.variant.base}"
    if not method.is_tuned:
        for key in sorted(method.entry.keys() & LAMBDA_KEYS):
            yield f"{where}.{key}: does not apply to a method that does not ask for lam"
    if not method.is_solver:
        given = [*method.asks, *study.fit_settings(network, name)["options"]]
        if method.call.get("sees_truth"):
            given.append("truth")
        for complaint in method.signature.complaints(given):
            yield f"{where}: {method.call['function']} {complaint}"


def _about_pair(study: Study, network: str, name: str) -> Iterator[str]:
    method = study.methods[name]
    first = study.config["first_seed"]
    shared = [seed for seed in study.tuning_seeds if seed in study.swept_seeds(network, name)]
    if shared and study.has_tuning(network, name):
        yield (
            f"tuning_seeds: {shared[0]} is also swept (first_seed is {first}), "
            "which would score a λ on the draw that chose it"
        )
    needs_identity = method.is_solver and SOLVERS[method.solver].identity_precision_only
    if needs_identity and not _has_identity_precision(study, network):
        reason = "it is published for an identity injection_precision only"
        yield _cannot_run(study, network, name, reason)

    # A swept value that a more specific setting replaced would stand in its column untruly.
    on_network = study.on_network(network, name)
    network_variant, scenario = study.origins[network]
    for key in method.variant.swept:
        if key in method.entry.get("options", {}):
            is_overridden = key in on_network.get("options", {})
        else:
            is_overridden = key in on_network or key in study.networks[network]
        if is_overridden:
            yield f"methods.{method.variant.base}.sweep.{key}: {network_variant.base} overrides it"
    for key in on_network.keys() & {*network_variant.swept, *scenario.swept}:
        yield (
            f"networks.{network_variant.base}.methods.{method.variant.base}.{key}: "
            "overrides a value that is swept"
        )


def _cannot_run(study: Study, network: str, method: str, reason: str) -> str:
    network = study.origins[network].network.base
    method = study.methods[method].variant.base
    return (
        f"methods.{method} cannot run on networks.{network}: {reason}. Remove the method, or give "
        f"that network `methods: {{{method}: {{skip: true}}}}`"
    )


def _has_identity_precision(study: Study, network: str) -> bool:
    """Return whether the config says that Θ = I. A file is not opened, and counts as another Θ."""
    theta: Any = study.network_spec(network)["injection_precision"]
    if isinstance(theta, dict):
        return theta.get("log_sd") == 0
    if not isinstance(theta, list):
        return theta == 1
    identity = [[int(i == j) for j in range(len(theta))] for i in range(len(theta))]
    return theta in (identity, [1] * len(theta))
