"""The tables of a study."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from laplearn_study.plan.scenarios import split_setting
from laplearn_study.report.labels import Labels, taus_note
from laplearn_study.report.render import ResultTable, formatted, formatted_columns
from laplearn_study.report.results import STATUSES

Record = Mapping[str, Any]
_BEST_COLUMNS = {
    "Best λ": ("lambda", ".3f"),
    "F-score": ("f_score", ".3f"),
    "Iterations": ("iterations", ".0f"),
    "CPU time (s)": ("cpu_seconds", ".3g"),
}


def at_best_lambda(
    summary: pd.DataFrame, choices: Iterable[Record], labels: Labels
) -> pd.DataFrame:
    """Return the tuning summary at each chosen λ; where none was chosen, with empty metrics."""
    tuning = labels.select(summary, "tuning")
    chosen = {(choice["network"], choice["method"]): choice["lambda"] for choice in choices}
    rows = []
    for network in labels.networks:
        for method in labels.methods:
            grid = tuning[(tuning["network"] == network) & (tuning["method"] == method)]
            lam = chosen[network, method]
            if lam is None:
                kept = ["network", "method", "tau", "n_nodes", "max_degree", "n_samples", "draws"]
                rows.append(grid[[*kept, *STATUSES]].tail(1))
            else:
                rows.append(grid[grid["lambda"] == lam])
    return pd.concat(rows, ignore_index=True).reindex(columns=tuning.columns).drop(columns="stage")


def _names(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Network": frame["network"].map(labels.networks),
            "Method": frame["method"].map(labels.methods),
        }
    )


def _tuning_caption(best: pd.DataFrame, labels: Labels) -> str:
    return (
        f"Each method at the λ of its best F-score against the true network, "
        f"{taus_note(best['tau'])}. {labels.draws_note(best)}"
    )


def side_by_side(best: pd.DataFrame, labels: Labels) -> ResultTable:
    """Table I in the paper's layout: a row a network, the methods sharing each cell."""
    by_network = best.groupby("network", sort=False)
    shown = pd.DataFrame(
        {
            "Network": [
                f"{labels.networks[network]} (p = {row.n_nodes}, d = {row.max_degree})"
                for network, row in by_network.first().iterrows()
            ],
            "Samples N": by_network["n_samples"].first().to_numpy(),
        }
    )
    for title, (column, spec) in _BEST_COLUMNS.items():
        cells = formatted(best[column], spec).groupby(best["network"], sort=False).agg(" / ".join)
        shown[title] = cells.to_numpy()
    caption = f"{' / '.join(labels.methods.values())}. {_tuning_caption(best, labels)}"
    return ResultTable(caption, best, shown)


def all_methods(best: pd.DataFrame, labels: Labels) -> ResultTable:
    """Table I's companion: a row for every network and method."""
    columns = {**_BEST_COLUMNS, "Worst error": ("worst_error", ".3g")}
    shown = _names(best, labels).join(formatted_columns(best, columns))
    shown["Converged"] = best["converged"].astype(str) + " of " + best["draws"].astype(str)
    return ResultTable(_tuning_caption(best, labels), best, shown)


def reproduction(best: pd.DataFrame, printed: Mapping[str, Record], labels: Labels) -> ResultTable:
    """Set a paper's printed values beside ours."""
    columns = [column for column, _ in _BEST_COLUMNS.values()]
    theirs = pd.DataFrame(
        [
            {"network": network, "method": method, **values, "cpu_seconds": values.get("seconds")}
            for network, methods in printed.items()
            for method, values in methods.items()
        ]
    ).reindex(columns=["network", "method", *columns])
    both = best.merge(theirs, on=["network", "method"], suffixes=("", "_printed"))
    values, shown = both[["network", "method", "draws", "n_samples"]].copy(), _names(both, labels)
    for title, (column, spec) in _BEST_COLUMNS.items():
        paper, ours = both[f"{column}_printed"].astype(float), both[column]
        values[f"{column}_printed"], values[column] = paper, ours
        values[f"{column}_difference"] = ours - paper
        rounded = (ours - paper).round(3) + 0.0  # adding zero turns −0.000 into +0.000
        shown[title] = (
            formatted(paper, spec) + " / " + formatted(ours, spec)
            + " (" + formatted(rounded, f"+{spec}") + ")"
        )  # fmt: skip
    caption = (
        "Printed / ours (ours − printed). The printed times are from the authors' machine. "
        + labels.draws_note(both)
    )
    return ResultTable(caption, values, shown)


def optimality(traces: Iterable[Record], labels: Labels) -> ResultTable:
    """Every method's distance from the minimiser of the stated problem."""
    columns = {
        "λ": ("lambda", ".3f"),
        "Objective above optimum": ("objective_gap", ".2g"),
        "Largest entry error": ("entry_error", ".2g"),
        "Relative error": ("relative_error", ".2g"),
        "Optimality residual": ("kkt_residual", ".2g"),
        "F-score": ("f_score", ".3f"),
    }
    numbers = [column for column, _ in columns.values()]
    values = pd.DataFrame(list(traces)).reindex(
        columns=["network", "method", "tau", "seed", *numbers, "optimum_residual", "status"]
    )
    shown = _names(values, labels).join(formatted_columns(values, columns))
    shown["Status"] = values["status"].str.replace("_", " ")
    certified = values["optimum_residual"].max()
    caption = (
        f"1 draw, {taus_note(values['tau'])}, one λ for all methods of a network. The optimum "
        f"is Newton's, with an optimality residual of at most {certified:.1g}. "
        "The relative error is over the optimum's largest entry."
    )
    return ResultTable(caption, values, shown)


def trust(summary: pd.DataFrame, labels: Labels) -> ResultTable:
    """How often firm lines are true and intervals hold, by kind of scenario."""
    sweep = labels.select(summary, "sweep").dropna(subset="firm_edges")
    sweep["scenario"] = [split_setting(name)[1] for name in sweep["network"]]
    sweep["edges"] = sweep["n_edges"] * sweep["estimates"]
    groups = sweep.groupby(["method", "scenario"], sort=False)
    sums = groups[["draws", "edges", "firm_edges", "firm_true"]].sum()
    values = sums.assign(
        firm_share=sums["firm_edges"] / sums["edges"],
        firm_precision=sums["firm_true"] / sums["firm_edges"],
        coverage=groups["coverage"].mean(),
    ).reset_index()
    values = values[values["method"] == next(iter(values["method"]), None)]
    columns = {
        "Fits": ("draws", "d"),
        "Lines that are firm": ("firm_share", ".2f"),
        "Firm lines that are true": ("firm_precision", ".3f"),
        "Intervals that cover": ("coverage", ".2f"),
    }
    names = values["scenario"].map(lambda name: labels.scenarios.get(name, name))
    networks = groups["network"].agg(lambda own: ", ".join({split_setting(n)[0]: 0 for n in own}))
    told_apart = names + " (" + networks.to_numpy()[values.index] + ")"
    names = names.mask(names.duplicated(), told_apart)
    shown = names.to_frame("Scenario").join(formatted_columns(values, columns))
    method = labels.methods.get(next(iter(values["method"]), ""), "No method gives a support")
    return ResultTable(
        f"{method}, over each scenario's networks and draws. Firm: a support of 0.9 or more.",
        values,
        shown,
    )


def recovery(summary: pd.DataFrame, labels: Labels) -> ResultTable:
    """Every method on every network, scenario and sample size."""
    sweep = labels.select(summary, "sweep").drop(columns="stage")
    troubled = sweep["converged"] < sweep["draws"]
    seconds = sweep["cpu_seconds"].astype(float).map("{:.2g}".format).astype(float)
    cells = formatted(sweep["f_score"], ".3f") + " (" + formatted(seconds, "g") + ")"
    cells += np.where(troubled, " †", "")
    grid = sweep.assign(cell=cells).pivot(
        index=["network", "tau", "n_samples"], columns="method", values="cell"
    )
    grid = grid.reindex(columns=list(labels.methods)).fillna("–").reset_index()
    grid = grid.sort_values(
        "network", key=lambda names: names.map(list(labels.networks).index), kind="stable"
    )
    shown = grid[list(labels.methods)].rename(columns=labels.methods)
    shown.insert(0, "Network and scenario", grid["network"].map(labels.networks))
    shown.insert(1, "N", grid["n_samples"])
    marks = " † marks fits that did not converge or failed." if troubled.any() else ""
    caption = f"Mean F-score (CPU seconds a fit). {labels.draws_note(sweep)}{marks}"
    values = sweep.copy()
    values["network"] = [split_setting(name)[0] for name in sweep["network"]]
    values.insert(1, "scenario", [split_setting(name)[1] for name in sweep["network"]])
    return ResultTable(caption, values, shown)
