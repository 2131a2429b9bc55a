"""What a job ran on."""

import platform
import re
import resource
import sys
from functools import cache
from pathlib import Path
from typing import Any


@cache
def describe_machine() -> dict[str, Any]:
    import numpy
    import scipy
    from threadpoolctl import threadpool_info  # a job that only reads fits does without these

    libraries = {
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture')}), "
        f"threads: {pool['num_threads']}"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return {
        "cpu": _processor(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "numpy": numpy.__version__,
        "scipy": scipy.__version__,
        "blas": sorted(libraries),
    }


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return model[1] if model else platform.processor() or platform.machine()


def peak_megabytes() -> float:
    """Return the most memory that this process has held so far."""
    bytes_a_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_a_unit / 1e6
