"""Streaming MATSim's XML files, plain or gzipped."""

import gzip
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, iterparse

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.files import read_bytes

CRS_ATTRIBUTE = "coordinateReferenceSystem"
_NAMED_SYSTEMS = {
    "WGS84": "EPSG:4326",
    "GK4": "EPSG:31468",
    "DHDN_GK4": "EPSG:31468",
    "CH1903_LV03": "EPSG:21781",
    "CH1903_LV03_Plus": "EPSG:2056",
}


@contextmanager
def opened(path: Path) -> Iterator[BufferedIOBase]:
    """Open a file for its unpacked bytes, and explain any damage that shows while it is read."""
    start = read_bytes(path, 4)
    if start == b"\x28\xb5\x2f\xfd":
        raise InputError(f"{path}: this is packed with Zstandard. Unpack it, or pack it with gzip.")
    try:
        with gzip.open(path) if start.startswith(b"\x1f\x8b") else path.open("rb") as file:
            yield file
    except InputError:
        raise
    except (OSError, EOFError, zlib.error, ParseError, LookupError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be read as MATSim XML ({error}). Write it again."
        ) from None


def root_tag(path: Path) -> str:
    """Return the name of a file's first XML element, or a blank if it is not XML."""
    with opened(path) as file:
        start = file.read(limits.XML_PROLOGUE_BYTES)
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    if not text.startswith(b"<"):
        return ""
    limits.refuse_entities(path, start)
    match = re.search(rb"<(\w+)", re.sub(rb"<!--.*?-->", b"", text, flags=re.DOTALL))
    return match[1].decode() if match else ""


def elements(path: Path, *tags: str) -> Iterator[Element]:
    """Yield the elements with these tags, and the one that names the coordinate system.

    Each is emptied after use, so that a large file fits in memory.
    """
    with opened(path) as file:
        for _, element in iterparse(file):
            names_system = element.tag == "attribute" and element.get("name") == CRS_ATTRIBUTE
            if element.tag in tags or names_system:
                yield element
                element.clear()


def attributes(element: Element) -> dict[str, str]:
    """Return an element's own custom attributes."""
    return {
        each.get("name", ""): (each.text or "").strip()
        for each in element.iterfind("attributes/attribute")
    }


def number(path: Path, element: Element, name: str, owner: str, *, low: float = -math.inf) -> float:
    """Return a number from an element's attribute."""
    try:
        value = float(element.get(name, "nan"))
    except ValueError:
        value = math.nan
    if not value >= low:
        wanted = f"a number from {low:g}" if math.isfinite(low) else "a number"
        raise InputError(
            f"{path}: {name} of {owner} is {element.get(name, 'missing')}. It must be {wanted}."
        )
    return value


def system_of(path: Path, stated: str, given: str | None, notes: Notes) -> str:
    """Return the file's own coordinate system if it is real, unlike Atlantis, or the given one."""
    own = _NAMED_SYSTEMS.get(stated, stated)
    if re.match(r"(?i)epsg:\d+$|\+proj|\w+\[", own):
        if given and given.upper() != own.upper():
            notes.remark(
                f"{path}: read in its own coordinate system, {own[:40]}, and not in {given}."
            )
        return own
    if given is None:
        what = (
            f"names its coordinate system as {stated!r}" if stated else "names no coordinate system"
        )
        raise InputError(
            f"{path}: {what}, so it cannot be put on the map. "
            "Give the real one, like --crs EPSG:2154."
        )
    return given
