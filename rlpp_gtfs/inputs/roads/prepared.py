"""Keeping on disk what was read from a map, with the remarks that reading it gave."""

from collections.abc import Callable, Iterable

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.disk_cache import Content, kept
from rlpp_gtfs.inputs.roads.ahead import is_reading
from rlpp_gtfs.kernels import Result


def read_once(content: Iterable[Content], read: Callable[[Notes], Result], notes: Notes) -> Result:
    """Return what `read` gave for the same content, or else call it. Either way, add its notes."""

    def make() -> tuple[Result, Notes]:
        own_notes = Notes()
        return read(own_notes), own_notes

    result, own_notes = kept(content, make, may_come=is_reading)
    notes.include(own_notes)
    return result
