"""`FeederLearner`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import networkx as nx
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from laplearn._analyses.feeder import FeederKnowledge, FeederOptions, analyse_feeder
from laplearn._clean.cleaned import CleanedTable
from laplearn._estimators.given import warn_of
from laplearn._feeder.findings.feeder_tables import as_graph
from laplearn._feeder.settings import MOST_METERS
from laplearn._io.frames import open_frame
from laplearn._io.read.hints import Hints
from laplearn._io.read.tables.table import ACTIVE, REACTIVE
from laplearn._io.record import from_labels
from laplearn._stored import upgraded_feeder_learner
from laplearn._table import Table


class FeederLearner(BaseEstimator):
    """Learn phases, unmeasured junctions and resistances from customers' meters.

    Args:
        clean: Find wrong readings, and repair or mask them.
        quantity: Which columns are the voltages, if their names leave that open.
        power_unit: ``"W"``, ``"kW"`` or ``"MW"``, or with an h the energy an interval. By
            default the columns' own, or else whichever suits a home, and then no room for solar
            is given. Reactive power is in the like unit.
        nominal_voltage: The volts of 1 per unit, which give ohms from voltages in per unit.
        n_jobs: Processes for the trees of a district, as in joblib.
        n_phases: The number of phases on each transformer, if it is known.
        wiring: ``"four-wire"``, ``"three-wire"`` or ``"service-transformers"``, if it is known.
        voltage_limit: The volts to which solar may raise a home. By default that of EN 50160
            or ANSI C84.1, if the supply is plainly one of theirs.
        nameplate: The transformer's kVA and per cent impedance, as ``"400,4"``, with any per cent
            load loss as a third number; or a list by transformer, as ``["T1=400,4", "T2=630,6"]``.
        hemisphere: ``"north"`` or ``"south"``. It tells summer by the dates, where the homes'
            export does not show it.

    Attributes:
        meters_: A DataFrame with each meter's ``group`` and its ``confidence``.
        edges_: A DataFrame of ``source``, ``target``, ``resistance`` and ``support``, source
            upstream. Meters are the leaves; other names begin with ``~``.
        cables_: A DataFrame like it, of the one tree of cables that a transformer's phases share.
        model_: With power, a script that OpenDSS runs; else None.
        hosting_: With ohms, a DataFrame of the solar that each home can add; else None.
        diagnostics_: A dict of the verdicts, warnings and faults (docs/feeders.md).
        n_features_in_: The number of meters, or of their channels.
    """

    __module__ = "laplearn"  # where a pickle looks for it

    def __init__(
        self,
        *,
        clean: bool = True,
        quantity: str | None = None,
        power_unit: str | None = None,
        nominal_voltage: float | None = None,
        n_jobs: int | None = None,
        n_phases: int | None = None,
        wiring: str | None = None,
        voltage_limit: float | None = None,
        nameplate: str | Sequence[str] | None = None,
        hemisphere: str | None = None,
    ) -> None:
        self.clean = clean
        self.quantity = quantity
        self.power_unit = power_unit
        self.nominal_voltage = nominal_voltage
        self.n_jobs = n_jobs
        self.n_phases = n_phases
        self.wiring = wiring
        self.voltage_limit = voltage_limit
        self.nameplate = nameplate
        self.hemisphere = hemisphere

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded_feeder_learner(state))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "edges_")

    def fit(
        self,
        X: Any,
        y: None = None,
        *,
        power: Any = None,
        reactive: Any = None,
        phases: Mapping[Any, Any] | None = None,
        transformers: Mapping[Any, Any] | None = None,
        substation: Any = None,
    ) -> Self:
        """Return this estimator, fitted to customers' voltages.

        Args:
            X: A column a meter and a row a moment, in order or with a time index; or a frame in
                any other layout that the command reads. Its power is used, if it has any.
            y: Ignored.
            power: The meters' active power, of either sign, paired by time or row by row.
            reactive: Their reactive power.
            phases: The recorded phase of some meters. It is overruled where the readings are clear.
            transformers: Likewise their transformer.
            substation: The voltages at the transformer, a column a phase.

        Warns:
            DataWarning: For each entry of ``diagnostics_["warnings"]``.
        """
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        options = FeederOptions.of(self)
        hints = Hints(most=MOST_METERS, hold=True, clean=self.clean)
        source = open_frame(X, replace(hints, quantity=self.quantity))
        volts = source.potentials()

        def table(given: Any, kinds: Sequence[str], names: list[Any] | None) -> Table | None:
            """Return the table that was passed, or else that quantity of X."""
            if given is None:
                return source.flows(kinds)
            return open_frame(given, hints, names).flows(kinds, is_required=True)

        active = table(power, ACTIVE, volts.names)
        known = FeederKnowledge(
            power=active,
            reactive=table(reactive, REACTIVE, volts.names)
            if active or reactive is not None
            else None,
            substation=None if substation is None else table(substation, ("voltage",), None),
            record=from_labels(phase=phases, transformer=transformers),
        )
        source.close()
        if active is None and (self.power_unit or self.nominal_voltage):
            volts.account.say("Without power, power_unit and nominal_voltage had no use.")
        found = analyse_feeder(CleanedTable(volts, clean=self.clean), known, options)
        self.n_features_in_ = len(volts.names)
        self.meters_, self.edges_, self.cables_ = found.tables
        self.model_ = found.model
        self.hosting_ = found.hosting
        self.diagnostics_ = found.diagnostics
        warn_of(found.notes)
        return self

    def to_networkx(self) -> nx.DiGraph:
        """Return the trees, directed away from the source, with the tables' figures attached."""
        check_is_fitted(self)
        return as_graph(self.meters_, self.edges_)
