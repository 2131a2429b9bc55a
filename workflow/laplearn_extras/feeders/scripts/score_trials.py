"""Score every method on all draws of one feeder, one layout or one condition of a street."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd

from laplearn.lowlevel.data_tables import read_table
from laplearn.lowlevel.files import write_json
from laplearn_extras.feeders import layouts, networks, streets, trials
from laplearn_study.runtime.job import Job, run

Rows = Iterator[dict[str, Any]]


def of_feeder(name: str, study: dict[str, Any], files: dict[str, str]) -> Rows:
    loads = read_table(files.pop("loads")).whole().values if "loads" in files else None
    feeder = networks.load(study["network"] | files)
    settings = [
        (kind, level) for kind, levels in study.get("sweep", {}).items() for level in levels
    ]
    for (kind, level), seed in product(
        [("nothing", None), *settings], range(study.get("seeds", 1))
    ):
        labels = {"feeder": name, "seed": seed, "varied": kind, "level": level}
        draw = seed * 1000 + len(feeder.homes)
        yield from (labels | row for row in trials.on_feeder(feeder, {kind: level}, draw, loads))


def of_layout(name: str, study: dict[str, Any], files: dict[str, str]) -> Rows:
    for seed in range(study.get("seeds", 1)):
        case = layouts.survey(name, seed, study.get("days", 21))
        labels = {"layout": name, "seed": seed, "rows": len(case.volts)}
        yield from (labels | row for row in trials.on_layout(case))


def of_street(name: str, study: dict[str, Any], files: dict[str, str]) -> Rows:
    condition = streets.CONDITIONS[name]
    first = study.get("first_seed", 0)
    for seed in range(first, first + study.get("seeds", 1)):
        street = streets.survey_street(condition, seed)
        labels = {"condition": name, "seed": seed, "rows": len(street.volts)}
        yield labels | trials.score_street(street, trials.learn_street(street, condition))


def main(job: Job) -> None:
    rows_of = {"feeders": of_feeder, "layouts": of_layout, "streets": of_street}[
        job.wildcards.table
    ]
    rows = rows_of(job.wildcards.case, job.params.study, dict(job.input.items()))
    table = pd.DataFrame(rows, dtype=object)
    write_json(job.output[0], {"rows": table.where(table.notna(), None).to_dict("records")})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
