"""Score every method on one feeder, in every setting of the sweep."""

from itertools import product

import pandas as pd

from laplearn.lowlevel.data_tables import read_table
from laplearn.lowlevel.files import write_json
from laplearn_extras.feeders import networks, scoring
from laplearn_study.runtime.job import Job, run


def main(job: Job) -> None:
    files = dict(job.input.items())
    loads = read_table(files.pop("loads")).whole().values if "loads" in files else None
    feeder = networks.load({**job.params.spec, **files})
    rows = []
    settings = [(kind, level) for kind, levels in job.params.sweep.items() for level in levels]
    for (kind, level), seed in product([("nothing", None), *settings], range(job.params.seeds)):
        labels = {"feeder": job.wildcards.feeder, "seed": seed, "varied": kind, "level": level}
        draw = seed * 1000 + len(feeder.homes)
        rows += [labels | row for row in scoring.trial(feeder, {kind: level}, draw, loads)]
    table = pd.DataFrame(rows).astype(object)
    write_json(job.output[0], {"rows": table.where(table.notna(), None).to_dict("records")})


run(main, snakemake)  # type: ignore[name-defined]  # noqa: F821
