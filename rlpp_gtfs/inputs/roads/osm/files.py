"""The objects of an OpenStreetMap file, as its editor or exporter meant them."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.parsers import expat

import osmium

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.compression import open_unpacked, read_unpacked

_KINDS = {"node": osmium.osm.NODE, "way": osmium.osm.WAY, "relation": osmium.osm.RELATION}
_OSMIUM_XML = ".osm", ".gz", ".bz2"
"""The suffixes of XML that osmium reads by itself."""
_LARGE_BYTES = 20 * 2**20
_MAX_IN_MEMORY_BYTES = 2**29
_CHUNK_BYTES = 2**22
_ROOT = re.compile(rb"<osm(\s[^>]*)?>")
_VERSION = re.compile(rb"""\sversion\s*=\s*["']0\.6["']""")
_DELETE = re.compile(rb"""action\s*=\s*["']delete""")
_OVERLAP_BYTES = 64
_OSMNX_LIST_ITEM = re.compile(r"""(['"])(.*?)\1""")

Tags = dict[str, str]


class Places(NamedTuple):
    """The (lon, lat) of nodes by id.

    A way ends at longitude 180 and carries on from another node at -180. `twins` has the one id
    that stands for all the nodes at such a place.
    """

    lonlat: dict[int, tuple[float, float]]
    twins: dict[int, int]

    def pieces(self, nodes: list[int]) -> list[list[int]]:
        """Split a way's nodes where the file lacks some, as a clipped extract does."""
        if self.twins:
            nodes = [node for node, _ in groupby(self.twins.get(node, node) for node in nodes)]
        runs = groupby(nodes, self.lonlat.__contains__)
        return [list(run) for is_present, run in runs if is_present]


class OsmFile:
    """A .pbf file, or XML that is plain or packed. Objects marked as deleted are passed over."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.deleted: dict[str, set[int]] = {kind: set() for kind in _KINDS}
        self._is_from_osmnx = False
        suffix = path.suffix.lower()
        self._source = self._pbf_source() if suffix == ".pbf" else self._xml_source(suffix)

    def tagged(self, kind: str, *keys: str) -> Iterator[tuple[Any, Tags]]:
        """Yield each node, way or relation that has one of some keys, with its tags.

        An object can be used only until the next is asked for.
        """
        for each in self._objects(kind, osmium.filter.KeyFilter(*keys)):
            if each.visible and each.id not in self.deleted[kind]:
                tags = dict(each.tags)
                yield each, _from_osmnx(tags) if self._is_from_osmnx else tags

    def places(self, wanted: set[int]) -> Places:
        """Return where some nodes are.

        They get a pass of their own, since osmium's cache of locations loses negative ids and nodes
        that follow their ways.
        """
        wanted = wanted - self.deleted["node"]
        # The filter's bitmap of ids takes over a gigabyte, which pays only on a large extract.
        is_large = self.path.stat().st_size > _LARGE_BYTES
        can_filter = is_large and min(wanted, default=0) > 0
        filters = [osmium.filter.IdFilter(wanted)] if can_filter else []
        lonlat = {}
        for node in self._objects("node", *filters):
            number = node.id
            if number in wanted:
                location = node.location
                if location.valid():
                    lonlat[number] = location.lon, location.lat
        at_latitude: dict[float, int] = {}
        twins = {
            node: at_latitude.setdefault(lat, node)
            for node, (lon, lat) in lonlat.items()
            if abs(lon) == 180
        }
        return Places(lonlat, twins)

    def _objects(self, kind: str, *filters: Any) -> Iterator[Any]:
        try:
            processor = osmium.FileProcessor(self._source, _KINDS[kind])
            for each in filters:
                processor.with_filter(each)
            yield from processor
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise self._unreadable(error) from None

    def _unreadable(self, error: Exception) -> InputError:
        """Return the error for a damaged file."""
        return InputError(
            f"{self.path}: cannot be read as OpenStreetMap data ({error}). Export it again."
        )

    def _pbf_source(self) -> Any:
        if self._has_awkward_name(self.path.stat().st_size):
            return osmium.io.FileBuffer(read_unpacked(self.path), "pbf")
        return self._by_name("pbf")

    def _xml_source(self, suffix: str) -> Any:
        start = read_unpacked(self.path, limits.XML_PROLOGUE_BYTES)
        limits.refuse_entities(self.path, start)
        size, has_deletions = _scan(self.path)
        root = _ROOT.search(start)
        is_standard = root is not None and _VERSION.search(root[0]) is not None
        if is_standard and suffix in _OSMIUM_XML and not self._has_awkward_name(size):
            self._is_from_osmnx = _is_from_osmnx(start)
            if has_deletions:
                with open_unpacked(self.path) as file:
                    self._find_deleted(file)
            return self._by_name("osm" if suffix == ".osm" else f"osm{suffix}")

        content = _without_utf16(read_unpacked(self.path))
        self._is_from_osmnx = _is_from_osmnx(content)
        if _DELETE.search(content):
            self._find_deleted(io.BytesIO(content))
        # Early OSMnx wrote its own version there, and osmium accepts only 0.6.
        return osmium.io.FileBuffer(_ROOT.sub(b'<osm version="0.6">', content, count=1), "osm")

    def _has_awkward_name(self, size: int) -> bool:
        """Return whether to hand osmium the bytes: on Windows it opens only paths in ASCII."""
        return not str(self.path.absolute()).isascii() and size <= _MAX_IN_MEMORY_BYTES

    def _by_name(self, file_format: str) -> Any:
        # An absolute path, so that osmium never takes a name for an address to fetch.
        return osmium.io.File(str(self.path.absolute()), file_format)

    def _find_deleted(self, file: IO[bytes]) -> None:
        """Note what the JOSM editor has marked as deleted. osmium does not read that mark."""

        def look_at(kind: str, attributes: dict[str, str]) -> None:
            if kind in _KINDS and attributes.get("action") == "delete":
                self.deleted[kind].add(int(attributes.get("id", "")))

        parser = expat.ParserCreate()
        parser.StartElementHandler = look_at
        try:
            parser.ParseFile(file)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise self._unreadable(error) from None


def _scan(path: Path) -> tuple[int, bool]:
    """Return the unpacked size of an XML file, and whether it may hold deleted objects."""
    size = 0
    has_deletions = False
    overlap = b""
    with open_unpacked(path) as file:
        for chunk in iter(partial(file.read, _CHUNK_BYTES), b""):
            size += len(chunk)
            remedy = "Cut it to the area, or give an .osm.pbf."
            limits.check_size(path, size, limits.MAX_BYTES, "bytes of XML", remedy)
            has_deletions = has_deletions or _DELETE.search(overlap + chunk) is not None
            overlap = chunk[-_OVERLAP_BYTES:]
    return size, has_deletions


def _without_utf16(content: bytes) -> bytes:
    """Return XML in UTF-8 if it is in UTF-16, as Windows PowerShell saves it."""
    if not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content
    text = content.decode("utf-16", errors="replace")
    return re.sub(r"^<\?xml.*?\?>", "", text).encode()


def _is_from_osmnx(content: bytes) -> bool:
    root = _ROOT.search(content)
    return root is not None and b"osmnx" in root[0].lower()


def osmnx_values(text: str) -> list[str]:
    """Return the values in an attribute's text. OSMnx saves a merged way's as a Python list."""
    if text.startswith("["):
        return [value for _, value in _OSMNX_LIST_ITEM.findall(text)]
    return [] if text in ("", "nan") else [text]


def _from_osmnx(tags: Tags) -> Tags:
    """Return tags without the traces of Python: `nan` for none, `True`, and lists."""
    cleaned = {}
    for key, text in tags.items():
        values = osmnx_values({"True": "yes", "False": "no"}.get(text, text))
        if values:
            cleaned[key] = values[0] if key in ("highway", "name") else ";".join(values)
    return cleaned
