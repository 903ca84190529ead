"""The options that groups of lines give to the trips, remembered from pool to pool."""

import copy
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.kernels import Array, batches
from rlpp_gtfs.model.lines import Group, Line, offsets_s
from rlpp_gtfs.model.option_search import OptionSearch, route_arrays, trips_at_once
from rlpp_gtfs.model.rules import caps
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.progress import Advance
from rlpp_gtfs.routing.cars import AnyCars
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.problem_data import ProblemData, build_problem_data, option_order

_TYPES = np.int32, np.int16, np.int16, np.int16, np.int16, np.float64
_STRIP_M = 10_000.0


class Offer(NamedTuple):
    """Options of one group, sorted by their stops. The columns are those of a `ProblemData`."""

    trip: Array
    board: Array
    alight: Array
    lowest: Array
    highest: Array
    value: Array

    def select(self, rows: Array | slice) -> "Offer":
        """Return some of the options."""
        return Offer(*(column[rows] for column in self))

    def split(self, sizes: Array) -> list["Offer"]:
        """Return views of consecutive runs of the options."""
        return [
            self.select(slice(end - size, end))
            for size, end in zip(sizes, np.cumsum(sizes), strict=True)
        ]


class Options:
    """Finds each group's options once. It remembers them as views of the last pools, which takes no more memory."""

    def __init__(self, trips: Trips, cars: AnyCars, settings: Settings) -> None:
        self.trips, self._cars, self._settings = trips, cars, settings
        self._offers: dict[Hashable, Offer] = {}
        self._inherited: dict[Hashable, Offer] = {}
        self._new_number = self._unseen = np.zeros(0, np.int64)

    def inherit(self, earlier: "Options", new_number: Array) -> None:
        """Take over what is known of other trips. `new_number` is each one's place among these, or -1."""
        self._inherited, self._new_number = earlier._offers, new_number.astype(np.int32)
        self._unseen = np.setdiff1d(np.arange(len(self.trips.direct_s)), new_number)

    def copy(self) -> "Options":
        """Return a copy that remembers and forgets on its own."""
        other = copy.copy(self)
        other._offers = dict(self._offers)
        return other

    def keep_only(self, groups: Sequence[Group]) -> None:
        """Forget all other groups."""
        self._offers = {key: self._offers[key] for key in map(_key, groups) if key in self._offers}

    def problem_data(
        self, groups: Sequence[Group], advance: Advance, *, capped: bool = True
    ) -> ProblemData:
        """Return the solver's problem. A required line costs nothing in it, and its route's others what they add."""
        keys = list(map(_key, groups))
        options, size = self._joined(keys, groups, advance)
        self._offers |= dict(zip(keys, options.split(size), strict=True))
        self._inherited = {
            key: offer for key, offer in self._inherited.items() if key not in self._offers
        }

        lines = [line for group in groups for line in group]
        line_group = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        route = solver_routes(groups)
        cost, required = (
            np.array([line.cost for line in lines]),
            np.array([line.required for line in lines], bool),
        )
        data = build_problem_data(
            cost=cost - np.bincount(route, cost * required)[route],
            capacity=np.array([line.capacity for line in lines]),
            num_stops=np.array(
                [sum(len(each.stops) for each in line.route.patterns) for line in lines]
            ),
            route=route,
            line_group=line_group,
            riders=self.trips.demand.count,
            group_size=size,
            relaxed=self._settings.relaxed,
            **options._asdict(),
        )
        if not capped:
            return data
        counted, cap = caps(lines, self._settings)
        return data._replace(
            capped=np.ascontiguousarray(counted[:, data.route_first[:-1]]), cap=cap
        )

    def describe(
        self, lines: Sequence[Line], line: Array, trip: Array, board: Array, alight: Array
    ) -> pd.DataFrame:
        """Return the parts of some journeys on some lines, in seconds."""
        network, stops = route_arrays([[each] for each in lines], self._cars)
        parts = []
        for rows in _chunks(self.trips.origin.xy[trip], trips_at_once(network, self._cars)) or [
            np.arange(0)
        ]:
            journeys = OptionSearch(
                network, stops, self.trips.select(trip[rows]), self._cars, self._settings
            )
            parts.append(
                journeys.describe(
                    line[rows], np.arange(len(rows)), board[rows], alight[rows]
                ).set_axis(rows)
            )
        return pd.concat(parts).sort_index()

    def _joined(
        self, keys: list[Hashable], groups: Sequence[Group], advance: Advance
    ) -> tuple[Offer, Array]:
        """Return the groups' options end to end, and their numbers. A column's pieces are freed as it is joined."""
        by_key = self._pieces(dict(zip(keys, groups, strict=True)), advance)
        counts = [[len(piece.trip) for piece in by_key[key]] for key in keys]
        columns = [
            [piece[column] for key in keys for piece in by_key[key]]
            for column in range(len(_TYPES))
        ]
        self._offers = {key: offer for key, offer in self._offers.items() if key not in by_key}
        del by_key
        options = Offer(*(np.concatenate([np.zeros(0, kind), *columns.pop(0)]) for kind in _TYPES))
        size = np.array(list(map(sum, counts)), np.int64)
        for own, offer in zip(counts, options.split(size), strict=True):
            if len(own) > 1:
                order = option_order(np.zeros_like(offer.board), offer.board, offer.alight)
                for column in offer:
                    column[:] = column[order]
        return options, size

    def _pieces(
        self, groups: dict[Hashable, Group], advance: Advance
    ) -> dict[Hashable, list[Offer]]:
        """Return each group's options, in pieces for different trips."""
        pieces = {key: [self._offers[key]] if key in self._offers else [] for key in groups}
        inherited = [key for key in groups if key in self._inherited and key not in self._offers]
        for key in inherited:
            renumbered = self._inherited[key]._replace(
                trip=self._new_number[self._inherited[key].trip]
            )
            pieces[key].append(renumbered.select(np.flatnonzero(renumbered.trip >= 0)))
        unknown = [key for key in groups if not pieces[key]]
        for keys, trips in (
            (inherited, self._unseen),
            (unknown, np.arange(len(self.trips.direct_s))),
        ):
            if keys:
                self._search(
                    [groups[key] for key in keys], trips, [pieces[key] for key in keys], advance
                )
        return pieces

    def _search(
        self, groups: list[Group], trips: Array, pieces: list[list[Offer]], advance: Advance
    ) -> None:
        """Add to each group's pieces its options for some trips, taking as many at a time as memory allows."""
        network, stops = route_arrays(groups, self._cars)
        chunks = _chunks(self.trips.origin.xy[trips], trips_at_once(network, self._cars))
        for number, rows in enumerate(chunks):

            def within(done: float, remark: str, before: int = number) -> None:
                advance((before + done) / len(chunks), remark)

            rides = OptionSearch(
                network, stops, self.trips.select(trips[rows]), self._cars, self._settings
            ).rides(within)
            order = option_order(rides.group, rides.board, rides.alight)
            found = Offer(*(getattr(rides, name)[order] for name in Offer._fields))
            found = found._replace(trip=trips[rows].astype(np.int32)[found.trip])
            for own, piece in zip(
                pieces, found.split(np.bincount(rides.group, minlength=len(groups))), strict=True
            ):
                own.append(piece)


def solver_routes(groups: Sequence[Group]) -> Array:
    """Return each line's route in the solver's sense: of its lines, at most one runs."""
    opens = [
        level == 0 or line.start_s is not None
        for group in groups
        for level, line in enumerate(group)
    ]
    return np.cumsum(opens, dtype=np.int64) - 1


def _key(group: Group) -> Hashable:
    """Return all that a group's options depend on."""
    first = group[0]
    calls = (
        (each.stops, each.elapsed_s.tobytes(), each.no_pickup, each.no_drop_off)
        for each in first.route.patterns
    )
    return (
        *calls,
        tuple(offsets_s(first)),
        first.wait_shares,
        tuple((line.wait_s, line.start_s) for line in group),
    )


def _chunks(xy: Array, size: int) -> list[Array]:
    """Split trips into runs that start near each other, which makes each run's table of driving times small."""
    order = np.arange(len(xy)) if len(xy) <= size else np.lexsort((xy[:, 1], xy[:, 0] // _STRIP_M))
    return [order[rows] for rows in batches(len(xy), size)]
