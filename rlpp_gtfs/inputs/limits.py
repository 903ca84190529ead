"""Limits on input files. They are far above a large city's, and stop a runaway file quickly."""

from xml.parsers import expat

from rlpp_gtfs.errors import InputError

MAX_BYTES = 2 * 2**30
"""Of one table or one XML file, unpacked."""
MAX_PACKING = 200
"""How many times its packed size a zip member may unpack to. Real feeds reach about 30."""
ANY_PACKING_BYTES = 2**27
"""A zip member up to this size may be packed however tightly."""
MAX_ROWS = 30_000_000
MAX_CELLS = 300_000_000
MAX_DEPARTURES = 2_000_000
"""That one feed's frequencies expand to."""
MAX_ZONES = 15_000
MAX_RIDERS = 100_000_000
MAX_STOP_SEQUENCE = 2**31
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


def refuse_entities(source: object, start: bytes | str) -> None:
    """Refuse XML whose first `XML_PROLOGUE_BYTES` declare entities, which can expand forever."""

    class ReachedRootError(Exception):
        pass

    def declared(*_: object) -> None:
        raise InputError(
            f"{source}: declares XML entities, which are not read. Remove its DOCTYPE."
        )

    def reached_root(*_: object) -> None:
        raise ReachedRootError

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = declared
    parser.StartElementHandler = reached_root
    try:
        parser.Parse(start, False)
    except InputError:
        raise
    except ReachedRootError:
        return
    except (expat.ExpatError, LookupError, ValueError):
        return  # the real reader explains the damage
    if len(start) >= XML_PROLOGUE_BYTES:
        raise InputError(
            f"{source}: has no XML element in its first {XML_PROLOGUE_BYTES:,} bytes. "
            "Export it again."
        )
