"""Call a function in a process of its own, so that a crash or a hang costs that call alone."""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import wait
from typing import Any, Self

import pebble

# Pebble looks after its process this often, in seconds, and each job ends with one such wait.
pebble.CONSTS.sleep_unit = 0.02
_served: list[Callable[..., Any]] = []
"""In a worker's process, its function. That comes by the fork, and is never pickled."""


class WorkerDiedError(Exception):
    """The process ended during a call. The message says how."""


class Worker:
    """Serves calls of one function. After a crash or a timeout, a new process takes over."""

    def __init__(self, function: Callable[..., Any]) -> None:
        gc.freeze()  # a collection in the worker would copy every page that it shares with the job
        fork = multiprocessing.get_context("fork")
        self.pool = pebble.ProcessPool(1, initializer=_start, initargs=[function], context=fork)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.stop()
        self.pool.join()

    def call(self, *arguments: Any, timeout: float | None = None) -> Any:
        """Return the function's value, or raise its error, `WorkerDiedError` or `TimeoutError`."""
        try:
            return self.pool.schedule(_call, arguments, timeout=timeout).result()
        except pebble.ProcessExpired as error:
            raise WorkerDiedError(_cause(error.exitcode)) from None


def _start(function: Callable[..., Any]) -> None:
    _served[:] = [function]
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _leave_a_guard()


def _call(*arguments: Any) -> Any:
    try:
        return _served[0](*arguments)
    finally:
        sys.stdout.flush()


def _leave_a_guard() -> None:
    """Fork a process that kills this worker, and all that it starts, once it or its job is gone.

    Neither Pebble nor the job can do that after `kill -9`.
    """
    job = multiprocessing.parent_process()
    assert job is not None
    worker = os.getpid()
    os.setpgid(0, 0)
    if os.fork() == 0:
        try:
            # Pebble waits for the worker's files to close.
            os.closerange(0, job.sentinel)
            os.closerange(job.sentinel + 1, 4096)
            while os.getppid() == worker and not wait([job.sentinel], timeout=0.1):
                pass
        finally:
            os.killpg(0, signal.SIGKILL)


def _cause(exit_code: int) -> str:
    if exit_code >= 0:
        return f"its process exited with code {exit_code}"
    if exit_code == -signal.SIGKILL:
        return "its process was killed, as happens when memory runs out"
    return f"its process crashed ({signal.strsignal(-exit_code)})"
