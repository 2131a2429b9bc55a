"""The table of the study of changes."""

from laplearn_study.report.render import ResultTable
from laplearn_study.report.sources import Sources


def changes(sources: Sources) -> ResultTable:
    counts = ["changes", "named", "timed", "false", "right"]
    groups = sources.trials.groupby("scenario", sort=False)
    values = groups[counts].sum().assign(runs=groups.size()).reset_index()
    titles = {
        "scenario": "Scenario",
        "runs": "Runs",
        "right": "Wholly right",
        "changes": "Changes",
        "named": "Named",
        "timed": "Named and timed",
        "false": "False reports",
    }
    caption = (
        "A run is wholly right if every change is named and timed, within 10 rows or for a moved "
        "home within a day, and nothing else is reported."
    )
    return ResultTable(caption, values, values[list(titles)].rename(columns=titles))
