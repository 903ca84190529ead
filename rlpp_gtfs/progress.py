"""Measuring the stages of a run, and showing their progress."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

Advance = Callable[[float, str], None]
"""Takes the share of a stage that is done, and a short remark."""
_SAMPLE_S = 0.05


def silent(done: float, remark: str) -> None:
    """Ignore progress."""


class Stages:
    """Records each stage's seconds and peak memory and, if asked, shows a bar for it on standard error."""

    def __init__(self, *, show: bool) -> None:
        self.seconds: dict[str, float] = {}
        self.memory_gb: dict[str, float] = {}
        self._show = show

    @contextmanager
    def run(self, name: str, title: str) -> Iterator[Advance]:
        """Time the enclosed work under `name`, and yield the function that moves its bar."""
        console = Console(stderr=True, quiet=not self._show, highlight=False)
        columns = (
            TextColumn(title.replace("{", "{{").replace("}", "}}"), markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}"),
        )
        start = time.perf_counter()
        hidden = not (self._show and console.is_terminal)
        with (
            self._watching(name),
            Progress(*columns, console=console, transient=True, disable=hidden) as bar,
        ):
            task = bar.add_task("", total=None)
            yield lambda done, remark: bar.update(
                task, total=1, completed=min(done, 0.999), description=remark
            )
        seconds = time.perf_counter() - start
        self.seconds[name] = self.seconds.get(name, 0.0) + seconds
        console.print(f"{title:<32}{seconds:6.1f} s", style="dim", markup=False)

    @contextmanager
    def _watching(self, name: str) -> Iterator[None]:
        process, done = psutil.Process(), threading.Event()

        def watch() -> None:
            while True:
                self.memory_gb[name] = max(
                    self.memory_gb.get(name, 0.0), process.memory_info().rss / 1e9
                )
                if done.wait(_SAMPLE_S):
                    return

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
