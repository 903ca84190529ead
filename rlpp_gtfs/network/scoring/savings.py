"""What one line saves its riders, given the rest of the network.

A rider's *slack* is their journey without the line, less their journey with it if it came at once.
They take it if it comes soon enough, so at a headway `h` they save `slack - h / 2` on average if
the slack is above `h`, and else `slack ** 2 / (2 * h)`. So one pass scores every headway.
"""

from typing import Any, NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.network.scoring.rest import CHUNK, LANES, NEVER, Rest

_MAX_COLUMN_BYTES = 100e6


class Columns(NamedTuple):
    """The stops' entries of the rest's tables, copied out in the samples' order when first needed.

    A stop has its `slot`, or -1, of `ready` and `to_go`, which are by chunk and slot. Each slot
    holds the first `num_chunks` chunks. `num_slots[0]` are in use.
    """

    slot: Array
    num_chunks: Array
    num_slots: Array
    ready: Array
    to_go: Array
    aboard: Array


class Calls(NamedTuple):
    """A line's directions end to end. `hop` leads to each call, and is `NEVER` where one starts."""

    stop: Array
    hop: Array


class Rides(NamedTuple):
    """The samples with a slack on a line, and the calls between which each would ride."""

    sample: Array
    slack: Array
    board: Array
    alight: Array


def new_columns(num_stops: int, num_samples: int, max_calls: int) -> Columns:
    """Allocate the memory of one thread, with room for a line of `max_calls` at the least."""
    num_slots = min(
        max(int(_MAX_COLUMN_BYTES / 4 / num_samples), 2 * max_calls), num_stops + max_calls
    )
    shape = num_samples // CHUNK, num_slots, CHUNK
    return Columns(
        slot=np.full(num_stops, -1, np.int64),
        num_chunks=np.zeros(num_slots, np.int64),
        num_slots=np.zeros(1, np.int64),
        ready=np.empty(shape, np.int16),
        to_go=np.empty(shape, np.int16),
        aboard=np.empty(CHUNK, np.int16),
    )


def calls_of(stops: list[Array], elapsed_s: list[Array], tick_s: float) -> Calls:
    """Return some directions as one run of calls."""
    hops = [np.diff(np.round(each / tick_s), prepend=-NEVER) for each in elapsed_s]
    return Calls(np.concatenate(stops), np.minimum(np.concatenate(hops), NEVER).astype(np.int16))


def rides_on(rest: Rest, columns: Columns, calls: Calls) -> Rides:
    """Return who could gain from a line, and where they would ride."""
    slack = np.empty(len(rest.without), np.int16)
    fill_slack(rest, columns, calls, slack)
    sample = np.flatnonzero(slack)
    board, alight = np.zeros((2, len(sample)), np.int64)
    _find_calls(columns, calls, sample, board, alight)
    return Rides(sample, slack[sample].astype(float), board, alight)


@subkernel
def take_share(slack: Array | float, wait: Array | float) -> Any:
    """Return the share of riders with a slack who take a line, at a weighted headway in ticks."""
    return np.minimum(slack / np.maximum(wait, 1e-9), 1.0)


@subkernel
def mean_saving(slack: Array | float, wait: Array | float) -> Any:
    """Return the ticks that a rider with a slack saves on average."""
    return take_share(slack, wait) * (slack - 0.5 * np.minimum(slack, wait))


@lean_kernel
def forget_columns(columns: Columns) -> None:
    """Free all slots, as is needed whenever the rest of the network has changed."""
    for stop in range(len(columns.slot)):
        columns.slot[stop] = -1
    columns.num_slots[0] = 0


@lean_kernel
def fill_slack(rest: Rest, columns: Columns, calls: Calls, slack: Array) -> None:
    """Work out every sample's slack on a line."""
    for chunk in range(len(columns.ready)):
        fill_chunk(rest, columns, calls, chunk, slack)


@lean_kernel
def fill_chunk(rest: Rest, columns: Columns, calls: Calls, chunk: int, slack: Array) -> None:
    """Work out the slack of one chunk of samples. A line's chunks must be taken in order."""
    if chunk == 0 and columns.num_slots[0] + len(calls.stop) > len(columns.num_chunks):
        forget_columns(columns)
    aboard, never = columns.aboard, np.int16(NEVER)
    without = rest.without[chunk * CHUNK : (chunk + 1) * CHUNK]
    least = slack[chunk * CHUNK : (chunk + 1) * CHUNK]
    for sample in range(CHUNK):
        aboard[sample] = never
        least[sample] = without[sample]
    for call in range(len(calls.stop)):
        slot = _slot_with(rest, columns, calls.stop[call], chunk)
        ready = columns.ready[chunk, slot]
        to_go = columns.to_go[chunk, slot]
        hop = calls.hop[call]
        for sample in range(CHUNK):
            arrives = min(np.int16(aboard[sample] + hop), never)
            least[sample] = min(least[sample], np.int16(arrives + to_go[sample]))
            aboard[sample] = min(arrives, ready[sample])
    for sample in range(CHUNK):
        least[sample] = without[sample] - least[sample]


@subkernel
def _slot_with(rest: Rest, columns: Columns, stop: int, chunk: int) -> int:
    """Return a stop's slot, with a chunk copied into it."""
    if columns.slot[stop] < 0:
        columns.slot[stop] = columns.num_slots[0]
        columns.num_chunks[columns.slot[stop]] = 0
        columns.num_slots[0] += 1
    slot = columns.slot[stop]
    if columns.num_chunks[slot] == chunk:
        columns.num_chunks[slot] += 1
        ready = columns.ready[chunk, slot]
        to_go = columns.to_go[chunk, slot]
        ready_here = rest.ready[stop * LANES :]
        to_go_here = rest.to_go[stop * LANES :]
        origin_at = rest.origin_at[chunk * CHUNK :]
        destination_at = rest.destination_at[chunk * CHUNK :]
        for sample in range(CHUNK):
            ready[sample] = ready_here[origin_at[sample]]
            to_go[sample] = to_go_here[destination_at[sample]]
    return slot


@lean_kernel
def _find_calls(
    columns: Columns, calls: Calls, samples: Array, board: Array, alight: Array
) -> None:
    for row in range(len(samples)):
        chunk, sample = divmod(samples[row], CHUNK)
        aboard, boarded, least = NEVER, 0, 2 * NEVER
        for call in range(len(calls.stop)):
            slot = columns.slot[calls.stop[call]]
            aboard = min(aboard + calls.hop[call], NEVER)
            if aboard + columns.to_go[chunk, slot, sample] < least:
                least = aboard + columns.to_go[chunk, slot, sample]
                board[row], alight[row] = boarded, call
            if columns.ready[chunk, slot, sample] <= aboard:
                aboard, boarded = columns.ready[chunk, slot, sample], call
