"""What is wrong across a config's keys, which a schema cannot see."""

import math
from collections.abc import Iterator
from typing import Any

from lapcore.registry import SOLVERS, solvers_with
from laplearn.lowlevel.options import GROUPS, names_of
from laplearn_study.plan.catalogue import ESTIMATORS
from laplearn_study.plan.schema import SOLVER_OPTIONS, suggest
from laplearn_study.plan.sweeps import all_variants

Entry = dict[str, Any]
WITHOUT_NETWORKS = {"datasets", "feeders", "changes", "utility", "layouts", "streets"}
"""The sections that make a study without any network."""
PEERS = [
    *(name for name in SOLVERS if name != "newton"),
    "newton-numpy",
    "clarabel",
    "glasso",
    "skglm",
    "admm-paper-tuned",
]
_BUILT_IN = [*SOLVERS, *ESTIMATORS]
_TIMING_KEYS = {
    **dict.fromkeys(["network", "tau"], ("solve", "samples", "path", "learn")),
    "table": ("fit",),
}


def contradictions(config: Entry) -> Iterator[str]:
    """Yield a message for each contradiction in a config that has passed the schema."""
    for method in all_variants("methods", config["methods"]).values():
        yield from _in_method(f"methods.{method.base}", method.entry)
    if not config["methods"] and not config.get("benchmark") and config["networks"]:
        yield "methods: a study needs a method"
    if not (config["networks"] or any(map(config.get, WITHOUT_NETWORKS))):
        yield "networks: a study needs a network or a dataset"
    for name, entry in config.get("datasets", {}).items():
        yield from _in_dataset(f"datasets.{name}", entry)
    for name, case in config.get("benchmark", {}).items():
        yield from _in_benchmark(f"benchmark.{name}", case)
    methods = list(dict.fromkeys([*config["methods"], *_BUILT_IN]))
    for network in all_variants("networks", config["networks"]).values():
        yield from _in_network(f"networks.{network.base}", network.entry, methods)


def _in_method(where: str, method: Entry) -> Iterator[str]:
    solver = method.get("solver")
    if "function" in method and solver:
        yield f"{where}: give either solver or function"
    elif solver and solver not in _BUILT_IN:
        yield f"{where}: not a solver, and names none{suggest(solver, _BUILT_IN)}"

    if solver in SOLVERS:
        misplaced = {"options", "sees_truth", "takes_gaps"}
    elif solver:
        misplaced = {*SOLVER_OPTIONS, "after_tuning", "sees_truth", "takes_gaps"}
    else:
        misplaced = {*SOLVER_OPTIONS, "after_tuning"}
    for key in sorted(misplaced & method.keys()):
        yield f"{where}.{key}: does not apply to this kind of method"

    if solver in SOLVERS:
        yield from _in_solver_options(where, solver, method)
        yield from _in_solver_options(
            f"{where}.after_tuning", solver, method.get("after_tuning", {})
        )


def _in_solver_options(where: str, solver: str, options: Entry) -> Iterator[str]:
    for key in sorted(options.keys() & SOLVER_OPTIONS):
        if solver not in (takers := solvers_with(key)):
            yield f"{where}.{key}: applies to {' and '.join(takers)} only"
    if options.get("nonpositive") and SOLVERS[solver].published:
        yield f"{where}.nonpositive: {solver} runs as published, without it"


def _in_dataset(where: str, entry: Entry) -> Iterator[str]:
    command = entry.get("command", "fit")
    for key in entry.keys() - {"command", "table", *names_of(*GROUPS[command])}:
        yield f"{where}.{key}: does not apply to the command {command}"
    if command == "fit" and isinstance(entry.get("compare"), list):
        yield f"{where}.compare: the command fit takes one file"


def _in_benchmark(where: str, case: Entry) -> Iterator[str]:
    task = case.get("task", "solve")
    if ("lam" in case) != (task in ("solve", "samples")):
        yield f"{where}.lam: the task 'solve' needs it, as does 'samples', and the others take none"
    if task == "wait":
        if ("table" in case) == ("simulate" in case):
            yield f"{where}: the task 'wait' needs either table or simulate"
        if case.get("long") and "table" in case:
            yield f"{where}.long: applies to a simulated table only"
    else:
        for key in case.keys() & {"command", "simulate", "long"}:
            yield f"{where}.{key}: applies to the task 'wait' only"
    for key, tasks in _TIMING_KEYS.items():
        if (task, key) != ("wait", "table") and (key in case) != (task in tasks):
            yield f"{where}.{key}: needed by {', '.join(tasks)}, and by no other task"
    if ("best_rho" in case) != ("admm-paper-tuned" in case.get("peers", ())):
        yield f"{where}.best_rho: the peer admm-paper-tuned needs it, and no other takes it"
    peers = {"samples": ["samples-2-threads"], "learn": ["forming S"]}.get(task, PEERS)
    for peer in set(case.get("peers", ())) - set(peers):
        yield f"{where}.peers: unknown peer{suggest(peer, peers)}"


def _in_network(where: str, network: Entry, methods: list[str]) -> Iterator[str]:
    for section in ("methods", "published"):
        for method in network.get(section, {}).keys() - methods:
            yield f"{where}.{section}.{method}: unknown method{suggest(method, methods)}"
    nodes = network.get("nodes", math.inf)
    limits = {"edges": nodes * (nodes - 1) / 2, "neighbours": nodes - 1, "attach": nodes - 1}
    for key, most in limits.items():
        if network.get(key, 0) > most:
            yield f"{where}.{key}: at most {most:.0f} with {nodes} nodes"
    grounding = network.get("grounding", {})
    if network["source"] != "matrix" and not (grounding.get("shift") or grounding.get("remove")):
        yield f"{where}.grounding: a Laplacian is singular; give shift or remove"
