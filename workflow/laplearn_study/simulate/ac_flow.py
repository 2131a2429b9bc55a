"""Voltage angles from AC power flow, with PYPOWER."""

import warnings
from collections.abc import Sequence

import numpy as np
from pypower.api import ext2int, makeSbus, makeYbus, newtonpf, ppoption
from pypower.bustypes import bustypes
from pypower.dSbus_dV import dSbus_dV
from scipy import sparse
from scipy.sparse.linalg import splu

from lapcore.errors import InputError
from lapcore.lowlevel import Array
from laplearn.lowlevel.files import PathLike
from laplearn.lowlevel.network_sources import matpower

MAGNITUDE = 7
"""The column of `bus` with the voltage's magnitude."""
ANGLE = 8
"""The column of `bus` with the voltage's angle, in degrees."""
GENERATOR_SETPOINT = 5
"""The column of `gen` with the magnitude that it holds."""
MISMATCH = 1e-10
"""Per unit."""


class PowerFlow:
    """Varies every bus's active power around the case's operating point."""

    def __init__(self, path: PathLike, nodes: Sequence[str], variation: float) -> None:
        case = matpower.read_case(path)
        if case.generators is None:
            raise InputError(f"{path} lists no generators, so it has no power flow")
        tables = {"bus": case.bus, "branch": case.branch, "gen": case.generators}
        inner = ext2int({"version": "2", "baseMVA": case.base_mva, **tables})
        bus = inner["bus"]
        generators = inner["gen"]
        position = {f"{number:.0f}": i for i, number in enumerate(inner["order"]["bus"]["i2e"])}
        self.rows = [position[node] for node in nodes]
        self.step = variation * np.abs(bus[:, matpower.ACTIVE]).mean() / case.base_mva
        self.slack, self.pv, self.pq = bustypes(bus, generators)
        self.admittance = sparse.csr_matrix(makeYbus(case.base_mva, bus, inner["branch"])[0])
        self.power = makeSbus(case.base_mva, bus, generators)
        magnitudes = bus[:, MAGNITUDE].copy()
        held = generators[~np.isin(generators[:, 0], self.pq)]  # as in MATPOWER's runpf
        magnitudes[held[:, 0].astype(int)] = held[:, GENERATOR_SETPOINT]
        start = magnitudes * np.exp(1j * np.radians(bus[:, ANGLE]))
        self.voltage = self.newton(self.power, start, f" on {path} as it stands; mend the case")

    def newton(self, power: np.ndarray, start: np.ndarray, advice: str) -> np.ndarray:
        """Return the complex voltages (buses,) for these powers (buses,), by PYPOWER's solver."""
        options = ppoption(VERBOSE=0, PF_TOL=100 * MISMATCH, PF_MAX_IT=30)
        with warnings.catch_warnings(action="ignore"):  # on the way to diverging
            voltage, converged, _ = newtonpf(
                self.admittance, power, start.copy(), self.slack, self.pv, self.pq, options
            )
        if not converged:
            raise InputError(f"the AC power flow did not converge{advice}")
        return voltage

    def __call__(self, injections: Array) -> Array:
        """Return angles over the injections' step, so that y ≈ L⁻¹ x for the weights 1/x.

        All samples iterate together on the operating point's Jacobian, which is a hundred
        times faster than solving each. PYPOWER's own solver takes any that do not settle.
        Shapes: ``injections`` and the result (p, N).
        """
        power = np.repeat(self.power[:, None], injections.shape[1], axis=1)
        power[self.rows] += self.step * injections
        free = np.r_[self.pv, self.pq]
        pq = self.pq
        by_magnitude, by_angle = (part.tocsr() for part in dSbus_dV(self.admittance, self.voltage))
        blocks = [
            [by_angle[free][:, free].real, by_magnitude[free][:, pq].real],
            [by_angle[pq][:, free].imag, by_magnitude[pq][:, pq].imag],
        ]
        jacobian = splu(sparse.bmat(blocks, format="csc"))
        angles = np.zeros(power.shape) + np.angle(self.voltage)[:, None]
        magnitudes = np.zeros(power.shape) + np.abs(self.voltage)[:, None]
        with np.errstate(all="ignore"):
            for _ in range(40):
                voltages = magnitudes * np.exp(1j * angles)
                excess = voltages * np.conj(self.admittance @ voltages) - power
                mismatch = np.concatenate((excess[free].real, excess[pq].imag))
                unsettled = ~(np.abs(mismatch).max(axis=0) < MISMATCH)
                if not unsettled.any():
                    break
                correction = jacobian.solve(np.nan_to_num(mismatch))
                angles[free] -= correction[: len(free)]
                magnitudes[pq] -= correction[len(free) :]
        for sample in np.flatnonzero(unsettled):
            voltage = self.newton(
                power[:, sample], self.voltage, "; lower the scenario's variation"
            )
            angles[:, sample] = np.angle(voltage)
        return angles[self.rows] / self.step
