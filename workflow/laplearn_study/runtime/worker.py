"""Call a function in a process of its own, so that a crash costs that call alone."""

import multiprocessing
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Self

CHECK_EVERY = 0.5
"""Seconds between looks at a silent process. Its children may hold its pipe open after it dies."""
TIME_TO_END = 5
"""Seconds that an idle process gets to end by itself."""


class WorkerDiedError(Exception):
    """The process ended during a call. The message says how."""


class Worker:
    """Serves calls of one function. The process starts with the first, and anew after a crash."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.running: tuple[BaseProcess, Connection] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._stop(wait=0 if kind else TIME_TO_END)

    def call(self, *arguments: Any) -> Any:
        """Return the function's value, or raise its exception or `WorkerDiedError`."""
        process, pipe = self.running or self._start()
        try:
            pipe.send(arguments)
            while not pipe.poll(CHECK_EVERY):
                if not process.is_alive() and not pipe.poll():
                    raise EOFError
            value, error = pipe.recv()
        except (EOFError, ConnectionError):
            self._stop(wait=TIME_TO_END)
            raise WorkerDiedError(_cause(process.exitcode or 0)) from None
        if error is not None:
            raise error
        return value

    def _start(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self.function, theirs, ours))
        process.start()
        theirs.close()
        self.running = process, ours
        return self.running

    def _stop(self, wait: float) -> None:
        if self.running:
            process, pipe = self.running
            pipe.close()
            process.join(wait)
            process.kill()
            process.join()
        self.running = None


def _serve(function: Callable[..., Any], pipe: Connection, parents_end: Connection) -> None:
    """Answer calls until the parent closes the pipe, or dies."""
    parents_end.close()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while True:
            arguments = pipe.recv()
            try:
                value = function(*arguments)
            except Exception as error:
                error.add_note(traceback.format_exc())
                pipe.send((None, error))
            else:
                sys.stdout.flush()
                pipe.send((value, None))


def _cause(exit_code: int) -> str:
    if exit_code >= 0:
        return f"its process exited with code {exit_code}"
    if exit_code == -signal.SIGKILL:
        return "its process was killed, as happens when memory runs out"
    return f"its process crashed ({signal.strsignal(-exit_code)})"
