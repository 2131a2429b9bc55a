"""Name the groups, from known labels or from the substation's own voltages."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from lapcore.lowlevel import Array
from laplearn._feeder.groups import Groups
from laplearn._io.read.quantities import describe


def by_labels(
    groups: Groups, names: Sequence[Any], labels: Mapping[Any, Any], distinct: bool
) -> list[str]:
    """Give each group its members' commonest label; if ``distinct``, no label twice."""
    known = {str(meter): str(label) for meter, label in labels.items() if pd.notna(label)}
    votes = [
        Counter(filter(None, (known.get(str(names[k])) for k in own))) for own in groups.members
    ]
    kinds = sorted(set().union(*votes))
    counts = np.array([[own[kind] for kind in kinds] for own in votes]).reshape(len(votes), -1)
    chosen = [own.most_common(1)[0][0] if own else "" for own in votes]
    if distinct and kinds:
        best = dict(zip(*linear_sum_assignment(counts, maximize=True), strict=True))
        chosen = [
            kinds[best[k]] if k in best and counts[k, best[k]] else "" for k in range(len(votes))
        ]
        for phases in "ABC", "123", ("L1", "L2", "L3"):  # the third follows from the other two
            if len(chosen) == 3 and len(rest := set(phases) - set(chosen)) == 1 and "" in chosen:
                chosen[chosen.index("")] = rest.pop()
    return chosen


def by_substation(groups: Groups, changes: Array, names: Sequence[Any]) -> list[str]:
    """Match each phase's departure from the mean of the three with a group's."""
    own, theirs = (
        rows - rows.mean(axis=1, keepdims=True) * (rows.shape[1] > 1)
        for rows in (groups.signals, changes)
    )
    fits = (
        own.T
        @ theirs
        / (np.outer(*(np.linalg.norm(rows, axis=0) for rows in (own, theirs))) + 1e-300)
    )
    best = dict(zip(*linear_sum_assignment(fits, maximize=True), strict=True))
    labels = [describe(str(name), False).phase or str(name) for name in names]
    sure = 4 / np.sqrt(len(changes))
    return [
        labels[best[k]] if k in best and fits[k, best[k]] > sure else "" for k in range(len(fits))
    ]


def group_names(transformers: list[str], phases: list[str]) -> list[str]:
    """A group is called by what is known of it, if that tells it from the others."""
    wanted = [" ".join(filter(None, pair)) for pair in zip(transformers, phases, strict=True)]
    counts = Counter(wanted)
    return [
        name if name and counts[name] == 1 else f"{name} G{k}".strip()
        for k, name in enumerate(wanted, 1)
    ]
