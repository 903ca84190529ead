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


class Stages:
    """Records each stage's seconds and peak memory and, if asked, shows a bar on standard error."""

    def __init__(self, *, show: bool) -> None:
        self.seconds: dict[str, float] = {}
        self.memory_gb: dict[str, float] = {}
        self._show = show

    @contextmanager
    def run(self, name: str, title: str) -> Iterator[Advance]:
        """Time the enclosed work under `name`, and yield the function that moves its bar."""
        start = time.perf_counter()
        try:
            with self._watching_memory(name), self._bar(title) as advance:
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

    @contextmanager
    def _watching_memory(self, name: str) -> Iterator[None]:
        process = psutil.Process()
        done = threading.Event()

        def watch() -> None:
            while True:
                in_use_gb = process.memory_info().rss / 1e9
                self.memory_gb[name] = max(self.memory_gb.get(name, 0.0), in_use_gb)
                if done.wait(_SAMPLE_S):
                    return

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
