"""A covariance in single precision, and Ctrl-C."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from problems import covariance, distance

from lapcore.lowlevel import kernel_library
from laplearn import solve

INTERRUPTED = """
import os, signal, sys, threading
from problems import covariance
from lapcore import _cvx, _kernel, solve

def press_ctrl_c(after):
    threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()

method = sys.argv[1]
if method == "newton":
    compiled = _kernel.library().descend
    def descend(*arguments):
        press_ctrl_c(0.002)
        counts = []
        try:
            counts.extend(map(compiled, *zip(arguments)))  # kept even if the signal comes next
        finally:
            print("iterations", counts)
        return counts[0]
    _kernel.library().descend = descend
    solve(covariance(0, 150, 300, shift=0.01, extra=0), 0.1)
else:
    import scs
    iterate = scs.SCS.solve
    def interrupted(*arguments, **options):
        press_ctrl_c(0.3)
        return iterate(*arguments, **options)
    scs.SCS.solve = interrupted
    solve(covariance(0, 20), 0.1, method=method, tol=1e-30, max_iter=10**6)
"""


@pytest.mark.parametrize("seed", range(20))
def test_a_singular_covariance_in_single_precision_has_no_minimiser(seed):
    with pytest.raises(ValueError, match="singular covariance has no minimiser"):
        solve(covariance(seed, 8, 8).astype(np.float32), 0)


def test_a_regular_one_is_solved():
    s = covariance(0)
    assert distance(solve(s.astype(np.float32), 0).laplacian, solve(s, 0).laplacian) < 1e-5


@pytest.mark.parametrize("method", ["newton", "cvx", "cvx-paper"])
def test_ctrl_c_ends_a_solve(method):
    if method == "newton" and not kernel_library():
        pytest.skip("the kernel is not built")
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED, method],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert done.stderr.endswith("KeyboardInterrupt\n"), done.stderr
    assert method != "newton" or "iterations [-1]" in done.stdout
