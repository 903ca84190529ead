"""The XML that MATSim's files share."""

import re
from collections.abc import Iterable
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

SCHEMAS = "http://www.matsim.org/files/dtd"
"""MATSim tells formats by these addresses, and has its own copies of the schemas."""
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def start_tag(element: str, /, **attributes: object) -> str:
    """Return the start of an element. Characters that XML cannot hold become spaces."""
    pairs = (
        f" {name}={quoteattr(_NOT_IN_XML.sub(' ', str(value)))}"
        for name, value in attributes.items()
    )
    return f"<{element}{''.join(pairs)}>"


def tag(element: str, /, **attributes: object) -> str:
    """Return an empty element."""
    return start_tag(element, **attributes).removesuffix(">") + "/>"


def write_document(path: Path, root: str, version: int, crs: str, lines: Iterable[str]) -> None:
    """Write a file that has a DTD, with the name of its coordinate system if it has one."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"{DECLARATION}\n")
        file.write(f'<!DOCTYPE {root} SYSTEM "{SCHEMAS}/{root}_v{version}.dtd">\n')
        file.write(f"<{root}>\n")
        if crs:
            start = '<attribute name="coordinateReferenceSystem" class="java.lang.String">'
            file.write(f"<attributes>{start}{escape(crs)}</attribute></attributes>\n")
        file.writelines(f"{line}\n" for line in lines)
        file.write(f"</{root}>\n")
