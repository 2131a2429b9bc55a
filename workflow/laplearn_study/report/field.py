"""The tables of the feeder study and of the study of changes."""

from collections.abc import Mapping

import pandas as pd

from laplearn_study.report.render import ResultTable, formatted_columns

METHODS = {
    "voltages": "laplearn, voltages",
    "with_power": "laplearn, with P and Q",
    "correlation": "Correlation clustering",
    "spanning_tree": "Spanning tree",
    "neighbour_joining": "Neighbour joining",
}
VARIED = {
    "noise": "Noise (V)",
    "rounding": "Step (V)",
    "days": "Days",
    "minutes": "Interval (minutes)",
    "metered": "Share metered",
    "solar": "Share with solar",
}


def pooled(trials: pd.DataFrame) -> pd.DataFrame:
    """Pool meters and junctions over the feeders, for each setting and method."""
    groups = trials.groupby(["varied", "level", "method"], sort=False, dropna=False)
    sums = groups.sum(numeric_only=True, min_count=1)
    figures = {
        "draws": groups.size(),
        "phases": sums["meters_right"] / sums["meters"],
        "precision": sums["reported_true"] / sums["reported"],
        "recall": sums["wanted_found"] / sums["wanted"],
        "ohm_error": groups["ohm_error"].median(),
        "most_seconds": groups["seconds"].max(),
    }
    return pd.DataFrame(figures).reset_index()


def draws_note(trials: pd.DataFrame) -> str:
    return (
        f"{trials['feeder'].nunique()} feeders, {trials['seed'].nunique()} draw(s) each; unless "
        "varied, three weeks of quarter hours (N = 2,016) in steps of 0.1 V, with every home "
        "metered. The rivals are told the number of phases, and the true groups for their trees."
    )


def feeders(trials: pd.DataFrame) -> ResultTable:
    values = pooled(trials)
    rows = values[(values["varied"] == "nothing") | (values["varied"] == "noise")]
    rows = rows[rows["level"].fillna(0) <= rows["level"].fillna(1e9).min()]
    columns: Mapping[str, tuple[str, str]] = {
        "Noise (V)": ("level", "g"),
        "Phases": ("phases", ".3f"),
        "Junction precision": ("precision", ".3f"),
        "Recall": ("recall", ".3f"),
        "Median error in ohms": ("ohm_error", ".1%"),
        "Most CPU seconds": ("most_seconds", ".1f"),
    }
    shown = formatted_columns(rows, columns)
    shown.insert(0, "Method", rows["method"].map(METHODS))
    return ResultTable(draws_note(trials), values, shown)


def changes(trials: pd.DataFrame) -> ResultTable:
    counts = ["changes", "named", "timed", "false", "right"]
    groups = trials.groupby("scenario", sort=False)
    values = groups[counts].sum().assign(runs=groups.size()).reset_index()
    titles = {
        "scenario": "Scenario",
        "runs": "Runs",
        "right": "Wholly right",
        "changes": "Changes",
        "named": "Named",
        "timed": "Named and timed",
        "false": "False reports",
    }
    caption = (
        "A run is wholly right if every change is named and timed, within 10 rows or for a moved "
        "home within a day, and nothing else is reported."
    )
    return ResultTable(caption, values, values[list(titles)].rename(columns=titles))
