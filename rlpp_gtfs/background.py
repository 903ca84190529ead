"""Work that goes on beside a run, and fills the core that the run's steps in Python leave idle.

It suits compiled work, which needs no interpreter lock. Until its result is asked for, a job keeps
to its own thread, so that the run's own pieces of work never queue behind its many. It pauses
while those fill every core.
"""

import atexit
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")
_this_thread = threading.local()
_running: set["BackgroundJob[Any]"] = set()


class BackgroundJob(Generic[Result]):
    """Starts at once, and is cancelled if the program ends first."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._future: Future[Result] = Future()
        self._is_awaited = False
        self._is_cancelled = False
        self._thread = threading.Thread(target=self._run, args=[work], daemon=True)
        _running.add(self)
        self._thread.start()

    def result(self) -> Result:
        """Let the job use all cores, and wait for what it returns or raises."""
        self._is_awaited = True
        return self._future.result()

    def cancel(self) -> None:
        """End the job after the piece of work that it is doing."""
        self._is_cancelled = True

    def _run(self, work: Callable[[], Result]) -> None:
        _this_thread.job = self
        try:
            self._future.set_result(work())
        except BaseException as error:
            self._future.set_exception(error)
        finally:
            _running.discard(self)


@atexit.register
def _end_all_jobs() -> None:
    """Wait for the jobs to give up. Their libraries may crash if Python ends around them."""
    for job in list(_running):
        job.cancel()
    for job in list(_running):
        job._thread.join()


def end_if_cancelled() -> None:
    """Raise `CancelledError` if this thread does a job that has been cancelled."""
    job = _current_job()
    if job and job._is_cancelled:
        raise CancelledError


def must_work_alone() -> bool:
    """Return whether this thread does a job that nobody waits for yet."""
    job = _current_job()
    return job is not None and not job._is_awaited


def _current_job() -> BackgroundJob[Any] | None:
    return getattr(_this_thread, "job", None)
