"""Keep small problems on one BLAS thread.

NumPy and SciPy each bring a pool of threads. On small matrices the two spin against each
other, and a solve can take many times longer than it does on one thread.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

PARALLEL_FROM = 1500


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def threads_for(size: int) -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas") if size < PARALLEL_FROM else nullcontext()
