"""Load and call _kernel.c, which is built at installation if there is a C compiler.

It only moves the start closer. The answer is always certified by `problem.score`, and without
the kernel _newton.py takes the same road more slowly.
"""

import ctypes
import os
import signal
import zlib
from ctypes import c_char_p, c_double, c_int, c_ulong, c_void_p, py_object
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from lapcore._edge_basis import EdgeBasis
from lapcore._problem import Problem
from lapcore._symmetric import SPARSE_FROM, Array, Symmetric

ROUTINES = ("dgemm", "dsyrk", "dpotrf")  # what the kernel takes from SciPy
SIGNAL_ROUTINES = ("PyGILState_Ensure", "PyOS_InterruptOccurred", "PyGILState_Release")
"""What it takes from Python, to notice Ctrl-C."""
MOST_COORDINATES = 1300  # beyond this, other steps can beat a factorisation
MOST_ITERATIONS = 200  # the rows of its history


@cache
def library() -> Any:
    """Return the kernel, or None if it is switched off, absent, unusable or out of date."""
    if os.environ.get("LAPLEARN_KERNEL") == "0":
        return None
    try:
        return _loaded(Path(__file__).with_suffix(".c"))
    except (OSError, AttributeError, KeyError):  # no file, or a symbol of ours or SciPy's is absent
        return None


def _loaded(source: Path) -> Any:
    """Return the library built from ``source``, given SciPy's BLAS; None if they do not match."""
    built = ctypes.CDLL(str(source.with_suffix(".built.so")))
    name_of = ctypes.PYFUNCTYPE(c_char_p, py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(c_void_p, py_object, c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    capsules = [(cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name] for name in ROUTINES]
    if not all(b" int *" in name_of(capsule) for capsule in capsules):  # SciPy's integers differ
        return None
    routines = [address_of(capsule, name_of(capsule)) for capsule in capsules]
    routines += [ctypes.cast(ctypes.pythonapi[name], c_void_p) for name in SIGNAL_ROUTINES]
    addresses = (c_void_p * len(routines))(*routines)
    built.prepare.restype, array = c_ulong, c_void_p
    built.descend.argtypes = (c_int, c_int, c_double, c_int, c_int, array)
    built.fill_hessian.argtypes = (c_int, c_int, *[array] * 7)
    return built if built.prepare(addresses) == zlib.crc32(source.read_bytes()) else None


def descend(
    problem: Problem, start: Symmetric, tol: float, max_iter: int
) -> tuple[Symmetric, Array, float]:
    """Return a point no worse than the start, the way there, and the last residual but one.

    The way (iterations, 3) has the seconds since the call, the objective and the residual.
    """
    size = problem.size
    if size >= SPARSE_FROM or problem.dominant or library() is None:
        return start, np.zeros((0, 3)), np.inf
    most, max_iter = min((size + 1) ** 2 + 24, MOST_COORDINATES), min(max_iter, MOST_ITERATIONS)
    # One block holds everything, as each further array costs a percent of a small solve.
    memory = np.empty(1 + 3 * max_iter + most * (most + 12) + 14 * (size + 8) ** 2)
    given, history = memory[: 4 * size**2].reshape(4, size, size), memory[4 * size**2 :]
    given[0], given[1], given[2] = problem.covariance, problem.precision_matrix, problem.penalty
    given[3] = start.dense()
    penalty, laplacian = given[2], given[3]
    if problem.allowed is not None:
        penalty[~problem.allowed & (laplacian == 0)] = np.inf
    count = library().descend(size, problem.nonpositive, tol, max_iter, most, memory.ctypes.data)
    if count < 0:  # the kernel has taken the signal, so its handler is still to run
        signal.raise_signal(signal.SIGINT)
        count = 0
    steps = history[1 : 1 + 3 * count].reshape(count, 3).copy()
    return Symmetric.of(laplacian) if count else start, steps, float(history[0])


def hessian(problem: Problem, basis: EdgeBasis, inverse: Array) -> Array:
    """Return the (count, count) matrix that `explicit.hessian` does, without its temporaries."""
    squares = problem.covariance, problem.precision_matrix, inverse
    arrays = [np.ascontiguousarray(square, float) for square in squares]
    arrays += [np.ascontiguousarray(ends, np.longlong) for ends in (basis.rows, basis.columns)]
    arrays += [np.empty(6 * basis.count + 3), np.empty((basis.count, basis.count))]
    library().fill_hessian(problem.size, basis.count, *(array.ctypes.data for array in arrays))
    return arrays[-1]
