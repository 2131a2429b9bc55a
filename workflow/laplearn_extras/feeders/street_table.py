"""The table of the study of streets."""

import pandas as pd

from laplearn_extras.feeders.trials import RIGHT_CABLES, RIGHT_GROUPS, RIGHT_OHMS
from laplearn_study.report.render import ResultTable, formatted_columns
from laplearn_study.report.sources import Sources

ANSWERS = ("groups", "cables", "ohms")
HOSTING_COUNTS = ["homes_hosted", "low_holds", "streets", "streets_right", "streets_unknown"]
"""A run without ohms has none of these."""
COLUMNS = {
    "Runs": ("runs", "d"),
    "Placed rightly": ("placed", ".3f"),
    "Sure answers right": ("sure_right", ".3f"),
    "Errors found": ("errors_found", ".2f"),
    "Error in volts a kW": ("ohm_error", ".1%"),
    "Homes with a figure": ("hosted", ".2f"),
    "Hosting over the truth": ("hosting_ratio", ".2f"),
    "Low bound holds": ("low_holds", ".2f"),
    "In the worst run": ("worst_low_holds", ".2f"),
}


def streets(sources: Sources) -> ResultTable:
    """Return each condition's accuracy, and how often each answer's verdict misleads."""
    trials = sources.trials
    figures = [*HOSTING_COUNTS, "ohm_error", "hosting_ratio"]
    trials = trials.reindex(columns=dict.fromkeys([*trials, *figures]))
    trials["worst_low_holds"] = trials["low_holds"] / trials["homes_hosted"]
    for answer in ANSWERS:
        is_right = trials[f"{answer}_right"]
        trials[f"{answer}_wrong_yet_good"] = ~is_right & (trials[f"{answer}_verdict"] == "good")
        trials[f"{answer}_right_yet_poor"] = is_right & (trials[f"{answer}_verdict"] == "poor")
    runs = pd.concat([trials, trials.assign(condition="all")]).groupby("condition", sort=False)
    sums = runs.sum(numeric_only=True)
    values = pd.DataFrame(
        {
            "runs": runs.size(),
            "placed": sums["meters_right"] / sums["meters"],
            "sure_right": sums["sure_right"] / sums["sure_answers"],
            "errors_found": sums["errors_found"] / sums["errors"],
            "ohm_error": runs["ohm_error"].median(),
            "hosting_ratio": runs["hosting_ratio"].median(),
            "low_holds": sums["low_holds"] / sums["homes_hosted"],
            "streets_right": sums["streets_right"],
            "streets_unknown": sums["streets_unknown"],
            "streets_wrong": sums["streets"] - sums["streets_right"] - sums["streets_unknown"],
            "loops_named": sums["loops_named"],
        }
    ).join(sums.filter(like="_yet_"))
    values["hosted"] = sums["homes_hosted"] / sums["meters"]
    values["worst_low_holds"] = runs["worst_low_holds"].min()

    shown = formatted_columns(values, COLUMNS)
    shown.insert(0, "Condition", values.index)
    shown["Street's rise right, unknown, wrong"] = _counts(values.filter(like="streets_"))
    shown["Loops named"] = values["loops_named"]
    shown["Wrong yet good"] = _counts(values.filter(like="wrong_yet_good"))
    shown["Right yet poor"] = _counts(values.filter(like="right_yet_poor"))
    caption = (
        f"Simulated, with {trials['seed'].nunique()} draw(s) a condition. The last two columns "
        "count runs, for the groups, the cables and the ohms. Those are right with "
        f"{RIGHT_GROUPS:.0%} of the meters placed, with {RIGHT_CABLES:.0%} of the junctions true, "
        f"and with the median home's volts a kW within {RIGHT_OHMS:.0%}."
    )
    return ResultTable(caption, values.reset_index(), shown)


def _counts(columns: pd.DataFrame) -> pd.Series:
    """Return each row's counts as one text."""
    return columns.astype(int).astype(str).agg(", ".join, axis=1)
