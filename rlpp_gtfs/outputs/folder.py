"""Replacing the results in a folder all together, or not at all."""

import os
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rlpp_gtfs.errors import InputError


def check_folder(out: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse a folder that cannot be written, or in which a result would replace an input."""
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if os.path.lexists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{out}: {nearest} is not a folder that can be written to. Choose another --out.")
    sources = [path for path in inputs if path.exists()]
    for target in (out / name for name in names):
        if target.is_dir():
            raise InputError(f"{target}: a folder is in the way of this result. Move it, or choose another --out.")
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(f"{target}: this input would be replaced by a result. Choose another --out.")


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """Yield an empty folder to write in. If all goes well, its files then replace their namesakes in `out`."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=out) as folder:
            new, old = Path(folder, "new"), Path(folder, "old")
            new.mkdir()
            old.mkdir()
            yield new
            with _uninterrupted():
                _swap(new, old, out)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(
            f"{out}: cannot be written ({cause}). Close any open results, or choose another --out."
        ) from None


def _swap(new: Path, old: Path, out: Path) -> None:
    """Move the new files in. If one cannot be moved, as when a spreadsheet holds it open, put the old ones back."""
    moves = []
    try:
        for name in sorted(file.name for file in new.iterdir()):
            for source, target in (out / name, old / name), (new / name, out / name):
                if os.path.lexists(source):
                    source.replace(target)
                    moves.append((source, target))
    except OSError:
        for source, target in reversed(moves):
            target.replace(source)
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the enclosed work is done."""
    held: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda caught, _: held.append(caught)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)
