"""Streaming MATSim's XML files, plain or packed."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, ParseError, iterparse

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.compression import open_unpacked, read_unpacked

CRS_ATTRIBUTE = "coordinateReferenceSystem"
_CODE_PAGE = re.compile(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", re.IGNORECASE)
_DECLARATION_BYTES = 200
_NAMED_SYSTEMS = {
    "WGS84": "EPSG:4326",
    "GK4": "EPSG:31468",
    "DHDN_GK4": "EPSG:31468",
    "CH1903_LV03": "EPSG:21781",
    "CH1903_LV03_Plus": "EPSG:2056",
}


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """Open a file for its unpacked bytes, and explain any damage that shows while it is read."""
    try:
        with open_unpacked(path) as file:
            yield file
    except InputError:
        raise
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be read as MATSim XML ({error}). Write it again."
        ) from None


def root_tag(path: Path) -> str:
    """Return the name of a file's first XML element, or a blank if it is not XML."""
    with opened(path) as file:
        start = file.read(limits.XML_PROLOGUE_BYTES)
        code_page = _code_page(path)
        # Padded back to its length, by which the check tells a file that goes on.
        prologue = start.decode(code_page, "replace").ljust(len(start)) if code_page else start
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    if not text.startswith(b"<"):
        return ""
    limits.refuse_entities(path, prologue)
    match = re.search(rb"<(\w+)", re.sub(rb"<!--.*?-->", b"", text, flags=re.DOTALL))
    return match[1].decode() if match else ""


def elements(path: Path, *tags: str) -> Iterator[Element]:
    """Yield the elements with these tags, and the one that names the coordinate system.

    Each is emptied after use, so that a large file fits in memory.
    """
    with opened(path) as file:
        code_page = _code_page(path)
        for _, element in iterparse(io.TextIOWrapper(file, code_page) if code_page else file):
            names_system = element.tag == "attribute" and element.get("name") == CRS_ATTRIBUTE
            if element.tag in tags or names_system:
                yield element
                element.clear()


def _code_page(path: Path) -> str | None:
    """Return the code page that a file declares. The XML parser cannot decode them all itself."""
    declared = _CODE_PAGE.match(read_unpacked(path, _DECLARATION_BYTES))
    return declared[1].decode() if declared else None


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
