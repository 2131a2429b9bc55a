"""Time a case's contenders against each other.

Each lives in a process of its own, which gives it a peak memory and lets it be stopped at
the time limit. They take turns, one at a time, so that a slow spell of the machine falls
on all alike.
"""

import time
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from statistics import median
from typing import Any

from threadpoolctl import threadpool_limits

from laplearn_extras.benchmark import contenders
from laplearn_study.runtime.machine import peak_megabytes
from laplearn_study.runtime.worker import Worker
from laplearn_study.simulate.samples import Draw
from laplearn_study.simulate.truth import Truth

SHORTEST_TURN = 0.1
"""Seconds. Quicker work is repeated within a turn, and its median counts."""
ENOUGH = 20
"""Seconds after which a contender takes no further turn."""


def time_case(case: Mapping[str, Any], draw: Draw, truth: Truth) -> list[dict[str, Any]]:
    task = case.get("task", "solve")
    threads = case.get("threads", 1)
    common = {
        "group": case.get("group"),
        "task": task,
        "n_nodes": len(truth.nodes),
        "n_samples": len(draw.samples),
        "threads": threads,
    }
    rows = {
        name: {**common, "contender": name, "status": "done"} for name in contenders.names(case)
    }
    times: dict[str, list[float]] = {name: [] for name in rows}
    limit = case.get("time_limit", 60)
    with ExitStack() as stack:
        workers = {
            name: stack.enter_context(Worker(_Contender(name, case, draw, truth))) for name in rows
        }
        for name, worker in workers.items():
            rows[name] |= _reply(worker, None)
        for _, name in product(range(case.get("repeats", 5)), rows):
            if rows[name]["status"] == "done" and sum(times[name]) <= ENOUGH:
                rows[name] |= _reply(workers[name], limit)
                times[name] += rows[name].pop("turn", [])

    optimum = next(iter(rows.values())).get("objective")
    for name, row in rows.items():
        row |= {
            "repeats": len(times[name]),
            "seconds": median(times[name]) if times[name] else None,
        }
        history = row.pop("history", [])
        if optimum is not None and "objective" in row:
            row["objective_gap"] = row["objective"] - optimum
            row["curve"] = [(seconds, objective - optimum) for seconds, objective in history]
    return list(rows.values())


def _reply(worker: Worker, limit: float | None) -> dict[str, Any]:
    try:
        return worker.call(timeout=limit)
    except TimeoutError:
        return {"status": "time_limit", "message": f"stopped after {limit:g} s"}
    except Exception as error:
        status = "too_large" if isinstance(error, MemoryError) else "failed"
        return {"status": status, "message": str(error)}


@dataclass
class _Contender:
    """Lives in a worker. Its first call prepares the work, and each later one is a timed turn."""

    name: str
    case: Mapping[str, Any]
    draw: Draw
    truth: Truth
    work: contenders.Work | None = None

    def __call__(self) -> dict[str, Any]:
        if self.work is None:
            warnings.simplefilter("ignore")
            self.work = contenders.prepare(self.name, self.case, self.draw, self.truth)
            threads = 2 if self.name == contenders.TWO_THREADS else self.case.get("threads", 1)
            threadpool_limits(threads)
            kernel = contenders.path_taken(self.name, len(self.truth.nodes))
            return {"threads": threads, "kernel": kernel}
        durations: list[float] = []
        while sum(durations) < SHORTEST_TURN:
            answer = None  # so that two are never in memory
            started = time.perf_counter()
            answer = self.work()
            durations.append(time.perf_counter() - started)
        measured = {"turn": [median(durations)], "peak_mb": peak_megabytes()}
        return measured | contenders.judge(answer, self.truth)
