"""The tables, figures and other results that a study makes."""

import re
from typing import Any, NamedTuple

from lapcore.errors import InputError
from laplearn_study.plan.config import Config
from laplearn_study.plan.digests import own_code
from laplearn_study.plan.plots import plots
from laplearn_study.plan.presentation import Presentation
from laplearn_study.plan.scenarios import disturbance_series
from laplearn_study.plan.schema import suggest

TABLE_KINDS = ("csv", "md", "tex")
FIGURE_KINDS = ("png", "pdf", "tex", "txt")
"""The picture twice, a LaTeX figure with its caption and label, and the caption as text."""
EXTRAS = {
    "feeders": (["feeders"], ["feeders"]),
    "changes": (["changes"], []),
    "layouts": (["layouts"], ["calibration"]),
    "streets": (["streets"], []),
    "benchmark": (["timings"], ["timings_scaling", "timings_accuracy"]),
}
"""By section of the config, the tables and the figures that workflow/laplearn_extras makes."""
_TRACED = "traces networks choices"
_STANDARD_FIGURE = re.compile(
    r"figure\d+|(curves|timings)_.*|all_methods|lambda_path|convergence|recovered|exact_recovery"
    r"|recovery_(f_score|exact)|disturbances|feeders|calibration"
)


class Exhibit(NamedTuple):
    """A table or a figure."""

    maker: str
    """Its function in report/make_tables.py or report/make_figures.py."""
    needs: str
    """Which it is made from, with spaces between: summary fits choices traces networks grids."""
    networks: list[str] | None = None
    methods: list[str] | None = None
    """Those that it shows; None for all."""
    options: Any = None
    """For its maker."""


class Exhibits:
    """Every table and figure that applies to a study, by name. `standard` may leave some out."""

    def __init__(self, shown: Presentation) -> None:
        self.study = shown.study
        self.shown = shown
        self.tables = _tables(shown)
        self.figures = _figures(shown)
        for name, plot in plots(shown).items():
            if _STANDARD_FIGURE.fullmatch(name):
                raise InputError(f"figures.{name}: that name is kept for a standard figure")
            self.figures[name] = Exhibit(
                "of_config", "fits summary", plot.get("networks"), plot.get("methods"), plot
            )

    def files(self) -> list[str]:
        """Return the files of the tables and figures that the config wants."""
        study, config = self.study, self.study.config
        added = config.get("figures", {})
        tables, figures = list(self.tables), [name for name in self.figures if name not in added]
        for section in filter(config.get, EXTRAS):
            tables += EXTRAS[section][0]
            figures += EXTRAS[section][1]
        known = tables + figures
        for name in (name for name in config.get("standard", []) if name not in known):
            raise InputError(f"standard: this study has no {name!r}{suggest(name, known)}")
        files = ["fits.csv", "summary.csv"] if study.pairs() else []
        for name in filter(study.makes, tables):
            files += [f"tables/{name}.{kind}" for kind in TABLE_KINDS]
            if name in EXTRAS:
                files.append(f"trials/{name}.csv")
        for name in [*filter(study.makes, figures), *added]:
            files += [f"figures/{name}.{kind}" for kind in FIGURE_KINDS]
        return [f"{study.results}/{file}" for file in files]

    def params(self, exhibit: Exhibit) -> Config:
        """Return all that an exhibit's maker needs besides files."""
        module = "make_tables" if exhibit in self.tables.values() else "make_figures"
        return {
            "maker": f"laplearn_study.report.{module}:{exhibit.maker}",
            "labels": self.shown.labels(exhibit.networks, exhibit.methods),
            "options": exhibit.options,
        }

    def own_code(self, figure: str) -> Config | None:
        """Return the tracking of a figure's function, if it is a researcher's."""
        function = self.study.config.get("figures", {}).get(figure, {}).get("function")
        return function and own_code(self.study.work, function)


def _has_functions(shown: Presentation) -> bool:
    """Return whether any method that is no solver runs."""
    return any(not shown.study.methods[method].is_solver for _, method in shown.study.pairs())


def _tables(shown: Presentation) -> dict[str, Exhibit]:
    study, tables = shown.study, {}
    if tuned := study.tuned_networks:
        tables["table1"] = Exhibit("table1", "summary choices", tuned, study.published_methods)
        tables["table1_all_methods"] = Exhibit("all_methods", "summary choices", tuned, study.tuned)
        tables["optimality"] = Exhibit("optimality", _TRACED, tuned, None, shown.terms())
    if study.printed:
        tables["reproduction"] = Exhibit(
            "reproduction", "summary choices", tuned, study.tuned, study.printed
        )
    if shown.has_paired_draws():
        options = {"metrics": shown.paired_metrics(), "baseline": study.config.get("baseline")}
        tables["paired"] = Exhibit("paired_differences", "fits", options=options)
    if _has_functions(shown) and any(study.sweep_fits(*pair) for pair in study.pairs()):
        tables["recovery"] = Exhibit("recovery", "summary")
    if any(study.methods[method].solver == "learner" for _, method in study.pairs()):
        tables["trust"] = Exhibit("trust", "summary")
    return tables


def _figures(shown: Presentation) -> dict[str, Exhibit]:
    study, figures = shown.study, {}
    if tuned := study.tuned_networks:
        figures["figure1"] = Exhibit("figure1", "")
        for name, networks in shown.curve_figures().items():
            figures[name] = Exhibit("paper_curves", "summary", networks, study.published_methods)
        taus = {network: float(study.tuning_tau(network)) for network in study.networks}
        figures |= {
            "all_methods": Exhibit("all_curves", "summary", tuned, study.tuned),
            "lambda_path": Exhibit("along_lambda", "summary", tuned, study.tuned, taus),
            "convergence": Exhibit("to_optimum", _TRACED, tuned, None, shown.terms()),
            "recovered": Exhibit("networks", "networks choices grids", tuned, study.drawn_methods),
        }
    if curved := shown.networks_with_curves():
        figures["exact_recovery"] = Exhibit("transition", "summary", curved, None, shown.families())
    if curved and _has_functions(shown):
        for metric in ("f_score", "exact"):
            figures[f"recovery_{metric}"] = Exhibit("against_rows", "summary", curved, None, metric)
    series = disturbance_series(study.networks, study.config["taus"])
    if series and _has_functions(shown):
        figures["disturbances"] = Exhibit("disturbed", "summary", options=series)
    return figures
