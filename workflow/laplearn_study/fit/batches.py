"""The draws of a job, and its batches of fits.

A job packs many batches, to spare process starts. Each is saved as it finishes, so that the job
redoes only the batches that a change touches and the fits that failed, and loses one to a kill.
"""

import hashlib
import json
import os
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from laplearn_study.fit.entries import Entries
from laplearn_study.fit.fitting import Fitter
from laplearn_study.fit.isolation import FitDraw
from laplearn_study.fit.store import KeptFit, StoredBatch, write_batch
from laplearn_study.plan.names import seed_range
from laplearn_study.runtime.job import Job
from laplearn_study.runtime.machine import describe_machine
from laplearn_study.simulate import samples
from laplearn_study.simulate.download import sha256
from laplearn_study.simulate.truth import Truth

Task = tuple[samples.Draw, float | None]
"""A draw, and the λ to fit it at."""


class Batches:
    """Gives a job its draws. A simulator's are stored; the Gaussian model's are made again."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.truth = Truth.load(job.input.network)
        self.true_entries = Entries.of(self.truth.seen.csr)
        self.stored = {Path(file).stem: file for file in job.input.get("samples", ())}
        self.network_digest = sha256(job.input.network)

    def fitter(self, method: str, settings: dict[str, Any]) -> Fitter:
        """Return a method on this job's network."""
        return Fitter(self.job.wildcards.network, method, self.truth.seen, settings)

    def draws(self, tau: str, seeds: str) -> Iterator[samples.Draw]:
        """Yield the draws of a range of seeds, such as 100-149."""
        if file := self.stored.get(f"tau{tau}_seeds{seeds}"):
            return samples.load(file)
        sampling = self.job.params.sampling
        return (samples.draw(self.truth, float(tau), seed, sampling) for seed in seed_range(seeds))

    def one_draw(self, tau: str, seed: str | int) -> samples.Draw:
        return next(self.draws(tau, f"{seed}-{seed}"))

    def _write(self, file: Path, fits: Iterable[KeptFit], key: str) -> None:
        write_batch(file, fits, self.true_entries, {"key": key, "machine": describe_machine()})

    def add(self, name: str, depends_on: Any, tasks: Iterable[Task], fit: FitDraw) -> None:
        """Put a batch into the job's output, a file or a folder, fitting only what is not saved.

        ``depends_on`` is all that its fits depend on, besides the network and the draws.
        """
        file = Path(self.job.params.saved, f"{name}.zip")
        stored = self.stored.get(name.rpartition("@")[2])
        inputs = [self.network_digest, stored and sha256(stored), self.job.params.sampling]
        key = hashlib.sha256(json.dumps([inputs, depends_on], sort_keys=True).encode()).hexdigest()
        earlier = _saved(file, key)
        if earlier is None:
            self._write(file, (fit(*task) for task in tasks), key)
        elif any(row["status"] == "failed" for row in earlier.rows):
            fits = (
                fit(*task) if kept.row["status"] == "failed" else kept
                for task, kept in zip(tasks, earlier.fits(), strict=True)
            )
            self._write(file, fits, key)
        output = Path(self.job.output[0])
        _link(file, output if output.suffix == file.suffix else output / file.name)


def _saved(file: Path, key: str) -> StoredBatch | None:
    """Return the batch in a file, if it was made from what ``key`` stands for."""
    with suppress(OSError, zipfile.BadZipFile):
        if (batch := StoredBatch(file)).about["key"] == key:
            return batch
    return None


def _link(file: Path, second_name: Path) -> None:
    """Give a file a second name, without a copy where the file system allows."""
    second_name.unlink(missing_ok=True)
    second_name.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(file, second_name)
    except OSError:
        shutil.copyfile(file, second_name)
