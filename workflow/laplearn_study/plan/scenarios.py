"""Cross a study's networks with its scenarios. To the rules, each pair is one more network."""

from typing import Any, NamedTuple

from lapcore.errors import InputError
from laplearn_study.plan.sweeps import Variant, all_variants, described, variants

DEFAULT = "default"
OVERRIDING = ("taus", "tau_unit", "seeds", "unmeasured")
"""The keys of a scenario that replace its networks'."""
DISTURBANCES = {
    "noise": "Meter noise / node's spread",
    "rounding": "Rounding step / mean spread",
    "spread": "Log sd of injection spreads",
    "daily_profile": "Daily profile / own spread",
    "silent": "Share of nodes silent",
    "memory": "Longest memory of an injection",
    "unmeasured": "Share of nodes unmeasured",
    "gaps": "Share of readings missing",
    "wrong_readings": "Share of readings wrong",
    "clock_errors": "Share of meters a row late",
}
_TITLES = {
    "ac_power_flow": ", AC power flow",
    "epanet": ", EPANET",
    "epanet_period": ", EPANET over time",
    "pure_noise": ", pure noise",
}
_OF_INJECTIONS = ("variation", "spread", "daily_profile", "silent", "memory")
_NEEDS = {"ac_power_flow": "matpower", "epanet": "epanet", "epanet_period": "epanet"}


def setting_name(network: str, scenario: str) -> str:
    return network if scenario == DEFAULT else f"{network}--{scenario}"


def split_setting(name: str) -> tuple[str, str]:
    network, _, scenario = name.partition("--")
    return network, scenario or DEFAULT


class Origin(NamedTuple):
    """The network and the scenario of a setting."""

    network: Variant
    scenario: Variant


def origins(config: dict[str, Any]) -> dict[str, Origin]:
    """Return every pair of a network and a scenario that applies to it, by the pair's name."""
    found = {}
    scenarios = all_variants("scenarios", config.get("scenarios") or {DEFAULT: {}})
    for scenario in scenarios.values():
        for name in scenario.entry.get("networks", config["networks"]):
            if name not in config["networks"]:
                raise InputError(
                    f"scenarios.{scenario.base}.networks: there is no network {name!r}"
                )
            for network in variants("networks", name, config["networks"][name]):
                _check_sampler(scenario, name, network.entry)
                found[setting_name(network.name, scenario.name)] = Origin(network, scenario)
    return found


def scenario_label(scenario: Variant) -> str:
    """Return a scenario's name in figures and tables, without swept values; "" for the default."""
    return "" if scenario.base == DEFAULT else scenario.entry.get("label", scenario.base)


def merged(origin: Origin, tau_unit: str) -> dict[str, Any]:
    """Return the network's entry, with the scenario's keys laid over it."""
    network, scenario = origin
    label = network.label(network.entry.get("label", network.base))
    return {
        "tau_unit": tau_unit,
        **network.entry,
        **{key: scenario.entry[key] for key in OVERRIDING if key in scenario.entry},
        "base_label": label,
        "label": ", ".join(filter(None, [label, scenario.label(scenario_label(scenario))])),
        "sampling": {
            key: scenario.entry[key]
            for key in ("sampler", "options", "variation", *DISTURBANCES)
            if key in scenario.entry
        },
    }


def _check_sampler(scenario: Variant, network: str, entry: dict[str, Any]) -> None:
    where, sampler = f"scenarios.{scenario.base}", scenario.entry.get("sampler", "")
    if ":" in sampler:
        for key in filter(scenario.entry.get, _OF_INJECTIONS):
            raise InputError(f"{where}.{key}: does not apply, as {sampler} draws the injections")
    elif "options" in scenario.entry:
        raise InputError(f"{where}.options: applies to a sampler of your own only")
    if sampler in _NEEDS and (
        entry["source"] != _NEEDS[sampler] or entry["grounding"] != {"remove": "sources"}
    ):
        raise InputError(
            f"{where}.sampler: {sampler} needs networks.{network} to have source "
            f"{_NEEDS[sampler]} and grounding {{remove: sources}}"
        )


def disturbance_series(
    settings: dict[str, dict[str, Any]], taus: list[float]
) -> list[dict[str, Any]]:
    """Group the settings that differ from an undisturbed one in a single disturbance.

    Each series has its ``kind``, a ``title``, a ``tau`` and ``points`` of (level, setting).
    """
    series: dict[tuple[str, str, str, float], dict[str, Any]] = {}
    for name, entry in settings.items():
        kinds = [kind for kind in DISTURBANCES if entry["sampling"].get(kind)]
        if len(kinds) != 1:
            continue
        (kind,) = kinds
        network = split_setting(name)[0]
        tau = max(entry.get("taus", taus))
        undisturbed = _in_effect({**entry["sampling"], kind: 0})
        undisturbed.pop("variation", None)
        calm = [
            [0, other]
            for other, rival in settings.items()
            if split_setting(other)[0] == network
            and _in_effect(rival["sampling"]) == undisturbed
            and rival["tau_unit"] == entry["tau_unit"]
        ]
        sampler = undisturbed["sampler"]
        title = entry["base_label"] + _TITLES.get(sampler, f", {sampler}" if ":" in sampler else "")
        title += "".join(f", {described(*item)}" for item in undisturbed.get("options", {}).items())
        new = {"kind": kind, "title": title, "tau": tau, "points": calm[:1]}
        series.setdefault((kind, network, title, tau), new)["points"].append(
            [entry["sampling"][kind], name]
        )
    return list(series.values())


def _in_effect(sampling: dict[str, Any]) -> dict[str, Any]:
    """Return the sampler and the disturbances that are not at 0."""
    return {"sampler": "gaussian", **{key: level for key, level in sampling.items() if level}}
