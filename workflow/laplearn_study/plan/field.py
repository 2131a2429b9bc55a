"""The jobs for data as the field gives them: feeders, changes and a whole utility."""

from pathlib import Path

from laplearn_study.plan.config import Config
from laplearn_study.plan.stamps import stamp
from laplearn_study.plan.study import Study

RUNS_PER_JOB = 25
"""Of the study of changes."""
UTILITY_KEYS = ("readings", "record", "simulate", "batch_meters")
"""The utility's other keys are options of `laplearn feeder`."""


class Field:
    def __init__(self, study: Study) -> None:
        self.study = study
        config = study.config
        self.feeders: Config = config.get("feeders", {}).get("networks", {})
        self.changes: Config = config.get("changes", {})
        self.layouts: Config = config.get("layouts", {})
        self.layout_trials = f"{study.work}/layouts/{{layout}}.json"
        self.streets: Config = config.get("streets", {})
        self.street_trials = f"{study.work}/streets/{{condition}}.json"
        first_seed = self.streets.get("first_seed", 0)
        self.street_seeds = list(range(first_seed, first_seed + self.streets.get("seeds", 1)))
        self.utility: Config = config.get("utility", {})
        self.utility_options = {k: v for k, v in self.utility.items() if k not in UTILITY_KEYS}
        self.feeder_trials = f"{study.work}/feeders/{{feeder}}.json"
        self.change_trials = f"{study.work}/changes/{{scenario}}/seeds{{seeds}}.json"
        self.simulated = f"{study.results}/simulated"
        self.folder = f"{self.simulated}/readings"
        self.record = f"{self.simulated}/record.csv"
        if "readings" in self.utility:
            self.folder = study.locate(self.utility["readings"], "utility.readings", folder=True)
            self.record = study.locate(self.utility["record"], "utility.record")
        for name in self.feeders:
            self.feeder_inputs(name)

    def feeder_inputs(self, name: str) -> dict[str, str]:
        entry = {**self.study.config["feeders"], **self.feeders[name]}
        return {
            key: self.study.locate(entry[key], f"feeders: {key}")
            for key in ("lines", "customers", "loads")
            if key in entry
        }

    def trial_files(self, table: str) -> list[str]:
        if table == "layouts":
            return [self.layout_trials.format(layout=name) for name in self.layouts["cases"]]
        if table == "streets":
            return [
                self.street_trials.format(condition=name) for name in self.streets["conditions"]
            ]
        if table == "feeders":
            return [self.feeder_trials.format(feeder=name) for name in self.feeders]
        return [
            self.change_trials.format(
                scenario=name, seeds=f"{first}-{min(first + RUNS_PER_JOB, entry['runs']) - 1}"
            )
            for name, entry in self.changes.items()
            for first in range(0, entry["runs"], RUNS_PER_JOB)
        ]

    def utility_stamp(self) -> str:
        """Return a digest that changes with the user's readings and record."""
        return stamp([*self.readings(), self.record]) if "readings" in self.utility else ""

    def readings(self) -> list[str]:
        """Return the files of readings. Naming each lets Snakemake notice a new or changed one."""
        if "readings" not in self.utility or (folder := Path(self.folder)).is_file():
            return [self.folder]
        return self.study.files_below(folder)
