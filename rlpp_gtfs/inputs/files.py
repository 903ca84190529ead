"""Opening a user's file, and turning its bytes into text."""

import codecs
import importlib
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from lzma import LZMAError
from pathlib import Path
from typing import Any

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits


@dataclass(frozen=True)
class Reading:
    """What the user has said about their files, and the notes that reading them adds to."""

    notes: Notes = field(default_factory=Notes)
    encoding: str | None = None
    crs: str | None = None


def read_bytes(path: Path, size: int | None = None) -> bytes:
    """Return a file's content, or its first `size` bytes."""
    try:
        with path.open("rb") as file:
            if size is None:
                limits.check_size(path, path.stat().st_size, limits.MAX_BYTES, "bytes")
            return file.read(size)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Give the path of a readable file."
        ) from None


@contextmanager
def open_zip(path: Path, remedy: str) -> Iterator[zipfile.ZipFile]:
    """Open a zip. Its members are read into memory and never unpacked to disk, so their names can lead nowhere."""
    read_bytes(path, 1)
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        LZMAError,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(f"{path}: cannot be read as a zip ({error}). {remedy}") from None


def read_member(archive: zipfile.ZipFile, member: str, size: int | None = None) -> bytes:
    """Return a zip member's content, or its first `size` bytes."""
    info = archive.getinfo(member)
    limit = min(
        limits.MAX_BYTES, max(limits.MAX_PACKING * info.compress_size, limits.ANY_PACKING_BYTES)
    )
    limits.check_size(f"{archive.filename}/{member}", info.file_size, limit, "bytes, unpacked")
    with archive.open(member) as file:
        return file.read(info.file_size if size is None else size)


def optional_module(name: str, extra: str, path: Path) -> Any:
    """Import a heavy reader that is installed only on request."""
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(
            f"{path}: reading this kind of file needs {package}, from the extra '{extra}'. "
            f"Install it with: python -m pip install {package}"
        ) from None


def decode(content: bytes, source: str, reading: Reading) -> str:
    """Decode as the file marks itself, else as UTF-8, else by the given code page. Lines end in a line feed."""
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif len(content) >= 4 and not any(content[1:4:2]):
        encoding = "utf-16-le"
    elif len(content) >= 4 and not any(content[0:4:2]):
        encoding = "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = _decode_code_page(content, source, reading) if encoding == "utf-8-sig" else "\0"
    if "\0" in text:
        raise InputError(
            f"{source}: this is not a text file in a known encoding. Save it as text in UTF-8."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode_code_page(content: bytes, source: str, reading: Reading) -> str:
    lenient = content.decode(errors="replace")
    damaged = lenient.count("\N{REPLACEMENT CHARACTER}")
    if (
        not reading.encoding
        and "\0" not in lenient
        and len(re.findall(r"[^\0-\x7f]", lenient)) > 2 * damaged
    ):
        line = lenient.count("\n", 0, lenient.index("\N{REPLACEMENT CHARACTER}")) + 1
        raise InputError(
            f"{source}, line {line}: a byte here is not UTF-8, though most are. Retype it, or give --encoding."
        )
    try:
        text = content.removeprefix(codecs.BOM_UTF8).decode(reading.encoding or "cp1252")
    except UnicodeError:
        if b"\0" in content:
            return "\0"
        raise InputError(
            f"{source}: this is neither UTF-8 nor {reading.encoding or 'Windows-1252'}. "
            "Save it as UTF-8, or name its code page with --encoding."
        ) from None
    if not reading.encoding:
        sample = "".join(re.findall(r"\w{0,15}[^\0-\x7f]\w{0,15}", text)[:1])
        reading.notes.remark(
            f"{source} is not UTF-8 and was read as Windows-1252. "
            f"If {sample!r} looks wrong, name its code page with --encoding."
        )
    return text
