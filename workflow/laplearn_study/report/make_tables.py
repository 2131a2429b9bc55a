"""The makers that plan/outputs.py names for its tables."""

import pandas as pd

from laplearn_study.report import tables
from laplearn_study.report.paired import paired
from laplearn_study.report.render import ResultTable
from laplearn_study.report.sources import Sources


def table1(sources: Sources) -> ResultTable:
    return tables.side_by_side(_at_best_lambda(sources), sources.labels)


def all_methods(sources: Sources) -> ResultTable:
    return tables.all_methods(_at_best_lambda(sources), sources.labels)


def reproduction(sources: Sources) -> ResultTable:
    return tables.reproduction(_at_best_lambda(sources), sources.options, sources.labels)


def optimality(sources: Sources) -> ResultTable:
    return tables.optimality(sources.traces, sources.labels)


def paired_differences(sources: Sources) -> ResultTable:
    return paired(sources.fits, sources.labels, **sources.options)


def recovery(sources: Sources) -> ResultTable:
    return tables.recovery(sources.summary, sources.labels)


def trust(sources: Sources) -> ResultTable:
    return tables.trust(sources.summary, sources.labels)


def _at_best_lambda(sources: Sources) -> pd.DataFrame:
    return tables.at_best_lambda(sources.summary, sources.choices.values(), sources.labels)
