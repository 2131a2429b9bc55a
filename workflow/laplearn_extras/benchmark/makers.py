"""The benchmark's table and figures, for the rules `tabulate` and `plot`."""

from typing import Any

from laplearn.lowlevel.files import read_json
from laplearn_extras.benchmark import figures
from laplearn_extras.benchmark.table import timings
from laplearn_study.report.figures.style import Captioned
from laplearn_study.report.render import ResultTable
from laplearn_study.report.sources import Sources


def table(sources: Sources) -> ResultTable:
    return timings(_rows(sources))


def timings_scaling(sources: Sources) -> Captioned:
    return figures.scaling(_rows(sources))


def timings_accuracy(sources: Sources) -> Captioned:
    return figures.accuracy(_rows(sources))


def _rows(sources: Sources) -> list[dict[str, Any]]:
    return [row for file in sources.files for row in read_json(file)["rows"]]
