"""Ending a search early, at its time limit or on Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class AbandonedError(Exception):
    """Ends work that has no use half done. Whoever lets work be abandoned must catch it."""


class Interrupt:
    """Whether the user has asked for the best result so far. Once set, it stays set.

    A search polls it through its `Clock`. Work that cannot stop with a result is `abandoning`.
    """

    def __init__(self) -> None:
        self.requested = False

    def abandon_if_requested(self) -> None:
        """Raise `AbandonedError` if the user has interrupted."""
        if self.requested:
            raise AbandonedError

    def abandoning(self, advance: Callable[[float, str], None]) -> Callable[[float, str], None]:
        """Abandon work now if the user has interrupted, or else when it next reports progress."""
        self.abandon_if_requested()

        def advance_or_abandon(done: float, remark: str) -> None:
            self.abandon_if_requested()
            advance(done, remark)

        return advance_or_abandon


@contextmanager
def catch_interrupt() -> Iterator[Interrupt]:
    """Make the first Ctrl-C a request that the enclosed work can poll. A second raises as usual.

    Nothing is caught outside the main thread, or where the caller has a handler of their own.
    """
    interrupt = Interrupt()
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield interrupt
        return

    def request(*_: object) -> None:
        interrupt.requested = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, request)
    try:
        yield interrupt
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


class Clock:
    """A time limit that starts now, and that an interrupt uses up at once.

    Asking for the time changes nothing. Work that stops for want of time calls `note_cut_short`,
    because its result then depends on the machine and not on the seed alone.
    """

    def __init__(self, limit_s: float, interrupt: Interrupt | None = None) -> None:
        self.limit_s = limit_s
        self.interrupt = interrupt or Interrupt()
        self.cut_short = False
        self._start = time.perf_counter()

    @property
    def elapsed_s(self) -> float:
        """Seconds since the start."""
        return time.perf_counter() - self._start

    @property
    def remaining_s(self) -> float:
        """Seconds until the limit."""
        if self.interrupt.requested:
            return 0.0
        return max(self.limit_s - self.elapsed_s, 0.0)

    def has_time(self, reserve_s: float = 0.0) -> bool:
        """Return whether more than a reserve is left."""
        return self.remaining_s > reserve_s

    def note_cut_short(self) -> None:
        """Record that some work was left undone for want of time."""
        self.cut_short = True

    def stopped_by(self, natural_end: str) -> str:
        """Return why the work ended: `interrupt`, `time limit`, or else its natural end."""
        if self.interrupt.requested:
            return "interrupt"
        return "time limit" if self.cut_short else natural_end
