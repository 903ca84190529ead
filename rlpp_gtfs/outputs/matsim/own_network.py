"""A user's own MATSim network, edited as text so that all else in it stays as it was."""

import gzip
import html
import re
from collections.abc import Callable, Container, Iterable
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pyproj

from rlpp_gtfs.city.roads import MatsimNetwork
from rlpp_gtfs.outputs.matsim.coordinates import Projection

_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_ATTRIBUTE = re.compile(r"""([\w:.-]+)\s*=\s*("[^"]*"|'[^']*')""")
_CRS_TEXT = re.compile(r"""(<attribute\s[^>]*["']coordinateReferenceSystem["'][^>]*>)[^<]*""")
_NO_MODE = "unconnected"

Attributes = dict[str, str]


class OwnNetwork:
    """The text of a network file, and the few changes that a scenario needs of it."""

    def __init__(self, source: MatsimNetwork) -> None:
        self._source = source
        content = gzip.decompress(source.content)
        declared = _ENCODING.match(content)
        self._encoding = declared[1].decode() if declared else "utf-8"
        self._text = content.decode(self._encoding)

    def content(self) -> bytes:
        """Return the file, in its own encoding."""
        return self._text.encode(self._encoding, "xmlcharrefreplace")

    def add(self, nodes: Iterable[str], links: Iterable[str]) -> None:
        """Add some elements after the file's own."""
        for end, elements in ("</nodes>", nodes), ("</links>", links):
            before, found, after = self._text.rpartition(end)
            self._text = before + "".join(f"{each}\n" for each in elements) + found + after

    def close_to_cars(self, link_ids: set[str], for_buses: Container[str]) -> None:
        """Take the mode car from some links. Those that buses can still use get the mode bus."""

        def changes(link: Attributes) -> Attributes:
            if link.get("id") not in link_ids:
                return {}
            modes = {mode.strip() for mode in link.get("modes", "car").split(",")} - {"car"}
            if link["id"] in for_buses:
                modes.add("bus")
            return {"modes": ",".join(sorted(modes)) or _NO_MODE}

        if link_ids:
            self._edit("link", changes)

    def reproject(self, projection: Projection) -> None:
        """Move the nodes into the scenario's system, and turn lengths in map units into metres."""
        to_degrees = pyproj.Transformer.from_crs(self._source.crs, 4326, always_xy=True)
        unit_m = self._source.length_unit_m

        def moved(node: Attributes) -> Attributes:
            lonlat = to_degrees.transform(float(node["x"]), float(node["y"]))
            x, y = projection.project(np.array([lonlat]))[0]
            return {"x": str(x), "y": str(y)}

        self._edit("node", moved)
        if unit_m != 1:
            self._edit("link", lambda link: {"length": f"{unit_m * float(link['length']):.2f}"})
        self._text = _CRS_TEXT.sub(lambda match: match[1] + escape(projection.name), self._text)

    def _edit(self, element: str, changes: Callable[[Attributes], Attributes]) -> None:
        """Change some attributes in each start tag of an element. Comments are passed over."""

        def edited(match: re.Match[str]) -> str:
            if match["attributes"] is None:
                return match[0]
            quoted = dict(_ATTRIBUTE.findall(match["attributes"]))
            new = changes({name: html.unescape(text[1:-1]) for name, text in quoted.items()})
            if not new:
                return match[0]
            quoted |= {name: quoteattr(value) for name, value in new.items()}
            return f"<{element}" + "".join(f" {name}={text}" for name, text in quoted.items())

        start = rf"<{element}(?P<attributes>(?:\s+{_ATTRIBUTE.pattern})+)"
        self._text = re.sub(rf"<!--.*?-->|{start}", edited, self._text, flags=re.DOTALL)
