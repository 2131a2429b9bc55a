"""How a study's networks and methods are named in its tables and figures."""

from collections.abc import Mapping
from typing import Any

from laplearn_study.plan.config import Config
from laplearn_study.plan.fit_columns import swept_columns
from laplearn_study.plan.scenarios import scenario_label, setting_name
from laplearn_study.plan.study import Study
from laplearn_study.plan.sweeps import Variant, described, key_title, place_of
from laplearn_study.score.metrics import METRICS

_SIZES = ("nodes", "rows", "columns")
"""The keys of a network that p stands for."""
_TITLES = {
    "lambda": "λ",
    "n_nodes": "Nodes p",
    "n_samples": "Samples N",
    "coverage": "Coverage",
    "iterations": "Iterations",
    "seconds": "Time (s)",
    "cpu_seconds": "CPU time (s)",
    "peak_mb": "Peak memory (MB)",
    "exact": "P(exact recovery)",
    **{name: metric.title for name, metric in METRICS.items()},
}


class Presentation:
    """The parameters of the jobs that gather, tabulate and draw."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.variants = {
            "network": [origin.network for origin in study.origins.values()],
            "scenario": [origin.scenario for origin in study.origins.values()],
            "method": [method.variant for method in study.methods.values()],
        }
        self.columns = swept_columns(self.variants)
        """By section, the column of each swept key."""
        self.swept_columns = list(
            dict.fromkeys(column for keys in self.columns.values() for column in keys.values())
        )
        self.metrics: Config = study.config.get("metrics", {})
        """The config's own."""

    def layout(self, networks: list[str] | None = None, methods: list[str] | None = None) -> Config:
        """Return the cells of fits.csv that the config decides, for some or all of its fits."""
        study = self.study
        origins = {name: study.origins[name] for name in networks or study.networks}
        variants = {name: study.methods[name].variant for name in methods or study.methods}
        return {
            "networks": {
                name: self._cells("network", network) | self._cells("scenario", scenario)
                for name, (network, scenario) in origins.items()
            },
            "methods": {name: self._cells("method", variant) for name, variant in variants.items()},
            "terms": self.terms(list(origins), list(variants)),
            "swept": self.swept_columns,
            "metrics": list(self.metrics),
        }

    def terms(self, networks: list[str] | None = None, methods: list[str] | None = None) -> Config:
        """Return, by network and method, the threshold, the rule for λ, and whether Θ is told."""
        study = self.study
        return {
            network: {
                method: {
                    "threshold": study.threshold(network, method),
                    "told_precision": study.is_told_precision(network, method),
                    "lambda_rule": study.lambda_rule(network, method),
                }
                for method in methods or study.methods
            }
            for network in networks or study.networks
        }

    def _cells(self, section: str, variant: Variant) -> Config:
        """Return a variant's name, and its value of each key that its section sweeps."""
        cells: Config = {section: variant.base}
        for key, column in self.columns[section].items():
            value: Any = variant.entry
            for step in place_of(f"{section}s", variant.entry, key):
                value = value.get(step) if isinstance(value, Mapping) else None
            cells[column] = variant.swept.get(
                key, None if isinstance(value, list | dict) else value
            )
        return cells

    def titles(self) -> dict[str, str]:
        """Return how an axis names each column."""
        swept = {
            column: key_title(column) for keys in self.columns.values() for column in keys.values()
        }
        metrics = {name: metric.get("label", name) for name, metric in self.metrics.items()}
        return {**_TITLES, **swept, **metrics}

    def labels(self, networks: list[str] | None = None, methods: list[str] | None = None) -> Config:
        """Return the display names of some or all networks and methods, in order."""
        study = self.study
        networks = networks or list(study.networks)
        chosen = {name: study.methods[name] for name in methods or study.methods}
        return {
            "networks": [[name, study.networks[name]["label"]] for name in networks],
            "methods": [
                [name, method.variant.label(method.base_label)] for name, method in chosen.items()
            ],
            "scenarios": {
                scenario.name: scenario.label(
                    scenario.entry.get("label", scenario.base.replace("_", " "))
                )
                for scenario in self.variants["scenario"]
                if scenario.entry
            },
            "solvers": [method.solver for method in chosen.values()],
            "tuned_cuts": [
                [network, name]
                for network in networks
                for name in chosen
                if study.threshold(network, name) == "tuned"
            ],
            "tau_units": sorted({study.networks[name]["tau_unit"] for name in networks}),
        }

    def base_labels(self) -> dict[str, dict[str, str]]:
        """Return, by section, the display name of each entry of the config."""
        return {
            "network": {v.base: v.entry.get("label", v.base) for v in self.variants["network"]},
            "scenario": {v.base: scenario_label(v) for v in self.variants["scenario"]},
            "method": {m.variant.base: m.base_label for m in self.study.methods.values()},
        }

    def curve_figures(self) -> dict[str, list[str]]:
        """Return the networks of each of the paper's figures against τ."""
        figures: dict[str, list[str]] = {}
        for name in self.study.tuned_networks:
            network, scenario = self.study.origins[name]
            if "figure" in network.entry:
                figure = f"figure{network.entry['figure']}"
            else:
                figure = f"curves_{setting_name(network.base, scenario.base)}"
            figures.setdefault(figure, []).append(name)
        return figures

    def networks_with_curves(self) -> list[str]:
        """Return the networks that have draws at more than one sample size."""
        study = self.study
        return list(
            dict.fromkeys(
                network
                for network, method in study.pairs()
                if len(study.setting("taus", network, method)) > 1
                and study.setting("seeds", network, method)
            )
        )

    def families(self) -> dict[str, dict[str, str]]:
        """Return, for each network with curves, the `family` that shares its panel, and its `name`.

        A swept network is a family, within which p names the sizes. All others are one family.
        """
        families = {}
        for name in self.networks_with_curves():
            network, scenario = self.study.origins[name]
            label = network.entry.get("label", network.base)
            setting = scenario.label(scenario_label(scenario))
            if network.swept:
                others = [
                    described(*item) for item in network.swept.items() if item[0] not in _SIZES
                ]
                family = ", ".join(filter(None, [label, setting]))
                families[name] = {"family": family, "name": ", ".join(others)}
            else:
                families[name] = {"family": setting, "name": label}
        return families

    def paired_metrics(self) -> list[str]:
        """Return the metrics in which methods are compared draw by draw."""
        return [*METRICS, *self.metrics]

    def has_paired_draws(self) -> bool:
        """Return whether two methods are fitted to the same draws."""
        study = self.study
        draws = [
            (network, tau)
            for network, method in study.pairs()
            if study.setting("seeds", network, method)
            for tau in study.setting("taus", network, method)
        ]
        return len(set(draws)) < len(draws)
