"""What a table or a figure is made from."""

from functools import cached_property
from typing import Any

import pandas as pd

from laplearn.lowlevel.files import read_json
from laplearn_study.fit.overlay import Overlay
from laplearn_study.fit.store import Row, read_fits
from laplearn_study.report.captions import Labels
from laplearn_study.report.results import read_table
from laplearn_study.runtime.job import Job
from laplearn_study.simulate.truth import Truth


class Sources:
    """The inputs and parameters of a `tabulate` or `plot` job, read when they are asked for."""

    def __init__(self, job: Job) -> None:
        self.files = job.input
        self.exhibit = job.params.exhibit
        self.options = self.exhibit.get("options")

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.exhibit["labels"])

    @cached_property
    def summary(self) -> pd.DataFrame:
        return read_table(self.files.summary)

    @cached_property
    def fits(self) -> pd.DataFrame:
        return read_table(self.files.fits)

    @cached_property
    def trials(self) -> pd.DataFrame:
        """Return the rows of one of the studies under workflow/laplearn_extras."""
        return read_table(self.files.trials)

    @cached_property
    def choices(self) -> dict[tuple[str, str], dict[str, Any]]:
        """Return what was chosen at the tuning τ, by network and method."""
        choices = map(read_json, self.files.choices)
        return {(choice["network"], choice["method"]): choice for choice in choices}

    @cached_property
    def traces(self) -> list[Row]:
        """Return the scored row of each traced fit that has a λ, or whose method is tuned.

        The options must be `Presentation.terms`.
        """
        truths = {
            network: Truth.load(file).seen.entries
            for network, file in zip(self.labels.networks, self.files.networks, strict=True)
        }
        traces = []
        for row, estimate in read_fits(self.files.traces):
            network, method = row["network"], row["method"]
            row |= self.options[network][method]
            if row["threshold"] == "tuned":
                row["threshold"] = self.choices[network, method]["threshold"]
            if estimate:
                row["f_score"] = Overlay(estimate, truths[network], row["threshold"]).f_score
            if row["lambda_rule"] or "optimum_residual" in row:
                traces.append({"curve": [], **row})
        return traces
