"""Gather the suspects that one error explains: a crossed joint, or a branch that was moved.

Each branch gets the one-to-one exchange of labels that fits its records best, and the gain

    suspects that the exchange explains − 2 × meters that it does not.

Branches are taken in the order of their gain, with no suspect in two.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from lapcore.lowlevel import Indices
from laplearn._feeder.findings.learned import LearnedFeeder
from laplearn._io.record import Record

FEWEST_METERS = 3
"""Of a finding. Two wrong records side by side may be chance."""
FEWEST_ON_A_PHASE = 2
"""Of a piece of one phase, which may be joined with the other phases' pieces."""
EXCEPTION_COST = 2
"""A branch loses so many suspects for each of its meters that the error does not explain."""


class _Labels(NamedTuple):
    """What the readings and the record say of one meter."""

    meter: int
    found: str
    recorded: str
    is_suspect: bool


class _Error(NamedTuple):
    """One error of the record, as far as it is known."""

    gain: int
    meters: frozenset[int]
    """The suspects that it explains."""
    recorded_as: dict[str, str]
    """For each label that was found, that on record."""


def whole_branches(
    learned: LearnedFeeder, meters: pd.DataFrame, suspects: pd.DataFrame, record: Record
) -> list[dict[str, Any]]:
    """Return the findings that cover a branch, the most certain first.

    ``meters`` is meters.csv. Service transformers have findings of their own.
    """
    if learned.groups.are_services:
        return []
    meters = meters.iloc[learned.readings.live]
    findings: list[dict[str, Any]] = []
    for problem, labels in ("phase", record.phases), ("transformer", record.transformers):
        listed = suspects[suspects["problem"] == problem].set_index("meter")["certainty"]
        facts = pd.DataFrame(
            {
                "found": meters[problem].to_numpy(),
                "recorded": meters["meter"].astype(str).map(labels).to_numpy(),
                "certainty": meters["meter"].map(listed[~listed.index.duplicated()]).to_numpy(),
            }
        )
        on_record = {
            meter: _Labels(meter, found, recorded, pd.notna(certainty))
            for meter, found, recorded, certainty in facts.dropna(subset="recorded").itertuples()
        }
        for site, branches in zip(learned.sites, _branches_by_site(learned), strict=True):
            if facts["certainty"].iloc[site.meters].count() < FEWEST_METERS:
                continue
            for error in _joined(_best_errors(on_record, branches), problem):
                rows = sorted(error.meters, key=learned.readings.live.__getitem__)
                wrong = {new: old for new, old in sorted(error.recorded_as.items()) if new != old}
                findings.append(
                    {
                        "problem": problem,
                        "transformer": site.name,
                        "recorded": ", ".join(wrong.values()),
                        "found": ", ".join(wrong),
                        "meters": list(meters["meter"].iloc[rows]),
                        "certainty": round(float(facts["certainty"].iloc[rows].median()), 3),
                    }
                )
    findings = [finding for finding in findings if len(finding["meters"]) >= FEWEST_METERS]
    return sorted(findings, key=lambda finding: -finding["certainty"])


def _branches_by_site(learned: LearnedFeeder) -> Iterator[list[Indices]]:
    """Yield, for each site, the meters (k,) below each junction of its cables and its phases."""
    for site in learned.sites:
        trees = [(site.meters, site.trees.cables)] if site.trees.cables else []
        trees += zip(
            [learned.groups.members[k] for k in site.groups], site.trees.by_phase, strict=True
        )
        yield [
            members[below]
            for members, found in trees
            for below in found.tree.below.T[found.tree.is_branch]
        ]


def _best_errors(on_record: dict[int, _Labels], branches: list[Indices]) -> list[_Error]:
    """Return the errors that explain most, and no suspect twice, from the branches (k,)."""
    errors = [
        _error_of([on_record[meter] for meter in branch.tolist() if meter in on_record])
        for branch in branches
    ]
    chosen: list[_Error] = []
    for error in sorted(errors, key=lambda error: -error.gain):
        is_new = all(error.meters.isdisjoint(other.meters) for other in chosen)
        if error.gain >= FEWEST_ON_A_PHASE and is_new:
            chosen.append(error)
    return chosen


def _error_of(branch: list[_Labels]) -> _Error:
    """Return the one exchange of labels that best explains a branch's records."""
    pairs = Counter((labels.found, labels.recorded) for labels in branch).most_common()
    recorded_as = dict(pair for pair, _ in reversed(pairs))  # the commonest comes last, and stays
    if not _is_one_to_one(recorded_as):
        return _Error(0, frozenset(), {})
    explained = [labels for labels in branch if recorded_as[labels.found] == labels.recorded]
    suspects = frozenset(labels.meter for labels in explained if labels.is_suspect)
    gain = len(suspects) - EXCEPTION_COST * (len(branch) - len(explained))
    return _Error(gain, suspects, recorded_as)


def _is_one_to_one(recorded_as: dict[str, str]) -> bool:
    """Return whether no two labels are on record as the same."""
    return len(set(recorded_as.values())) == len(recorded_as)


def _joined(errors: list[_Error], problem: str) -> list[_Error]:
    """Return the errors, with those joined that one fault explains, where no cable joins them.

    Those are the different phases of one exchange, or the pieces from one other transformer.
    """
    joined: list[_Error] = []
    for error in errors:
        for place, other in enumerate(joined):
            both = other.recorded_as | error.recorded_as
            is_same_fault = error.recorded_as == other.recorded_as
            if problem == "phase":
                are_apart = error.recorded_as.keys().isdisjoint(other.recorded_as)
                is_same_fault = are_apart and _is_one_to_one(both)
            if is_same_fault:
                joined[place] = _Error(other.gain + error.gain, other.meters | error.meters, both)
                break
        else:
            joined.append(error)
    return joined
