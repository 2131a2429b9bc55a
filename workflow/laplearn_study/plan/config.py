"""Check a study's config before any job runs."""

import difflib
import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from lapcore.errors import InputError
from lapcore.registry import SOLVERS
from laplearn.lowlevel.files import read_text
from laplearn_study.plan.catalogue import ESTIMATORS

Config = dict[str, Any]
DATASET_FILES = (
    "table", "compare", "candidates", "injections", "power", "reactive", "phases", "substation",
)  # fmt: skip
_TEXT_KEYS = {
    *DATASET_FILES, "study", "label", "path", "case", "url", "sha256", "data_dir", "remove",
    "networks", "reference", "sheet", "encoding", "network", "quantity", "phase", "feeder",
    "readings", "record",
}  # fmt: skip
_TIMING_KEYS = {**dict.fromkeys(["network", "tau"], ("solve", "path", "learn")), "table": ("fit",)}
_WITHOUT_NETWORKS = {"datasets", "feeders", "changes", "utility", "layouts"}
_FIT_KEYS = {
    "radial",
    "candidates",
    "injections",
    "reference",
    "difference",
    "covariance",
    "method",
    "lam",
}
_FEEDER_KEYS = {
    "power",
    "reactive",
    "phases",
    "substation",
    "power_unit",
    "nominal_voltage",
    "record_columns",
    "record_sheet",
    "n_phases",
    "wiring",
}
PEERS = [
    *(name for name in SOLVERS if name != "newton"),
    "newton-numpy",
    "clarabel",
    "glasso",
    "skglm",
]
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def read_yaml(path: Path) -> Config:
    try:
        content = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold keys and values")
    return content


def resolve(root: Path, given: Mapping[str, Any], imported: bool = False) -> Config:
    """Lay the working directory's config.yaml, then ``given``, over the default study.

    Each top-level key replaces the default whole. Snakemake's own deep merge would add the
    default networks to every other study. If another workflow has ``imported`` this one, the
    working directory's config.yaml is that workflow's own, and is not read.
    """
    folders = [root] if imported else [root, Path()]
    files = dict.fromkeys((folder / "config.yaml").resolve() for folder in folders)
    layers = [read_yaml(file) for file in files if file.exists()]
    own = {key for layer in (*layers[1:], given) for key in layer}
    config = _normalise(
        {key: value for layer in (*layers, given) for key, value in layer.items()}, []
    )
    if "networks" not in own and own & _WITHOUT_NETWORKS:
        config["networks"] = {}
    if isinstance(config["networks"], dict):
        config["networks"] = {
            name: _with_preset(root, name, entry) for name, entry in config["networks"].items()
        }
    validator = Draft202012Validator(read_yaml(root / "workflow/schemas/config.schema.yaml"))
    errors = sorted(
        validator.iter_errors(config), key=lambda e: e.validator != "additionalProperties"
    )
    if errors:
        raise InputError("\n".join(dict.fromkeys(map(_describe, errors))))
    for name, method in config["methods"].items():
        method = method or {}
        config["methods"][name] = method if "function" in method else {"solver": name, **method}
    for problem in _contradictions(config, [*SOLVERS, *ESTIMATORS]):
        raise InputError(problem)
    return config


def _with_preset(root: Path, name: str, entry: Any) -> Any:
    """Lay a network's own keys over those of its ``preset``."""
    if not isinstance(entry, dict) or "preset" not in entry:
        return entry
    presets = {
        f"{file.stem}/{key}": value
        for file in sorted(root.glob("workflow/networks/*.yaml"))
        for key, value in read_yaml(file).items()
    }
    if (preset := str(entry.pop("preset"))) not in presets:
        raise InputError(f"networks.{name}.preset: unknown preset{_suggest(preset, presets)}")
    return {**_normalise(presets[preset], ["networks", name]), **entry}


def _normalise(value: Any, path: list[str]) -> Any:
    """Undo YAML's surprises: 1e-6 read as text, 33 read as a number where a name is meant."""
    if path[-1:] == ["options"] and len(path) > 2:
        return json.loads(json.dumps(value, default=str))  # a researcher's own, so left as it is
    if isinstance(value, Mapping):
        return {str(key): _normalise(item, [*path, str(key)]) for key, item in value.items()}
    if isinstance(value, list):
        return [_normalise(item, path) for item in value]
    if path[-1] in _TEXT_KEYS:
        return value if value is None or isinstance(value, bool) else str(value)
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        value = float(value)
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"{'.'.join(path)}: must be a finite number")
        return int(value) if value.is_integer() else value
    return value


def _describe(error: ValidationError) -> str:
    path = [str(part) for part in error.absolute_path]
    schema: Any = error.schema
    trail = list(error.absolute_schema_path)
    if error.validator == "additionalProperties":
        key = min(set(error.instance) - set(schema["properties"]))
        return f"{'.'.join([*path, key])}: unknown key{_suggest(key, schema['properties'])}"
    if "dependentSchemas" in trail and path[-1] == "source":
        key = trail[trail.index("dependentSchemas") + 1]
        return f"{'.'.join(path[:-1])}.{key}: does not apply to source {error.instance!r}"
    if "description" in schema and error.validator in ("anyOf", "oneOf", "pattern"):
        found = "" if isinstance(error.instance, dict) else f", not {error.instance!r}"
        return f"{'.'.join(path)}: must be {schema['description']}{found}"
    return f"{'.'.join(path)}: {error.message}"


def _suggest(word: str, known: Iterable[str]) -> str:
    options = list(known)
    close = difflib.get_close_matches(word, options, n=1)
    return f"; did you mean {close[0]!r}?" if close else f"; expected one of {', '.join(options)}"


def _contradictions(config: Config, solvers: list[str]) -> Iterable[str]:
    """Yield what is wrong across keys, which a schema cannot see."""
    for name, method in config["methods"].items():
        if "function" in method and "solver" in method:
            yield f"methods.{name}: give either solver or function"
        elif "function" not in method and method["solver"] not in solvers:
            advice = _suggest(method["solver"], solvers)
            yield f"methods.{name}: not a solver, and names none{advice}"
        misplaced = (
            {"options"}
            if method.get("solver") in SOLVERS
            else {"tol", "max_iter", "lambdas", "nonpositive"}
        )
        for key in (
            misplaced | ({"sees_truth", "takes_gaps"} if "solver" in method else set())
        ) & method.keys():
            yield f"methods.{name}.{key}: does not apply to this kind of method"
        if method.get("nonpositive") and method.get("solver") in ("admm-paper", "cvx-paper"):
            yield f"methods.{name}.nonpositive: {method['solver']} runs as published, without it"
        if "riccati" in method and method.get("solver") != "admm-paper":
            yield f"methods.{name}.riccati: applies to the solver admm-paper only"
    if not config["methods"] and not config.get("benchmark") and config["networks"]:
        yield "methods: a study needs a method"
    if not (config["networks"] or any(map(config.get, _WITHOUT_NETWORKS))):
        yield "networks: a study needs a network or a dataset"
    for name, entry in config.get("datasets", {}).items():
        command = entry.get("command", "fit")
        for key in entry.keys() & (_FEEDER_KEYS if command == "fit" else _FIT_KEYS):
            yield f"datasets.{name}.{key}: does not apply to the command {command}"
        if command == "fit" and isinstance(entry.get("compare"), list):
            yield f"datasets.{name}.compare: the command fit takes one file"
    for name, case in config.get("benchmark", {}).items():
        if ("lam" in case) != (case.get("task", "solve") == "solve"):
            yield f"benchmark.{name}.lam: the task 'solve' needs it, and the others take none"
        if is_wait := case.get("task") == "wait":
            if ("table" in case) == ("simulate" in case):
                yield f"benchmark.{name}: the task 'wait' needs either table or simulate"
            if case.get("long") and "table" in case:
                yield f"benchmark.{name}.long: applies to a simulated table only"
        else:
            for key in case.keys() & {"command", "simulate", "long"}:
                yield f"benchmark.{name}.{key}: applies to the task 'wait' only"
        for key, tasks in _TIMING_KEYS.items():
            if is_wait and key == "table":
                continue
            if (key in case) != (case.get("task", "solve") in tasks):
                yield f"benchmark.{name}.{key}: needed by {', '.join(tasks)}, and by no other task"
        for peer in set(case.get("peers", ())) - set(PEERS):
            yield f"benchmark.{name}.peers: unknown peer{_suggest(peer, PEERS)}"
    known = dict.fromkeys([*config["methods"], *solvers])
    for name, network in config["networks"].items():
        where = f"networks.{name}"
        for section in ("methods", "published"):
            for method in network.get(section, {}).keys() - known:
                yield f"{where}.{section}.{method}: unknown method{_suggest(method, known)}"
        nodes = network.get("nodes", math.inf)
        for key, most in [
            ("edges", nodes * (nodes - 1) / 2),
            ("neighbours", nodes - 1),
            ("attach", nodes - 1),
        ]:
            if network.get(key, 0) > most:
                yield f"{where}.{key}: at most {most:.0f} with {nodes} nodes"
        grounding = network.get("grounding", {})
        if network["source"] != "matrix" and not (
            grounding.get("shift") or grounding.get("remove")
        ):
            yield f"{where}.grounding: a Laplacian is singular; give shift or remove"
