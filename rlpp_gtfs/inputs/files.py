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
from rlpp_gtfs.settings import Settings


@dataclass(frozen=True)
class Reading:
    """What the user has said about their files, and the notes that reading them adds to."""

    notes: Notes = field(default_factory=Notes)
    encoding: str | None = None
    crs: str | None = None
    decimal_mark: str | None = None
    date_order: str | None = None

    @classmethod
    def of(cls, settings: Settings, notes: Notes) -> "Reading":
        """Return what the settings say about files."""
        return cls(
            notes, settings.encoding, settings.crs, settings.decimal_mark, settings.date_order
        )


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
    """Open a zip. Members are never unpacked to disk, so their names can lead nowhere."""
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
    likely_size = max(limits.MAX_PACKING * info.compress_size, limits.ANY_PACKING_BYTES)
    limit = min(limits.MAX_BYTES, likely_size)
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
    """Decode as the file marks itself, else as UTF-8, else by a code page.

    Every line of the text ends in a line feed.
    """
    wide = _wide_encoding(content)
    try:
        text = content.decode(wide or "utf-8-sig")
    except UnicodeDecodeError:
        if wide or b"\0" in content:
            raise _not_text(source) from None
        text = _decode_code_page(content, source, reading)
    if "\0" in text:
        raise _not_text(source)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(content: bytes) -> str | None:
    """Return UTF-16 or UTF-32 if a byte-order mark shows it, or the zeros in the first letters."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if content[1:4:2] == b"\0\0":
        return "utf-16-le"
    if len(content) >= 4 and content[0:4:2] == b"\0\0":
        return "utf-16-be"
    return None


def _not_text(source: str) -> InputError:
    return InputError(
        f"{source}: this is not a text file in a known encoding. Save it as text in UTF-8."
    )


def _decode_code_page(content: bytes, source: str, reading: Reading) -> str:
    if not reading.encoding:
        _refuse_damaged_utf8(content, source)
    try:
        text = content.removeprefix(codecs.BOM_UTF8).decode(reading.encoding or "cp1252")
    except UnicodeError:
        raise InputError(
            f"{source}: this is neither UTF-8 nor {reading.encoding or 'Windows-1252'}. "
            "Save it as UTF-8, or name its code page with --encoding."
        ) from None
    if not reading.encoding:
        accented_word = re.search(r"\w{0,15}[^\0-\x7f]\w{0,15}", text)
        sample = accented_word[0] if accented_word else ""
        reading.notes.remark(
            f"{source} is not UTF-8 and was read as Windows-1252. "
            f"If {sample!r} looks wrong, name its code page with --encoding."
        )
    return text


def _refuse_damaged_utf8(content: bytes, source: str) -> None:
    """Refuse a file that is UTF-8 but for a few bytes, as a code page would garble the rest."""
    lenient = content.decode(errors="replace")
    damaged = lenient.count("\N{REPLACEMENT CHARACTER}")
    sound = len(re.findall(r"[^\0-\x7f]", lenient)) - damaged
    if sound > damaged:
        line = lenient.count("\n", 0, lenient.index("\N{REPLACEMENT CHARACTER}")) + 1
        raise InputError(
            f"{source}, line {line}: a byte here is not UTF-8, though most are. "
            "Retype it, or give --encoding."
        )
