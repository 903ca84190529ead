"""The options that menus of lines give to the trips, remembered from problem to problem."""

import copy
from collections.abc import Container, Hashable, Iterable, Sequence
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from rlpp_gtfs.city.feeder_zone import ANYWHERE, FeederZone
from rlpp_gtfs.city.transit import Pattern, lonlat_of
from rlpp_gtfs.kernels import Array, batches
from rlpp_gtfs.model.lines import Line, LineMenu, offsets_s
from rlpp_gtfs.model.objectives import has_several_options
from rlpp_gtfs.model.options.ordering import Span, by_menu, sort_by_stops, spans_of, with_inherited
from rlpp_gtfs.model.options.route_arrays import CalledStops, RouteArrays, route_arrays
from rlpp_gtfs.model.options.search import OptionSearch, trips_at_once
from rlpp_gtfs.model.rules import caps
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.progress import Advance, part_of
from rlpp_gtfs.routing.driving.cars import AnyCars, like_trips_together
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.problem_data import (
    OPTION_TYPES,
    LineColumns,
    OptionColumns,
    ProblemData,
    build_problem_data,
)

_Pieces = dict[Hashable, list[Span]]
"""Each menu's options, in pieces for different trips."""
_CALLS_KEYS: WeakKeyDictionary[Pattern, Hashable] = WeakKeyDictionary()
_CYCLE_KEYS: WeakKeyDictionary[Line, Hashable] = WeakKeyDictionary()


class OptionCache:
    """Finds each menu's options once, and puts the solver's problems together from them.

    It holds them as spans of the last problems' arrays, which takes no more memory.
    """

    def __init__(
        self,
        trips: Trips,
        cars: AnyCars,
        settings: Settings,
        zones: Sequence[FeederZone] = (ANYWHERE,),
        cost_per_feeder_s: float = 0.0,
    ) -> None:
        self.trips = trips
        self.cars = cars
        self.zones = () if settings.access == "walk" else tuple(zones)
        """Where feeder cars may run."""
        self.floor = np.zeros(len(trips))
        """For each trip, the value up to which its options may be left out."""
        self._cost_per_feeder_s = cost_per_feeder_s
        self._settings = settings
        self._known: dict[Hashable, Span] = {}
        self._inherited: dict[Hashable, Span] = {}
        self._new_number = np.zeros(0, np.int64)
        self._new_trips = np.zeros(0, np.int64)
        self._last_arrays: tuple[list[Hashable], RouteArrays, CalledStops] | None = None

    def inherit(self, earlier: "OptionCache", new_number: Array) -> None:
        """Take over what is known of other trips. `new_number` is each one's place here, or -1.

        A trip whose floor is lower here is searched again.
        """
        if (earlier.zones, earlier._cost_per_feeder_s) != (self.zones, self._cost_per_feeder_s):
            return
        if earlier._settings.pickup_wait_s != self._settings.pickup_wait_s:
            return
        new_number = np.where(self.floor[new_number] < earlier.floor, -1, new_number)
        is_new = np.ones(len(self.trips), bool)
        is_new[new_number[new_number >= 0]] = False
        self._inherited = earlier._known
        self._last_arrays = earlier._last_arrays
        self._new_number = new_number.astype(np.int32)
        self._new_trips = np.flatnonzero(is_new)

    def set_floors(self, floor: Array) -> None:
        """From now on, leave out each trip's options that are worth no more than its floor."""
        earlier = self.copy()
        self.floor = floor
        self._known = {}
        self.inherit(earlier, np.arange(len(floor)))

    def copy(self) -> "OptionCache":
        """Return a copy that remembers and forgets on its own."""
        other = copy.copy(self)
        other._known = dict(self._known)
        return other

    def keep_only(self, menus: Sequence[LineMenu]) -> None:
        """Forget all other menus."""
        keys = set(map(_key, menus))
        self._known = {key: each for key, each in self._known.items() if key in keys}
        self._inherited = {key: each for key, each in self._inherited.items() if key in keys}

    def problem_data(
        self, menus: Sequence[LineMenu], advance: Advance, *, capped: bool = True
    ) -> ProblemData:
        """Return the solver's problem of choosing among the lines of some menus."""
        keys = [_key(menu) for menu in menus]
        inherited = [None if key in self._known else self._inherited.get(key) for key in keys]
        pieces = self._gather(dict(zip(keys, menus, strict=True)), advance)
        # The old spans go first, so that the arrays behind them are freed as the new ones are made.
        in_order = set(self._known)
        self._known = _without(self._known, pieces)
        options, options_per_menu = _join(keys, pieces, in_order)
        if any(inherited):
            options, options_per_menu = with_inherited(
                options, options_per_menu, inherited, self._new_number, self.floor
            )
        self._known |= dict(zip(keys, spans_of(options, options_per_menu), strict=True))
        self._inherited = _without(self._inherited, self._known)

        data = build_problem_data(
            _line_columns(menus),
            options,
            options_per_menu,
            riders=self.trips.demand.count,
            relaxed=has_several_options(self._settings),
            floor=self.floor,
        )
        if not capped:
            return data
        counted, cap = caps([line for menu in menus for line in menu], self._settings)
        counted_routes = np.ascontiguousarray(counted[:, data.first_line[:-1]])
        return data._replace(capped=counted_routes, cap=cap)

    def describe(self, lines: Sequence[Line], rides: pd.DataFrame) -> pd.DataFrame:
        """Return the parts, in seconds, of rides with a `line`, `trip`, `board` and `alight`."""
        routes, stops = route_arrays([[each] for each in lines], self.cars)
        line, trip, board, alight = rides[["line", "trip", "board", "alight"]].to_numpy().T
        used = _nearby_first(self.trips, np.unique(trip))
        number = np.empty(len(self.trips), np.int64)
        number[used] = np.arange(len(used))
        trips = self.trips.select(used)
        search = OptionSearch(routes, stops, trips, self.cars, self.zones, self._settings)
        return search.describe(line, number[trip], board, alight)

    def _gather(self, menus: dict[Hashable, LineMenu], advance: Advance) -> _Pieces:
        """Return each menu's options but for the inherited, and search for those not known."""
        pieces: _Pieces = {}
        inherited = {}
        unknown = {}
        for key, menu in menus.items():
            if key in self._known:
                pieces[key] = [self._known[key]]
            elif key in self._inherited:
                inherited[key] = menu
            else:
                unknown[key] = menu
        pieces |= self._search(inherited, self._new_trips, advance)
        return pieces | self._search(unknown, np.arange(len(self.trips)), advance)

    def _search(self, menus: dict[Hashable, LineMenu], trips: Array, advance: Advance) -> _Pieces:
        """Find the menus' options for some trips, taking as many at a time as memory allows."""
        pieces: _Pieces = {key: [] for key in menus}
        if not menus or not len(trips):
            return pieces
        if self._last_arrays is None or self._last_arrays[0] != list(menus):
            self._last_arrays = list(menus), *route_arrays(list(menus.values()), self.cars)
        _, routes, stops = self._last_arrays
        trips = _nearby_first(self.trips, trips)
        chunks = batches(len(trips), trips_at_once(len(menus)))
        for number, rows in enumerate(chunks):
            chunk = self.trips.select(trips[rows])
            search = OptionSearch(routes, stops, chunk, self.cars, self.zones, self._settings)
            search.leave_out_up_to(self.floor[trips[rows]])
            parts = search.rides(part_of(advance, number, len(chunks)))
            found, options_per_menu = by_menu(parts, len(menus), trips[rows])
            found.option_cost[:] *= self._cost_per_feeder_s
            for key, piece in zip(menus, spans_of(found, options_per_menu), strict=True):
                pieces[key].append(piece)
        return pieces


def _without(spans: dict[Hashable, Span], keys: Container[Hashable]) -> dict[Hashable, Span]:
    return {key: span for key, span in spans.items() if key not in keys}


def _join(
    keys: list[Hashable], pieces: _Pieces, in_order: Container[Hashable]
) -> tuple[OptionColumns, Array]:
    """Return the menus' options end to end, sorted if not `in_order`, and how many each has.

    `pieces` is emptied, and each column's parts are freed once it is joined, to save memory.
    """
    options_per_menu = np.array(
        [sum(span.end - span.first for span in pieces[key]) for key in keys], np.int64
    )
    parts = _views(span for key in keys for span in pieces[key])
    pieces.clear()
    columns = {}
    for name in OptionColumns._fields:
        columns[name] = np.concatenate([np.zeros(0, OPTION_TYPES.get(name)), *parts.pop(name)])
    options = OptionColumns(**columns)
    ends = np.cumsum(options_per_menu)
    is_new = np.array([key not in in_order for key in keys], bool)
    sort_by_stops(options, (ends - options_per_menu)[is_new], ends[is_new])
    return options, options_per_menu


def _views(spans: Iterable[Span]) -> dict[str, list[Array]]:
    """Return each column's views of some spans, with one view for spans that follow each other."""
    longer: list[Span] = []
    for span in spans:
        if longer and longer[-1].table is span.table and longer[-1].end == span.first:
            longer[-1] = Span(span.table, longer[-1].first, span.end)
        else:
            longer.append(span)
    return {
        name: [getattr(span.table, name)[span.first : span.end] for span in longer]
        for name in OptionColumns._fields
    }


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
    if first not in _CYCLE_KEYS:
        calls = tuple(map(_calls_key, first.route.patterns))
        _CYCLE_KEYS[first] = calls, tuple(offsets_s(first)), first.wait_shares
    return _CYCLE_KEYS[first], tuple((line.wait_s, line.start_s) for line in menu)


def _calls_key(pattern: Pattern) -> Hashable:
    """Return a pattern's stops and times as text and bytes, which remember their hashes."""
    if pattern not in _CALLS_KEYS:
        ids = "\0".join([stop.id for stop in pattern.stops])
        places = lonlat_of(pattern.stops).tobytes()
        times = pattern.elapsed_s.tobytes()
        _CALLS_KEYS[pattern] = ids, places, times, pattern.no_pickup, pattern.no_drop_off
    return _CALLS_KEYS[pattern]


def _nearby_first(trips: Trips, rows: Array) -> Array:
    """Return some rows in an order in which like trips follow each other, and so share searches."""
    return rows[like_trips_together(trips.origin.xy[rows], trips.destination.xy[rows])]
