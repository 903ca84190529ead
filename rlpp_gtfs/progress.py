"""Timing the stages of a run, and showing their progress."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

Advance = Callable[[float, str], None]
"""Takes the share of a stage that is done, and a short remark."""


def silent(done: float, remark: str) -> None:
    """Ignore progress."""


class Stages:
    """Records the seconds that each stage takes and, if asked, shows a bar for it on standard error."""

    def __init__(self, *, show: bool) -> None:
        self.seconds: dict[str, float] = {}
        self._show = show

    @contextmanager
    def run(self, name: str, title: str) -> Iterator[Advance]:
        """Time the enclosed work under `name`, and yield the function that moves its bar."""
        console = Console(stderr=True, quiet=not self._show, highlight=False)
        columns = TextColumn(title), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        start = time.perf_counter()
        with Progress(
            *columns, console=console, transient=True, disable=not (self._show and console.is_terminal)
        ) as bar:
            task = bar.add_task("", total=None)
            yield lambda done, remark: bar.update(task, total=1, completed=min(done, 0.999), description=remark)
        self.seconds[name] = time.perf_counter() - start
        console.print(f"{title:<28}{self.seconds[name]:6.1f} s", style="dim")
