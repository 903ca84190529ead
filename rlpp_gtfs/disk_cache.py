"""Keeping what is slow to prepare on disk, under a key made from its content.

An entry is written under another name and then renamed, so two runs at once see a whole one or
none. It starts with its own checksum, and a damaged one is made again. The entries that have gone
unused for longest make room for new ones. No failure of the cache ever fails a run.
"""

import hashlib
import io
import logging
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
import pyproj
import shapely

from rlpp_gtfs.kernels import Array, Result

logger = logging.getLogger(__name__)

_USUAL_LIMIT_GB = 2.0
_SLOW_S = 0.1
"""What is made sooner than this is not worth keeping."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_POLL_S = 0.01
_SUFFIX = ".prepared"

Content = Path | Array | str


def kept(
    content: Iterable[Content],
    make: Callable[[], Result],
    may_come: Callable[[], bool] = lambda: False,
) -> Result:
    """Return what `make` returned for the same files, arrays and text, or else call it.

    While it `may_come` from another process, it is waited for.
    """
    limit_bytes = _limit_bytes()
    if not limit_bytes:
        return make()
    content = list(content)
    key = _key(content)
    entry = _folder() / f"{key}{_SUFFIX}"
    while may_come() and not os.access(entry, os.F_OK):
        time.sleep(_POLL_S)
    if (found := _read(entry)) is not None:
        return found

    began = time.perf_counter()
    made = make()
    try:
        # A file that changed while it was read must not be remembered by its old content.
        if time.perf_counter() - began >= _SLOW_S and _key(content) == key:
            _write(entry, made, limit_bytes)
    except (OSError, MemoryError) as error:
        logger.info("Nothing was kept in %s: %s", entry.parent, error)
    return made


def can_keep() -> bool:
    """Return whether the cache is switched on, and its folder can be written."""
    if not _limit_bytes():
        return False
    with suppress(OSError):
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    return os.access(_folder(), os.W_OK)


def _folder() -> Path:
    return Path(os.environ.get("RLPP_CACHE_DIR") or platformdirs.user_cache_dir("rlpp-gtfs"))


def _limit_bytes() -> int:
    given = os.environ.get("RLPP_CACHE_GB") or _USUAL_LIMIT_GB
    try:
        return max(int(1e9 * float(given)), 0)
    except (ValueError, OverflowError):
        logger.warning("RLPP_CACHE_GB is %r, which is no number, so nothing is kept.", given)
        return 0


def _key(content: list[Content]) -> str:
    digest = hashlib.sha256(_program())
    for part in content:
        if isinstance(part, Path):
            with part.open("rb") as file:
                own = hashlib.file_digest(file, "sha256")
        else:
            own = hashlib.sha256(os.fsencode(part) if isinstance(part, str) else part.tobytes())
        digest.update(own.digest())
    return digest.hexdigest()


@cache
def _program() -> bytes:
    """Return what tells this code and its libraries from any other version."""
    package = Path(__file__).parent
    code = b"".join(file.read_bytes() for file in sorted(package.rglob("*.py")))
    versions = sys.version, np.__version__, pyproj.__version__, shapely.__version__
    return hashlib.sha256(code + repr(versions).encode()).digest()


def _read(entry: Path) -> Any:
    """Return what an entry holds, or None if it cannot be trusted."""
    try:
        # Unpickling can run code, so another user's file is never read.
        if hasattr(os, "getuid") and entry.stat().st_uid != os.getuid():
            return None
        stored = memoryview(entry.read_bytes())
        entry.touch()
    except OSError:
        return None
    checksum = stored[:_CHECKSUM_BYTES]
    pickled = stored[_CHECKSUM_BYTES:]
    return pickle.loads(pickled) if checksum == hashlib.sha256(pickled).digest() else None


def _write(entry: Path, value: Any, limit_bytes: int) -> None:
    pickled = io.BytesIO()
    _Pickler(pickled, pickle.HIGHEST_PROTOCOL).dump(value)
    size = _CHECKSUM_BYTES + pickled.tell()
    if size > limit_bytes:
        return
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    _shrink(entry.parent, limit_bytes - size)
    unfinished = entry.with_stem(uuid.uuid4().hex)
    try:
        with unfinished.open("xb") as file:
            file.write(hashlib.sha256(pickled.getbuffer()).digest())
            file.write(pickled.getbuffer())
        unfinished.replace(entry)
    finally:
        unfinished.unlink(missing_ok=True)


def _shrink(folder: Path, most_bytes: int) -> None:
    """Delete the entries that were used longest ago, until the rest take no more than a size."""
    entries = {}
    for entry in folder.glob(f"*{_SUFFIX}"):
        with suppress(FileNotFoundError):  # another run may be deleting them too
            entries[entry] = entry.stat()
    total = 0
    for entry in sorted(entries, key=lambda each: -entries[each].st_mtime_ns):
        total += entries[entry].st_size
        if total > most_bytes:
            entry.unlink(missing_ok=True)


class _Pickler(pickle.Pickler):
    """Stores an array of lines as its coordinates, which is many times quicker than one by one."""

    def reducer_override(self, value: Any) -> Any:
        is_objects = isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
        if not (is_objects and len(value) and isinstance(value[0], shapely.LineString)):
            return NotImplemented
        return _lines, shapely.get_coordinates(value, return_index=True)


def _lines(xy: Array, line_of_vertex: Array) -> Array:
    return shapely.linestrings(xy, indices=line_of_vertex)
