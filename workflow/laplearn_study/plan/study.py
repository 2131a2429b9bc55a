"""Which jobs a study has, and the files that they pass on."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from statistics import median_high
from typing import Any

from lapcore.errors import InputError
from lapcore.registry import SOLVERS
from laplearn_study.plan import resources
from laplearn_study.plan.catalogue import ESTIMATORS, SOLVER_OPTIONS
from laplearn_study.plan.config import DATASET_FILES, Config
from laplearn_study.plan.names import number_name
from laplearn_study.plan.scenarios import expand

_NOT_THE_MATRIX = {
    "label", "figure", "published", "methods", "path", "url",
    "taus", "seeds", "lambdas", "batch_size", "threshold", "tau_unit", "sampling", "base_label",
}  # fmt: skip
JOB_SECONDS = 30
"""The work that is packed into a job. Starting one takes about a second."""
MOST_JOBS = 200
"""For one method on one network; beyond this, jobs grow."""


class Study:
    """A checked config, with the file patterns of its rules."""

    def __init__(self, config: Config, root: Path) -> None:
        self.config = config
        self.root = root
        self.networks: dict[str, Config] = expand(config)
        self.methods: dict[str, Config] = config["methods"]
        self.solvers = [
            name for name, entry in self.methods.items() if entry.get("solver") in SOLVERS
        ]
        """The methods that minimise the stated problem, and so have a λ to choose."""
        self.tuning_seeds: list[int] = config["tuning_seeds"]

        self.results = f"results/{config['study']}"
        self.work = f"{self.results}/work"
        self.fetched = f"{self.work}/inputs/{{network}}/{{file}}"
        self.network = f"{self.work}/networks/{{network}}.json"
        self.samples = f"{self.work}/samples/{{network}}/tau{{tau}}_seeds{{seeds}}.npz"
        self.tuning = f"{self.work}/tuning/{{network}}/{{method}}/tau{{tau}}_seed{{seed}}.json"
        self.choice = f"{self.work}/choice/{{network}}/{{method}}.json"
        self.sweep = f"{self.work}/sweep/{{network}}/{{method}}/part{{part}}.json"
        self.trace = f"{self.work}/trace/{{network}}.json"
        self.single = (
            f"{self.results}/fit/{{network}}/{{method}}/tau{{tau}}_lam{{lam}}_seed{{seed}}"
        )

        self.nodes = {
            name: resources.rough_nodes(
                entry,
                None
                if "url" in entry
                else entry.get("path") and self.locate(entry["path"], f"networks.{name}.path"),
            )
            for name, entry in self.networks.items()
        }
        """Rough counts, for packing jobs."""
        for network in self.networks:
            self.network_inputs(network)
        for name, case in config.get("benchmark", {}).items():
            if "network" in case and case["network"] not in self.networks:
                raise InputError(
                    f"benchmark.{name}.network: there is no network {case['network']!r}"
                )
        self.datasets = {name: self._dataset_files(name) for name in config.get("datasets", {})}
        for network, method in self.pairs(self.solvers):
            first = config["first_seed"]
            swept = range(first, first + self.setting("seeds", network, method))
            if shared := [seed for seed in self.tuning_seeds if seed in swept]:
                raise InputError(
                    f"tuning_seeds: {shared[0]} is also swept (first_seed is {first}), "
                    "which would score a λ on the draw that chose it"
                )

    def pairs(self, methods: Iterable[str] | None = None) -> Iterator[tuple[str, str]]:
        return product(self.networks, self.methods if methods is None else methods)

    def setting(self, key: str, network: str, method: str) -> Any:
        """Return the most specific value: of the pair, the network, the method or the study."""
        entry = self.networks[network]
        scopes = (
            entry.get("methods", {}).get(method, {}),
            entry,
            self.methods[method],
            self.config,
        )
        return next(scope[key] for scope in scopes if key in scope)

    def tuning_tau(self, network: str) -> str:
        """Under 2 samples no λ can be chosen, so the middle of the sweep stands in."""
        entry, tau = self.networks[network], self.config["tuning_tau"]
        if entry["tau_unit"] == "sample" and tau < 2:
            tau = median_high(entry.get("taus") or self.config["taus"])
        return number_name(tau)

    def remarks(self) -> Iterator[str]:
        """Yield what is allowed, but probably not meant."""
        for name, entry in self.networks.items():
            if self.solvers and entry["tau_unit"] == "sample" and self.config["tuning_tau"] < 10:
                yield (
                    f"Warning: networks.{name} has tau_unit: sample, so tuning_tau: "
                    f"{self.config['tuning_tau']} is too few samples to choose λ on. It is chosen "
                    f"on {self.tuning_tau(name)}; set tuning_tau to change that."
                )

    def lambdas(self, network: str, method: str) -> list[float]:
        grid = self.setting("lambdas", network, method)
        if isinstance(grid, dict):
            step = (grid["stop"] - grid["start"]) / (grid["count"] - 1)
            grid = [grid["start"] + i * step for i in range(grid["count"] - 1)] + [grid["stop"]]
        return sorted(set(map(float, grid)))

    def fit_settings(self, network: str, method: str) -> Config:
        """Return all that a fit depends on, besides its data and λ."""
        entry = self.methods[method]
        if method not in self.solvers:
            builtin = ESTIMATORS.get(entry.get("solver", ""), {})
            call: Config = {
                key: entry[key] for key in ("function", "sees_truth", "takes_gaps") if key in entry
            }
            own = self.networks[network].get("methods", {}).get(method, {})
            options = {
                **builtin.get("options", {}),
                **entry.get("options", {}),
                **own.get("options", {}),
            }
            # Such a method says itself what an edge is, so the study's threshold is not for it.
            threshold = own.get("threshold", entry.get("threshold", 0))
            return {**builtin, **call, "options": options, "threshold": threshold}
        options = {key: entry[key] for key in ("solver", *SOLVER_OPTIONS) if key in entry}
        return {**options, "threshold": self.setting("threshold", network, method)}

    def network_spec(self, network: str) -> Config:
        """Return all that the true matrix and Θ depend on, besides files."""
        entry = {
            "injection_precision": self.config["injection_precision"],
            **self.networks[network],
        }
        return {key: value for key, value in entry.items() if key not in _NOT_THE_MATRIX}

    def sampling(self, network: str) -> Config:
        """Return all that the samples depend on, besides the true matrix, τ and the seed."""
        entry = self.networks[network]
        return {
            **entry["sampling"],
            "tau_unit": entry["tau_unit"],
        }

    def network_inputs(self, network: str) -> dict[str, str]:
        entry, files = self.networks[network], {}
        if "path" in entry and "url" not in entry:
            files["source"] = self.locate(entry["path"], f"networks.{network}.path")
        if "sha256" in entry:
            files["source"] = self.fetched.format(
                network=network, file=f"file{Path(entry['path']).suffix}"
            )
        theta = self.network_spec(network)["injection_precision"]
        if isinstance(theta, dict) and "path" in theta:
            files["precision"] = self.locate(theta["path"], "injection_precision.path")
        return files

    def _dataset_files(self, name: str) -> dict[str, list[str]]:
        """Return the files and folders that each option names."""
        entry, keys = (
            self.config["datasets"][name],
            DATASET_FILES,
        )
        named = {
            key: entry[key] if isinstance(entry[key], list) else [entry[key]]
            for key in keys
            if key in entry
        }
        return {
            key: [self.locate(path, f"datasets.{name}.{key}", folder=True) for path in paths]
            for key, paths in named.items()
        }

    def dataset_inputs(self, name: str) -> list[str]:
        """A folder stands for its files, so that a new or changed one reruns the job."""
        paths = (Path(path) for paths in self.datasets[name].values() for path in paths)
        return [file for path in paths for file in self.files_below(path)]

    def files_below(self, path: Path) -> list[str]:
        """Return a file, or a folder's files without hidden ones and this study's own results."""
        results = Path(self.results).resolve()
        return [
            str(file)
            for file in [path, *sorted(path.rglob("*"))]
            if file.is_file()
            and not any(part.startswith(".") for part in file.relative_to(path).parts)
            and (file == path or not file.resolve().is_relative_to(results))
        ]

    def locate(self, path: str, key: str = "path", folder: bool = False) -> str:
        """Find a file from the working directory or, failing that, from the Snakefile's."""
        for candidate in (Path(path).expanduser(), self.root / path):
            if candidate.is_file() or (folder and candidate.is_dir()):
                return str(candidate)
        raise InputError(f"{key}: {path} not found")

    def one_draw(self, network: str, tau: str, seed: str | int) -> str:
        return self.samples.format(network=network, tau=tau, seeds=f"{seed}-{seed}")

    def stored_draws(self, network: str, batches: Iterable[tuple[str, str]]) -> list[str]:
        """A simulator's draws are made once for all methods. Others cost less than a job."""
        if self.sampling(network).get("sampler", "gaussian") == "gaussian":
            return []
        return [self.samples.format(network=network, tau=tau, seeds=s) for tau, s in batches]

    def tuning_files(self, network: str, method: str) -> list[str]:
        return [
            self.tuning.format(
                network=network, method=method, tau=self.tuning_tau(network), seed=seed
            )
            for seed in self.tuning_seeds
            if method in self.solvers
        ]

    def sweep_of(self, network: str, method: str) -> Config:
        own = {key: self.setting(key, network, method) for key in ("taus", "seeds", "batch_size")}
        return {**own, "first_seed": self.config["first_seed"]}

    def sweep_files(self, network: str, method: str) -> list[str]:
        sweep, solver = self.sweep_of(network, method), self.methods[method].get("solver", "")
        batches = len(sweep["taus"]) * math.ceil(sweep["seeds"] / sweep["batch_size"])
        seconds = resources.fit_seconds(solver, self.nodes[network]) / resources.MARGIN
        wanted = math.ceil(len(sweep["taus"]) * sweep["seeds"] * seconds / JOB_SECONDS)
        count = min(wanted, batches, MOST_JOBS)
        return [
            self.sweep.format(network=network, method=method, part=f"{index + 1}of{count}")
            for index in range(count)
        ]

    def batch_files(self) -> list[str]:
        return [
            file
            for pair in self.pairs()
            for file in (*self.tuning_files(*pair), *self.sweep_files(*pair))
        ]

    def each(self, pattern: str) -> list[str]:
        """Fill a pattern in for every network and solver."""
        return [pattern.format(network=n, method=m) for n, m in self.pairs(self.solvers)]

    @property
    def published_methods(self) -> list[str]:
        """The methods of Table I and Figures 2–4: the published ones, or all if there is none."""
        names = [name for name in self.solvers if SOLVERS[self.methods[name]["solver"]].published]
        return names or self.solvers

    @property
    def drawn_methods(self) -> list[str]:
        """The first published method and the first exact one, whose estimates are drawn."""
        exact = [name for name in self.solvers if name not in self.published_methods]
        return self.published_methods[:1] + exact[:1]

    def best_fit(self, network: str, method: str) -> str:
        return self.single.format(
            network=network,
            method=method,
            tau=self.tuning_tau(network),
            lam="best",
            seed=self.tuning_seeds[0],
        )

    @property
    def curve_figures(self) -> dict[str, list[str]]:
        """Map each figure of curves against τ to its networks."""
        figures: dict[str, list[str]] = {}
        for name, entry in self.networks.items():
            figure = f"figure{entry['figure']}" if "figure" in entry else f"curves_{name}"
            figures.setdefault(figure, []).append(name)
        return figures

    @property
    def printed(self) -> dict[str, Config]:
        """The values that a paper prints, by network and method."""
        return {name: e["published"] for name, e in self.networks.items() if e.get("published")}

    def method_label(self, method: str) -> str:
        entry = self.methods[method]
        builtin = ESTIMATORS.get(entry.get("solver", ""), {})
        peeks = entry.get("sees_truth", builtin.get("sees_truth"))
        return entry.get("label", method) + (" (sees the truth)" if peeks else "")

    @property
    def swept_networks(self) -> list[str]:
        """The networks with more than one sample size, which have curves against N."""
        return [
            n
            for n in self.networks
            if any(
                len(self.setting("taus", n, m)) > 1 and self.setting("seeds", n, m)
                for m in self.methods
            )
        ]

    def labels(self, networks: list[str] | None = None, methods: list[str] | None = None) -> Config:
        """Return the display names of some or all networks and methods, in order."""
        return {
            "networks": [[n, self.networks[n].get("label", n)] for n in networks or self.networks],
            "methods": [[m, self.method_label(m)] for m in methods or self.methods],
            "scenarios": {
                name: entry.get("label", name.replace("_", " "))
                for name, entry in (self.config.get("scenarios") or {}).items()
                if entry
            },
            "solvers": [self.methods[m].get("solver", "") for m in methods or self.methods],
        }
