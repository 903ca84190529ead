"""Where people can walk."""

from collections.abc import Callable
from typing import NamedTuple

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.kernels import Array


class Footways(NamedTuple):
    """Paths and streets as polylines, each of which may be walked both ways.

    The first three have a row for each vertex, with those of one `way` together and in order. Ways
    meet where they share a `node`. `cut_nodes` are where a way is known to go on beyond the map.
    """

    way: Array
    node: Array
    lonlat: Array
    cut_nodes: Array


class LazyFootways:
    """Footways that are read once, when first asked for. It can be pickled if `read` can."""

    def __init__(self, read: Callable[[Notes], Footways | None]) -> None:
        self._read = read
        self._footways: Footways | None = None
        self._notes: Notes | None = None

    def get(self, notes: Notes) -> Footways | None:
        """Return the footways, if the source has any, and pass on what the reader remarked."""
        if self._notes is None:
            own_notes = Notes()
            self._footways = self._read(own_notes)
            self._notes = own_notes
        notes.include(self._notes)
        return self._footways
