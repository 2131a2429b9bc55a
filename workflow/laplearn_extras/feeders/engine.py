"""Run OpenDSS on rows of loads."""

from collections.abc import Sequence

import numpy as np

from lapcore.errors import InputError
from lapcore.lowlevel import Array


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
    numbers = []
    ends = []
    for name in loads:
        dss.Loads.Name(name)
        numbers.append(dss.Loads.Idx())
        bus = dss.CktElement.BusNames()[0].partition(".")[0]
        ends.append([nodes.get(f"{bus}.{node}", -1) for node in dss.CktElement.NodeOrder()[:2]])
    first, second = np.array(ends).T
    volts = np.empty(kilowatts.shape)
    interface = dss.Loads
    for row, powers in enumerate(zip(kilowatts.tolist(), kilovars.tolist(), strict=True)):
        for number, active, reactive in zip(numbers, *powers, strict=True):
            interface.Idx(number)
            interface.kW(active)
            interface.kvar(reactive)
        if source is not None:
            dss.Vsources.First()
            dss.Vsources.PU(source[row])
        dss.Solution.Solve()
        if not dss.Solution.Converged():
            raise InputError("the network cannot carry these loads: its power flow diverges")
        phasors = np.r_[np.array(dss.Circuit.AllBusVolts()).view(complex), 0]
        volts[row] = np.abs(phasors[first] - phasors[second])
    return volts
