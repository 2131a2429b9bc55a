import json
import re
import sys
from pathlib import Path

# workflow.basedir is the folder of the main Snakefile, which may be one that imports ours.
ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
IMPORTED = ROOT / "Snakefile" != Path(workflow.main_snakefile).resolve()
CODE = [str(ROOT / folder) for folder in ("src", "toolkit", "workflow")]
sys.path[:0] = CODE

from lapcore.errors import InputError
from laplearn_study.plan import hooks, refusals
from laplearn_study.plan.config import resolve
from laplearn_study.plan.field import Field
from laplearn_study.plan.fingerprint import fingerprint, function_fingerprint
from laplearn_study.plan.fitting_jobs import FittingJobs
from laplearn_study.plan.names import number_name, seed_range
from laplearn_study.plan.outputs import TABLE_KINDS, dataset_kind, outputs
from laplearn_study.plan.plots import plots
from laplearn_study.plan.presentation import Presentation
from laplearn_study.plan.resources import TOP_PRIORITY
from laplearn_study.plan.scalars import with_command_line
from laplearn_study.plan.scenarios import disturbance_series
from laplearn_study.plan.sources import source_digests
from laplearn_study.plan.stamps import stamp
from laplearn_study.plan.study import Study
from laplearn_study.runtime import workarounds

workarounds.prepare_jobs(CODE)

try:
    config.update(
        resolve(ROOT, with_command_line(config, workflow.config_settings.config), imported=IMPORTED)
    )
    study = Study(config, ROOT)
    refusals.check(study)
    field = Field(study)
    shown = Presentation(study)
    PLOTS = plots(shown)
    OUTPUTS = outputs(shown, field, PLOTS)
except InputError as error:
    sys.exit(f"Invalid config:\n{error}")
fitting = FittingJobs(study)
if workflow.is_main_process:
    for remark in dict.fromkeys(refusals.remarks(study)):
        logger.warning(remark)
workarounds.add_hooks(
    workflow,
    on_start=lambda: hooks.on_start(workflow, study),
    on_end=lambda: hooks.on_end(workflow, study, logger.warning),
)

RESULTS = study.results
LOGS = f"{RESULTS}/logs"
SAVED = f"{study.work}/saved"
UTILITY = f"{study.work}/utility"
BENCHMARKS = f"{RESULTS}/benchmarks"
ENVIRONMENT = str(ROOT / "envs" / "conda.yaml")
SERIES = disturbance_series(study.networks, config["taus"])
TIMINGS = [f"{study.work}/timings/{case}.json" for case in config.get("benchmark", {})]
TRACES = expand(study.trace, network=study.traced_networks)
SCORES = [file for network in study.networks for file in study.score_files(network)]
BEST = [study.choice_file(*pair) for pair in study.pairs(study.tuned)]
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


def code(script):
    return fingerprint(ROOT / "scripts" / f"{script}.py")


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


def pinned_source(wildcards):
    return study.local_file(wildcards.network) or []


def users_files(wildcards):
    return stamp(study.users_files(wildcards.network).values())


def datasets_of(kind):
    return [name for name in study.datasets if dataset_kind(study, name) == kind]


def dataset_outputs(*names):
    folder = f"{RESULTS}/datasets/{{dataset}}"
    files = ["edges.csv", "network.graphml", "summary.json", *names]
    return {
        **{Path(file).stem: f"{folder}/{file}" for file in files},
        "page": in_report(f"{folder}/report.html", "dataset", "Datasets", "{dataset}"),
    }


def plot_params(wildcards):
    plot = PLOTS[wildcards.figure]
    return {**plot, "code": "function" in plot and function_fingerprint(plot["function"])}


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


def figure_files(name):
    stem = f"{RESULTS}/figures/{name}"
    return {
        "png": in_report(f"{stem}.png", "figure", "Figures", name),
        "pdf": f"{stem}.pdf",
        "tex": f"{stem}.tex",
        "caption": f"{stem}.txt",
    }


def table_files(name, caption=None):
    files = {kind: f"{RESULTS}/tables/{name}.{kind}" for kind in TABLE_KINDS}
    return {**files, "md": in_report(files["md"], caption or name, "Tables", name)}


def feeder_threads(wildcards):
    """Return the cores for a dataset's trees: up to 8 in a local run, and 1 on a cluster.

    Snakemake lowers the number to the cores of a local run, but not to those of a cluster's
    nodes, where a job that asks for too many waits for ever.
    """
    return 8 if workflow.local_exec and not workflow.remote_exec else 1
