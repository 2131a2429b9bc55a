"""The inputs, parameters and resources of the jobs that fit and score, from their wildcards."""

from typing import Any

from laplearn_study.plan import resources
from laplearn_study.plan.config import Config
from laplearn_study.plan.fingerprint import fingerprint, function_fingerprint
from laplearn_study.plan.names import batches_in, seed_range
from laplearn_study.plan.signatures import signature
from laplearn_study.plan.study import Study

Wildcards = Any
"""Snakemake's: a job's `network`, and some of `method`, `tau`, `lam`, `seed` and `part`."""
SCORER = "laplearn_study.fit.scores:Scorer"
FITS_A_TRACE = 3
"""A traced method is fitted once, and SCS twice more."""
SCORING_BYTES_A_PAIR = 80
"""A researcher's metric gets two dense arrays, and may make some more."""


class FittingJobs:
    """Snakemake calls these methods with a job's wildcards."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def batches(self, job: Wildcards) -> list[tuple[str, str]]:
        """Return the τ and the seeds of each batch that a job fits."""
        study = self.study
        if hasattr(job, "part"):
            return batches_in(study.sweep_of(job.network, job.method), job.part)
        tau, seed = (job.tau, job.seed) if hasattr(job, "tau") else self.tuning_draw(job)
        return [(tau, f"{seed}-{seed}")]

    def tuning_draw(self, job: Wildcards) -> list[Any]:
        """Return the τ and the seed of Table I's draw."""
        return [self.study.tuning_tau(job.network), self.study.tuning_seeds[0]]

    def stored_draws(self, job: Wildcards) -> list[str]:
        return self.study.stored_draws(job.network, self.batches(job))

    def sampling(self, job: Wildcards) -> Config:
        return self.study.sampling(job.network)

    def grid(self, job: Wildcards) -> list[float]:
        return self.study.lambdas(job.network, job.method)

    def settings(self, job: Wildcards) -> Config:
        """Return the method's settings. `after_tuning` holds for the draws over τ alone."""
        return self.study.fit_settings(job.network, job.method, after_tuning=hasattr(job, "part"))

    def lambda_rule(self, job: Wildcards) -> str | None:
        return self.study.lambda_rule(job.network, job.method)

    def choice_taus(self, job: Wildcards) -> dict[str, str]:
        """Return, for each τ of the job, the τ at which its λ is chosen."""
        taus = (tau for tau, _ in self.batches(job))
        return {tau: self.study.choice_tau(job.network, job.method, tau) for tau in taus}

    def choices(self, job: Wildcards) -> list[str]:
        """Return the files of the λ that a job needs."""
        if job.method not in self.study.tuned or getattr(job, "lam", "best") != "best":
            return []
        taus = dict.fromkeys(self.choice_taus(job).values())
        return [self.study.choice_file(job.network, job.method, tau) for tau in taus]

    def shared_choices(self, job: Wildcards) -> list[str]:
        """Return the files of the λ to trace all methods at, and of a stand-in."""
        study = self.study
        methods = [m for m in (*study.drawn_methods, *study.tuned) if study.runs(job.network, m)]
        return [
            study.choice_file(job.network, method) for method in list(dict.fromkeys(methods))[:2]
        ]

    def code(self, script: str, method: str) -> str:
        """Return a digest of the code that a script runs for a method."""
        chosen = self.study.methods[method]
        of_script = fingerprint(self.study.root / "scripts" / f"{script}.py", chosen.solver)
        if chosen.is_solver:
            return of_script
        return f"{of_script}{function_fingerprint(chosen.call['function'])}"

    def traced(self, job: Wildcards) -> list[Config]:
        """Return the name, the settings and the code's digest of each method that a job traces."""
        study = self.study
        reference = fingerprint(study.root / "scripts" / "trace_convergence.py", "newton")
        return [
            {
                "name": method,
                "is_tuned": study.methods[method].is_tuned,
                "settings": study.fit_settings(job.network, method),
                "code": self.code("trace_convergence", method) + reference,
            }
            for method in study.traced_methods(job.network)
        ]

    def scoring(self, job: Wildcards) -> Config:
        """Return the arguments of a `Scorer`, for the job's method or else for all."""
        study = self.study
        methods = [job.method] if hasattr(job, "method") else study.methods_on(job.network)
        metrics = {}
        for name, entry in study.config.get("metrics", {}).items():
            if "function" not in entry:
                metrics[name] = entry
                continue
            options = entry.get("options", {})
            required = signature(entry["function"], f"metrics.{name}.function", 2).required
            metrics[name] = {
                "function": entry["function"],
                "options": options,
                "asks_threshold": "threshold" in required and "threshold" not in options,
                "code": function_fingerprint(entry["function"]),
            }
        thresholds = {method: study.threshold(job.network, method) for method in methods}
        return {"thresholds": thresholds, "metrics": metrics}

    def scoring_at_once(self, job: Wildcards) -> Config | None:
        """Return how a job that keeps no estimates scores them; None for any other."""
        if self.study.keeps_estimates(job.network, job.method):
            return None
        return {
            "scorer": SCORER,
            "scoring": self.scoring(job),
            "code": function_fingerprint(SCORER),
        }

    def to_score(self, job: Wildcards) -> list[str]:
        """Return the outputs of the fitting jobs that are dealt to a scoring job."""
        index, count = map(int, job.part.split("of"))
        return self.study.fit_files(job.network)[index - 1 :: count]

    def fits(self, job: Wildcards) -> dict[str, int]:
        """Return the number of fits that a job makes with each method."""
        if not hasattr(job, "method"):
            return dict.fromkeys(self.study.traced_methods(job.network), FITS_A_TRACE)
        if hasattr(job, "part") or hasattr(job, "lam"):
            return {job.method: sum(len(seed_range(seeds)) for _, seeds in self.batches(job))}
        return {job.method: len(self.grid(job))}

    def priority(self, job: Wildcards) -> int:
        """Return the rough milliseconds of a job, so that long ones start first.

        The draws over τ wait for a tuning job, so their time counts toward its own.
        """
        study = self.study
        fits = self.fits(job)
        if hasattr(job, "seed") and not hasattr(job, "lam"):
            fits[job.method] += study.sweep_fits(job.network, job.method)
        seconds = sum(n * study.usual_seconds(job.network, method) for method, n in fits.items())
        return min(round(1000 * seconds), resources.TOP_PRIORITY - 1)

    def memory(self, job: Wildcards, input: Any, attempt: int) -> int:
        """Return the megabytes to ask for."""
        nodes, degree = resources.network_size(input.network)
        tau = max(float(tau) for tau, _ in self.batches(job))
        samples = resources.sample_count(nodes, degree, tau, self.sampling(job)["tau_unit"])
        solvers = (self.study.methods[method].solver for method in self.fits(job))
        return max(resources.memory_mb(solver, nodes, samples, attempt) for solver in solvers)

    def runtime(self, job: Wildcards, input: Any, attempt: int) -> int:
        """Return the minutes to ask for."""
        nodes, _ = resources.network_size(input.network)
        return sum(
            resources.runtime_minutes(self.study.methods[method].solver, nodes, count, attempt)
            for method, count in self.fits(job).items()
        )

    def scoring_memory(self, job: Wildcards, attempt: int) -> int:
        """Return the megabytes to ask for, to score."""
        is_sparse = all(
            self.study.methods[method].solver == "newton"
            for method in self.study.methods_on(job.network)
        )
        most = resources.FROM_SAMPLES
        if self.study.config.get("metrics") or not is_sparse:
            most = resources.MOST_DENSE_NODES
        nodes = min(self.study.nodes[job.network], most)
        return (1000 + SCORING_BYTES_A_PAIR * nodes**2 // 10**6) * 2 ** (attempt - 1)
