"""The frame around every script of the pipeline."""

import gc
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from lapcore.errors import InputError, MissingExtraError
from laplearn.lowlevel.files import exiting_on_sigterm, for_a_config
from laplearn_study.runtime.loading import ModuleRecorder

Job = Any
"""The ``snakemake`` object that Snakemake hands to a script."""


def run(main: Callable[[Job], None], job: Job) -> None:
    """Call ``main`` with its output in the rule's log, and bad input told in one line."""
    if tracking := job.params.get("own"):
        sys.meta_path.insert(0, ModuleRecorder(tracking["record"], tracking["functions"]))
    with Path(job.log[0]).open("w", encoding="utf-8", buffering=1) as log:
        try:
            with redirect_stdout(log), redirect_stderr(log), exiting_on_sigterm():
                print(job.rule, *(f"{key}={value}" for key, value in job.wildcards.items()))
                main(job)
        except (InputError, MissingExtraError, OSError) as error:
            where = [
                f" in {key}s.{name}"
                for key, name in job.wildcards.items()
                if key in ("network", "dataset")
            ]
            message = f"Error{''.join(where)}: {for_a_config(str(error))}"
            print(message, file=log)
            sys.exit(message)
        except Exception:
            traceback.print_exc(file=log)
            raise
    gc.freeze()  # the process is about to end, and a last collection would only delay that
