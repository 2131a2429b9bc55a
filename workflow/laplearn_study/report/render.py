"""Write one table as CSV, Markdown and LaTeX."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from laplearn.lowlevel.files import for_latex, for_markdown, write_text
from laplearn_study.report.results import FORMAT_VERSION, write_table


@dataclass(frozen=True)
class ResultTable:
    caption: str
    values: pd.DataFrame
    """Unrounded, for the CSV file."""
    shown: pd.DataFrame
    """Text, for people."""

    def save(self, paths: Mapping[str, str]) -> None:
        write_table(paths["csv"], self.values)
        write_text(paths["md"], self.markdown())
        write_text(paths["tex"], self.latex(Path(paths["tex"]).stem))

    def _rows(self) -> list[list[str]]:
        return [list(self.shown.columns), *self.shown.astype(str).to_numpy().tolist()]

    def markdown(self) -> str:
        header, *body = ("| " + " | ".join(map(for_markdown, row)) + " |" for row in self._rows())
        rule = "|---" * len(self.shown.columns) + "|"
        version = f"<!-- format_version {FORMAT_VERSION} -->"
        return "\n".join([header, rule, *body, "", for_markdown(self.caption), "", version, ""])

    def latex(self, name: str) -> str:
        header, *body = (" & ".join(map(for_latex, row)) + r" \\" for row in self._rows())
        lines = [
            f"% format_version {FORMAT_VERSION}",
            r"\begin{table*}",
            r"\centering\footnotesize",
            rf"\caption{{{for_latex(self.caption)}}}",
            rf"\label{{tab:{name}}}",
            rf"\begin{{tabular}}{{l{'c' * (len(self.shown.columns) - 1)}}}",
            *(r"\hline", header, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\end{table*}",
        ]
        return "\n".join(lines) + "\n"


def formatted(values: pd.Series, spec: str) -> pd.Series:
    """Format numbers, with a dash for those that are missing."""
    return values.map(lambda value: "–" if pd.isna(value) else format(value, spec)).astype(str)


def formatted_columns(values: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    """Format several columns, given each title's column and format."""
    return pd.DataFrame(
        {title: formatted(values[name], spec) for title, (name, spec) in columns.items()}
    )
