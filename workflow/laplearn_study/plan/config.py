"""Put a study's config together, and check it before any job runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from lapcore.errors import InputError
from laplearn.lowlevel.files import read_text
from laplearn_study.plan.contradictions import WITHOUT_NETWORKS, contradictions
from laplearn_study.plan.scalars import normalise
from laplearn_study.plan.schema import suggest, validate
from laplearn_study.runtime.loading import CHECKOUT

Config = dict[str, Any]


def read_yaml(path: Path) -> Config:
    try:
        content = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold keys and values")
    return content


def resolve(given: Mapping[str, Any], *, imported: bool = False) -> Config:
    """Return the default study under the working directory's config.yaml and then ``given``.

    Each top-level key replaces the default whole. Snakemake's own deep merge would add the
    default networks to every other study. If another workflow has ``imported`` this one, the
    working directory's config.yaml is that workflow's own, and is not read.
    """
    folders = [CHECKOUT] if imported else [CHECKOUT, Path()]
    files = dict.fromkeys((folder / "config.yaml").resolve() for folder in folders)
    layers = [*(read_yaml(file) for file in files if file.exists()), given]
    users_keys = {key for layer in layers[1:] for key in layer}
    config = normalise({key: value for layer in layers for key, value in layer.items()}, [])
    if "networks" not in users_keys and users_keys & WITHOUT_NETWORKS:
        config["networks"] = {}
    if isinstance(config["networks"], dict):
        config["networks"] = {
            name: _with_preset(name, entry) for name, entry in config["networks"].items()
        }
    if isinstance(config["methods"], dict):
        config["methods"] = {
            name: _with_solver(name, entry) for name, entry in config["methods"].items()
        }
    validate(config, read_yaml(CHECKOUT / "workflow/schemas/config.schema.yaml"))
    for problem in contradictions(config):
        raise InputError(problem)
    return config


def _with_preset(name: str, entry: Any) -> Any:
    """Return a network's keys laid over those of its ``preset``."""
    if not isinstance(entry, dict) or "preset" not in entry:
        return entry
    presets = {
        f"{file.stem}/{key}": value
        for file in sorted(CHECKOUT.glob("workflow/networks/*.yaml"))
        for key, value in read_yaml(file).items()
    }
    if (preset := str(entry.pop("preset"))) not in presets:
        raise InputError(f"networks.{name}.preset: unknown preset{suggest(preset, presets)}")
    return {**normalise(presets[preset], ["networks", name]), **entry}


def _with_solver(name: str, entry: Any) -> Any:
    """Return a method's entry, with its name as its solver unless it names or sweeps another."""
    if entry is None:
        return {"solver": name}
    if not isinstance(entry, dict) or entry.keys() & {"solver", "function"}:
        return entry
    sweep = entry.get("sweep")
    for key in ("solver", "function"):
        if isinstance(sweep, dict) and isinstance(sweep.get(key), list) and sweep[key]:
            return {key: sweep[key][0], **entry}
    return {"solver": name, **entry}
