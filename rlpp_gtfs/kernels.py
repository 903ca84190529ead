"""Compiling hot loops, and running them on all cores.

Kernels release the interpreter lock and run on ordinary threads. Unlike Numba's own parallel loops,
that is safe inside a caller's threads or forked workers, and it lets Ctrl-C through between two
pieces of work.

Numba is imported only when it is needed: the readers use this module too, and it loads slowly.
"""

import mmap
import os
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from rlpp_gtfs.background import end_if_cancelled, must_work_alone

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")
_HUGE_BYTES = 2**24
_PAUSE_S = 0.02
_COMMON_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
"""Nothing calls a kernel from C, and a wrapper for that would be a second copy to compile."""


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it beside the package or else for the user."""
    return _compile(function, allocates=True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that makes no arrays. Reference counting would dominate short calls."""
    return _compile(function, allocates=False)


def subkernel(function: Function) -> Function:
    """Compile a lean function that only kernels call, which is much quicker to do."""
    from numba.extending import register_jitable

    register = register_jitable(_nrt=False, forceinline=True, **_COMMON_OPTIONS)
    return cast(Function, register(function))


def allocating_subkernel(function: Function) -> Function:
    """Compile a function that makes arrays as a part of the kernels that call it."""
    from numba.extending import register_jitable

    return cast(Function, register_jitable(**_COMMON_OPTIONS)(function))


def _compile(function: Function, *, allocates: bool) -> Function:
    import numba

    options = {"nogil": True, "_nrt": allocates, **_COMMON_OPTIONS}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither cache folder can be written
        return cast(Function, numba.njit(**options)(function))


def num_threads() -> int:
    """Return the number of cores that this process may use, or `NUMBA_NUM_THREADS` if set."""
    import numba

    return int(numba.config.NUMBA_NUM_THREADS)


class Workers(ThreadPoolExecutor):
    """Threads that can tell whether work is waiting for them."""

    _last: "weakref.ref[Future[Any]] | None" = None

    def submit(self, work: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        """Queue a piece of work."""
        future = super().submit(work, *args, **kwargs)
        self._last = weakref.ref(future)
        return future

    @property
    def has_backlog(self) -> bool:
        """Whether the last piece of work has yet to begin."""
        last = self._last() if self._last else None
        return last is not None and not (last.running() or last.done())


@cache
def _executor(process_id: int) -> Workers:
    """Return the threads of one process. A forked child inherits none, so it needs its own."""
    return Workers(num_threads(), thread_name_prefix=f"rlpp-{process_id}")


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Yield `work(item)` for each item, in order, computed on all cores."""
    if must_work_alone():
        return _alone_at_first(work, iter(items))
    return _executor(os.getpid()).map(work, items)


def _alone_at_first(work: Callable[[Item], Result], items: Iterator[Item]) -> Iterator[Result]:
    for item in items:
        yield work(item)
        # While the run fills every core itself, a job saves its work for when one is idle.
        while must_work_alone() and _executor(os.getpid()).has_backlog:
            end_if_cancelled()
            time.sleep(_PAUSE_S)
        end_if_cancelled()
        if not must_work_alone():
            yield from in_threads(work, items)


def sparse_zeros(size: int, kind: type) -> Array:
    """Return zeros of which only a scattered few will be written.

    NumPy would ask for huge pages of memory, and each would be taken whole by its first write.
    """
    num_bytes = size * np.dtype(kind).itemsize
    if num_bytes < _HUGE_BYTES or not hasattr(mmap, "MADV_NOHUGEPAGE"):
        return np.zeros(size, kind)
    memory = mmap.mmap(-1, num_bytes, flags=mmap.MAP_PRIVATE)
    with suppress(OSError):  # a system without huge pages
        memory.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(memory, kind)


def batches(count: int, size: int) -> list[Array]:
    """Split the indices below `count` into consecutive runs of at most `size`."""
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]


def runs_from(first: Array, length: Array) -> Array:
    """Return the ranges that start at `first` and have these lengths, end to end."""
    return np.repeat(first - np.cumsum(length) + length, length) + np.arange(length.sum())
