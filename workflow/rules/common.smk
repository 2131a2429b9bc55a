import json
import re
import shutil
import sys
from pathlib import Path

# workflow.basedir is the folder of the main Snakefile, which may be one that imports ours.
ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
IMPORTED = ROOT / "Snakefile" != Path(workflow.main_snakefile).resolve()
CODE = [str(ROOT / folder) for folder in ("src", "toolkit", "workflow")]
sys.path[:0] = CODE

from lapcore.errors import InputError
from laplearn_study.plan import resources as cost
from laplearn_study.plan.config import resolve
from laplearn_study.plan.field import Field
from laplearn_study.plan.fingerprint import fingerprint, function_fingerprint
from laplearn_study.plan.study import Study
from laplearn_study.plan.names import batches_in, number_name, seed_range
from laplearn_study.plan.scenarios import disturbance_series
from laplearn_study.runtime import workarounds

workarounds.prepare_jobs(CODE)

try:
    config.update(resolve(ROOT, config, IMPORTED))
    study = Study(config, ROOT)
    field = Field(study)
    for name, entry in study.methods.items():
        if "function" in entry and function_fingerprint(entry["function"]) is None:
            raise InputError(f"methods.{name}.function: cannot find {entry['function']}")
except InputError as error:
    sys.exit(f"Invalid config:\n{error}")
if workflow.is_main_process:
    for remark in study.remarks():
        logger.warning(remark)

RESULTS = study.results
LOGS = f"{RESULTS}/logs"
SAVED = f"{study.work}/saved"
UTILITY = f"{study.work}/utility"
BENCHMARKS = f"{RESULTS}/benchmarks"
ENVIRONMENT = str(ROOT / "envs" / "conda.yaml")
SERIES = disturbance_series(study.networks, config["taus"])
TIMINGS = [f"{study.work}/timings/{case}.json" for case in config.get("benchmark", {})]
TRACES = expand(study.trace, network=study.networks)
BATCHES = study.batch_files()
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    network=one_of(study.networks),
    method=one_of(study.methods),
    tau=NUMBER,
    lam=f"best|{NUMBER}",
    seed=r"\d+",
    seeds=r"\d+-\d+",
    part=r"\d+of\d+",


onstart:
    workarounds.drop_default_rate_limit(workflow.scheduler)
    forced = workflow.dag_settings
    for rule_name in ("sweep_tau", "trace_convergence"):
        if forced.forceall or rule_name in forced.forcerun:
            shutil.rmtree(f"{SAVED}/{rule_name}", ignore_errors=True)


def code(script):
    return fingerprint(ROOT / "scripts" / f"{script}.py")


def solver(wildcards):
    return study.methods[wildcards.method].get("solver", "")


def solver_code(script):
    path = ROOT / "scripts" / f"{script}.py"

    def digest(wildcards):
        function = fit_settings(wildcards).get("function")
        own = function_fingerprint(function) if function else ""
        return fingerprint(path, solver(wildcards)) + own

    return digest


def chosen_lambda(wildcards):
    wanted = wildcards.method in study.solvers and wildcards.get("lam", "best") == "best"
    return study.choice.format(**wildcards) if wanted else []


def sampler_inputs(wildcards):
    files = {"network": study.network.format(**wildcards)}
    return {**files, **study.network_inputs(wildcards.network)}


def case_inputs(wildcards):
    case = config["benchmark"][wildcards.case]
    if "network" not in case:
        return {}
    seed = study.tuning_seeds[0]
    return {
        "network": study.network.format(network=case["network"]),
        "samples": study.one_draw(case["network"], number_name(case["tau"]), seed),
    }


def fit_settings(wildcards):
    return study.fit_settings(wildcards.network, wildcards.method)


def sampling(wildcards):
    return study.sampling(wildcards.network)


def tuning_draw(wildcards):
    return [study.tuning_tau(wildcards.network), study.tuning_seeds[0]]


def batches(wildcards):
    """The τ and seeds of each batch that a job fits."""
    if "part" in wildcards.keys():
        return batches_in(study.sweep_of(wildcards.network, wildcards.method), wildcards.part)
    tau, seed = (
        (wildcards.tau, wildcards.seed) if "tau" in wildcards.keys() else tuning_draw(wildcards)
    )
    return [(tau, f"{seed}-{seed}")]


def stored_draws(wildcards):
    return study.stored_draws(wildcards.network, batches(wildcards))


def local_file(wildcards):
    entry = study.networks[wildcards.network]
    return [] if "url" in entry else study.locate(entry["path"])


def shared_choices(wildcards):
    """The λ that all methods are compared at: the first published method's, or a stand-in."""
    return [study.choice.format(network=wildcards.network, method=m) for m in study.drawn_methods]


def seed_count(wildcards):
    return sum(len(seed_range(seeds)) for _, seeds in batches(wildcards))


def job_solvers(wildcards):
    methods = [wildcards.method] if "method" in wildcards.keys() else study.solvers
    return [study.methods[method].get("solver", "") for method in methods]


def memory(wildcards, input, attempt):
    nodes, degree = cost.network_size(input.network)
    tau = max(float(tau) for tau, _ in batches(wildcards))
    samples = cost.sample_count(nodes, degree, tau, sampling(wildcards)["tau_unit"])
    return max(cost.memory_mb(name, nodes, samples, attempt) for name in job_solvers(wildcards))


def runtime(fits):
    def minutes(wildcards, input, attempt):
        nodes, _ = cost.network_size(input.network)
        count = fits(wildcards)
        return sum(
            cost.runtime_minutes(name, nodes, count, attempt) for name in job_solvers(wildcards)
        )

    return minutes


def grid(wildcards):
    return study.lambdas(wildcards.network, wildcards.method)


def datasets_for(command):
    return [n for n in study.datasets if config["datasets"][n].get("command", "fit") == command]


def batch_tables(wildcards):
    batches = json.loads(Path(checkpoints.partition_readings.get().output[0]).read_bytes())
    return [f"{UTILITY}/tables/{batch}/meters.parquet" for batch in batches["batches"]]


def in_report(path, caption, category, name):
    return report(
        path,
        caption=str(ROOT / "workflow" / "report" / f"{caption}.rst"),
        category=category,
        labels={"name": name},
    )


def figure_files(name, caption=None):
    png = in_report(f"{RESULTS}/figures/{name}.png", caption or name, "Figures", name)
    return [png, f"{RESULTS}/figures/{name}.pdf"]


def table_files(name, caption=None):
    files = {kind: f"{RESULTS}/tables/{name}.{kind}" for kind in ("csv", "md", "tex")}
    return {**files, "md": in_report(files["md"], caption or name, "Tables", name)}


def study_outputs():
    files, tables, figures = ["provenance.json"], [], []
    files += [f"datasets/{name}/report.html" for name in study.datasets]
    if BATCHES:
        files += ["fits.csv", "summary.csv"]
    if study.networks and study.solvers:
        tables += ["table1", "table1_all_methods", "optimality"]
        tables += ["reproduction"] if study.printed else []
        figures += ["figure1", *study.curve_figures]
        figures += ["all_methods", "lambda_path", "convergence", "recovered"]
    if BATCHES and len(study.solvers) < len(study.methods):
        tables += ["recovery"]
        tables += ["trust"] * any(m.get("solver") == "learner" for m in study.methods.values())
        figures += ["recovery_f_score", "recovery_exact"] if study.swept_networks else []
        figures += ["disturbances"] if SERIES else []
    files += ["utility/index.html"] * bool(field.utility)
    tables += ["feeders"] * bool(field.feeders) + ["changes"] * bool(field.changes)
    tables += ["layouts"] * bool(field.layouts)
    figures += ["feeders"] * bool(field.feeders) + ["calibration"] * bool(field.layouts)
    if TIMINGS:
        tables += ["timings"]
        figures += ["timings_scaling", "timings_accuracy"]
    files += expand("tables/{name}.{kind}", name=tables, kind=["csv", "md", "tex"])
    files += expand("figures/{name}.{kind}", name=figures, kind=["png", "pdf"])
    return [f"{RESULTS}/{file}" for file in files]


def feeder_threads(wildcards):
    """Return the cores for a dataset's trees: up to 8 in a local run, and 1 on a cluster.

    Snakemake lowers the number to the cores of a local run, but not to those of a cluster's
    nodes, where a job that asks for too many waits for ever.
    """
    return 8 if workflow.local_exec and not workflow.remote_exec else 1
