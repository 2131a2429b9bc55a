"""Divide a utility's readings among the batches, and write a manifest for each.

A manifest holds a digest of the batch's readings, and is rewritten only when that or its part of
the record changes. So only those batches run again.
"""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lapcore.errors import InputError
from laplearn._account import Account
from laplearn._feeder.inputs.nameplates import parse_nameplates, refuse_unknown_transformers
from laplearn._io.read.cells.archives import files_in
from laplearn._io.read.record_file import RecordHints, read_record
from laplearn._io.record import Record
from laplearn._io.write.atomic import read_json, write_json
from laplearn._runs.request import FeederRequest
from laplearn._utility.batching import digest, divide
from laplearn._utility.pieces import FileSplit, Router, split

ANY_NUMBER_OF_METERS = 10**6
"""The reader's limit, which applies to a batch and not to a file."""

Splits = list[tuple[str, FileSplit]]
"""Each file's name, and what it holds."""


def partition_folder(
    folder: Path, record_file: Path, most: int, work: Path, code: str, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Return what `partition` does for a folder's files, but the record and the run's outputs."""
    account = Account()
    results = work.parents[1].resolve()
    files = [file for file in files_in(folder, account) if not file.samefile(record_file)]
    if not folder.resolve().is_relative_to(results):
        files = [file for file in files if not file.resolve().is_relative_to(results)]
    found = partition(files, record_file, most, work, code, options)
    return found | {"reading": [*account.remarks, *found["reading"]]}


def partition(
    files: list[Path],
    record_file: Path,
    most: int,
    work: Path,
    code: str,
    options: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Return the batches, the files that cannot be read, and the meters that are not on record.

    A batch has about ``most`` meters. Pieces are kept while the digest ``code`` stays the same.
    ``options`` are those of `laplearn feeder`.
    """
    options = dict(options or {})
    request = FeederRequest(table=files, out=work, **options)
    record_hints = RecordHints(request.record_columns, request.record_sheet, request.encoding)
    record = read_record([record_file], (), record_hints)
    batches = divide(record, most)
    refuse_unknown_transformers(
        parse_nameplates(request.nameplate), set(record.transformers.values())
    )
    router = Router({meter: batch for batch, meters in batches.items() for meter in meters})
    hints = replace(request.hints(ANY_NUMBER_OF_METERS), nodes=frozenset(router.batch_of))

    plan = digest([router.batch_of, options, code])
    by_folder = {}
    for file in files:
        state = [str(file), file.stat().st_size, file.stat().st_mtime_ns, plan]
        folder = work / "pieces" / digest(state)
        if not (folder / "split.json").exists():
            write_json(folder / "split.json", split(file, router, folder, hints)._asdict())
        by_folder[folder] = file.name, FileSplit(**read_json(folder / "split.json"))
    splits = list(by_folder.values())
    strangers = sorted({name for _, held in splits for name in held.strangers})
    unreadable = [{"file": name, "problem": held.problem} for name, held in splits if held.problem]
    if not any(held.sums for _, held in splits):
        raise _no_readings(router, strangers, unreadable)
    for stale in set((work / "pieces").iterdir()) - by_folder.keys():
        shutil.rmtree(stale)

    _write_manifests(work / "manifests", batches, record, splits, options)
    remarks = [remark for _, held in splits for remark in held.remarks]
    remarks += [f"Of the record: {remark}" for remark in record.account.remarks]
    return {
        "batches": list(batches),
        "unreadable": unreadable,
        "not_on_record": strangers,
        "reading": list(dict.fromkeys(remarks)),
    }


def _no_readings(
    router: Router, strangers: list[str], unreadable: list[dict[str, str]]
) -> InputError:
    """Return the error that says why no batch has any readings."""
    if unreadable and not strangers:
        return InputError(f"there are no readings to analyse: {unreadable[0]['problem']}")
    return InputError(
        f"there are no readings to analyse: the record has ids such as "
        f"{next(iter(router.batch_of))!r}, and the readings such as {next(iter(strangers), '')!r}; "
        "the config key 'record_columns' names its column of meters"
    )


def _write_manifests(
    folder: Path,
    batches: Mapping[str, list[str]],
    record: Record,
    splits: Splits,
    options: Mapping[str, Any],
) -> None:
    """Write the manifest of each batch, unless it is unchanged."""
    damaged = [(name, held) for name, held in splits if held.problem]
    seen = {meter for _, held in splits for meter in held.meters}
    for batch, meters in batches.items():
        manifest = {
            "readings": sum(held.sums.get(batch, 0) for _, held in splits) % 2**64,
            "transformers": {meter: record.transformers[meter] for meter in meters},
            "phases": {meter: record.phases[meter] for meter in meters if meter in record.phases},
            "polyphase": [meter for meter in meters if meter in record.polyphase],
            "details": {
                meter: record.details[meter] for meter in meters if meter in record.details
            },
            "options": options,
            "damaged": [name for name, held in damaged if batch in held.held],
            "unreadable": [] if seen.issuperset(meters) else [name for name, _ in damaged],
        }
        file = folder / f"{batch}.json"
        if not file.exists() or manifest != read_json(file):
            write_json(file, manifest)
