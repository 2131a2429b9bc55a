"""Decide which columns are nodes that the data can tell apart."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, Mask, unit_diagonal
from laplearn._diagnostics import Note, listed, note
from laplearn._stats.moments import Moments
from laplearn._stats.pairs import pair_forms

FEWEST_ROWS = 5
"""With fewer, any two columns may look alike by chance."""
CONSTANT = 1e-22
"""A variance under this share of the median is what double precision leaves of a constant."""
DUPLICATE = 1 - 1e-13
"""A correlation that only a copy of a column reaches."""
INDISTINGUISHABLE = 0.2
"""Var(y_i − y_j) over what rounding adds to it. Under this, two columns are rounded alike."""
BLURRED = 2
"""Under this, rounding is most of their difference."""


@dataclass(frozen=True, eq=False)
class Nodes:
    groups: list[Indices]
    """The columns of each node. The first stands for the others."""
    references: Indices
    """The constant columns."""
    notes: list[Note]

    def check(self) -> None:
        """Refuse a table that has no node."""
        if not self.groups:
            raise InputError("every column is constant, so there is nothing to learn from")

    @property
    def columns(self) -> Indices:
        """Return the column that stands for each node (nodes,)."""
        return np.array([group[0] for group in self.groups], dtype=np.intp)


def find_nodes(moments: Moments, names: Sequence[Hashable], reference: int | None) -> Nodes:
    """Return the nodes: constant columns are references, and indistinguishable ones are merged."""
    varies = moving(moments.covariance.diagonal())
    references = np.flatnonzero(moments.used & ~varies)
    live = np.flatnonzero(varies)
    notes = constant_notes(references, names, reference)
    if moments.count < FEWEST_ROWS or len(live) <= 1:
        return Nodes(list(live[:, None]), references, notes)

    covariance = moments.covariance[np.ix_(live, live)]
    alike = unit_diagonal(covariance) > DUPLICATE
    if moments.steps is not None and moments.steps[live].any():
        # Rounding two readings to a step q adds q²/6 to the variance of their difference.
        steps = moments.steps[live]
        rounding = np.add.outer(steps**2, steps**2) / 12
        distances = pair_forms(covariance)
        if moments.rounding is None:  # or else the model can tell such columns apart
            alike |= distances < INDISTINGUISHABLE * rounding
        blurred = np.argwhere(np.triu(distances < BLURRED * rounding, 1))
        if len(blurred):
            pairs = listed((f"{names[live[i]]}–{names[live[j]]}" for i, j in blurred), 4)
            notes.append(note("coarse_rounding", step=np.median(steps[steps > 0]), pairs=pairs))

    return merged_nodes(sparse.csr_array(alike), live, references, names, notes)


def moving(variances: Array) -> Mask:
    """Return which columns (columns,) are not constant, given their variances (columns,)."""
    return variances > CONSTANT * np.median(variances[variances > 0] if variances.any() else 0)


def constant_notes(references: Indices, names: Sequence[Hashable], given: int | None) -> list[Note]:
    """Return the warning about the constant columns (k,), other than the ``given`` reference."""
    constant = [names[i] for i in references.tolist() if i != given]
    return [note("constant_columns", nodes=listed(constant))] if constant else []


def merged_nodes(
    alike: sparse.csr_array,
    live: Indices,
    references: Indices,
    names: Sequence[Hashable],
    notes: list[Note],
) -> Nodes:
    """Return the nodes that the live columns (k,) make, where those ``alike`` (k, k) are one."""
    labels = connected_components(alike, directed=False)[1]
    runs = np.split(live[labels.argsort(kind="stable")], np.bincount(labels).cumsum())[:-1]
    groups = sorted(runs, key=lambda group: group[0])
    if merged := [" = ".join(str(names[i]) for i in group) for group in groups if len(group) > 1]:
        notes.append(note("merged_columns", groups=listed(merged)))
    return Nodes(groups, references, notes)
