"""What a study fits: its networks and methods, their settings, and their draws."""

from collections.abc import Iterable
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from statistics import median_high
from typing import Any

from laplearn_study.plan import resources, scenarios
from laplearn_study.plan.config import Config
from laplearn_study.plan.files import files_named_by, locate
from laplearn_study.plan.methods import Method
from laplearn_study.plan.sweeps import all_variants
from laplearn_study.runtime.names import batch_names, number_name, seed_range
from laplearn_study.runtime.sizes import sample_count

_NOT_THE_MATRIX = {
    "label", "figure", "published", "methods", "path", "url", "taus", "seeds", "lambdas",
    "lambda_rule", "lambda_unit", "keep_estimates", "batch_size", "threshold", "timeout",
    "ties", "tau_unit", "sampling", "base_label",
}  # fmt: skip
_UNSET = {
    "lambda_rule": "fixed",
    "lambda_unit": "absolute",
    "keep_estimates": None,
    "timeout": None,
    "ties": None,
}
"""The settings that the default study leaves out."""
MOST_KEPT_BYTES = 1e9
"""Up to this size a study keeps its samples, and a method its estimates on one network."""
USUAL_DEGREE = 4
"""The guess at d, for the size of the samples before a network is built."""
FEWEST_TUNING_SAMPLES = 2
"""With `tau_unit: sample`, a smaller `tuning_tau` gives way to the middle of `taus`."""
TIE_DRAWS = 10
"""The draws in all that decide between λ which tie on the tuning draws."""


class Study:
    """A checked config.

    To the rules, a network under each scenario and at each swept value is one more network, and
    a method at each swept value is one more method.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.results = f"results/{config['study']}"
        self.work = f"{self.results}/work"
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
        self.tuning_batches = [f"{seed}-{seed}" for seed in self.tuning_seeds]
        self.nodes = {
            name: resources.rough_nodes(entry, self.users_files(name).get("source"))
            for name, entry in self.networks.items()
        }
        """Rough counts, for the size of what is stored."""
        self._shared_draws = cache(self._shared_draws_at)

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

    def threshold(self, network: str, method: str) -> float | str:
        """Return the magnitude above which an entry is an edge, or "tuned"."""
        if self.methods[method].is_tuned:
            return self.setting("threshold", network, method)
        # Such a method says itself what an edge is, so the study's threshold is not for it.
        of_method = self.methods[method].entry.get("threshold", 0)
        return self.on_network(network, method).get("threshold", of_method)

    def lambda_rule(self, network: str, method: str) -> str | None:
        """Return how λ follows the sample size; None for a method without λ."""
        is_tuned = self.methods[method].is_tuned
        return self.setting("lambda_rule", network, method) if is_tuned else None

    def has_tuning(self, network: str, method: str) -> bool:
        """Return whether a method has a λ or a threshold to choose."""
        return self.methods[method].is_tuned or self.threshold(network, method) == "tuned"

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
        """Return every τ at which λ or the threshold is chosen."""
        if not self.has_tuning(network, method):
            return []
        swept = [self.choice_tau(network, method, tau) for tau in self.swept_taus(network, method)]
        return list(dict.fromkeys([self.tuning_tau(network), *swept]))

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

    def users_files(self, network: str) -> dict[str, str]:
        """Return the files outside the study that a network is built from, by their roles."""
        entry = self.networks[network]
        files = {}
        if "path" in entry and "url" not in entry:
            base = self.origins[network].network.base
            files["source"] = locate(entry["path"], f"networks.{base}.path")
        theta = self.network_spec(network)["injection_precision"]
        if isinstance(theta, dict) and "path" in theta:
            files["precision"] = locate(theta["path"], "injection_precision.path")
        return files

    def pinned_name(self, network: str) -> str | None:
        """Return the name of the study's checked copy of a network's file, if that is pinned."""
        entry = self.networks[network]
        return f"file{Path(entry['path']).suffix}" if "sha256" in entry else None

    def sampler_functions(self, network: str) -> list[str]:
        """Return a network's sampler, if it is a researcher's function."""
        sampler = self.sampling(network).get("sampler", "")
        return [sampler] if ":" in sampler else []

    def sampler_files(self, network: str) -> list[str]:
        """Return the files that the options of a network's sampler name."""
        return files_named_by(self.sampling(network).get("options"))

    def method_files(self, network: str, method: str) -> list[str]:
        """Return the files that a method's options name."""
        if self.methods[method].is_solver:
            return []
        return files_named_by(self.fit_settings(network, method)["options"])

    @cached_property
    def metric_functions(self) -> list[str]:
        metrics = self.config.get("metrics", {}).values()
        return [metric["function"] for metric in metrics if "function" in metric]

    @cached_property
    def metric_files(self) -> list[str]:
        """Return the files that the options of the config's metrics name."""
        metrics = self.config.get("metrics", {}).values()
        return files_named_by([metric.get("options") for metric in metrics])

    def swept_seeds(self, network: str, method: str) -> range:
        """Return the seeds of the draws at each τ."""
        first = self.config["first_seed"]
        return range(first, first + self.setting("seeds", network, method))

    def swept_taus(self, network: str, method: str) -> list[str]:
        """Return the τ at which a method has draws, as file names spell them."""
        taus = self.setting("taus", network, method) if self.swept_seeds(network, method) else []
        return list(map(number_name, taus))

    def sweep_fits(self, network: str, method: str) -> int:
        """Return the number of draws over τ."""
        return len(self.setting("taus", network, method)) * self.setting("seeds", network, method)

    def takes_smallest(self, network: str, method: str) -> bool:
        """Return whether a tie between λ goes to the smallest, as in the paper."""
        ties = self.setting("ties", network, method)
        return ties == "smallest" if ties else self.methods[method].is_published

    def tie_batches(self, network: str, method: str) -> list[str]:
        """Return the further draws that break a tie between λ; none under the paper's protocol.

        Their seeds follow the tuning seeds, or else the swept ones.
        """
        is_searched = self.lambda_rule(network, method) not in (None, "cv")
        if not is_searched or self.takes_smallest(network, method):
            return []
        count = TIE_DRAWS - len(self.tuning_seeds) if len(self.lambdas(network, method)) > 1 else 0
        first, swept = max(self.tuning_seeds) + 1, self.swept_seeds(network, method)
        if swept and first < swept.stop and swept.start < first + count:
            first = swept.stop
        return batch_names(range(first, first + count), self.setting("batch_size", network, method))

    def fit_batches(self, network: str, method: str) -> list[tuple[str, str, str]]:
        """Return the wildcards `tau`, `lam` and `seeds` of the fits that fits.csv lists."""
        tuning = product(self.tuned_taus(network, method), ["grid"], self.tuning_batches)
        size = self.setting("batch_size", network, method)
        seeds = batch_names(self.swept_seeds(network, method), size)
        return [*tuning, *product(self.swept_taus(network, method), ["best"], seeds)]

    def sample_batches(self, network: str, tau: str, seeds: str) -> list[str]:
        """Return the batches of samples that hold a batch of seeds.

        The draws over τ are made once for all methods, which may take different numbers of them.
        """
        wanted, (shared, size) = seed_range(seeds), self._shared_draws(network, tau)
        if wanted[0] not in shared or wanted[-1] not in shared:
            return [seeds]
        first = wanted[0] - shared.index(wanted[0]) % size
        last = wanted[-1] - shared.index(wanted[-1]) % size
        return batch_names(range(first, min(last + size, shared.stop)), size)

    def _shared_draws_at(self, network: str, tau: str) -> tuple[range, int]:
        """Return the seeds that any method takes at this τ, and the size of their batches."""
        takers = [m for m in self.methods_on(network) if tau in self.swept_taus(network, m)]
        return (
            max((self.swept_seeds(network, m) for m in takers), key=len, default=range(0)),
            min((self.setting("batch_size", network, m) for m in takers), default=1),
        )

    @cached_property
    def keeps_samples(self) -> bool:
        """Return whether the samples are small enough to stay after the fits."""
        readings = 0
        for network, nodes in self.nodes.items():
            unit = self.networks[network]["tau_unit"]
            taus = {tau for m in self.methods_on(network) for tau in self.swept_taus(network, m)}
            for tau in taus:
                draws = len(self._shared_draws(network, tau)[0])
                readings += (
                    draws * nodes * sample_count(max(nodes, 2), USUAL_DEGREE, float(tau), unit)
                )
        return 8 * readings <= MOST_KEPT_BYTES

    def methods_on(self, network: str) -> list[str]:
        """Return the methods that run on a network."""
        return [method for method in self.methods if self.runs(network, method)]

    @cached_property
    def published_methods(self) -> list[str]:
        """Return the methods of Table I and Figures 2–4: the published ones, or else all with λ."""
        return [name for name in self.tuned if self.methods[name].is_published] or self.tuned

    @cached_property
    def drawn_methods(self) -> list[str]:
        """Return the first published method and the first other one, whose estimates are drawn."""
        others = [name for name in self.tuned if name not in self.published_methods]
        return self.published_methods[:1] + others[:1]

    @cached_property
    def tuned_networks(self) -> list[str]:
        """Return the networks on which a method with λ runs."""
        return list(dict.fromkeys(network for network, _ in self.pairs(self.tuned)))

    @cached_property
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
            is_twin = self.lambda_rule(network, name) not in (None, "fixed") and any(
                settings == self.fit_settings(network, earlier) for earlier in traced
            )
            if not is_twin and (self.methods[name].is_tuned or not self.methods[name].solver):
                traced.append(name)
        return traced

    @cached_property
    def printed(self) -> dict[str, Config]:
        """Return the values that a paper prints, by network and method."""
        printed: dict[str, Config] = {}
        for network, method in self.pairs(self.tuned):
            published = self.networks[network].get("published", {})
            if values := published.get(self.methods[method].variant.base):
                printed.setdefault(network, {})[method] = values
        return printed
