"""Chaining runs into the fewest blocks: the vehicle scheduling problem with one depot.

Each run that follows another on the same vehicle saves a vehicle, so the fewest blocks are a
largest matching of run ends to run starts (a minimum path cover). Listing every such pair would
take the square of the runs. So the matching is solved as a flow: a vehicle that ends a run goes to
the first departure that it can reach at each terminal nearby, and may wait there for any later
one. Of the largest flows, the one with the least empty driving and waiting is taken.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from ortools.graph.python import max_flow, min_cost_flow
from scipy.spatial import KDTree

from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.settings import Settings, changed

SAME_TERMINAL_M = 400.0
"""Stops this close are one terminal: moving between them fits in the layover."""
EMPTY_SPEED_MPS = 7.0
"""The speed of an empty drive, along the straight line."""
PROVEN_PAUSE_S = 1200
"""Two runs of one of the feed's blocks stay together within this pause, however short it is."""
_MAX_EMPTY_DRIVE_S = 20 * 60
_NEAREST_TERMINALS = 24
_EMPTY_DRIVE_WEIGHT = 10
"""A minute of empty driving costs as much as this many of waiting."""
_USUAL_SHARE = 0.5


class Piece(NamedTuple):
    """Work that one vehicle does without a break, such as a run."""

    start_s: float
    end_s: float
    first_stop: Stop
    last_stop: Stop


class _Arcs(NamedTuple):
    """Ways for a vehicle to get from the end of one piece to the start of another."""

    ended: Array
    started: Array
    cost: Array


def joined(pieces: Sequence[Piece]) -> Piece:
    """Return as one piece some that a vehicle does in this order."""
    return pieces[0]._replace(end_s=pieces[-1].end_s, last_stop=pieces[-1].last_stop)


def layover_s(run_s: float, settings: Settings) -> float:
    """Return the rest after one run. `min_layover_s` is for a cycle, which has two ends."""
    return max(settings.layover_share * run_s, settings.min_layover_s / 2)


def layovers_as_timed(pieces: Sequence[Piece], settings: Settings) -> Settings:
    """Return the settings for chaining a feed's runs: with no layover, if its times include one.

    That shows where most runs reach their last stop just as another leaves it.
    """
    departures = {(piece.start_s, piece.first_stop.id) for piece in pieces}
    num_at_once = sum((piece.end_s, piece.last_stop.id) in departures for piece in pieces)
    if num_at_once > _USUAL_SHARE * len(pieces):
        return changed(settings, layover_share=0.0, min_layover_s=0.0)
    return settings


def fewest_blocks(pieces: Sequence[Piece], settings: Settings) -> list[int]:
    """Return a block for each piece, numbered from 0 in the order in which the blocks start.

    The answer depends on the pieces' times and places alone, and not on their order or ids.
    """
    if not pieces:
        return []
    order = sorted(range(len(pieces)), key=lambda index: _time_and_place(pieces[index]))
    previous = _predecessors([pieces[index] for index in order], settings)
    blocks = [0] * len(pieces)
    num_blocks = 0
    for position, index in enumerate(order):
        if position in previous:
            blocks[index] = blocks[order[previous[position]]]
        else:
            blocks[index] = num_blocks
            num_blocks += 1
    return blocks


def fewest_vehicles(pieces: Sequence[Piece], settings: Settings) -> int:
    """Return the number of the `fewest_blocks`, which is much quicker to find than they are."""
    if not pieces:
        return 0
    num_pieces = len(pieces)
    _, moves, waits = _arcs(sorted(pieces, key=_time_and_place), settings)
    ends = np.arange(num_pieces)
    starts = ends + num_pieces
    source = np.full(num_pieces, 2 * num_pieces)
    sink = source + 1
    flow = max_flow.SimpleMaxFlow()
    for tails, heads, capacity in (
        (source, ends, 1),
        (ends[moves.ended], starts[moves.started], 1),
        (starts[waits.ended], starts[waits.started], num_pieces),
        (starts, sink, 1),
    ):
        flow.add_arcs_with_capacity(tails, heads, np.full(len(tails), capacity))
    flow.solve(int(source[0]), int(sink[0]))
    return num_pieces - flow.optimal_flow()


def _time_and_place(piece: Piece) -> tuple[float, ...]:
    first, last = piece.first_stop, piece.last_stop
    return piece.start_s, piece.end_s, first.lon, first.lat, last.lon, last.lat


def _arcs(pieces: list[Piece], settings: Settings) -> tuple[Array, _Arcs, _Arcs]:
    """Return where each piece starts, the moves to a start, and the waits from one to the next."""
    places, terminal = np.unique(
        lonlat_of(piece.first_stop for piece in pieces), axis=0, return_inverse=True
    )
    terminal = terminal.ravel()
    start_s = np.array([piece.start_s for piece in pieces], float)
    moves = _moves(pieces, places, terminal, settings)
    by_terminal = np.argsort(terminal, kind="stable")
    earlier, later = by_terminal[:-1], by_terminal[1:]
    same = terminal[earlier] == terminal[later]
    waits = _Arcs(earlier[same], later[same], (start_s[later] - start_s[earlier])[same])
    return terminal, moves, waits


def _predecessors(pieces: list[Piece], settings: Settings) -> dict[int, int]:
    """Return the piece that a vehicle does before each, where it does one. They come by time."""
    terminal, moves, waits = _arcs(pieces, settings)
    is_moved, is_served = _largest_flow(len(pieces), moves, waits)

    arrivals = defaultdict(list)
    for ended, started in zip(moves.ended[is_moved], moves.started[is_moved], strict=True):
        arrivals[int(started)].append(int(ended))
    queues: dict[int, deque[int]] = defaultdict(deque)
    previous = {}
    for position, place in enumerate(terminal.tolist()):
        queues[place].extend(sorted(arrivals[position], key=lambda ended: pieces[ended].end_s))
        if is_served[position]:
            previous[position] = queues[place].popleft()
    return previous


def _moves(pieces: list[Piece], places: Array, terminal: Array, settings: Settings) -> _Arcs:
    """Return for each piece the first departure that its vehicle can make at each near terminal."""
    start_s = np.array([piece.start_s for piece in pieces], float)
    end_s = np.array([piece.end_s for piece in pieces], float)
    rest_s = [layover_s(piece.end_s - piece.start_s, settings) for piece in pieces]
    # A piece that takes no time must not follow itself.
    ready_s = np.maximum(end_s + rest_s, start_s + 1)

    plane = Plane(places)
    places_xy = plane.to_metres(places)
    end_xy = plane.to_metres(lonlat_of(piece.last_stop for piece in pieces))
    apart_m, near = KDTree(places_xy).query(
        end_xy,
        k=range(1, _NEAREST_TERMINALS + 1),
        distance_upper_bound=_MAX_EMPTY_DRIVE_S * EMPTY_SPEED_MPS,
    )
    # However far it is, a vehicle may go back to where it started, as on a route that runs one way.
    near = np.column_stack([near, terminal])
    apart_m = np.column_stack([apart_m, np.linalg.norm(places_xy[terminal] - end_xy, axis=1)])
    in_reach = np.isfinite(apart_m)
    ended = np.nonzero(in_reach)[0]
    goal = near[in_reach]
    empty_s = np.where(apart_m > SAME_TERMINAL_M, apart_m / EMPTY_SPEED_MPS, 0)[in_reach]

    # One sorted key for terminal and time lets a single search find all the departures.
    by_terminal = np.argsort(terminal, kind="stable")
    stride = ready_s.max() - start_s.min() + empty_s.max() + 1
    keys = (terminal * stride + start_s)[by_terminal]
    found = np.searchsorted(keys, goal * stride + ready_s[ended] + empty_s - 1e-3)
    started = by_terminal[np.minimum(found, len(pieces) - 1)]
    exists = (found < len(pieces)) & (terminal[started] == goal)
    cost = start_s[started] - end_s[ended] + _EMPTY_DRIVE_WEIGHT * empty_s
    return _Arcs(ended[exists], started[exists], cost[exists])


def _largest_flow(num_pieces: int, moves: _Arcs, waits: _Arcs) -> tuple[Array, Array]:
    """Return which moves are made, and which starts get a vehicle that has worked before."""
    ends = np.arange(num_pieces)
    starts = ends + num_pieces
    sink = 2 * num_pieces
    flow = min_cost_flow.SimpleMinCostFlow()

    def add_arcs(tails: Array, heads: Array, capacity: int, cost: Array) -> Array:
        capacities = np.full(len(tails), capacity)
        return flow.add_arcs_with_capacity_and_unit_cost(
            tails, heads, capacities, cost.round().astype(np.int64)
        )

    moving = add_arcs(ends[moves.ended], starts[moves.started], 1, moves.cost)
    add_arcs(starts[waits.ended], starts[waits.started], num_pieces, waits.cost)
    serving = add_arcs(starts, np.full(num_pieces, sink), 1, np.zeros(num_pieces))
    flow.set_nodes_supplies(ends, np.ones(num_pieces, np.int64))
    flow.set_node_supply(sink, -num_pieces)
    flow.solve_max_flow_with_min_cost()
    return flow.flows(moving) > 0, flow.flows(serving) > 0
