"""Time a case's contenders against each other.

Each lives in a process of its own, which gives it a peak memory and lets it be stopped at
the time limit. They take turns, one at a time, so that a slow spell of the machine falls
on all alike.
"""

import multiprocessing
import time
import warnings
from collections.abc import Mapping
from multiprocessing.connection import Connection
from statistics import median
from typing import Any

from threadpoolctl import threadpool_limits

from laplearn_study.bench import contenders
from laplearn_study.runtime.machine import peak_megabytes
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
    context = multiprocessing.get_context("fork")
    workers = {}
    try:
        for name in rows:
            ours, theirs = context.Pipe()
            workers[name] = (
                context.Process(target=_serve, args=(theirs, name, case, draw, truth)),
                ours,
            )
            workers[name][0].start()
            theirs.close()
            rows[name] |= _reply(ours)
        for _ in range(case.get("repeats", 5)):
            for name, (process, pipe) in workers.items():
                if rows[name]["status"] != "done" or sum(times[name]) > ENOUGH:
                    continue
                pipe.send("again")
                if pipe.poll(limit := case.get("time_limit", 60)):
                    rows[name] |= _reply(pipe)
                    times[name] += rows[name].pop("turn", [])
                else:
                    process.kill()
                    rows[name] |= {"status": "time_limit", "message": f"stopped after {limit:g} s"}
    finally:
        for process, _ in workers.values():
            process.kill()
            process.join()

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


def _reply(pipe: Connection) -> dict[str, Any]:
    try:
        return pipe.recv()
    except EOFError:
        return {"status": "failed", "message": "its process died"}


def _serve(pipe: Connection, name: str, case: Mapping[str, Any], draw: Draw, truth: Truth) -> None:
    warnings.simplefilter("ignore")
    try:
        work = contenders.prepare(name, case, draw, truth)
        threads = 2 if name == contenders.TWO_THREADS else case.get("threads", 1)
        threadpool_limits(threads)
        pipe.send({"threads": threads, "kernel": contenders.path_taken(name, len(truth.nodes))})
        while pipe.recv():
            durations: list[float] = []
            while sum(durations) < SHORTEST_TURN:
                answer = None
                started = time.perf_counter()
                answer = work()
                durations.append(time.perf_counter() - started)
            pipe.send(
                {
                    "turn": [median(durations)],
                    "peak_mb": peak_megabytes(),
                    **contenders.judge(answer, truth),
                }
            )
    except Exception as error:
        status = "too_large" if isinstance(error, MemoryError) else "failed"
        pipe.send({"status": status, "message": str(error)})
