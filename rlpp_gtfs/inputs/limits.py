"""Limits on input files. They are far above a large city's, and turn a runaway file into a quick refusal."""

from xml.parsers import expat

from rlpp_gtfs.errors import InputError

MAX_BYTES = 2 * 2**30
"""Of one table or one XML file, unpacked."""
MAX_PACKING, ANY_PACKING_BYTES = 200, 2**27
"""A zip member over the second size may unpack to the first times its packed size. Real feeds reach about 30."""
MAX_ROWS = 30_000_000
MAX_CELLS = 300_000_000
MAX_DEPARTURES = 2_000_000
"""That one feed's frequencies expand to."""
MAX_ZONES = 15_000
MAX_RIDERS = 100_000_000
XML_PROLOGUE_BYTES = 2**20


def check_size(
    source: object,
    amount: float,
    limit: int,
    unit: str,
    remedy: str = "Cut it to the area and day.",
) -> None:
    """Refuse an input that is past a limit."""
    if amount > limit:
        raise InputError(f"{source}: holds more than the limit of {limit:,} {unit}. {remedy}")


def refuse_entities(source: object, start: bytes) -> None:
    """Refuse XML that declares entities, which could expand without end, given its first `XML_PROLOGUE_BYTES`."""

    class ReachedRootError(Exception):
        pass

    def declared(*_: object) -> None:
        raise InputError(
            f"{source}: declares XML entities, which are not read. Remove its DOCTYPE."
        )

    def reached_root(*_: object) -> None:
        raise ReachedRootError

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = declared, reached_root
    try:
        parser.Parse(start, False)
    except InputError:
        raise
    except (
        ReachedRootError,
        expat.ExpatError,
        LookupError,
        ValueError,
    ):  # the real reader explains these
        return
    if len(start) >= XML_PROLOGUE_BYTES:
        raise InputError(
            f"{source}: has no XML element in its first {XML_PROLOGUE_BYTES:,} bytes. Export it again."
        )
