"""Learn a network whose every node is measured."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from lapcore.errors import InputError
from lapcore.lowlevel import Array, Indices, check_precision, factorise
from laplearn._analyses import cross_checks
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import note
from laplearn._io.registers import without_registers
from laplearn._mesh.filtering import NodeSeries
from laplearn._mesh.learn import check_size, learn
from laplearn._mesh.prior import PriorKnowledge
from laplearn._mesh.result import LearnedNetwork
from laplearn._mesh.sparse.slack import hidden_slack
from laplearn._mesh.sparse_route import learn_wide
from laplearn._options import Options
from laplearn._stats.injections import Injections, from_samples
from laplearn._stats.moments import from_covariance, measure
from laplearn._stats.nodes import find_nodes
from laplearn._stats.prepare import find_reference, on_columns
from laplearn._stats.wide import wide_table
from laplearn._table import MOST_DENSE, WIDE, Table

KnownInjections: TypeAlias = Table | pd.Series | None
"""Measured injections, their variances by node, or nothing."""


@dataclass(frozen=True, kw_only=True)
class MeshOptions(Options):
    """The parameters of `NetworkLearner` that steer the fit."""

    method: str = "wald"
    lam: float | str = "ebic"
    radial: bool = False
    candidates: Iterable[Sequence[Hashable]] | None = None
    injection_precision: ArrayLike | None = None
    reference: Hashable | None = None
    difference: bool = False


@dataclass(frozen=True, eq=False)
class MeshAnalysis:
    network: LearnedNetwork
    differenced: bool
    """Whether the option 'difference' was used."""
    account: dict[str, Any]
    """What was read and repaired, as keys of summary.json."""

    def diagnostics(self) -> dict[str, Any]:
        """Return the fit's statistics, verdict and warnings, and the account."""
        return self.network.diagnostics() | self.account


def analyse_mesh(
    readings: CleanedTable, options: MeshOptions, injections: KnownInjections = None
) -> MeshAnalysis:
    """Return the network behind these readings."""
    names = readings.table.names
    check_size(len(names))
    reference = find_reference(options.reference, names)
    differenced = options.difference
    readings.is_mesh = True
    is_whole = sum(1 for _ in islice(readings.pieces(), 2)) == 1 or len(names) > MOST_DENSE
    if is_whole:
        readings.whole()
    notes = []
    if reference is None and (reference := hidden_slack(readings.first.values)) is not None:
        notes.append(note("mean_reference", node=names[reference]))

    network, prior = None, None
    is_wide = is_whole and len(names) > WIDE and options.method == "wald"
    if is_wide:
        table = wide_table(readings.whole().values, names, reference, difference=differenced)
        prior = _prior(options, injections, readings.table, readings, differenced=differenced)
        table = replace(table, notes=[*readings.notes(), *notes, *table.notes])
        network = learn_wide(table, names, prior)
    if network is None:
        if len(names) > MOST_DENSE:
            raise InputError(f"the method 'l1' takes up to {MOST_DENSE:,} nodes; use solve_samples")
        moments = measure(readings, names, reference)
        if differenced:
            columns = find_nodes(moments, names, reference).columns
            if why := len(columns) and NodeSeries.of(moments, columns).unsuited_to_differencing():
                notes.append(note("difference_unsuited", why=why))
            moments = measure(readings, names, reference, difference=True)
        prior = prior or _prior(
            options, injections, readings.table, readings, differenced=differenced
        )
        moments = replace(moments, notes=[*readings.notes(), *notes, *moments.notes])
        network = learn(moments, names, prior, reference, try_sparse=not is_wide)
    network = network.with_notes(cross_checks.after_fit(readings, network, differenced=differenced))
    return MeshAnalysis(network, differenced, readings.account() | {"input": readings.input()})


def analyse_covariance(
    covariance: Array,
    count: int,
    names: list[Any],
    options: MeshOptions,
    injections: KnownInjections = None,
    files: Sequence[str] = (),
) -> MeshAnalysis:
    """Return the network behind the covariance (p, p) of ``count`` samples."""
    check_size(len(names), MOST_DENSE)
    reference = find_reference(options.reference, names)
    moments = from_covariance(covariance, count, reference, difference=options.difference)
    table = Table(names, list)
    network = learn(
        moments, names, _prior(options, injections, table, None, differenced=False), reference
    )
    table.account.files += files
    read = {"columns": len(names), "rows": len(names), **table.account.summary()}
    account = {"faults": [], "meters": [], "reading": table.account.remarks, "input": read}
    return MeshAnalysis(network, differenced=False, account=account)


def log_likelihood(
    precision: Array | sparse.csr_array,
    columns: Indices,
    readings: CleanedTable,
    reference: int | None,
    *,
    difference: bool,
) -> float:
    """Return (log det(P / 2π) − mean yᵀP y) / 2 for the centred rows y of other readings.

    The precision P (nodes, nodes) is that of the readings' ``columns`` (nodes,).
    """
    readings.is_mesh = True
    names = readings.table.names
    if len(names) <= MOST_DENSE:
        moments = measure(readings, names, reference, difference=difference)
        scatter = moments.covariance[np.ix_(columns, columns)] * (1 - 1 / moments.count)
        squares = (precision * scatter).sum()
    else:
        rows = readings.whole().values
        rows = rows[:, columns] - (0 if reference is None else rows[:, [reference]])
        rows = np.diff(rows, axis=0) if difference else rows
        if not len(rows := rows[~np.isnan(rows).any(axis=1)]):
            raise InputError(f"the score of over {MOST_DENSE:,} nodes needs rows without gaps")
        rows = rows - rows.mean(axis=0)
        squares = np.vdot(rows @ precision, rows) / len(rows)
    factor = factorise(precision / (2 * np.pi))
    return float(factor.log_det - squares) / 2 if factor else -np.inf


def _prior(
    options: MeshOptions,
    given: KnownInjections,
    table: Table,
    readings: CleanedTable | None,
    *,
    differenced: bool,
) -> PriorKnowledge:
    """Return what is known besides the readings. Injections are paired with them."""
    known = None
    names = table.names
    if given is not None and options.injection_precision is not None:
        raise InputError("give either injection_precision or injections, not both")
    if isinstance(given, pd.Series):
        known = Injections(on_columns(given.to_numpy(float), list(given.index), names))
    elif given is not None:
        first, count = (readings.first, readings.rows) if readings else (None, 0)
        known = from_samples(
            without_registers(given, table.account), table, first, count, difference=differenced
        )
        table.account.absorb(given.account, "injections")
    elif options.injection_precision is not None:
        theta = check_precision(options.injection_precision, len(names))
        known = Injections(1 / theta if theta.ndim == 1 else np.linalg.inv(theta).astype(float))
    return PriorKnowledge(
        options.method,
        options.lam,
        options.radial,
        options.candidates,
        known,
        table.kind == "pressure",
    )
