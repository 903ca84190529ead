"""Sparing the compiler a hundred thousand calls to the system for memory.

CPython keeps its frames in blocks of 16 kB, and frees a block as soon as its first frame returns.
Numba's deep calls cross the end of one all the time. A frame that claims to be huge gets a block
of twice its size, and all that it calls then fits in the other half.
"""

from collections.abc import Callable

_SLOTS = 2**16


def call_with_room(work: Callable[[], object]) -> None:
    """Call a function under such a frame."""

    def call() -> None:
        work()

    call.__code__ = call.__code__.replace(co_stacksize=_SLOTS)
    call()
