"""Reading a file that may be packed with gzip, Zstandard, bzip2 or xz. Its first bytes tell."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import zstandard

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.files import read_bytes

_SIGNATURE_BYTES = 10
_CHUNK_BYTES = 2**24
_LARGEST_WINDOW_BYTES = 2**31
"""What `zstd --long` may ask for."""
_PACKED_CHUNK_BYTES = 2**12
"""Zstandard packs up to about 30,000 to one, so this much unpacks to a size that fits in memory."""


class _ZstandardFile(io.RawIOBase):
    """The frames of a Zstandard file, one after another.

    The library's own stream takes a file that is cut short for a whole one, and this does not.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        self._unpacker = zstandard.ZstdDecompressor(max_window_size=_LARGEST_WINDOW_BYTES)
        self._frame = self._unpacker.decompressobj()
        self._ready = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self._ready.readinto(buffer)
        while not size:
            packed = self._frame.unused_data or self._file.read(_PACKED_CHUNK_BYTES)
            if not packed and self._frame.eof:
                return 0
            if not packed:
                raise EOFError("the file is cut short")
            if self._frame.eof:
                self._frame = self._unpacker.decompressobj()
            self._ready = io.BytesIO(self._frame.decompress(packed))
            size = self._ready.readinto(buffer)
        return size

    def close(self) -> None:
        self._file.close()
        super().close()


def _open_zstandard(path: Path) -> io.BufferedReader:
    return io.BufferedReader(_ZstandardFile(path))


_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    # A file from a packer that works in parallel starts with a frame that is to be skipped.
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _open_zstandard,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_SUFFIXES = ".gz", ".zst", ".bz2", ".xz"


def inner_suffix(path: Path) -> str:
    """Return a file's suffix in lower case, past any that says how it is packed."""
    if path.suffix.lower() in _SUFFIXES:
        path = path.with_suffix("")
    return path.suffix.lower()


@contextmanager
def open_unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file for its unpacked bytes, and explain any damage that shows while it is read."""
    opener = _opener(path)
    try:
        with opener(path) if opener else path.open("rb") as file:
            yield file
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
        raise InputError(f"{path}: cannot be unpacked ({error}). Fetch it again.") from None


def read_unpacked(path: Path, size: int | None = None) -> bytes:
    """Return a file's unpacked content, or the first `size` bytes of that."""
    if _opener(path) is None:
        return read_bytes(path, size)
    with open_unpacked(path) as file:
        if size is not None:
            return file.read(size)
        content = io.BytesIO()
        while content.write(file.read(_CHUNK_BYTES)):
            limits.check_size(path, content.tell(), limits.MAX_BYTES, "bytes, unpacked")
        return content.getvalue()


def _opener(path: Path) -> Any:
    start = read_bytes(path, _SIGNATURE_BYTES)
    return next((each for signature, each in _OPENERS.items() if re.match(signature, start)), None)
