# Reads and checks the config, and holds the functions that the rules share.

import re
import sys
from pathlib import Path

# workflow.basedir is the folder of the main Snakefile, which may be one that imports ours.
ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
IMPORTED = ROOT / "Snakefile" != Path(workflow.main_snakefile).resolve()

CODE = [str(ROOT / folder) for folder in ("src", "toolkit", "workflow")]
sys.path[:0] = CODE

from lapcore.errors import InputError
from laplearn_study.plan import refusals
from laplearn_study.plan.config import resolve
from laplearn_study.plan.digests import code_digest, own_code, project_digests, stamp
from laplearn_study.plan.files import files_below, locate
from laplearn_study.plan.jobs import Jobs
from laplearn_study.plan.outputs import Exhibits
from laplearn_study.plan.presentation import Presentation
from laplearn_study.plan.scalars import with_command_line
from laplearn_study.plan.study import Study
from laplearn_study.report.trouble import closing_words
from laplearn_study.runtime.launch import prepare_python

prepare_python(CODE)

try:
    given = with_command_line(config, workflow.config_settings.config)
    config.update(resolve(given, imported=IMPORTED))
    study = Study(config)
    refusals.check(study)
    shown = Presentation(study)
    exhibits = Exhibits(shown)
    RESULTS = exhibits.files()  # the extras add theirs
except InputError as error:
    sys.exit(f"Invalid config:\n{error}")
jobs = Jobs(study)
if workflow.is_main_process:
    for remark in dict.fromkeys(refusals.remarks(study)):
        logger.warning(remark)

ENVIRONMENT = str(ROOT / "envs" / "conda.yaml")
EXTRAS = {
    "datasets": ["datasets"],
    "utility": ["utility"],
    "feeders": ["feeders", "layouts", "streets"],
    "changes": ["changes"],
    "benchmark": ["benchmark"],
}
TIMINGS, DATASET_FILES = [], []  # for the provenance; the extras fill them
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# Snakemake ignores --local-cores, so the Slurm profile limits this resource to 100 instead.
LOCAL_PERCENT = 100 // (workflow.resource_settings.local_cores or 1)


pathvars:
    study=config["study"],


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    network=one_of(study.networks),
    method=one_of(study.methods),
    tau=NUMBER,
    lam=f"grid|ties|best|trace|single|{NUMBER}",
    seed=r"\d+",
    seeds=r"\d+-\d+",


def found(*arguments, **options):
    """Return `locate`'s path, or stop as for any other fault of the config."""
    try:
        return locate(*arguments, **options)
    except InputError as error:
        sys.exit(f"Invalid config:\n{error}")


def users_source(wildcards):
    return study.users_files(wildcards.network).get("source", [])


def network_files(wildcards):
    """Return the files that a network is built from, with the checked copy of a pinned one."""
    files = study.users_files(wildcards.network)
    if name := study.pinned_name(wildcards.network):
        files["source"] = f"{study.work}/inputs/{wildcards.network}/{name}"
    return files


def kept_if_small(path):
    return path if study.keeps_samples else temp(path)


def fit_file(network, method, tau, lam, seeds):
    return f"{study.work}/fits/{network}/{method}/tau{tau}/lam{lam}/seeds{seeds}.npz"


def tuning_draw_file(network, method, lam):
    return fit_file(network, method, study.tuning_tau(network), lam, study.tuning_batches[0])


def score_files():
    return [f"{study.work}/scores/{network}/{method}.json" for network, method in study.pairs()]


def trace_files():
    """Return the fits that are followed to the optimum, by network and method."""
    return {
        (network, method): tuning_draw_file(network, method, "trace")
        for network in study.traced_networks
        for method in study.traced_methods(network)
    }


def exhibit_files(exhibit):
    """Return the files that a table or a figure is made from."""
    pairs = [pair for pair in study.pairs(exhibit.methods) if study.has_tuning(*pair)]
    files = {
        "fits": f"{study.results}/fits.csv",
        "summary": f"{study.results}/summary.csv",
        "networks": [f"{study.work}/networks/{name}.json" for name in study.tuned_networks],
        "choices": [
            f"{study.work}/choices/{network}/{method}/tau{study.tuning_tau(network)}.json"
            for network, method in pairs
        ],
        "grids": [tuning_draw_file(*pair, "grid") for pair in pairs],
        "traces": list(trace_files().values()),
    }
    return {need: files[need] for need in exhibit.needs.split()}


def in_report(path, caption, category, name):
    return report(
        path,
        caption=str(ROOT / "workflow" / "report" / f"{caption}.rst"),
        category=category,
        labels={"name": name},
    )
