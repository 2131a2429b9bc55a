"""The tables of a study."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from laplearn_study.plan.fit_columns import STATUSES, TERMS
from laplearn_study.plan.scenarios import split_setting
from laplearn_study.report.captions import Labels, taus_note
from laplearn_study.report.render import ResultTable, formatted, formatted_columns

Record = Mapping[str, Any]
GRID_END_MARK = "‡"
_TERMS_OF_A_FIT = ["threshold", "told_precision"]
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
    rows = []
    for choice in choices:
        grid = tuning[
            (tuning["network"] == choice["network"])
            & (tuning["method"] == choice["method"])
            & np.isclose(tuning["tau"], float(choice["tau"]), rtol=1e-12, atol=0)
        ]
        if choice["lambda"] is None:
            kept = ["network", "method", "tau", "n_nodes", "max_degree", "n_samples", "draws"]
            rows.append(grid[[*kept, *STATUSES, *TERMS]].tail(1))
        else:
            rows.append(grid[grid["chosen"]])
    return pd.concat(rows, ignore_index=True).reindex(columns=tuning.columns).drop(columns="stage")


def _best_cells(best: pd.DataFrame) -> pd.DataFrame:
    """Return Table I's columns as text, with a mark on each λ at the end of its grid."""
    cells = formatted_columns(best, _BEST_COLUMNS)
    cells["Best λ"] += np.where(best["at_grid_end"], GRID_END_MARK, "")
    return cells


def _grid_end_note(best: pd.DataFrame) -> str:
    """Return the meaning of the mark, if it is used."""
    if not best["at_grid_end"].any():
        return ""
    return f" {GRID_END_MARK} marks a λ at the end of its grid: a better one may lie beyond."


def _names(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Network": frame["network"].map(labels.networks),
            "Method": frame["method"].map(labels.methods),
        }
    )


def _tuning_caption(best: pd.DataFrame, labels: Labels) -> str:
    is_validated = (best["lambda_rule"] == "cv").any()
    how = "its chosen λ" if is_validated else "the λ of its best F-score against the true network"
    return (
        f"Each method at {how}, {taus_note(best['tau'])}. {labels.note(best)}{_grid_end_note(best)}"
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
    pairs = pd.MultiIndex.from_product([best["network"].unique(), list(labels.methods)])
    cells = _best_cells(best).set_index([best["network"], best["method"]])
    for title, column in cells.reindex(pairs, fill_value="–").items():
        shown[title] = column.groupby(level=0, sort=False).agg(" / ".join).to_numpy()
    caption = f"{' / '.join(labels.methods.values())}. {_tuning_caption(best, labels)}"
    return ResultTable(caption, best, shown)


def all_methods(best: pd.DataFrame, labels: Labels) -> ResultTable:
    """Table I's companion: a row for every network and method."""
    shown = _names(best, labels).join(_best_cells(best))
    shown["Worst error"] = formatted(best["worst_error"], ".3g")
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
    values = both[["network", "method", "draws", "n_samples"]].copy()
    shown = _names(both, labels)
    for title, (column, spec) in _BEST_COLUMNS.items():
        paper = both[f"{column}_printed"].astype(float)
        ours = both[column]
        values[f"{column}_printed"] = paper
        values[column] = ours
        values[f"{column}_difference"] = ours - paper
        rounded = (ours - paper).round(3) + 0.0  # adding zero turns −0.000 into +0.000
        shown[title] = (
            formatted(paper, spec) + " / " + formatted(ours, spec)
            + " (" + formatted(rounded, f"+{spec}") + ")"
        )  # fmt: skip
    values[_TERMS_OF_A_FIT] = both[_TERMS_OF_A_FIT]
    shown["Best λ"] += np.where(both["at_grid_end"], GRID_END_MARK, "")
    caption = (
        "Printed / ours (ours − printed). The printed times are from the authors' machine. "
        f"{labels.note(both)}{_grid_end_note(both)}"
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
    first = ["network", "method", "tau", "seed", *numbers, "optimum_residual", "status"]
    values = pd.DataFrame(list(traces)).reindex(columns=[*first, *_TERMS_OF_A_FIT])
    shown = _names(values, labels).join(formatted_columns(values, columns))
    shown["Status"] = values["status"].str.replace("_", " ")
    certified = values["optimum_residual"].max()
    caption = (
        f"1 draw, {taus_note(values['tau'])}, one λ for the tuned methods of a network. "
        f"The optimum is Newton's, with an optimality residual of at most {certified:.1g}. "
        f"The relative error is over the optimum's largest entry. {labels.terms_note(values)}"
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
    networks = groups["network"].agg(
        lambda names: ", ".join({split_setting(n)[0]: 0 for n in names})
    )
    told_apart = names + " (" + networks.to_numpy()[values.index] + ")"
    names = names.mask(names.duplicated(), told_apart)
    shown = names.to_frame("Scenario").join(formatted_columns(values, columns))
    method = labels.methods.get(next(iter(values["method"]), ""), "No method gives a support")
    shown_rows = sweep[sweep["method"].isin(values["method"])]
    caption = f"{method}, over each scenario's networks and draws. Firm: a support of 0.9 or more."
    if len(shown_rows):
        caption += f" {labels.terms_note(shown_rows)}"
    return ResultTable(caption, values, shown)


def recovery(summary: pd.DataFrame, labels: Labels) -> ResultTable:
    """Every method on every network, scenario and sample size."""
    sweep = labels.select(summary, "sweep")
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
    caption = f"Mean F-score (CPU seconds a fit). {labels.note(sweep)}{marks}"
    values = sweep.drop(columns="stage")
    values["network"] = [split_setting(name)[0] for name in sweep["network"]]
    values.insert(1, "scenario", [split_setting(name)[1] for name in sweep["network"]])
    return ResultTable(caption, values, shown)
