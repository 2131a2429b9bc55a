"""Prepare the process for small problems: one BLAS thread, and an allocator that keeps blocks.

NumPy and SciPy each bring a pool of threads. On small matrices the two spin against each
other, and a solve can take many times longer than it does on one thread.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from lapcore._memory import installed_memory

PARALLEL_FROM = 1500  # the size from which BLAS gains from threads


@cache
def _controller() -> ThreadpoolController:
    # Once it has freed a block this large, glibc keeps smaller ones in place of mapping each anew.
    # Hessians of a few hundred unknowns would otherwise spend a fifth of their time on page faults.
    np.empty(2_000_000)
    return ThreadpoolController().select(user_api="blas")


def single_thread() -> AbstractContextManager[object]:
    """Return a context in which BLAS uses one thread."""
    several = any(pool.get_num_threads() != 1 for pool in _controller().lib_controllers)
    return _controller().limit(limits=1) if several else nullcontext()


def threads_for(size: int) -> AbstractContextManager[object]:
    """Return a context with as many BLAS threads as matrices of this size repay."""
    return single_thread() if size < PARALLEL_FROM else nullcontext()


def workers_for(bytes_each: int) -> int:
    """Return as many workers as BLAS has threads, or as half the memory holds."""
    threads = max((pool.get_num_threads() for pool in _controller().lib_controllers), default=1)
    return max(int(min(threads, installed_memory() / 2 / bytes_each)), 1)
