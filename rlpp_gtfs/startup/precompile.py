"""Compiling some kernels in a second process, while a first run reads its inputs.

Numba compiles on one core only. The second process leaves its kernels in Numba's cache, where the
run finds them.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rlpp_gtfs.kernels import num_threads
from rlpp_gtfs.startup import second_process

_helpers: dict[Callable[[], None], second_process.Process | None] = {}


def start_compiling(load: Callable[[], None], last_kernel: Any) -> None:
    """Call a module's function in a second process, unless a kernel that it loads is cached."""
    if load not in _helpers and num_threads() > 1 and needs_compiling(last_kernel):
        _helpers[load] = second_process.start(load)


def finish_compiling(load: Callable[[], None]) -> None:
    """Wait for the second process that calls a function, if there is one."""
    if helper := _helpers.get(load):
        helper.wait()


def needs_compiling(kernel: Any) -> bool:
    """Return whether a kernel has a cache, and is neither there nor loaded."""
    if kernel.signatures or not kernel.stats.cache_path:
        return False
    source = Path(kernel.py_func.__code__.co_filename)
    indices = Path(kernel.stats.cache_path).glob(f"{source.stem}.{kernel.__name__}-*.nbi")
    return not any(index.stat().st_mtime >= source.stat().st_mtime for index in indices)
