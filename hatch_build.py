"""Compile the solver's kernel while the package is built. Without a compiler, go on without it."""

import os
import shlex
import subprocess
import sysconfig
import zlib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source = Path(self.root, "src/lapcore/_kernel.c")
        built, scratch = source.with_suffix(".built.so"), source.with_name(f".{os.getpid()}.so")
        command = [
            *shlex.split(os.environ.get("CC") or "cc"),
            *("-O3", "-fno-math-errno", "-shared", "-fPIC"),
            f"-DSOURCE_CHECKSUM={zlib.crc32(source.read_bytes())}UL",
            *(source.name, "-o", scratch.name, "-lm"),
        ]
        try:
            subprocess.run(command, cwd=source.parent, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernel was not built, so NumPy does its work: {error}")
            return
        scratch.replace(built)  # a running process keeps the file that it has loaded
        if version != "editable":
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data["artifacts"].append(f"/{built.relative_to(self.root).as_posix()}")
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")
