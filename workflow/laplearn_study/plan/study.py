"""Which jobs a study has, and the files that they pass on."""

import math
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from statistics import median_high
from typing import Any

from lapcore.errors import InputError
from laplearn_study.plan import resources, scenarios
from laplearn_study.plan.config import Config
from laplearn_study.plan.methods import Method
from laplearn_study.plan.names import number_name
from laplearn_study.plan.scalars import DATASET_FILES
from laplearn_study.plan.sweeps import all_variants

_NOT_THE_MATRIX = {
    "label", "figure", "published", "methods", "path", "url", "taus", "seeds", "lambdas",
    "lambda_rule", "keep_estimates", "batch_size", "threshold", "tau_unit", "sampling",
    "base_label",
}  # fmt: skip
_UNSET = {"lambda_rule": "fixed", "keep_estimates": None}
"""The settings that the default study leaves out."""
JOB_SECONDS = 30
"""The work that is packed into a job. Starting one takes about a second."""
MOST_JOBS = 200
"""For one method on one network; beyond this, jobs grow."""
FITS_A_SCORING_JOB = 20_000
"""The most that one job scores."""
MOST_KEPT_BYTES = 1e9
"""The estimates of one method on one network are kept up to this size, unless the config says."""
FEWEST_TUNING_SAMPLES = 2
"""For each node. With fewer, no λ can be chosen."""


class Study:
    """A checked config, with the file patterns of its rules.

    To the rules, a network under each scenario and at each swept value is one more network, and
    a method at each swept value is one more method.
    """

    def __init__(self, config: Config, root: Path) -> None:
        self.config = config
        self.root = root
        self.origins = scenarios.origins(config)
        self.networks: dict[str, Config] = {
            name: scenarios.merged(origin, config["tau_unit"])
            for name, origin in self.origins.items()
        }
        self.methods = {
            name: Method.of(
                variant,
                [
                    entry.get("methods", {}).get(variant.base, {})
                    for entry in self.networks.values()
                ],
            )
            for name, variant in all_variants("methods", config["methods"]).items()
        }
        self.tuned = [name for name, method in self.methods.items() if method.is_tuned]
        """The methods that have a λ to choose."""
        self.tuning_seeds: list[int] = config["tuning_seeds"]

        self.results = f"results/{config['study']}"
        self.work = f"{self.results}/work"
        self.fetched = f"{self.work}/inputs/{{network}}/{{file}}"
        self.network = f"{self.work}/networks/{{network}}.json"
        self.samples = f"{self.work}/samples/{{network}}/tau{{tau}}_seeds{{seeds}}.npz"
        self.tuning = f"{self.work}/tuning/{{network}}/{{method}}/tau{{tau}}_seed{{seed}}.zip"
        self.choice = f"{self.work}/choice/{{network}}/{{method}}/tau{{tau}}.json"
        self.sweep = f"{self.work}/sweep/{{network}}/{{method}}/part{{part}}"
        self.scores = f"{self.work}/scores/{{network}}/part{{part}}.json"
        self.trace = f"{self.work}/trace/{{network}}/curves"
        self.single = (
            f"{self.results}/fit/{{network}}/{{method}}/tau{{tau}}_lam{{lam}}_seed{{seed}}"
        )

        self.nodes = {
            name: resources.rough_nodes(entry, self.local_file(name))
            for name, entry in self.networks.items()
        }
        """Rough counts, for packing jobs."""
        for network in self.networks:
            self.network_inputs(network)
        self.datasets = {name: self._dataset_files(name) for name in config.get("datasets", {})}

    def pairs(self, methods: Iterable[str] | None = None) -> list[tuple[str, str]]:
        """Return each network with each method, or each of ``methods``, that runs on it."""
        pairs = product(self.networks, self.methods if methods is None else methods)
        return [pair for pair in pairs if self.runs(*pair)]

    def on_network(self, network: str, method: str) -> Config:
        """Return a network's entry for a method."""
        return self.networks[network].get("methods", {}).get(self.methods[method].variant.base, {})

    def runs(self, network: str, method: str) -> bool:
        """Return whether the study has any fit of this method on this network."""
        base = self.origins[network].network.base
        is_listed = base in self.methods[method].entry.get("networks", [base])
        if self.on_network(network, method).get("skip") or not is_listed:
            return False
        return self.methods[method].is_tuned or self.setting("seeds", network, method) > 0

    def setting(self, key: str, network: str, method: str) -> Any:
        """Return the most specific value: of the pair, the network, the method or the study."""
        scopes = (
            self.on_network(network, method),
            self.networks[network],
            self.methods[method].entry,
            self.config,
            _UNSET,
        )
        return next(scope[key] for scope in scopes if key in scope)

    def threshold(self, network: str, method: str) -> float:
        """Return the magnitude above which an entry is an edge."""
        if self.methods[method].is_tuned:
            return self.setting("threshold", network, method)
        # Such a method says itself what an edge is, so the study's threshold is not for it.
        of_method = self.methods[method].entry.get("threshold", 0)
        return self.on_network(network, method).get("threshold", of_method)

    def lambda_rule(self, network: str, method: str) -> str | None:
        """Return how λ follows the sample size; None for a method without λ."""
        is_tuned = self.methods[method].is_tuned
        return self.setting("lambda_rule", network, method) if is_tuned else None

    def is_told_precision(self, network: str, method: str) -> bool:
        """Return whether the method is given Θ."""
        settings = self.fit_settings(network, method)
        given = [*settings.get("asks", ()), *settings["options"]]
        return self.methods[method].is_solver or "injection_precision" in given

    def estimate_bytes(self, network: str, method: str) -> int:
        """Return roughly what the estimates of a method's draws over τ take."""
        each = resources.estimate_bytes(self.methods[method].solver, self.nodes[network])
        return each * self.sweep_fits(network, method)

    def keeps_estimates(self, network: str, method: str) -> bool:
        """Return whether the draws over τ keep their estimates. Tuning draws always do."""
        wish = self.setting("keep_estimates", network, method)
        return self.estimate_bytes(network, method) <= MOST_KEPT_BYTES if wish is None else wish

    def tuning_tau(self, network: str) -> str:
        """Return the τ at which λ is tuned: the middle of the sweep, if the config's is too low."""
        entry = self.networks[network]
        tau = self.config["tuning_tau"]
        if entry["tau_unit"] == "sample" and tau < FEWEST_TUNING_SAMPLES:
            tau = median_high(entry.get("taus") or self.config["taus"])
        return number_name(tau)

    def choice_tau(self, network: str, method: str, tau: str | float) -> str:
        """Return the τ at which λ is chosen for the draws at ``tau``."""
        is_anew = self.lambda_rule(network, method) == "tuned"
        return number_name(float(tau)) if is_anew else self.tuning_tau(network)

    def tuned_taus(self, network: str, method: str) -> list[str]:
        """Return every τ at which λ is chosen."""
        if not self.methods[method].is_tuned:
            return []
        sweep = self.sweep_of(network, method)
        swept = [self.choice_tau(network, method, tau) for tau in sweep["taus"] if sweep["seeds"]]
        return list(dict.fromkeys([self.tuning_tau(network), *swept]))

    def choice_file(self, network: str, method: str, tau: str | None = None) -> str:
        """Return the file of the λ that is chosen at ``tau``, by default the tuning τ."""
        return self.choice.format(
            network=network, method=method, tau=tau or self.tuning_tau(network)
        )

    def lambdas(self, network: str, method: str) -> list[float]:
        grid = self.setting("lambdas", network, method)
        if isinstance(grid, dict):
            step = (grid["stop"] - grid["start"]) / (grid["count"] - 1)
            grid = [grid["start"] + i * step for i in range(grid["count"] - 1)] + [grid["stop"]]
        return sorted(set(map(float, grid)))

    def fit_settings(self, network: str, method: str, *, after_tuning: bool = False) -> Config:
        """Return all that a fit depends on, besides its data and λ."""
        return self.methods[method].fit_settings(
            self.on_network(network, method), after_tuning=after_tuning
        )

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

    def local_file(self, network: str) -> str | None:
        """Return the network's file, unless it has none or is downloaded."""
        entry = self.networks[network]
        if "path" not in entry or "url" in entry:
            return None
        return self.locate(entry["path"], f"networks.{self.origins[network].network.base}.path")

    def users_files(self, network: str) -> dict[str, str]:
        """Return the files outside the study that a network is built from, by their roles."""
        files = {}
        if source := self.local_file(network):
            files["source"] = source
        theta = self.network_spec(network)["injection_precision"]
        if isinstance(theta, dict) and "path" in theta:
            files["precision"] = self.locate(theta["path"], "injection_precision.path")
        return files

    def network_inputs(self, network: str) -> dict[str, str]:
        """Return `users_files`, with the study's checked copy in place of a pinned file."""
        entry = self.networks[network]
        files = self.users_files(network)
        if "sha256" in entry:
            files["source"] = self.fetched.format(
                network=network, file=f"file{Path(entry['path']).suffix}"
            )
        return files

    def _dataset_files(self, name: str) -> dict[str, list[str]]:
        """Return the files and folders that each option names."""
        entry = self.config["datasets"][name]
        named = {
            key: entry[key] if isinstance(entry[key], list) else [entry[key]]
            for key in DATASET_FILES
            if key in entry
        }
        return {
            key: [self.locate(path, f"datasets.{name}.{key}", folder=True) for path in paths]
            for key, paths in named.items()
        }

    def dataset_inputs(self, name: str) -> list[str]:
        """Return a dataset's files. Naming each of a folder lets a changed one rerun the job."""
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

    def locate(self, path: str, key: str = "path", *, folder: bool = False) -> str:
        """Find a file from the working directory or, failing that, from the Snakefile's."""
        for candidate in (Path(path).expanduser(), self.root / path):
            if candidate.is_file() or (folder and candidate.is_dir()):
                return str(candidate)
        raise InputError(f"{key}: {path} not found")

    def one_draw(self, network: str, tau: str, seed: str | int) -> str:
        return self.samples.format(network=network, tau=tau, seeds=f"{seed}-{seed}")

    def stored_draws(self, network: str, batches: Iterable[tuple[str, str]]) -> list[str]:
        """Return the files of a simulator's draws, which all methods share. Others need none."""
        if self.sampling(network).get("sampler", "gaussian") == "gaussian":
            return []
        return [self.samples.format(network=network, tau=tau, seeds=s) for tau, s in batches]

    def tuning_files(self, network: str, method: str, tau: str) -> list[str]:
        """Return the fits over the grid of λ at this τ, a file for each tuning seed."""
        return [
            self.tuning.format(network=network, method=method, tau=tau, seed=seed)
            for seed in self.tuning_seeds
        ]

    def sweep_of(self, network: str, method: str) -> Config:
        """Return the draws over τ: `taus`, `seeds`, `batch_size` and `first_seed`."""
        sweep = {key: self.setting(key, network, method) for key in ("taus", "seeds", "batch_size")}
        return {**sweep, "first_seed": self.config["first_seed"]}

    def sweep_fits(self, network: str, method: str) -> int:
        """Return the number of draws over τ."""
        return len(self.setting("taus", network, method)) * self.setting("seeds", network, method)

    def usual_seconds(self, network: str, method: str) -> float:
        """Return roughly what one fit takes."""
        asked = resources.fit_seconds(self.methods[method].solver, self.nodes[network])
        return asked / resources.MARGIN

    def sweep_files(self, network: str, method: str) -> list[str]:
        """Return the outputs of the jobs that share the draws over τ."""
        sweep = self.sweep_of(network, method)
        batches = len(sweep["taus"]) * math.ceil(sweep["seeds"] / sweep["batch_size"])
        seconds = self.sweep_fits(network, method) * self.usual_seconds(network, method)
        count = min(math.ceil(seconds / JOB_SECONDS), batches, MOST_JOBS)
        return [
            self.sweep.format(network=network, method=method, part=f"{index + 1}of{count}")
            for index in range(count)
        ]

    def methods_on(self, network: str) -> list[str]:
        """Return the methods that run on a network."""
        return [method for method in self.methods if self.runs(network, method)]

    def fit_files(self, network: str) -> list[str]:
        """Return the outputs of all the jobs that fit a network."""
        files = []
        for method in self.methods_on(network):
            for tau in self.tuned_taus(network, method):
                files += self.tuning_files(network, method, tau)
            files += self.sweep_files(network, method)
        return files

    def score_files(self, network: str) -> list[str]:
        """Return the outputs of the jobs among which `fit_files` are dealt for scoring."""
        fits = sum(self.sweep_fits(network, method) for method in self.methods_on(network))
        count = min(1 + fits // FITS_A_SCORING_JOB, len(self.fit_files(network)))
        return [
            self.scores.format(network=network, part=f"{index + 1}of{count}")
            for index in range(count)
        ]

    def choice_files(self) -> list[str]:
        """Return the files of every λ that is chosen."""
        return [
            self.choice_file(network, method, tau)
            for network, method in self.pairs()
            for tau in self.tuned_taus(network, method)
        ]

    @property
    def published_methods(self) -> list[str]:
        """Return the methods of Table I and Figures 2–4: the published ones, or else all with λ."""
        return [name for name in self.tuned if self.methods[name].is_published] or self.tuned

    @property
    def drawn_methods(self) -> list[str]:
        """Return the first published method and the first other one, whose estimates are drawn."""
        others = [name for name in self.tuned if name not in self.published_methods]
        return self.published_methods[:1] + others[:1]

    @property
    def tuned_networks(self) -> list[str]:
        """Return the networks on which a method with λ runs."""
        return list(dict.fromkeys(network for network, _ in self.pairs(self.tuned)))

    @property
    def traced_networks(self) -> list[str]:
        """Return the networks on which each method's way to the optimum is followed."""
        is_wanted = self.makes("convergence") or self.makes("optimality")
        return self.tuned_networks if is_wanted else []

    def makes(self, name: str) -> bool:
        """Return whether the config wants a standard table or figure, should it apply."""
        return name in self.config.get("standard", [name])

    def traced_methods(self, network: str) -> list[str]:
        """Return the methods that may have a convergence curve on a network.

        A method that differs from an earlier one in its `lambda_rule` alone has the same curve.
        """
        traced: list[str] = []
        for name in self.methods_on(network):
            settings = self.fit_settings(network, name)
            is_twin = self.lambda_rule(network, name) in ("sqrt", "tuned") and any(
                settings == self.fit_settings(network, earlier) for earlier in traced
            )
            if not is_twin and (self.methods[name].is_tuned or not self.methods[name].solver):
                traced.append(name)
        return traced

    @property
    def printed(self) -> dict[str, Config]:
        """Return the values that a paper prints, by network and method."""
        printed: dict[str, Config] = {}
        for network, method in self.pairs(self.tuned):
            published = self.networks[network].get("published", {})
            if values := published.get(self.methods[method].variant.base):
                printed.setdefault(network, {})[method] = values
        return printed
