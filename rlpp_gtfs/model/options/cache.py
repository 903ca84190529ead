"""The options that menus of lines give to the trips, remembered from problem to problem."""

import copy
from collections.abc import Container, Hashable, Sequence

import numpy as np
import pandas as pd

from rlpp_gtfs.kernels import Array, batches
from rlpp_gtfs.model.lines import Line, LineMenu, offsets_s
from rlpp_gtfs.model.options.route_arrays import route_arrays
from rlpp_gtfs.model.options.search import OptionSearch, trips_at_once
from rlpp_gtfs.model.rules import caps
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.progress import Advance, part_of
from rlpp_gtfs.routing.cars import AnyCars
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.problem_data import (
    OPTION_TYPES,
    LineColumns,
    OptionColumns,
    ProblemData,
    build_problem_data,
    option_order,
)

_STRIP_M = 10_000.0

_Pieces = dict[Hashable, list[OptionColumns]]
"""Each menu's options, in pieces for different trips. Each piece is sorted by its stops."""


class OptionCache:
    """Finds each menu's options once, and puts the solver's problems together from them.

    It holds them as views of the last problems' arrays, which takes no more memory.
    """

    def __init__(self, trips: Trips, cars: AnyCars, settings: Settings) -> None:
        self.trips = trips
        self._cars = cars
        self._settings = settings
        self._known: dict[Hashable, OptionColumns] = {}
        self._inherited: dict[Hashable, OptionColumns] = {}
        self._new_number = np.zeros(0, np.int64)
        self._new_trips = np.zeros(0, np.int64)

    def inherit(self, earlier: "OptionCache", new_number: Array) -> None:
        """Take over what is known of other trips. `new_number` is each one's place here, or -1."""
        self._inherited = earlier._known
        self._new_number = new_number.astype(np.int32)
        self._new_trips = np.setdiff1d(np.arange(len(self.trips)), new_number)

    def copy(self) -> "OptionCache":
        """Return a copy that remembers and forgets on its own."""
        other = copy.copy(self)
        other._known = dict(self._known)
        return other

    def keep_only(self, menus: Sequence[LineMenu]) -> None:
        """Forget all other menus."""
        self._known = {key: self._known[key] for key in map(_key, menus) if key in self._known}

    def problem_data(
        self, menus: Sequence[LineMenu], advance: Advance, *, capped: bool = True
    ) -> ProblemData:
        """Return the solver's problem of choosing among the lines of some menus."""
        keys = [_key(menu) for menu in menus]
        pieces = self._gather(dict(zip(keys, menus, strict=True)), advance)
        # The old views go first, so that the arrays behind them are freed as the new ones are made.
        self._known = _without(self._known, pieces)
        options, options_per_menu = _join(keys, pieces)
        self._known |= dict(zip(keys, options.split(options_per_menu), strict=True))
        self._inherited = _without(self._inherited, self._known)

        data = build_problem_data(
            _line_columns(menus),
            options,
            options_per_menu,
            riders=self.trips.demand.count,
            relaxed=self._settings.relaxed,
        )
        if not capped:
            return data
        counted, cap = caps([line for menu in menus for line in menu], self._settings)
        counted_routes = np.ascontiguousarray(counted[:, data.first_line[:-1]])
        return data._replace(capped=counted_routes, cap=cap)

    def describe(self, lines: Sequence[Line], rides: pd.DataFrame) -> pd.DataFrame:
        """Return the parts, in seconds, of rides with a `line`, `trip`, `board` and `alight`."""
        routes, stops = route_arrays([[each] for each in lines], self._cars)
        line, trip, board, alight = rides[["line", "trip", "board", "alight"]].to_numpy().T
        chunks = _nearby_chunks(self.trips.origin.xy[trip], trips_at_once(routes, self._cars))
        parts = []
        for rows in chunks or [np.arange(0)]:  # with no ride, the table still needs its columns
            trips = self.trips.select(trip[rows])
            search = OptionSearch(routes, stops, trips, self._cars, self._settings)
            journeys = search.describe(line[rows], np.arange(len(rows)), board[rows], alight[rows])
            parts.append(journeys.set_axis(rows))
        return pd.concat(parts).sort_index()

    def _gather(self, menus: dict[Hashable, LineMenu], advance: Advance) -> _Pieces:
        """Return each menu's options, searching only for the trips of which they are not known."""
        pieces: _Pieces = {}
        inherited = {}
        unknown = {}
        for key, menu in menus.items():
            if key in self._known:
                pieces[key] = [self._known[key]]
            elif key in self._inherited:
                pieces[key] = [self._renumbered(self._inherited[key])]
                inherited[key] = menu
            else:
                unknown[key] = menu
        for key, found in self._search(inherited, self._new_trips, advance).items():
            pieces[key] += found
        return pieces | self._search(unknown, np.arange(len(self.trips)), advance)

    def _renumbered(self, inherited: OptionColumns) -> OptionColumns:
        """Return the inherited options of the trips that are still here."""
        trip = self._new_number[inherited.trip]
        return inherited._replace(trip=trip).select(np.flatnonzero(trip >= 0))

    def _search(self, menus: dict[Hashable, LineMenu], trips: Array, advance: Advance) -> _Pieces:
        """Find the menus' options for some trips, taking as many at a time as memory allows."""
        pieces: _Pieces = {key: [] for key in menus}
        if not menus:
            return pieces
        routes, stops = route_arrays(list(menus.values()), self._cars)
        chunks = _nearby_chunks(self.trips.origin.xy[trips], trips_at_once(routes, self._cars))
        for number, rows in enumerate(chunks):
            own_trips = trips[rows].astype(np.int32)
            chunk = self.trips.select(own_trips)
            search = OptionSearch(routes, stops, chunk, self._cars, self._settings)
            rides = search.rides(part_of(advance, number, len(chunks)))
            del search  # its driving times are large
            order = option_order(rides.menu, rides.board, rides.alight)
            found = OptionColumns(*(getattr(rides, name)[order] for name in OptionColumns._fields))
            found = found._replace(trip=own_trips[found.trip])
            options_per_menu = np.bincount(rides.menu, minlength=len(menus))
            for key, piece in zip(menus, found.split(options_per_menu), strict=True):
                pieces[key].append(piece)
        return pieces


def _without(
    options: dict[Hashable, OptionColumns], keys: Container[Hashable]
) -> dict[Hashable, OptionColumns]:
    return {key: each for key, each in options.items() if key not in keys}


def _join(keys: list[Hashable], pieces: _Pieces) -> tuple[OptionColumns, Array]:
    """Return the menus' options end to end, and how many each has.

    `pieces` is emptied, and each column's parts are freed once it is joined, to save memory.
    """
    sizes = [[len(piece.trip) for piece in pieces[key]] for key in keys]
    parts = {
        name: [getattr(piece, name) for key in keys for piece in pieces[key]]
        for name in OPTION_TYPES
    }
    pieces.clear()
    columns = {}
    for name, kind in OPTION_TYPES.items():
        columns[name] = np.concatenate([np.zeros(0, kind), *parts.pop(name)])
    options = OptionColumns(**columns)
    options_per_menu = np.array([sum(each) for each in sizes], np.int64)
    for piece_sizes, own in zip(sizes, options.split(options_per_menu), strict=True):
        if len(piece_sizes) > 1:
            order = option_order(np.zeros_like(own.board), own.board, own.alight)
            for column in own:
                column[:] = column[order]
    return options, options_per_menu


def _line_columns(menus: Sequence[LineMenu]) -> LineColumns:
    """Return the lines as the solver sees them.

    A required line costs nothing, and its route's other lines only what they add. At most one line
    of a solver's route runs, so each timetabled run is a route of its own.
    """
    lines = [line for menu in menus for line in menu]
    starts_route = [
        rank == 0 or line.start_s is not None for menu in menus for rank, line in enumerate(menu)
    ]
    route = np.cumsum(starts_route, dtype=np.int64) - 1
    cost = np.array([line.cost for line in lines])
    is_required = np.array([line.required for line in lines], bool)
    paid_already = np.bincount(route, np.where(is_required, cost, 0.0))
    return LineColumns(
        cost=cost - paid_already[route],
        capacity=np.array([line.capacity for line in lines]),
        num_stops=np.array([line.num_calls for line in lines]),
        route=route,
        menu=np.repeat(np.arange(len(menus)), [len(menu) for menu in menus]),
    )


def _key(menu: LineMenu) -> Hashable:
    """Return all that a menu's options depend on."""
    first = menu[0]
    calls = tuple(
        (pattern.stops, pattern.elapsed_s.tobytes(), pattern.no_pickup, pattern.no_drop_off)
        for pattern in first.route.patterns
    )
    waits = tuple((line.wait_s, line.start_s) for line in menu)
    return calls, tuple(offsets_s(first)), first.wait_shares, waits


def _nearby_chunks(xy: Array, size: int) -> list[Array]:
    """Split trips into runs that start near each other, so that each needs few driving times."""
    if len(xy) <= size:
        return batches(len(xy), size)
    order = np.lexsort((xy[:, 1], xy[:, 0] // _STRIP_M))
    return [order[rows] for rows in batches(len(xy), size)]
