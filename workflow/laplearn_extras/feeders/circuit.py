"""Write a circuit for OpenDSS, and run it on rows of loads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn_extras.feeders import networks


class Circuit:
    """A medium-voltage grid, and what is added to it. ``grid`` holds that source's properties."""

    def __init__(self, grid: str) -> None:
        self.commands = [f"Clear\nNew Circuit.study bus1=grid pu=1 {grid}"]
        self.meters: dict[str, tuple[str, str]] = {}
        """Each meter's phase and transformer."""

    def add_transformer(self, name: str, rating: str) -> None:
        """Add a three-phase transformer below the grid, with a busbar of its name."""
        self.commands.append(
            f"New Transformer.{name} buses=[grid {name}] conns=[delta wye] {rating}"
        )

    def add_line(self, source: str, target: str, ohms: Sequence[float], name: str = "") -> None:
        """Add a cable of the sequence impedances r1, x1, r0 and x0."""
        r1, x1, r0, x0 = np.maximum(ohms, 1e-5)
        self.commands.append(
            f"New Line.{name or target} bus1={source} bus2={target} "
            f"r1={r1} x1={x1} r0={r0} x0={x0} c1=0 c0=0"
        )

    def add_feeder(self, feeder: networks.Feeder, busbar: str, stem: str) -> list[str]:
        """Add a feeder's cables, and return the bus of each of its homes."""
        buses = [busbar, *(f"{stem}{k + 1}" for k in range(len(feeder.lines)))]
        for source, target, *ohms in feeder.lines.itertuples(index=False):
            self.add_line(buses[source], buses[target], ohms)
        return [buses[bus] for bus in feeder.homes["bus"]]

    def add_meter(
        self, name: str, bus: str, phase: int, transformer: str, *, is_delta: bool = False
    ) -> None:
        """Add a load from a phase to the neutral, or in a delta to the next phase."""
        other, kv = ((phase + 1) % 3 + 1, 0.41) if is_delta else (0, 0.24)
        self.commands.append(
            f"New Load.{name} bus1={bus}.{phase + 1}.{other} phases=1 kv={kv} vminpu=0.5 vmaxpu=1.5"
        )
        self.meters[name] = "ABC"[phase], transformer

    def truth(self) -> pd.DataFrame:
        """Return, by meter, the ``phase`` and the ``transformer``."""
        return pd.DataFrame(self.meters.values(), list(self.meters), ["phase", "transformer"])

    def voltages(self, kilowatts: Array, kilovars: Array, source: Array | None = None) -> Array:
        """Return the volts (rows, meters) for such powers, and a source (rows,) per unit."""
        script = "\n".join([*self.commands, "Set MaxControlIter=50"])
        return load_voltages(script, list(self.meters), kilowatts, kilovars, source)


def load_voltages(
    script: str,
    loads: Sequence[str],
    kilowatts: Array,
    kilovars: Array,
    source: Array | None = None,
) -> Array:
    """Return the voltage across each Load, a row a moment. ``source`` is in per unit.

    Shapes: ``kilowatts``, ``kilovars`` and the result (rows, loads); ``source`` (rows,).
    """
    import opendssdirect

    opendssdirect.dss.Basic.AllowChangeDir(0)  # or it returns to where it was imported
    dss = opendssdirect.dss.NewContext()
    dss.Text.Commands(script)
    dss.Solution.Solve()
    nodes = {name: place for place, name in enumerate(dss.Circuit.AllNodeNames())}
    ends = []
    for name, active, reactive in zip(loads, kilowatts.T, kilovars.T, strict=True):
        dss.Text.Command(f"New Loadshape.{name} npts={len(active)} interval=1 useactual=yes")
        dss.LoadShape.Name(name)
        dss.LoadShape.PMult(np.ascontiguousarray(active, float))
        dss.LoadShape.QMult(np.ascontiguousarray(reactive, float))
        dss.Loads.Name(name)
        dss.Loads.Yearly(name)
        bus = dss.CktElement.BusNames()[0].partition(".")[0]
        ends.append([nodes.get(f"{bus}.{node}", -1) for node in dss.CktElement.NodeOrder()[:2]])
    first, second = np.array(ends).T
    volts = np.empty(kilowatts.shape)
    dss.Text.Command("Set mode=yearly number=1 stepsize=1h")  # each solution takes the next row
    for row in range(len(volts)):
        if source is not None:
            dss.Vsources.First()
            dss.Vsources.PU(source[row])
        dss.Solution.Solve()
        if not dss.Solution.Converged():
            raise InputError("the network cannot carry these loads: its power flow diverges")
        phasors = np.r_[np.array(dss.Circuit.AllBusVolts()).view(complex), 0]
        volts[row] = np.abs(phasors[first] - phasors[second])
    return volts
