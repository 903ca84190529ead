"""What the rest of a network offers, which is all that is needed to value one more line.

This is the paper's model with the rest of the network as the feeder: a rider reaches the line at
some stop, rides it, and goes on from another.
"""

from typing import NamedTuple

from rlpp_gtfs.kernels import Array

LANES = 128
"""The cells that are searched together. A table has a block for each so many."""
CHUNK = 1024
"""The samples that are scored together."""
NEVER = 15_000
LONGEST_TICKS = 14_500
"""Two times of `NEVER` still fit in 16 bits, and every time that counts is below it."""


class Rest(NamedTuple):
    """The ticks from each cell until a rider is `ready` at each stop, and `to_go` from there.

    Both tables are by block, stop and lane, flattened. A sample's entry for stop `s` is `LANES * s`
    after its `origin_at` or `destination_at`. `without` is its whole journey with no more lines,
    and `weight` turns its ticks into rider seconds.
    """

    ready: Array
    to_go: Array
    origin_at: Array
    destination_at: Array
    without: Array
    weight: Array
    tick_s: float


def table_offsets(cell: Array, num_stops: int) -> Array:
    """Return where each of some cells has its entry for the first stop."""
    return (cell // LANES * num_stops * LANES + cell % LANES).astype("uint32")
