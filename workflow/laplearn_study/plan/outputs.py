"""The files that a whole study makes."""

import re

from lapcore.errors import InputError
from laplearn_study.plan.config import Config
from laplearn_study.plan.field import Field
from laplearn_study.plan.presentation import Presentation
from laplearn_study.plan.scenarios import disturbance_series
from laplearn_study.plan.schema import suggest
from laplearn_study.plan.study import Study

TABLE_KINDS = ("csv", "md", "tex")
FIGURE_KINDS = ("png", "pdf", "tex", "txt")
"""The picture twice, a LaTeX figure with its caption and label, and the caption as text."""
UTILITY_FILES = (
    "index.html",
    "meters.csv",
    "suspects.csv",
    "transformers.csv",
    "summary.json",
    "hosting.csv",
)
_STANDARD_FIGURE = re.compile(
    r"figure\d+|(curves|timings)_.*|all_methods|lambda_path|convergence|recovered|exact_recovery"
    r"|recovery_(f_score|exact)|disturbances|feeders|calibration"
)


def outputs(shown: Presentation, field: Field, plots: dict[str, Config]) -> list[str]:
    """Return every result of the study but its provenance, which describes them."""
    study = shown.study
    for name in filter(_STANDARD_FIGURE.fullmatch, plots):
        raise InputError(f"figures.{name}: that name is kept for a standard figure")
    files = []
    if study.pairs():
        files += ["fits.csv", "summary.csv"]
    for name in study.datasets:
        files += [f"datasets/{name}/{file}" for file in dataset_files(study, name)]
    if field.utility:
        files += [f"utility/{file}" for file in UTILITY_FILES]
    added = study.config.get("figures", {})
    tables = _tables(shown, field)
    figures = [*_figures(shown, field), *(name for name in plots if name not in added)]
    for name in study.config.get("standard", []):
        if name not in tables + figures:
            raise InputError(
                f"standard: this study has no {name!r}{suggest(name, tables + figures)}"
            )
    for name in filter(study.makes, tables):
        files += [f"tables/{name}.{kind}" for kind in TABLE_KINDS]
        if name in ("feeders", "changes", "layouts", "streets"):
            files.append(f"trials/{name}.csv")
    for name in [*filter(study.makes, figures), *added]:
        files += [f"figures/{name}.{kind}" for kind in FIGURE_KINDS]
    return [f"{study.results}/{file}" for file in files]


def dataset_kind(study: Study, name: str) -> str:
    """Return "fit", "feeder", or "model" for a feeder with a table of power."""
    entry = study.config["datasets"][name]
    return "model" if "power" in entry else entry.get("command", "fit")


def dataset_files(study: Study, name: str) -> list[str]:
    """Return the files that are certain to be in a dataset's folder."""
    kind = dataset_kind(study, name)
    files = ["report.html", "edges.csv", "network.graphml", "summary.json"]
    if kind != "fit":
        files += ["meters.csv", "suspects.csv", "cables.csv"]
    if kind == "model":
        files += ["model.dss", "hosting.csv"]
    return files


def _has_functions(study: Study) -> bool:
    """Return whether any method that is no solver runs."""
    return any(not study.methods[method].is_solver for _, method in study.pairs())


def _tables(shown: Presentation, field: Field) -> list[str]:
    study = shown.study
    solvers = {study.methods[method].solver for _, method in study.pairs()}
    has_draws = any(study.sweep_fits(*pair) for pair in study.pairs())
    is_made = {
        "table1": study.tuned_networks,
        "table1_all_methods": study.tuned_networks,
        "optimality": study.tuned_networks,
        "reproduction": study.printed,
        "paired": shown.has_paired_draws(),
        "recovery": has_draws and _has_functions(study),
        "trust": "learner" in solvers,
        "feeders": field.feeders,
        "changes": field.changes,
        "layouts": field.layouts,
        "streets": field.streets,
        "timings": study.config.get("benchmark"),
    }
    return [name for name, wanted in is_made.items() if wanted]


def _figures(shown: Presentation, field: Field) -> list[str]:
    study = shown.study
    figures = []
    if study.tuned_networks:
        figures += ["figure1", *shown.curve_figures()]
        figures += ["all_methods", "lambda_path", "convergence", "recovered"]
    if shown.networks_with_curves():
        figures.append("exact_recovery")
    if _has_functions(study) and shown.networks_with_curves():
        figures += ["recovery_f_score", "recovery_exact"]
    if _has_functions(study) and disturbance_series(study.networks, study.config["taus"]):
        figures.append("disturbances")
    if field.feeders:
        figures.append("feeders")
    if field.layouts:
        figures.append("calibration")
    if study.config.get("benchmark"):
        figures += ["timings_scaling", "timings_accuracy"]
    return figures
