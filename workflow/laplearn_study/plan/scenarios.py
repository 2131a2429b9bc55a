"""Cross a study's networks with its scenarios. To the rules, each pair is one more network."""

from typing import Any

from lapcore.errors import InputError

DEFAULT = "default"
DISTURBANCES = {
    "noise": "Meter noise / node's spread",
    "rounding": "Rounding step / mean spread",
    "spread": "Log sd of injection spreads",
    "daily_profile": "Daily profile / own spread",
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
_NEEDS = {"ac_power_flow": "matpower", "epanet": "epanet", "epanet_period": "epanet"}


def setting_name(network: str, scenario: str) -> str:
    return network if scenario == DEFAULT else f"{network}--{scenario}"


def split_setting(name: str) -> tuple[str, str]:
    network, _, scenario = name.partition("--")
    return network, scenario or DEFAULT


def expand(config: dict[str, Any]) -> dict[str, dict[str, Any]]:
    settings = {}
    for name, scenario in (config.get("scenarios") or {DEFAULT: {}}).items():
        scenario = scenario or {}
        for network in scenario.get("networks", config["networks"]):
            if network not in config["networks"]:
                raise InputError(f"scenarios.{name}.networks: there is no network {network!r}")
            entry = config["networks"][network]
            _check_sampler(name, scenario.get("sampler", ""), network, entry)
            label = entry.get("label", network)
            settings[setting_name(network, name)] = {
                "tau_unit": config["tau_unit"],
                **entry,
                **{
                    key: scenario[key]
                    for key in ("taus", "tau_unit", "seeds", "unmeasured")
                    if key in scenario
                },
                "base_label": label,
                "label": label if name == DEFAULT else f"{label}, {scenario.get('label', name)}",
                "sampling": {
                    key: scenario[key]
                    for key in ("sampler", "variation", *DISTURBANCES)
                    if key in scenario
                },
            }
    return settings


def _check_sampler(scenario: str, sampler: str, network: str, entry: dict[str, Any]) -> None:
    if sampler in _NEEDS and (
        entry["source"] != _NEEDS[sampler] or entry["grounding"] != {"remove": "sources"}
    ):
        raise InputError(
            f"scenarios.{scenario}.sampler: {sampler} needs networks.{network} to have source "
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
        (kind,), network, tau = kinds, split_setting(name)[0], max(entry.get("taus", taus))
        sampler = entry["sampling"].get("sampler", "gaussian")
        calm = [
            [0, other]
            for other, rival in settings.items()
            if split_setting(other)[0] == network
            and {"sampler": "gaussian", **rival["sampling"]} == {"sampler": sampler}
            and rival["tau_unit"] == entry["tau_unit"]
        ]
        title = entry["base_label"] + _TITLES.get(sampler, "")
        new = {"kind": kind, "title": title, "tau": tau, "points": calm[:1]}
        series.setdefault((kind, network, sampler, tau), new)["points"].append(
            [entry["sampling"][kind], name]
        )
    return list(series.values())
