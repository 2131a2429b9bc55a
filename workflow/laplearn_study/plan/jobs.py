"""The inputs, parameters and resources of the jobs that fit and score, from their wildcards."""

from typing import Any

from laplearn_study.plan import resources
from laplearn_study.plan.config import Config
from laplearn_study.plan.digests import code_digest, own_code
from laplearn_study.plan.signatures import signature
from laplearn_study.plan.study import Study
from laplearn_study.runtime import sizes
from laplearn_study.runtime.names import seed_range

Wildcards = Any
"""Snakemake's: a job's `network`, and some of `method`, `tau`, `lam` and `seeds`."""
FITS_A_TRACE = 3
"""A traced method is fitted once, and SCS twice more."""
FITS_A_CROSS_VALIDATION = 10
"""At each λ: five folds, and a refit of each."""
SCORING_BYTES_A_PAIR = 80
"""A researcher's metric gets two dense arrays, and may make some more."""


class Jobs:
    """Snakemake calls these methods with a job's wildcards. fit/batch.py explains `lam`."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def sample_batches(self, job: Wildcards) -> list[str]:
        """Return the batches of samples that hold the job's draws."""
        return self.study.sample_batches(job.network, job.tau, job.seeds)

    def choice_tau(self, job: Wildcards) -> str:
        """Return the τ at which the job's λ is chosen."""
        return self.study.choice_tau(job.network, job.method, job.tau)

    def choosers(self, job: Wildcards) -> list[str]:
        """Return the methods whose choice of λ the job needs.

        A network's traces share one method's λ, and a second method stands in if that has none.
        """
        study = self.study
        if job.lam == "trace" and job.method in study.tuned:
            methods = dict.fromkeys([*study.drawn_methods, *study.tuned])
            return [method for method in methods if study.runs(job.network, method)][:2]
        is_needed = job.lam in ("best", "single") and study.has_tuning(job.network, job.method)
        return [job.method] if is_needed else []

    def exported_choice_taus(self, job: Wildcards) -> list[str]:
        """Return the τ of the choice that the row of a single fit needs, if any."""
        pair = job.network, job.method
        is_needed = job.lam == "best" or self.study.threshold(*pair) == "tuned"
        return [self.choice_tau(job)] if is_needed and self.study.has_tuning(*pair) else []

    def tied_batches(self, job: Wildcards) -> list[str]:
        """Return the tuning draws whose ties the job breaks."""
        return self.study.tuning_batches if job.lam == "ties" else []

    def unit_batches(self, job: Wildcards) -> list[str]:
        """Return the batch with the draw whose `lambda_max` is the grid's unit, if any."""
        study = self.study
        is_relative = study.setting("lambda_unit", job.network, job.method) == "max"
        if is_relative and "lambdas" in self.search(job):
            return study.sample_batches(job.network, self.choice_tau(job), study.tuning_batches[0])
        return []

    def settings(self, job: Wildcards) -> Config:
        """Return the method's settings. `after_tuning` holds for the draws over τ alone."""
        return self.study.fit_settings(job.network, job.method, after_tuning=job.lam == "best")

    def search(self, job: Wildcards) -> Config:
        """Return what decides the job's λ, and nothing else, so that nothing else reruns it."""
        study, pair = self.study, (job.network, job.method)
        rule = study.lambda_rule(*pair)
        if rule is None or job.lam not in ("grid", "ties", "best", "single"):
            return {}
        grid = {"lambdas": study.lambdas(*pair), "unit_seed": study.tuning_seeds[0]}
        threshold = {"threshold": study.threshold(*pair)}
        if rule == "cv":
            return {"lambda_rule": rule, **grid, **threshold}
        if job.lam == "grid":
            return grid
        return threshold if job.lam == "ties" else {"lambda_rule": rule}

    def scoring(self, job: Wildcards) -> Config:
        """Return the threshold and the config's own metrics, for a `Scorer`."""
        metrics = {}
        for name, entry in self.study.config.get("metrics", {}).items():
            if "function" not in entry:
                metrics[name] = entry
                continue
            options = entry.get("options", {})
            required = signature(entry["function"], f"metrics.{name}.function", 2).required
            metrics[name] = {
                "function": entry["function"],
                "options": options,
                "asks_threshold": "threshold" in required and "threshold" not in options,
            }
        return {"threshold": self.study.threshold(job.network, job.method), "metrics": metrics}

    def scoring_at_once(self, job: Wildcards) -> Config | None:
        """Return `scoring` for a job that keeps no estimates, and None for any other."""
        is_kept = job.lam != "best" or self.study.keeps_estimates(job.network, job.method)
        return None if is_kept else self.scoring(job)

    def code(self, job: Wildcards) -> str:
        """Return the digest of the project's code that the job runs."""
        return code_digest("score" if self.scoring_at_once(job) else "fit")

    def own_code(self, job: Wildcards) -> Config | None:
        """Return the tracking of the researcher's functions that the job calls."""
        functions = self._functions(job.method, scores=bool(self.scoring_at_once(job)))
        return own_code(self.study.work, *functions)

    def _functions(self, name: str, *, scores: bool) -> list[str]:
        method = self.study.methods[name]
        functions = [] if method.solver else [method.call["function"]]
        return [*functions, *self.study.metric_functions] if scores else functions

    def module_records(self) -> list[str]:
        """Return the folders in which any job of the study notes a researcher's modules."""
        study = self.study
        figures = study.config.get("figures", {}).values()
        calls = [
            study.metric_functions,
            *(study.sampler_functions(network) for network in study.networks),
            *(self._functions(m, scores=both) for m in study.methods for both in (False, True)),
            *([figure["function"]] for figure in figures if "function" in figure),
        ]
        tracked = filter(None, (own_code(study.work, *functions) for functions in calls))
        return sorted({tracking["record"] for tracking in tracked})

    def all_option_files(self) -> list[str]:
        """Return the files that any option of the study names."""
        study = self.study
        files = {file for pair in study.pairs() for file in study.method_files(*pair)}
        files |= {file for network in study.networks for file in study.sampler_files(network)}
        return sorted({*files, *study.metric_files})

    def option_files(self, job: Wildcards) -> list[str]:
        """Return the files that the options of the job's functions name."""
        files = self.study.method_files(job.network, job.method)
        return [*files, *self.study.metric_files] if self.scoring_at_once(job) else files

    def memory(self, job: Wildcards, input: Any, attempt: int) -> int:
        """Return the megabytes to ask a cluster for, to draw or to fit."""
        nodes, degree = resources.network_size(input.network)
        unit = self.study.sampling(job.network)["tau_unit"]
        samples = sizes.sample_count(nodes, degree, float(job.tau), unit)
        solver = self.study.methods[job.method].solver if hasattr(job, "method") else "newton"
        return resources.memory_mb(solver, nodes, samples, attempt)

    def runtime(self, job: Wildcards, input: Any, attempt: int) -> int:
        """Return the minutes to ask a cluster for, to fit."""
        study, pair = self.study, (job.network, job.method)
        fits = len(seed_range(job.seeds)) * (FITS_A_TRACE if job.lam == "trace" else 1)
        is_cross_validated = study.lambda_rule(*pair) == "cv"
        if job.lam in ("grid", "ties") or is_cross_validated:
            fits *= len(study.lambdas(*pair)) * (
                FITS_A_CROSS_VALIDATION if is_cross_validated else 1
            )
        nodes, _ = resources.network_size(input.network)
        return resources.runtime_minutes(study.methods[job.method].solver, nodes, fits, attempt)

    def scoring_memory(self, job: Wildcards, attempt: int) -> int:
        """Return the megabytes to ask a cluster for, to score."""
        study = self.study
        is_sparse = study.methods[job.method].solver == "newton" and not study.metric_functions
        most = sizes.FROM_SAMPLES if is_sparse else sizes.MOST_DENSE_NODES
        nodes = min(study.nodes[job.network], most)
        return (1000 + SCORING_BYTES_A_PAIR * nodes**2 // 10**6) * 2 ** (attempt - 1)
