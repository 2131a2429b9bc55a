"""Names and footnotes shared by figures and tables."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from laplearn_study.plan.scenarios import setting_name

_TROUBLE = {
    "not_converged": "did not converge",
    "no_minimiser": "had no minimiser",
    "failed": "failed",
}


def taus_note(taus: Iterable[float]) -> str:
    return "τ = " + ", ".join(f"{tau:g}" for tau in sorted(set(taus)))


@dataclass(frozen=True)
class Labels:
    """The networks and methods to show, in order, with their display names."""

    networks: dict[str, str]
    methods: dict[str, str]
    solvers: dict[str, str]
    scenarios: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> "Labels":
        methods = dict(params["methods"])
        solvers = dict(zip(methods, params["solvers"], strict=True))
        return cls(dict(params["networks"]), methods, solvers, dict(params.get("scenarios", {})))

    def select(self, summary: pd.DataFrame, stage: str) -> pd.DataFrame:
        """Return a stage's rows for these labels, with the scenario as part of the network."""
        names = map(setting_name, summary["network"], summary["scenario"])
        summary = summary.assign(network=list(names)).drop(columns="scenario")
        shown = summary["network"].isin(self.networks) & summary["method"].isin(self.methods)
        return summary[shown & (summary["stage"] == stage)]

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
        if len(others) > 3:
            return f"{draws.min()} to {draws.max()}"
        return f"{usual} ({', '.join(others)})" if others else f"{usual}"
