"""The differences between methods on the same draws.

All methods see the same samples, so the luck of a draw cancels, and a paired interval is far
narrower than those of the two means.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from laplearn_study.plan.scenarios import split_setting
from laplearn_study.report.captions import Labels
from laplearn_study.report.render import ResultTable, formatted
from laplearn_study.report.results import half_width

_SETTING = ["network", "tau", "n_samples"]
_COLUMNS = [*_SETTING, "method", "against", "metric", "draws", "difference", "ci95"]
_TERMS = ["threshold", "told_precision"]


def paired(
    fits: pd.DataFrame, labels: Labels, metrics: Sequence[str], baseline: str | None
) -> ResultTable:
    """Return every pair of methods in every metric, and to show, F against the baseline.

    Without a baseline, each network's is the first method that has draws on it.
    """
    sweep = labels.select(fits, "sweep")
    methods = sorted(labels.methods, key=lambda name: name != baseline)
    values = pd.concat(_differences(sweep, methods, metrics), ignore_index=True)[_COLUMNS]
    ranks = {"network": list(labels.networks), "method": methods, "against": methods}
    values = values.sort_values(
        ["network", "tau", "against", "method"],
        key=lambda column: column.map(ranks[column.name].index) if column.name in ranks else column,
        kind="stable",
        ignore_index=True,
    )
    values["low"] = values["difference"] - values["ci95"]
    values["high"] = values["difference"] + values["ci95"]
    terms = sweep.groupby(["network", "method"])[_TERMS].first()
    values = values.join(terms, on=["network", "method"])
    values = values.join(terms.add_prefix("against_"), on=["network", "against"])

    failures = int(sweep["f_score"].isna().sum())
    caption = (
        "The mean difference in F-score from the method under Against, on the same draws, with its "
        "paired 95 % interval (Student's t) and, in brackets, how many "
        f"of the {sweep['seed'].nunique()} draws both have. The CSV file has every pair and "
        f"metric. {labels.terms_note(sweep)}"
    )
    if failures:
        caption += f" {failures} fits gave no estimate, and are in no pair."
    shown = _shown(values[values["metric"] == "f_score"], labels)
    values.insert(1, "scenario", [split_setting(name)[1] for name in values["network"]])
    values["network"] = [split_setting(name)[0] for name in values["network"]]
    return ResultTable(caption, values, shown)


def _differences(
    sweep: pd.DataFrame, methods: list[str], metrics: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Yield, for each metric and method, how the later methods differ from it in each setting."""
    yield pd.DataFrame(columns=_COLUMNS).astype({"difference": float, "ci95": float})
    for metric in metrics:
        wide = sweep.pivot(index=[*_SETTING, "seed"], columns="method", values=metric).astype(float)
        present = [method for method in methods if method in wide]
        for index, against in enumerate(present[:-1]):
            differences = wide[present[index + 1 :]].sub(wide[against], axis=0).stack().dropna()
            groups = differences.groupby([*_SETTING, "method"])
            table = groups.agg(draws="count", difference="mean")
            table["ci95"] = half_width(groups.std(), table["draws"])
            yield table.reset_index().assign(against=against, metric=metric)


def _shown(values: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Return a row for each setting and a column for each method, against the first one there."""
    first = values.groupby(_SETTING, sort=False)["against"].transform("first")
    rows = values[values["against"] == first]
    # Adding zero turns −0.000 into +0.000.
    cells = formatted(rows["difference"].round(3) + 0.0, "+.3f")
    cells += np.where(rows["ci95"].notna(), " ± " + formatted(rows["ci95"], ".3f"), "")
    cells += " (" + rows["draws"].astype(str) + ")"
    settings = rows[[*_SETTING, "against"]].drop_duplicates()
    grid = rows.assign(cell=cells).pivot(index=_SETTING, columns="method", values="cell")
    grid = settings.join(grid, on=_SETTING) if len(rows) else settings
    names = pd.DataFrame(
        {
            "Network": grid["network"].map(labels.networks),
            "τ": formatted(grid["tau"], "g"),
            "Against": grid["against"].map(labels.methods),
        }
    )
    compared = [method for method in labels.methods if method in set(rows["method"])]
    return pd.concat([names, grid[compared].fillna("–").rename(columns=labels.methods)], axis=1)
