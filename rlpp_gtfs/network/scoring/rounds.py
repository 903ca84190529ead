"""Journeys by headway, between all cells and all stops, on a network with a line taken out.

The rounds are those of the journey planner, but a wait is drawn at random for each cell and
pattern, from the gaps between its departures. A rider then takes the best of several parallel
lines, as real ones do, where a mean wait would credit only one. Neighbouring cells draw evenly
spread waits, which cancels most of the noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.journeys.stop_walks import NearStops
from rlpp_gtfs.journeys.weights import Weights
from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.network.scoring.rest import LANES, NEVER, Rest, table_offsets
from rlpp_gtfs.network.scoring.samples import Cells, Samples

NUM_WAITS = 64
_WAIT_SPREAD = 0.5
"""Drawn waits lie only this far from their mean: less noise is worth some of the credit."""
_NUM_DRAWS = 8191


class Direction(NamedTuple):
    """One pattern for the scorer: its stops, their seconds from the first, and its possible waits.

    `waits_s` are `NUM_WAITS` equally likely ones, in order. Patterns with one `tag` draw alike.
    """

    stops: Array
    elapsed_s: Array
    waits_s: Array
    tag: int


class _Patterns(NamedTuple):
    """Directions end to end. `hop` leads to each call, and waits are at `phase + cell * step`."""

    first: Array
    stop: Array
    hop: Array
    waits: Array
    phase: Array
    step: Array
    is_served: Array


class _Block(NamedTuple):
    """The working memory of one block of cells."""

    alighted: Array
    aboard: Array
    waits: Array


class HeadwayScorer:
    """Finds what networks offer to some samples. Each thread needs its own."""

    def __init__(self, samples: Samples, between_stops: NearStops, weights: Weights) -> None:
        self.samples = samples
        self._weights = weights
        self._num_stops = len(between_stops.first) - 1
        seconds = between_stops.seconds + weights.transfer_s
        self._transfers = between_stops._replace(seconds=self._ticks(seconds))
        shape = (len(samples.origins.first) - 1) // LANES, self._num_stops, LANES
        self._ready = np.empty(shape, np.int16)
        self._to_go = np.empty(shape, np.int16)
        self._alighted = np.empty(shape[1:], np.int16)
        block = samples.origins.cell // LANES
        by_block = np.lexsort((samples.destinations.cell, block))
        self._by_block = np.split(by_block, np.searchsorted(block[by_block], range(1, shape[0])))
        self._origin_at = table_offsets(samples.origins.cell, self._num_stops)
        self._destination_at = table_offsets(samples.destinations.cell, self._num_stops)

    def rest(self, directions: Sequence[Direction], riders: Array, seed: int) -> Rest:
        """Return what some directions offer. The next call reuses its memory."""
        samples, rounds = self.samples, self._weights.max_boardings
        forwards = self._patterns(directions, seed)
        backwards = _reversed(forwards)
        waits = np.empty((len(directions), LANES), np.int16)
        memory = _Block(self._alighted, np.empty(LANES, np.int16), waits)
        without = samples.on_foot.copy()
        for block, own in enumerate(self._by_block):
            ready, to_go = self._ready[block], self._to_go[block]
            _search(
                backwards, self._transfers, samples.destinations, block, rounds - 1, to_go, memory
            )
            _search(forwards, self._transfers, samples.origins, block, rounds - 1, ready, memory)
            _arrive(forwards, samples.origins, samples.destinations, own, ready, memory, without)
        return Rest(
            ready=self._ready.ravel(),
            to_go=self._to_go.ravel(),
            origin_at=self._origin_at,
            destination_at=self._destination_at,
            without=without,
            weight=riders * samples.tick_s,
            tick_s=samples.tick_s,
        )

    def _ticks(self, seconds: Array) -> Array:
        return np.minimum(np.round(seconds / self.samples.tick_s), NEVER).astype(np.int16)

    def _patterns(self, directions: Sequence[Direction], seed: int) -> _Patterns:
        first = np.cumsum([0, *(len(each.stops) for each in directions)])
        stop = np.concatenate([np.zeros(0, np.int64), *(each.stops for each in directions)])
        elapsed_s = np.concatenate([np.zeros(0), *(each.elapsed_s for each in directions)])
        hop = np.diff(np.round(elapsed_s / self.samples.tick_s), prepend=0)
        waits_s = np.array([each.waits_s for each in directions]).reshape(-1, NUM_WAITS)
        tags = np.array([each.tag for each in directions], np.int64)
        draws = np.random.default_rng(seed).random((_NUM_DRAWS, 2))[tags % _NUM_DRAWS]
        return _Patterns(
            first=first,
            stop=stop,
            hop=np.clip(hop, 0, NEVER).astype(np.int16),
            waits=self._ticks(self._weights.wait * waits_s),
            phase=draws[:, 0].copy(),
            step=0.15 + 0.7 * draws[:, 1],  # a step near 0 or 1 would give neighbours one wait
            is_served=np.bincount(stop, minlength=self._num_stops) > 0,
        )


def waits_of(starts_s: Array, period_s: float) -> Array:
    """Return equally likely waits for some repeating departures, if a rider comes at random."""
    gaps = np.diff(np.sort(starts_s % period_s), append=np.min(starts_s % period_s) + period_s)
    lengths = np.append(0, np.sort(gaps))
    share_below = np.minimum(lengths[:, None], gaps).sum(axis=1) / period_s
    waits_s = np.interp((np.arange(NUM_WAITS) + 0.5) / NUM_WAITS, share_below, lengths)
    return waits_s.mean() + _WAIT_SPREAD * (waits_s - waits_s.mean())


def _reversed(patterns: _Patterns) -> _Patterns:
    """Return the patterns from their last call to their first, with other draws."""
    return _Patterns(
        first=patterns.first[-1] - patterns.first[::-1],
        stop=patterns.stop[::-1].copy(),
        hop=np.roll(patterns.hop[::-1], 1),
        waits=patterns.waits[::-1].copy(),
        phase=patterns.phase[::-1] + 0.5,
        step=patterns.step[::-1].copy(),
        is_served=patterns.is_served,
    )


@lean_kernel
def _search(
    patterns: _Patterns,
    transfers: NearStops,
    cells: Cells,
    block: int,
    rounds: int,
    ready: Array,
    memory: _Block,
) -> None:
    """Fill in when each cell of a block can be ready at each stop, after so many rides at most."""
    for stop in range(len(ready)):
        for lane in range(LANES):
            ready[stop, lane] = NEVER
        for lane in range(LANES if patterns.is_served[stop] else 0):
            memory.alighted[stop, lane] = NEVER
    for lane in range(LANES):
        cell = block * LANES + lane
        for walk in range(cells.first[cell], cells.first[cell + 1]):
            ready[cells.stop[walk], lane] = cells.ticks[walk]
    for pattern in range(len(patterns.phase)):
        for lane in range(LANES):
            turns = patterns.phase[pattern] + (block * LANES + lane) * patterns.step[pattern]
            memory.waits[pattern, lane] = patterns.waits[
                pattern, int(turns * NUM_WAITS) % NUM_WAITS
            ]

    for done in range(rounds):
        _ride(patterns, ready, memory)
        for stop in range(len(ready)):
            if not patterns.is_served[stop]:
                continue
            alighted = memory.alighted[stop]
            for walk in range(transfers.first[stop], transfers.first[stop + 1]):
                other, ticks = transfers.stop[walk], transfers.seconds[walk]
                if patterns.is_served[other] or done == rounds - 1:
                    there = ready[other]
                    for lane in range(LANES):
                        there[lane] = min(there[lane], np.int16(alighted[lane] + ticks))


@subkernel
def _ride(patterns: _Patterns, ready: Array, memory: _Block) -> None:
    aboard, never = memory.aboard, np.int16(NEVER)
    for pattern in range(len(patterns.phase)):
        waits = memory.waits[pattern]
        for lane in range(LANES):
            aboard[lane] = never
        for call in range(patterns.first[pattern], patterns.first[pattern + 1]):
            hop = patterns.hop[call]
            here = ready[patterns.stop[call]]
            alighted = memory.alighted[patterns.stop[call]]
            for lane in range(LANES):
                arrives = min(np.int16(aboard[lane] + hop), never)
                alighted[lane] = min(alighted[lane], arrives)
                aboard[lane] = min(arrives, np.int16(here[lane] + waits[lane]))


@lean_kernel
def _arrive(
    patterns: _Patterns,
    origins: Cells,
    destinations: Cells,
    samples: Array,
    ready: Array,
    memory: _Block,
    without: Array,
) -> None:
    """Ride once more, and lower the journeys of the samples that start in this block."""
    _ride(patterns, ready, memory)
    arrived, cell = memory.aboard, -1
    for sample in samples:
        if destinations.cell[sample] != cell:  # they come in the order of their destinations
            cell = destinations.cell[sample]
            for lane in range(LANES):
                arrived[lane] = NEVER
            for walk in range(destinations.first[cell], destinations.first[cell + 1]):
                stop = destinations.stop[walk]
                ticks = destinations.ticks[walk]
                if patterns.is_served[stop]:
                    alighted = memory.alighted[stop]
                    for lane in range(LANES):
                        arrived[lane] = min(arrived[lane], np.int16(alighted[lane] + ticks))
        without[sample] = min(without[sample], arrived[origins.cell[sample] % LANES])
