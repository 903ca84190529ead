"""The objects of an OpenStreetMap file, as its editor or exporter meant them."""

import bz2
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import osmium

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits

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
            raise self.unreadable(error) from None

    def unreadable(self, error: Exception) -> InputError:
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
        size, has_deletions = _scan(self.path)
        if has_deletions:
            limits.refuse_entities(self.path, start)
            self._find_deleted()
        root = _ROOT.search(start)
        self._is_from_osmnx = root is not None and b"osmnx" in root[0].lower()
        if root and not _VERSION.search(root[0]):
            # Early OSMnx wrote its own number there, and osmium accepts only 0.6.
            content = _ROOT.sub(b'<osm version="0.6">', read_unpacked(self.path), count=1)
            return osmium.io.FileBuffer(content, "osm")
        if self._has_awkward_name(size) or suffix not in _OSMIUM_XML:
            return osmium.io.FileBuffer(read_unpacked(self.path), "osm")
        return self._by_name("osm" if suffix == ".osm" else f"osm{suffix}")

    def _has_awkward_name(self, size: int) -> bool:
        """Return whether to hand osmium the bytes: on Windows it opens only paths in ASCII."""
        return not str(self.path.absolute()).isascii() and size <= _MAX_IN_MEMORY_BYTES

    def _by_name(self, file_format: str) -> Any:
        # An absolute path, so that osmium never takes a name for an address to fetch.
        return osmium.io.File(str(self.path.absolute()), file_format)

    def _find_deleted(self) -> None:
        """Note what the JOSM editor has marked as deleted. osmium does not read that mark."""

        def look_at(kind: str, attributes: dict[str, str]) -> None:
            if kind in _KINDS and attributes.get("action") == "delete":
                self.deleted[kind].add(int(attributes.get("id", "")))

        parser = expat.ParserCreate()
        parser.StartElementHandler = look_at
        with open_unpacked(self.path) as file:
            try:
                parser.ParseFile(file)
            except (expat.ExpatError, LookupError, ValueError) as error:
                raise self.unreadable(error) from None


@contextmanager
def open_unpacked(path: Path) -> Iterator[Any]:
    """Open a file for its unpacked bytes."""
    openers: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open}
    try:
        with openers.get(path.suffix.lower(), open)(path, "rb") as file:
            yield file
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be unpacked ({error}). Fetch it again.") from None


def read_unpacked(path: Path, size: int = -1) -> bytes:
    """Return a file's unpacked content, or the start of that."""
    with open_unpacked(path) as file:
        return file.read(size)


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
