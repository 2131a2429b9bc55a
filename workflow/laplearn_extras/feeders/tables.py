"""The tables of the studies of feeders and layouts."""

from collections.abc import Mapping

import pandas as pd

from laplearn_study.report.render import ResultTable, formatted_columns
from laplearn_study.report.results import CABLE_TRIALS
from laplearn_study.report.sources import Sources

METHODS = {
    "voltages": "laplearn, voltages",
    "with_power": "laplearn, with P and Q",
    "correlation": "Correlation clustering",
    "spanning_tree": "Spanning tree",
    "neighbour_joining": "Neighbour joining",
}
PLACERS = {
    "record": "The record",
    "correlation": "Correlation clustering",
    "readings": "laplearn, no record",
    "with_record": "laplearn, with the record",
}
WRONG_UNDER = 0.95
"""The share of the meters in their right group, under which a run is wrong."""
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
    trials = trials.reindex(columns=dict.fromkeys([*trials, *CABLE_TRIALS]))
    groups = trials.groupby(["varied", "level", "method"], sort=False, dropna=False)
    sums = groups.sum(numeric_only=True, min_count=1)
    figures = {
        "draws": groups.size(),
        "phases": sums["meters_right"] / sums["meters"],
        "precision": sums["reported_true"] / sums["reported"],
        "recall": sums["wanted_found"] / sums["wanted"],
        "ohm_error": groups["ohm_error"].median(),
        "most_seconds": groups["seconds"].max(),
        "cable_precision": sums["cables_reported_true"] / sums["cables_reported"],
        "cable_recall": sums["cables_wanted_found"] / sums["cables_wanted"],
        "model_error": groups["model_error"].median(),
    }
    return pd.DataFrame(figures).reset_index()


def draws_note(trials: pd.DataFrame) -> str:
    return (
        f"{trials['feeder'].nunique()} feeders, {trials['seed'].nunique()} draw(s) each; unless "
        "varied, three weeks of quarter hours (N = 2,016) in steps of 0.1 V, with every home "
        "metered. The rivals are told the number of phases, and the true groups for their trees."
    )


def feeders(sources: Sources) -> ResultTable:
    trials = sources.trials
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
        "Cable precision": ("cable_precision", ".3f"),
        "Cable recall": ("cable_recall", ".3f"),
        "Model error (V)": ("model_error", ".3f"),
    }
    shown = formatted_columns(rows, columns)
    shown.insert(0, "Method", rows["method"].map(METHODS))
    return ResultTable(draws_note(trials), values, shown)


def layouts(sources: Sources) -> ResultTable:
    """Return each method's share placed rightly, and whether verdicts and suspects hold."""
    trials = sources.trials
    trials = trials.assign(share=trials["meters_right"] / trials["meters"])
    trials["wrong_yet_good"] = (trials["share"] < WRONG_UNDER) & (trials["verdict"] == "good")
    trials = pd.concat([trials, trials.assign(layout="All")])
    values = trials.pivot_table("share", "layout", "method", sort=False)[list(PLACERS)]
    ours = trials.dropna(subset="verdict").groupby("layout", sort=False)
    sums = ours[["wrong_yet_good", "errors", "sure_suspects", "sure_right"]].sum()
    values = (
        values.assign(
            runs=ours.size(),
            wrong_yet_good=sums["wrong_yet_good"],
            suspects_right=sums["sure_right"] / sums["sure_suspects"],
            errors_found=sums["sure_right"] / sums["errors"],
        )
        .rename_axis(columns=None)
        .reset_index()
    )
    columns = {title: (method, ".3f") for method, title in PLACERS.items()} | {
        "Our runs": ("runs", "d"),
        "Wrong yet good": ("wrong_yet_good", "d"),
        "Sure suspects right": ("suspects_right", ".2f"),
        "Errors found": ("errors_found", ".2f"),
    }
    shown = formatted_columns(values, columns)
    shown.insert(0, "Layout", values["layout"].str.replace("_", " ").str.capitalize())
    caption = (
        f"The share of meters on the right transformer and phase: the mean of "
        f"{trials['seed'].nunique()} "
        f"draw(s) of N = {trials['rows'].max():,}, simulated. A run is wrong under {WRONG_UNDER}. "
        "Correlation clustering is told the number of groups. Without a record, a circuit of "
        "services "
        "is scored on its phases alone."
    )
    return ResultTable(caption, values, shown)
