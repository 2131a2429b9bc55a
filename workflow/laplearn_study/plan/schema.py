"""Hold a config against workflow/schemas/config.schema.yaml and the declared options."""

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import Field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator, ValidationError

from lapcore.errors import InputError
from lapcore.registry import SHARED_OPTIONS, SOLVERS, Option
from laplearn.lowlevel.options import GROUPS, declared, lam_or_rule
from laplearn_study.plan.scalars import DATASET_FILES, SWEPT_SECTIONS
from laplearn_study.plan.sweeps import variants

SOLVER_OPTIONS = {
    name: option
    for options in (SHARED_OPTIONS, *(solver.options for solver in SOLVERS.values()))
    for name, option in options.items()
}
"""The keys of a method that are passed on to `lapcore.solve`."""
_SCHEMA_OF_KIND: dict[Any, Any] = {
    float: {"$ref": "#/$defs/positive"},
    int: {"$ref": "#/$defs/count"},
    bool: {"type": "boolean"},
    str: {"$ref": "#/$defs/text"},
    Path: {"$ref": "#/$defs/text"},
    lam_or_rule: {
        "description": 'a number ≥ 0, "ebic" or "cv"',
        "anyOf": [{"$ref": "#/$defs/non_negative"}, {"enum": ["ebic", "cv"]}],
    },
}


def validate(config: dict[str, Any], schema: dict[str, Any]) -> None:
    """Raise an error that names every key which is wrong, in any combination of any sweep."""
    options = {name: _schema_of(option) for name, option in SOLVER_OPTIONS.items()}
    schema["$defs"]["solver_options"]["properties"] = options
    schema["$defs"]["method"]["properties"] |= options
    of_feeders = list(declared(*GROUPS["feeder"]))
    schema["$defs"]["dataset"]["properties"] |= {
        option.name: _schema_of_field(option) for option in [*declared(*GROUPS["fit"]), *of_feeders]
    }
    schema["$defs"]["utility"]["properties"] |= {
        option.name: _schema_of_field(option)
        for option in of_feeders
        if option.name not in (*DATASET_FILES, "transpose")
    }
    sweeps = {"additionalProperties": {"properties": {"sweep": schema["$defs"]["sweep"]}}}
    only_sweeps = {"properties": dict.fromkeys(SWEPT_SECTIONS, sweeps)}
    _require(Draft202012Validator(only_sweeps), [config])
    _require(Draft202012Validator(schema), _without_sweeps(config))


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the end of a sentence on an unknown word: the nearest known one, or all."""
    options = list(known)
    close = difflib.get_close_matches(word, options, n=1)
    return f"; did you mean {close[0]!r}?" if close else f"; expected one of {', '.join(options)}"


def _schema_of(option: Option) -> Any:
    return _SCHEMA_OF_KIND.get(option.kind) or {"enum": list(option.choices)}


def _schema_of_field(option: Field[Any]) -> Any:
    """Return the schema of an option of `laplearn fit` or `laplearn feeder`."""
    details = option.metadata
    if "choices" in details:
        return {"enum": list(details["choices"])}
    single = _SCHEMA_OF_KIND[details["kind"]]
    if details.get("repeats"):
        several = {"type": "array", "minItems": 1, "items": single}
        return {"description": "a text, or a list of texts", "anyOf": [single, several]}
    return single


def _without_sweeps(config: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield configs that between them hold every variant, each under the name of its entry."""
    swept = {
        (section, name): variants(section, name, entry)
        for section in SWEPT_SECTIONS
        if isinstance(config.get(section), dict)
        for name, entry in config[section].items()
        if isinstance(entry, dict) and "sweep" in entry
    }
    if not swept:
        yield config
    for turn in zip_longest(*swept.values()):
        plain = dict(config)
        for (section, name), variant in zip(swept, turn, strict=True):
            variant = variant or swept[section, name][0]
            plain[section] = {**plain[section], name: variant.entry}
        yield plain


def _require(validator: Draft202012Validator, configs: Iterable[dict[str, Any]]) -> None:
    errors = [error for config in configs for error in validator.iter_errors(config)]
    errors.sort(key=lambda error: error.validator != "additionalProperties")
    if errors:
        raise InputError("\n".join(dict.fromkeys(map(_describe, errors))))


def _describe(error: ValidationError) -> str:
    path = [str(part) for part in error.absolute_path]
    schema: Any = error.schema
    trail = list(error.absolute_schema_path)
    if error.validator == "additionalProperties":
        key = min(set(error.instance) - set(schema["properties"]))
        return f"{'.'.join([*path, key])}: unknown key{suggest(key, schema['properties'])}"
    if "dependentSchemas" in trail and path[-1] == "source":
        key = trail[trail.index("dependentSchemas") + 1]
        return f"{'.'.join(path[:-1])}.{key}: does not apply to source {error.instance!r}"
    if "description" in schema and error.validator in ("anyOf", "oneOf", "pattern"):
        found = "" if isinstance(error.instance, dict) else f", not {error.instance!r}"
        return f"{'.'.join(path)}: must be {schema['description']}{found}"
    return f"{'.'.join(path)}: {error.message}"
