"""Wirings as utilities have them, written for OpenDSS, and what their meters read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array
from laplearn_extras.feeders import networks, power_flow
from laplearn_extras.feeders.engine import load_voltages

NOISE = {"noise": 0.1, "rounding": 0.1}
WRONG_PHASE = 0.1
"""The share of the record's phases that is wrong."""
WRONG_TRANSFORMER = 0.03
"""Likewise its transformers."""
MOST_HOMES = 70
"""Of a bundled feeder that a layout may use."""
SERVICES = 90
"""The transformers of a circuit."""
DISTRICT = 5
"""The transformers of a district."""
VOLT_VAR = ([207, 220, 232, 245], [-0.44, 0, 0, 0.6])
"""An inverter's reactive power against its voltage, as a share of its size."""
INVERTER_ROUNDS = 3
"""In which the inverters follow the voltages that they cause."""
_HEAD = "Clear\nNew Circuit.layout bus1=grid basekv=11 pu=1 MVAsc3=200 MVAsc1=200\n"
CONTINUING = 0.85
"""The chance that a pole continues the line of the one before."""
STREET_AND_STRANGER = 2
"""So many transformers make no district, and their record is right."""


class Survey(NamedTuple):
    volts: pd.DataFrame
    truth: pd.DataFrame
    """By meter, its ``phase`` and ``transformer``."""
    record: pd.DataFrame
    """The same, with errors."""


@dataclass
class _Circuit:
    rng: np.random.Generator
    lines: list[str] = field(default_factory=list)
    meters: dict[str, tuple[str, str]] = field(default_factory=dict)

    def add_transformer(self, name: str, above: str = "grid") -> None:
        self.lines.append(
            f"New Transformer.{name} buses=[{above} {name}] conns=[delta wye] kvs=[11 0.41] "
            "kvas=[500 500] xhl=4 %loadloss=1"
        )

    def add_line(self, source: str, target: str, ohms: Sequence[float]) -> None:
        r1, x1, r0, x0 = np.maximum(ohms, 1e-5)
        self.lines.append(
            f"New Line.{target} bus1={source} bus2={target} r1={r1} x1={x1} r0={r0} x0={x0} c1=0 "
            f"c0=0"
        )

    def add_meter(
        self, name: str, bus: str, phase: int, transformer: str, *, is_delta: bool = False
    ) -> None:
        other, kv = ((phase + 1) % 3 + 1, 0.41) if is_delta else (0, 0.24)
        self.lines.append(
            f"New Load.{name} bus1={bus}.{phase + 1}.{other} phases=1 kv={kv} vminpu=0.5 vmaxpu=1.5"
        )
        self.meters[name] = "ABC"[phase], transformer

    def add_street(
        self, transformer: str, layout: str = "street", homes: slice = slice(None)
    ) -> None:
        """Add one of pandapower's feeders."""
        feeders = [
            feeder for feeder in networks.bundled().values() if len(feeder.homes) <= MOST_HOMES
        ]
        feeder = feeders[self.rng.integers(len(feeders))]
        stem = f"f{len(self.lines)}b"
        for source, target, *ohms in feeder.lines.itertuples(index=False):
            self.add_line(f"{stem}{source}" if source else transformer, f"{stem}{target}", ohms)
        for bus, phase in feeder.homes[homes].itertuples(index=False):
            name = f"m{len(self.meters)}"
            at = f"{stem}{bus}" if bus else transformer
            if layout == "three_phase":
                for channel, channel_phase in enumerate(self.rng.permutation(3), 1):
                    self.add_meter(f"{name}_l{channel}", at, channel_phase, transformer)
            else:
                self.add_meter(
                    name,
                    at,
                    0 if layout == "one_phase" else phase,
                    transformer,
                    is_delta=layout == "delta",
                )

    def add_flats(self, transformer: str) -> None:
        """Add a block of flats: one short main, and a longer line to each flat."""
        self.add_line(transformer, "riser", [0.005, 0.002, 0.02, 0.004])
        for flat in range(21):
            ohms = self.rng.uniform(0.005, 0.02)
            self.add_line("riser", f"flat{flat}", [ohms, 0.1 * ohms] * 2)
            self.add_meter(f"m{flat}", f"flat{flat}", flat % 3, transformer)

    def add_services(self) -> None:
        """Add a North American circuit: a regulator, a capacitor and single-phase transformers."""
        for phase in 1, 2, 3:
            self.lines += [
                f"New Transformer.r{phase} phases=1 buses=[grid.{phase} p0.{phase}] kvs=[6.35 "
                f"6.35] kvas=[3000 3000] xhl=0.01",
                f"New RegControl.r{phase} transformer=r{phase} winding=2 vreg=122 band=2 "
                f"ptratio=52.9",
            ]
        for pole in range(1, SERVICES + 1):
            above = pole - 1 if self.rng.random() < CONTINUING else self.rng.integers(pole)
            self.add_line(
                f"p{above}", f"p{pole}", self.rng.uniform(0.5, 1.5) * np.array([0.4, 0.4, 0.9, 1.2])
            )
            phase = int(self.rng.integers(3))
            name = f"t{pole}"
            self.lines.append(
                f"New Transformer.{name} phases=1 buses=[p{pole}.{phase + 1} {name}.{phase + 1}] "
                "kvs=[6.35 0.24] kvas=[37 37] xhl=2 %loadloss=1.2"
            )
            for _ in range(self.rng.integers(1, 7)):
                meter = f"m{len(self.meters)}"
                ohms = self.rng.uniform(0.01, 0.04)
                self.lines.append(
                    f"New Line.{meter} phases=1 bus1={name}.{phase + 1} bus2={meter}.{phase + 1} "
                    f"rmatrix=[{ohms}] xmatrix=[{ohms / 5}] cmatrix=[0]"
                )
                self.add_meter(meter, meter, phase, name)
        self.lines.append(f"New Capacitor.c bus1=p{SERVICES // 2} kv=11 kvar=60")


def _circuit(layout: str, rng: np.random.Generator) -> _Circuit:
    """Return a circuit of this layout."""
    circuit = _Circuit(rng)
    if layout == "services":
        circuit.add_services()
        return circuit
    for number in range(1, {"district": DISTRICT, "stranger": 2}.get(layout, 1) + 1):
        circuit.add_transformer(name := f"t{number}")
        if layout == "flats":
            circuit.add_flats(name)
        for _ in range({"flats": 0, "feeders": 3}.get(layout, 1)):
            circuit.add_street(
                name, layout, slice(None, None, 2 if layout in ("one_phase", "three_phase") else 1)
            )
    return circuit


def survey(layout: str, seed: int, days: float, real: Array | None = None) -> Survey:
    """Return a layout's readings, with noise and steps of 0.1 V; its truth; and a record.

    Shapes: ``real`` (rows, homes).
    """
    rng = np.random.default_rng([seed, *layout.encode()])
    circuit = _circuit(layout, rng)
    names = list(circuit.meters)
    setting = {**power_flow.DEFAULTS, "days": days}
    active, reactive, source = power_flow.operation(
        rng, len(names), setting | {"solar": 0.6 * (layout == "volt_var")}, real
    )
    if layout == "three_phase":  # half of a home's load is balanced
        even = power_flow.operation(rng, len(names) // 3, setting, real)
        active, reactive = (
            (of_channel + other.repeat(3, 1)) / 4
            for of_channel, other in zip((active, reactive), even, strict=False)
        )
    script = _HEAD + "\n".join(circuit.lines) + "\nSet MaxControlIter=50"
    run = partial(load_voltages, script, names, active, source=source / power_flow.VOLTS)
    volts = run(reactive)
    inverters = np.zeros(active.shape)
    for _ in range(INVERTER_ROUNDS if layout == "volt_var" else 0):
        inverters = (inverters + (-active.min(axis=0)).clip(0) * np.interp(volts, *VOLT_VAR)) / 2
        volts = run(reactive + inverters)
    volts /= 3**0.5 if layout == "delta" else 1

    times = pd.date_range("2025-01-06", periods=len(volts), freq="15min")
    table = pd.DataFrame(power_flow.metered(rng, volts, NOISE), times, names)
    truth = pd.DataFrame(circuit.meters.values(), names, ["phase", "transformer"])
    if layout == "stranger":
        truth = pd.concat([truth[truth["transformer"] == "t1"], truth[-1:]])
    return Survey(table[truth.index], truth, _misrecorded(truth, layout, rng))


def _misrecorded(truth: pd.DataFrame, layout: str, rng: np.random.Generator) -> pd.DataFrame:
    """Return a record with errors. A service transformer's phase is wrong for all its meters."""
    record = truth.copy()
    (units, transformers) = pd.factorize(truth["transformer"])
    owners = units if layout == "services" else np.arange(len(truth))
    wrong = (rng.random(owners.max() + 1) < WRONG_PHASE * (layout != "one_phase"))[owners]
    record.loc[wrong, "phase"] = truth["phase"].map({"A": "B", "B": "C", "C": "A"})
    if len(transformers) > STREET_AND_STRANGER:
        steps = rng.integers(1, len(transformers), len(truth)) * (
            rng.random(len(truth)) < WRONG_TRANSFORMER
        )
        record["transformer"] = transformers[(units + steps) % len(transformers)]
    return record
