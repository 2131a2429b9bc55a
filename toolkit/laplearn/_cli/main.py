"""The command line. Only argparse loads before the arguments are known, so --help is instant."""

import argparse
import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from lapcore.errors import InputError, MissingExtraError
from laplearn import __version__
from laplearn._io.scratch import exiting_on_sigterm
from laplearn._progress import showing_progress


def _lam(text: str) -> float | str:
    """Return the value of --lam: the name of a rule, or a number."""
    return text if text in ("ebic", "cv") else float(text)


def _analysis(commands: Any, name: str, purpose: str) -> argparse.ArgumentParser:
    """Return a new command's parser, with the options that all analyses share."""
    switch = argparse.BooleanOptionalAction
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
        "--no-clean", dest="clean", action="store_false", help="believe every reading"
    )
    command.add_argument(
        "--quiet", action="store_true", help="print nothing but warnings and errors"
    )
    file = command.add_argument_group("for a table that is ambiguous")
    file.add_argument("--quantity", metavar="NAME", help="which to use, such as voltage or kV")
    file.add_argument("--phase", metavar="NAME", help="use this phase alone, such as A or L1")
    file.add_argument("--id-column", metavar="NAME", help="the column that names each row's meter")
    file.add_argument("--time-column", metavar="NAME", help="that of the times; or DATE,CLOCK")
    file.add_argument("--value-column", metavar="NAME", help="that of the readings; or A,B,C")
    file.add_argument("--header", action=switch, help="whether the first row names the nodes")
    file.add_argument("--transpose", action=switch, help="whether each row is a node")
    file.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    file.add_argument("--encoding", help="such as cp1251 or shift_jis")
    file.add_argument("--sheet", help="the name of the workbook's sheet")
    file.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="of day, month and year")
    file.add_argument(
        "--time-format",
        metavar="FORMAT",
        help="such as '%%d.%%m.%%Y %%H:%%M', or none for the rows' order",
    )
    return command


def _record_options(command: argparse.ArgumentParser) -> None:
    """Add the options for the wiring and the record of customers' meters."""
    wiring = command.add_argument_group("what you know of the wiring")
    wiring.add_argument("--n-phases", type=int, choices=[1, 2, 3], help="on each transformer")
    wiring.add_argument(
        "--wiring",
        choices=["four-wire", "three-wire", "service-transformers"],
        help="three phases with a neutral; without one; or a circuit of single-phase transformers",
    )
    record = command.add_argument_group("for a record that is ambiguous")
    record.add_argument(
        "--record-columns", metavar="NAMES", help="such as meter=NMI,phase=PH,transformer=DT"
    )
    record.add_argument("--record-sheet", metavar="NAME", help="the workbook's sheet")


def parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    top = argparse.ArgumentParser(
        prog="laplearn",
        description="Learn a network's edges from measurements at its nodes.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"laplearn {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    file: dict[str, Any] = {"type": Path, "metavar": "FILE"}

    fit = _analysis(
        commands, "fit", "learn a network, with loops or not, whose every node has a meter"
    )
    known = fit.add_argument_group("what you know")
    known.add_argument(
        "--compare",
        **file,
        help="the network on record: EPANET (.inp), MATPOWER (.m) or an edge list",
    )
    known.add_argument("--radial", action="store_true", help="the network is a tree")
    known.add_argument("--candidates", **file, help="an edge list: only these lines can exist")
    known.add_argument(
        "--injections",
        **file,
        help="measured injections, or their variances; these give the weights a unit",
    )
    known.add_argument(
        "--reference", metavar="NODE", help="subtract this node's potential from the others"
    )
    known.add_argument("--difference", action="store_true", help="use the changes between rows")
    known.add_argument(
        "--covariance", type=int, metavar="N", help="TABLE is the covariance of N samples"
    )
    method = fit.add_argument_group("the estimator")
    method.add_argument(
        "--method",
        choices=["wald", "l1"],
        default="wald",
        help="l1 is the paper's penalised estimator (default: wald)",
    )
    method.add_argument(
        "--lam", type=_lam, default="ebic", help="for l1: a number, ebic (the default) or cv"
    )

    feeder = _analysis(
        commands, "feeder", "find phases, unmeasured junctions and ohms from customers' voltages"
    )
    known = feeder.add_argument_group("what you know")
    known.add_argument("--power", **file, help="the meters' active power, or energy an interval")
    known.add_argument("--reactive", **file, help="their reactive power")
    known.add_argument(
        "--compare",
        **file,
        action="append",
        help="the record of lines, buses, phases or transformers; may be repeated",
    )
    known.add_argument("--phases", **file, help="a record of some meters' phases")
    known.add_argument(
        "--substation", **file, help="its voltages, a column a phase; names the groups"
    )
    known.add_argument(
        "--power-unit", metavar="UNIT", help="W, kW, MW, Wh, kWh or MWh, if the file names none"
    )
    known.add_argument(
        "--nominal-voltage", type=float, metavar="VOLTS", help="for ohms from voltages in per unit"
    )
    known.add_argument(
        "--nameplate",
        action="append",
        metavar="KVA,Z",
        help="the transformer's kVA and per cent impedance, as 400,4 or T1=400,4; may be repeated",
    )
    known.add_argument(
        "--voltage-limit",
        type=float,
        metavar="VOLTS",
        help="to which solar may raise a home (default: that of EN 50160 or ANSI C84.1, if plain)",
    )
    known.add_argument(
        "--hemisphere",
        choices=["north", "south"],
        help="tells summer by the dates, where the homes' export does not show it",
    )

    _record_options(feeder)

    changes = _analysis(commands, "changes", "find what changed in the network, and when")
    _record_options(changes)
    changes.add_argument(
        "--feeder", action="store_true", help="find customers' meters that move between groups"
    )
    changes.add_argument("--phases", **file, help="a record of some meters' phases")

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
