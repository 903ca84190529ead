"""Measuring the stages of a run, and showing their progress."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

Advance = Callable[[float, str], None]
"""Takes the share of a stage that is done, and a short remark."""
_SAMPLE_S = 0.1
_LONG_STAGE_S = 0.5
_NEARLY_DONE = 0.999
"""A full bar would stop its clock, and a stage may run on beyond its time limit."""


def silent(done: float, remark: str) -> None:
    """Ignore progress."""


def part_of(advance: Advance, part: int, num_parts: int) -> Advance:
    """Return the function that moves a bar through one of its equal parts, counted from 0."""
    return lambda done, remark: advance((part + done) / num_parts, remark)


def _console() -> Console:
    return Console(stderr=True, highlight=False)


def _release_free_memory() -> None:
    """Hand back what a stage has freed. GNU's allocator would keep it for the thread that did."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class _MemoryWatch:
    """Keeps the peak memory of each stage.

    One thread samples it. That ends once it finds no stage open, so short stages share it.
    """

    def __init__(self) -> None:
        self.peak_gb: dict[str, float] = {}
        self._process = psutil.Process()
        self._open_stages: list[str] = []
        self._has_thread = False
        self._lock = threading.Lock()

    @contextmanager
    def during(self, name: str) -> Iterator[None]:
        """Count the memory in use towards a stage's peak, while the enclosed work goes on."""
        with self._lock:
            self._open_stages.append(name)
            self._sample()
            if not self._has_thread:
                threading.Thread(target=self._watch, daemon=True).start()
                self._has_thread = True
        try:
            yield
        finally:
            with self._lock:
                self._open_stages.remove(name)

    def _watch(self) -> None:
        while True:
            time.sleep(_SAMPLE_S)
            with self._lock:
                if not self._open_stages:
                    self._has_thread = False
                    return
                self._sample()

    def _sample(self) -> None:
        in_use_gb = self._process.memory_info().rss / 1e9
        for name in self._open_stages:
            self.peak_gb[name] = max(self.peak_gb.get(name, 0.0), in_use_gb)


class Stages:
    """Records each stage's seconds and peak memory and, if asked, shows a bar on standard error."""

    def __init__(self, *, show: bool) -> None:
        self.seconds: dict[str, float] = {}
        self._memory = _MemoryWatch()
        self._show = show

    @property
    def memory_gb(self) -> dict[str, float]:
        """The most memory that was in use during each stage."""
        return self._memory.peak_gb

    @contextmanager
    def run(self, name: str, title: str) -> Iterator[Advance]:
        """Time the enclosed work under `name`, and yield the function that moves its bar."""
        start = time.perf_counter()
        try:
            with self._memory.during(name), self._bar(title) as advance:
                yield advance
        finally:  # a stage that is abandoned has taken its time too
            seconds = time.perf_counter() - start
            self.seconds[name] = self.seconds.get(name, 0.0) + seconds
        if seconds > _LONG_STAGE_S:
            _release_free_memory()
        if self._show:
            _console().print(f"{title:<32}{seconds:6.1f} s", style="dim", markup=False)

    @contextmanager
    def _bar(self, title: str) -> Iterator[Advance]:
        if not (self._show and _console().is_terminal):
            yield silent
            return
        bar = Progress(
            TextColumn(title.replace("{", "{{").replace("}", "}}"), markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}"),
            console=_console(),
            transient=True,
        )
        task = bar.add_task("", total=None)

        def advance(done: float, remark: str) -> None:
            bar.update(task, total=1, completed=min(done, _NEARLY_DONE), description=remark)

        with bar:
            yield advance
