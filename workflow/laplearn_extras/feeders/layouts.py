"""Wirings as utilities have them, written for OpenDSS, and what their meters read."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from lapcore.lowlevel import Array
from laplearn_extras.feeders import networks, power_flow
from laplearn_extras.feeders.circuit import Circuit

NOISE = {"noise": 0.1, "rounding": 0.1}
WRONG_PHASE = 0.1
"""The share of the record's phases that is wrong."""
WRONG_TRANSFORMER = 0.03
"""The share of the record's transformers that is wrong."""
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
CONTINUING = 0.85
"""The chance that a pole continues the line of the one before."""


class Survey(NamedTuple):
    volts: pd.DataFrame
    truth: pd.DataFrame
    """By meter, its ``phase`` and ``transformer``."""
    record: pd.DataFrame
    """The same, with errors."""


def _add_street(circuit: Circuit, transformer: str, layout: str, rng: np.random.Generator) -> None:
    """Add one of pandapower's feeders, with its homes wired as the layout says."""
    feeders = [feeder for feeder in networks.bundled().values() if len(feeder.homes) <= MOST_HOMES]
    feeder = feeders[rng.integers(len(feeders))]
    buses = circuit.add_feeder(feeder, transformer, f"f{len(circuit.commands)}b")
    homes = list(zip(buses, feeder.homes["phase"], strict=True))
    for bus, phase in homes[::2] if layout in ("one_phase", "three_phase") else homes:
        name = f"m{len(circuit.meters)}"
        if layout == "three_phase":
            for channel, channel_phase in enumerate(rng.permutation(3), 1):
                circuit.add_meter(f"{name}_l{channel}", bus, channel_phase, transformer)
        else:
            phase = 0 if layout == "one_phase" else phase
            circuit.add_meter(name, bus, phase, transformer, is_delta=layout == "delta")


def _add_flats(circuit: Circuit, transformer: str, rng: np.random.Generator) -> None:
    """Add a block of flats: one short main, and a longer line to each flat."""
    circuit.add_line(transformer, "riser", [0.005, 0.002, 0.02, 0.004])
    for flat in range(21):
        ohms = rng.uniform(0.005, 0.02)
        circuit.add_line("riser", f"flat{flat}", [ohms, 0.1 * ohms] * 2)
        circuit.add_meter(f"m{flat}", f"flat{flat}", flat % 3, transformer)


def _add_services(circuit: Circuit, rng: np.random.Generator) -> None:
    """Add a North American circuit: a regulator, a capacitor and single-phase transformers."""
    for phase in 1, 2, 3:
        circuit.commands += [
            f"New Transformer.r{phase} phases=1 buses=[grid.{phase} p0.{phase}] "
            "kvs=[6.35 6.35] kvas=[3000 3000] xhl=0.01",
            f"New RegControl.r{phase} transformer=r{phase} winding=2 vreg=122 band=2 ptratio=52.9",
        ]
    for pole in range(1, SERVICES + 1):
        above = pole - 1 if rng.random() < CONTINUING else rng.integers(pole)
        span = rng.uniform(0.5, 1.5) * np.array([0.4, 0.4, 0.9, 1.2])
        circuit.add_line(f"p{above}", f"p{pole}", span.tolist())
        phase = int(rng.integers(3))
        name = f"t{pole}"
        circuit.commands.append(
            f"New Transformer.{name} phases=1 buses=[p{pole}.{phase + 1} {name}.{phase + 1}] "
            "kvs=[6.35 0.24] kvas=[37 37] xhl=2 %loadloss=1.2"
        )
        for _ in range(rng.integers(1, 7)):
            meter = f"m{len(circuit.meters)}"
            ohms = rng.uniform(0.01, 0.04)
            circuit.commands.append(
                f"New Line.{meter} phases=1 bus1={name}.{phase + 1} bus2={meter}.{phase + 1} "
                f"rmatrix=[{ohms}] xmatrix=[{ohms / 5}] cmatrix=[0]"
            )
            circuit.add_meter(meter, meter, phase, name)
    circuit.commands.append(f"New Capacitor.c bus1=p{SERVICES // 2} kv=11 kvar=60")


def _circuit(layout: str, rng: np.random.Generator) -> Circuit:
    """Return a circuit of this layout."""
    circuit = Circuit("basekv=11 MVAsc3=200 MVAsc1=200")
    if layout == "services":
        _add_services(circuit, rng)
        return circuit
    for number in range(1, {"district": DISTRICT, "stranger": 2}.get(layout, 1) + 1):
        name = f"t{number}"
        circuit.add_transformer(name, "kvs=[11 0.41] kvas=[500 500] xhl=4 %loadloss=1")
        if layout == "flats":
            _add_flats(circuit, name, rng)
        for _ in range({"flats": 0, "feeders": 3}.get(layout, 1)):
            _add_street(circuit, name, layout, rng)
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
    run = partial(circuit.voltages, active, source=source / power_flow.VOLTS)
    volts = run(reactive)
    inverters = np.zeros(active.shape)
    for _ in range(INVERTER_ROUNDS if layout == "volt_var" else 0):
        inverters = (inverters + (-active.min(axis=0)).clip(0) * np.interp(volts, *VOLT_VAR)) / 2
        volts = run(reactive + inverters)
    volts /= 3**0.5 if layout == "delta" else 1

    times = pd.date_range("2025-01-06", periods=len(volts), freq="15min")
    table = pd.DataFrame(power_flow.metered(rng, volts, NOISE), times, names)
    truth = circuit.truth()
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
    if len(transformers) > 2:  # a street and a stranger are recorded rightly
        steps = rng.integers(1, len(transformers), len(truth)) * (
            rng.random(len(truth)) < WRONG_TRANSFORMER
        )
        record["transformer"] = transformers[(units + steps) % len(transformers)]
    return record
