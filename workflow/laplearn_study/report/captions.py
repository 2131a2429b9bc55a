"""Names and footnotes shared by figures and tables."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from laplearn_study.plan.fit_columns import IDS
from laplearn_study.plan.scenarios import setting_name

_TROUBLE = {
    "not_converged": "did not converge",
    "no_minimiser": "had no minimiser",
    "failed": "failed",
}
TAU_MEANINGS = {"degree": "N / (d² ln p)", "node": "N / p", "sample": "N"}
_LAMBDA_RULES = {"sqrt": "falls as 1/√N from its tuned value", "tuned": "is tuned anew at each τ"}
FEWEST_FOR_INTERVAL = 5
"""The draws under which no figure shows an interval or a band."""
MOST_EXCEPTIONS = 3
"""Networks with another number of draws that a caption names."""


def with_ids(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with `network_id` and `method_id`, which only a swept study stores."""
    if IDS[0] in table:
        return table
    networks = list(map(setting_name, table["network"], table["scenario"]))
    return table.assign(network_id=networks, method_id=table["method"])


def taus_note(taus: Iterable[float]) -> str:
    return "τ = " + ", ".join(f"{tau:g}" for tau in sorted(set(taus)))


@dataclass(frozen=True)
class Labels:
    """The networks and methods to show, in order, with their display names."""

    networks: dict[str, str]
    methods: dict[str, str]
    solvers: dict[str, str]
    scenarios: dict[str, str] = field(default_factory=dict)
    tau_units: tuple[str, ...] = ("degree",)
    tuned_cuts: frozenset[tuple[str, str]] = frozenset()
    """The networks and methods whose threshold is tuned."""

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> "Labels":
        methods = dict(params["methods"])
        solvers = dict(zip(methods, params["solvers"], strict=True))
        return cls(
            dict(params["networks"]),
            methods,
            solvers,
            dict(params["scenarios"]),
            tuple(params["tau_units"]),
            frozenset(map(tuple, params["tuned_cuts"])),
        )

    @property
    def tau_title(self) -> str:
        """Return the title of an axis of τ."""
        return "τ = " + " or ".join(TAU_MEANINGS[unit] for unit in self.tau_units)

    def select(self, table: pd.DataFrame, stage: str) -> pd.DataFrame:
        """Return a stage's rows for these labels, with networks and methods named as in targets."""
        table = with_ids(table)
        table = table.assign(network=table["network_id"], method=table["method_id"])
        shown = table["network"].isin(self.networks) & table["method"].isin(self.methods)
        return table[shown & (table["stage"] == stage)].drop(columns=["scenario", *IDS])

    def note(self, summary: pd.DataFrame) -> str:
        """Return all that a caption must say of these rows: their draws, and the methods' terms."""
        if summary.empty:
            return self.draws_note(summary)
        sentences = [self.draws_note(summary), self.terms_note(summary)]
        sweep = summary[summary["stage"] == "sweep"] if "stage" in summary else summary[:0]
        for rule, words in _LAMBDA_RULES.items():
            if len(rows := sweep[sweep["lambda_rule"] == rule]):
                sentences.append(f"λ {words} for {self._named(rows, sweep)}.")
        if len(rows := summary[summary["lambda_rule"] == "cv"]):
            named = self._named(rows, summary)
            sentences.append(f"λ is chosen by cross-validation, without the truth, for {named}.")
        if len(rows := sweep[sweep["at_grid_end"].eq(other=True)]):
            sentences.append(f"The best λ was at its grid's end for {self._named(rows, sweep)}.")
        return " ".join(sentences)

    def figure_note(self, summary: pd.DataFrame) -> str:
        """Return `note`, for a figure with intervals."""
        is_short = (summary["estimates"] < FEWEST_FOR_INTERVAL).any()
        lack = f"No interval is drawn from under {FEWEST_FOR_INTERVAL} draws. " if is_short else ""
        return lack + self.note(summary)

    def terms_note(self, rows: pd.DataFrame) -> str:
        """Return which threshold each method had, and which methods were told Θ."""
        cuts = [
            "tuned on the truth" if (network, method) in self.tuned_cuts else f"{cut:g}"
            for network, method, cut in rows[["network", "method", "threshold"]].to_numpy()
        ]
        by_threshold = rows.groupby(pd.Series(cuts).to_numpy(), sort=False)
        if by_threshold.ngroups == 1:
            thresholds = f"Threshold: {cuts[0]} for every method."
        else:
            parts = [f"{cut} for {self._named(group, rows)}" for cut, group in by_threshold]
            thresholds = f"Thresholds: {'; '.join(parts)}."
        is_told = rows["told_precision"].eq(other=True)
        if is_told.all():
            return f"{thresholds} Every method is told Θ."
        if not is_told.any():
            return f"{thresholds} No method is told Θ."
        told = self._named(rows[is_told], rows)
        return f"{thresholds} Told Θ: {told}. Not told: {self._named(rows[~is_told], rows)}."

    def _named(self, some: pd.DataFrame, rows: pd.DataFrame) -> str:
        """Return the methods of ``some`` rows, each with its networks unless it is all of them."""
        if len(some) == len(rows) and rows["method"].nunique() > 1:
            return "every method"
        names = []
        for method, label in self.methods.items():
            networks = list(some.loc[some["method"] == method, "network"].unique())
            if not networks:
                continue
            if len(networks) < rows.loc[rows["method"] == method, "network"].nunique():
                label += " on " + " / ".join(self.networks[network] for network in networks)
            names.append(label)
        return " and ".join(names)

    def draws_note(self, summary: pd.DataFrame) -> str:
        """Say how many draws stand behind these rows of the summary, and what went wrong."""
        if summary.empty:
            return "No draws."
        if summary["draws"].nunique() == 1:
            count = summary["draws"].iloc[0]
            note = "1 draw." if count == 1 else f"{count} draws each."
        elif (summary.groupby("network")["draws"].nunique() == 1).all():
            note = f"Draws: {self._counts(summary)}."
        else:
            parts = [
                f"{label} {self._counts(summary[summary['method'] == method])}"
                for method, label in self.methods.items()
                if (summary["method"] == method).any()
            ]
            note = f"Draws: {'; '.join(parts)}."
        trouble = [f"{summary[s].sum()} {text}" for s, text in _TROUBLE.items() if summary[s].any()]
        return (
            f"{note} Of {summary['draws'].sum()} fits, {', '.join(trouble)}." if trouble else note
        )

    def _counts(self, rows: pd.DataFrame) -> str:
        draws = rows.groupby("network")["draws"].max()
        usual = max(Counter(draws).items(), key=lambda item: item[::-1])[0]
        others = [f"{n} on {self.networks[name]}" for name, n in draws.items() if n != usual]
        if len(others) > MOST_EXCEPTIONS:
            return f"{draws.min()} to {draws.max()}"
        return f"{usual} ({', '.join(others)})" if others else f"{usual}"
