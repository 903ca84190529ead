"""Replacing the results in a folder all together, or not at all.

Which files a plan writes is in `Plan.write`, in `results.py`.
"""

import json
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rlpp_gtfs.errors import InputError


def check_folder(out: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse a folder that cannot be written, or in which a result would replace an input."""
    ancestry = [out.absolute(), *out.absolute().parents]
    nearest = next(folder for folder in ancestry if os.path.lexists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(
            f"{out}: {nearest} is not a folder that can be written to. Choose another --out."
        )
    sources = [path for path in inputs if path.exists()]
    for name in names:
        target = out / name
        parent_is_file = target.parent.exists() and not target.parent.is_dir()
        if target.is_dir() or parent_is_file:
            raise InputError(
                f"{target}: another file or folder is in the way of this result. "
                "Move it, or choose another --out."
            )
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(
                f"{target}: this input would be replaced by a result. Choose another --out."
            )


def earlier_results(out: Path, names: Iterable[str]) -> list[str]:
    """Return those of some names that the summary in a folder lists as its own files."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        listed = json.loads((out / "summary.json").read_text(encoding="utf-8"))["files"]
        return [name for name in names if name in listed]
    return []


@contextmanager
def staged(out: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder to write in.

    If all goes well, its files then replace their namesakes in `out`, and the `outdated` files go
    at the same time.
    """
    try:
        out.mkdir(parents=True, exist_ok=True)
        with _scratch_folder(out) as folder:
            new = folder / "new"
            old = folder / "old"
            new.mkdir()
            old.mkdir()
            yield new
            with _uninterrupted():
                _swap(new, old, out, outdated)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(
            f"{out}: cannot be written ({cause}). Close any open results, or choose another --out."
        ) from None


@contextmanager
def _scratch_folder(out: Path) -> Iterator[Path]:
    """Yield a hidden folder in `out`, with the same access as any other there.

    One from `tempfile` is its owner's alone. On Windows the files made in it would stay so after
    they were moved, and colleagues could not open results on a shared drive.
    """
    folder = out / f".writing-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _swap(new: Path, old: Path, out: Path, outdated: Iterable[str]) -> None:
    """Move the new files in, or else put the old ones back, as when a spreadsheet holds one."""
    written = [file.relative_to(new).as_posix() for file in new.rglob("*") if file.is_file()]
    moves = []
    for name in sorted({*outdated, *written}):
        moves.append((out / name, old / name))
        moves.append((new / name, out / name))
    done = []
    try:
        for source, target in moves:
            if os.path.lexists(source):
                target.parent.mkdir(parents=True, exist_ok=True)
                source.replace(target)
                done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the enclosed work is done."""
    held: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():  # no other may handle signals
        for number in signal.SIGINT, signal.SIGTERM:
            handlers[number] = signal.signal(number, lambda caught, _: held.append(caught))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)
