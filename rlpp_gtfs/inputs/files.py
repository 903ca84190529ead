"""Opening a user's file, and turning its bytes into text."""

import codecs
from pathlib import Path

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError


def read_bytes(path: Path, size: int = -1) -> bytes:
    """Return a file's content, or its first `size` bytes."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the path of a readable file.") from None


def decode(content: bytes, source: str, notes: Notes) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252 with a remark. Lines end in a line feed."""
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        notes.remark(f"{source} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file in a known encoding. Save it as text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
