"""The command line. Only argparse loads before the arguments are known, so --help is instant."""

import argparse
import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import Field
from importlib import import_module
from pathlib import Path
from typing import Any

from lapcore.errors import InputError, MissingExtraError
from laplearn import __version__
from laplearn._io.scratch import exiting_on_sigterm
from laplearn._options import GROUPS, declared
from laplearn._progress import showing_progress

_PURPOSES = {
    "fit": "learn a network, with loops or not, whose every node has a meter",
    "feeder": "find phases, unmeasured junctions and ohms from customers' voltages",
    "changes": "find what changed in the network, and when",
}


def _add_option(group: Any, option: Field[Any]) -> None:
    """Add a declared option to a group of arguments."""
    details = option.metadata
    flag = option.name.replace("_", "-")
    settings = {"dest": option.name, "default": option.default}
    settings["help"] = details["help"].replace("%", "%%")
    if details["kind"] is not bool:
        settings["type"] = details["kind"]
        settings["action"] = "append" if details.get("repeats") else "store"
        settings["metavar"] = "FILE" if details["kind"] is Path else details.get("metavar")
        if details.get("any_case"):  # argparse would refuse the other case
            settings["metavar"] = "{" + ",".join(details["choices"]) + "}"
        else:
            settings["choices"] = details.get("choices")
    elif option.default is None:
        settings["action"] = argparse.BooleanOptionalAction
    elif option.default:
        flag, settings["action"] = f"no-{flag}", "store_false"
    else:
        settings["action"] = "store_true"
    group.add_argument(f"--{flag}", **settings)


def _add_analysis(commands: Any, name: str, purpose: str) -> None:
    """Add the parser of one analysis."""
    command = commands.add_parser(
        name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.", allow_abbrev=False
    )
    command.add_argument(
        "table",
        type=Path,
        nargs="+",
        metavar="TABLE",
        help="CSV, xlsx, Parquet or .npy files, packed or not, or a folder",
    )
    command.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="for the tables and report.html"
    )
    command.add_argument(
        "--quiet", action="store_true", help="print nothing but warnings and errors"
    )
    for options in GROUPS[name]:
        group = command.add_argument_group(str(options.__doc__).rstrip("."))
        for option in declared(options):
            _add_option(group, option)


def parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    top = argparse.ArgumentParser(
        prog="laplearn",
        description="Learn a network's edges from measurements at its nodes.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"laplearn {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for name, purpose in _PURPOSES.items():
        _add_analysis(commands, name, purpose)

    simulate = commands.add_parser(
        "simulate", help="write an example table and its truth", allow_abbrev=False
    )
    simulate.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the tables")
    simulate.add_argument("--feeder", action="store_true", help="customers' meters on three phases")
    simulate.add_argument("--nodes", type=int, default=30, help="default: 30")
    simulate.add_argument("--samples", type=int, help="default: 1000, or three weeks for a feeder")
    simulate.add_argument("--seed", type=int, default=0, help="default: 0")
    return top


@contextmanager
def _importing() -> Iterator[None]:
    """Keep the garbage collector off while the libraries load.

    The libraries' objects last to the end, so collecting garbage among them is time lost.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _execute(command: str, options: dict[str, Any]) -> None:
    """Run a command, and print its result."""
    if command == "simulate":
        from laplearn._runs.simulate import simulate

        print(simulate(**options))
        return
    quiet = options.pop("quiet")
    with showing_progress(wanted=not quiet):
        with _importing():
            from laplearn._cli.terminal import show

            analysis = import_module(f"laplearn._runs.{command}")
        outputs = analysis.run(analysis.REQUEST(**options))
    show(outputs, options["out"], quiet=quiet)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status of the command: 0 with a result, and 2 for bad input."""
    options = vars(parser().parse_args(arguments))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a node's name may not exist in the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    try:
        with exiting_on_sigterm():
            _execute(options.pop("command"), options)
    except (InputError, MissingExtraError, OSError, MemoryError) as error:
        print(f"laplearn: error: {str(error) or 'out of memory'}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
