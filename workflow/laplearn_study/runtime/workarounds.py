"""What Snakemake 9.27 has no usable default for."""

import os
import shlex
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any


def prepare_jobs(paths: list[str]) -> None:
    # Jobs run this checkout's code, whichever environment they are in: it is what the
    # fingerprints describe.
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [*paths, os.getenv("PYTHONPATH")]))

    # Snakemake pastes the interpreter's path into shell commands without quoting it.
    if " " in sys.executable and Path(sys.executable).exists():
        sys.executable = shlex.quote(sys.executable)


def add_hooks(workflow: Any, on_start: Callable[[], None], on_end: Callable[[], None]) -> None:
    """Call ``on_start`` before a run's first job, and ``on_end`` after its last.

    Snakemake ignores the `onstart` and `onsuccess` of a workflow that is imported as a module,
    and calls neither if there is nothing to do. Dry runs, and a cluster's jobs, call no hook.
    """
    execute = workflow.execute

    def execute_with_hooks(*arguments: Any, **options: Any) -> Any:
        users_onstart = workflow._onstart

        def onstart(log: Any) -> None:
            if workflow.is_main_process and not workflow.touch:
                on_start()
            users_onstart(log)

        workflow._onstart = onstart
        try:
            return execute(*arguments, **options)
        finally:
            if workflow.is_main_process and workflow.scheduler and not workflow.dryrun:
                on_end()

    workflow.execute = execute_with_hooks


def drop_default_rate_limit(scheduler: Any) -> None:
    """Remove Snakemake's default limit on the rate of jobs. One that the user sets stays.

    The limit leaks a timer for every finished job, and each wakes the scheduler once a second:
    after a few hundred jobs it keeps a core busy. No flag turns it off.
    """
    limiter = getattr(scheduler, "job_rate_limiter", None)
    if limiter and (limiter.max_jobs, limiter.timespan) == (100, 1):
        scheduler.job_rate_limiter = None


def obey_local_cores(workflow: Any) -> None:
    """Run at most `--local-cores` jobs beside a cluster's. Snakemake ignores the flag."""
    executor = getattr(workflow.scheduler, "_local_executor", None)
    if executor and (cores := workflow.resource_settings.local_cores):
        executor.pool = ThreadPoolExecutor(cores)
