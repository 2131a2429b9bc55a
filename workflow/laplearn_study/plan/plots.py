"""The figures that a config adds: one for each sweep, and those under `figures`."""

from typing import Any

from lapcore.errors import InputError
from laplearn_study.plan.config import Config
from laplearn_study.plan.fit_columns import FIRST_MEASURES, LATER_METRICS
from laplearn_study.plan.presentation import Presentation
from laplearn_study.plan.schema import suggest
from laplearn_study.plan.signatures import signature

SECTIONS = ("network", "scenario", "method")


def plots(shown: Presentation) -> dict[str, Config]:
    """Return the description of each such figure, by its name."""
    found = {}
    for section in SECTIONS:
        for variant in shown.variants[section]:
            if variant.swept:
                keys = [shown.columns[section][key] for key in variant.swept]
                name = f"sweep_{section}_{variant.base}"
                found[name] = _of_sweep(shown, section, variant.base, keys)
    found = {name: plot for name, plot in found.items() if plot["networks"]}
    for name, entry in shown.study.config.get("figures", {}).items():
        if name in found:
            raise InputError(f"figures.{name}: a sweep's figure has that name")
        found[name] = _of_entry(shown, name, entry)
    return found


def _of_sweep(shown: Presentation, section: str, base: str, keys: list[str]) -> Config:
    """Return a sweep's figure: a curve for each combination, and a row for all else that varies."""
    study = shown.study
    pairs = _pairs(shown, {section: [base]})
    taus = {
        tau for pair in pairs if study.sweep_fits(*pair) for tau in study.setting("taus", *pair)
    }
    measures = ["f_score", "worst_error"]
    if section == "method":
        measures.append("iterations")
    others = [column for column in (*SECTIONS, *shown.swept_columns) if column not in keys]
    plot = {
        "x": "tau" if len(taus) > 1 else keys[0],
        "y": [*measures, *shown.metrics],
        "panels": others,
        "first_dimensions": keys,
        "subject": f", for the {section} {shown.base_labels()[section][base] or base}",
        "stage": "sweep" if taus else "tuning",
    }
    return _completed(shown, pairs, plot)


def _of_entry(shown: Presentation, name: str, entry: Config) -> Config:
    """Return the figure of an entry under `figures`, checked."""
    where = f"figures.{name}"
    if "function" in entry:
        for complaint in signature(entry["function"], f"{where}.function", 2).complaints([]):
            raise InputError(f"{where}: {entry['function']} {complaint}")
        return entry

    measures = [*FIRST_MEASURES, *LATER_METRICS, "exact", *shown.metrics]
    dimensions = [*SECTIONS, "tau", *shown.swept_columns]
    wanted = {key: _as_list(entry.get(key, [])) for key in ("x", "y", "panels")}
    allowed = {
        "x": [*dimensions, "lambda", "n_nodes", "n_samples"],
        "y": measures,
        "panels": dimensions,
    }
    for section in ("network", "method"):
        wanted[f"{section}s"] = entry.get(f"{section}s", [])
        allowed[f"{section}s"] = list(shown.base_labels()[section])
    for key, names in wanted.items():
        for unknown in (name for name in names if name not in allowed[key]):
            raise InputError(f"{where}.{key}: unknown {unknown!r}{suggest(unknown, allowed[key])}")

    pairs = _pairs(shown, {"network": wanted["networks"], "method": wanted["methods"]})
    has_draws = any(shown.study.sweep_fits(*pair) for pair in pairs)
    stage = "sweep" if has_draws and entry["x"] != "lambda" else "tuning"
    if stage == "tuning":
        pairs = [pair for pair in pairs if shown.study.methods[pair[1]].is_tuned]
    if not pairs:
        raise InputError(f"{where}: the study has no fit to show in it")
    default_panels = [name for name in ("network", "scenario") if name != entry["x"]]
    plot = {
        **entry,
        "y": wanted["y"],
        "panels": wanted["panels"] if "panels" in entry else default_panels,
        "first_dimensions": [],
        "stage": stage,
    }
    return _completed(shown, pairs, plot)


def _pairs(shown: Presentation, wanted: dict[str, list[str]]) -> list[tuple[str, str]]:
    """Return the networks and methods that come from these entries. An empty list allows all."""
    study = shown.study
    pairs = []
    for network, method in study.pairs():
        origin = study.origins[network]
        bases = {
            "network": origin.network.base,
            "scenario": origin.scenario.base,
            "method": study.methods[method].variant.base,
        }
        if all(bases[section] in names for section, names in wanted.items() if names):
            pairs.append((network, method))
    return pairs


def _completed(shown: Presentation, pairs: list[tuple[str, str]], plot: Config) -> Config:
    """Return the figure with its rows, and the names that drawing it needs."""
    return {
        **plot,
        "networks": list(dict.fromkeys(network for network, _ in pairs)),
        "methods": list(dict.fromkeys(method for _, method in pairs)),
        "swept": {section: list(shown.columns[section].values()) for section in SECTIONS},
        "titles": shown.titles(),
        "base_labels": shown.base_labels(),
    }


def _as_list(value: Any) -> list[str]:
    return value if isinstance(value, list) else [value]
