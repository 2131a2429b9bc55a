"""`find_changes`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lapcore.errors import InputError
from laplearn._analyses.changes import history
from laplearn._clean.cleaned import CleanedTable
from laplearn._diagnostics import as_records
from laplearn._estimators.given import warn_of
from laplearn._feeder.settings import MOST_METERS
from laplearn._io.frames import open_frame
from laplearn._io.read.hints import Hints
from laplearn._io.record import from_labels
from laplearn._options import Wiring


def find_changes(
    X: Any,
    *,
    feeder: bool = False,
    phases: Mapping[Any, Any] | None = None,
    clean: bool = True,
    transformers: Mapping[Any, Any] | None = None,
    n_phases: int | None = None,
    wiring: str | None = None,
) -> pd.DataFrame:
    """Return what changed in a network, found without being told when or whether.

    Args:
        X: A column a node and a row a moment, in order or with a time index.
        feeder: The columns are customers' meters, and the changes are moves between groups.
        phases: For a feeder, the recorded phase of some meters.
        clean: Find wrong readings, and repair or mask them.
        transformers, n_phases, wiring: For a feeder, as for `FeederLearner`.

    Returns:
        A row a change: ``time``, ``row`` (the first after it, from 0), ``kind`` (``opened``,
        ``closed``, ``weakened``, ``strengthened`` or ``moved``), ``source``, ``target`` and
        ``evidence``. Its ``attrs`` hold the ``verdict`` and the ``warnings``.

    Warns:
        DataWarning: For each of those warnings.
    """
    if not feeder and (n_phases or wiring):
        raise InputError("n_phases and wiring are of a feeder, so they need feeder=True")
    source = open_frame(X, Hints(most=MOST_METERS, hold=True, clean=clean))
    table = source.potentials()
    source.close()
    record = from_labels(phase=phases, transformer=transformers)
    found = history(
        CleanedTable(table, clean=clean),
        Wiring(n_phases=n_phases, wiring=wiring) if feeder else None,
        record,
    )
    warn_of(found.notes)
    found.changes.attrs = {"verdict": found.verdict._asdict(), "warnings": as_records(found.notes)}
    return found.changes
