"""Menus of lines as arrays, for the compiled search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.lanes import WORD_BITS
from rlpp_gtfs.model.lines import LineMenu, offsets_s
from rlpp_gtfs.routing.driving.cars import AnyCars, Spots
from rlpp_gtfs.solver.problem_data import MAX_STOPS


class RouteArrays(NamedTuple):
    """The calls and the lines of some menus. A *call* is one visit of a route to a stop.

    Attributes
    ----------
    first_call, first_line
        For each menu, and one more. Its calls run out and then back.
    stop, elapsed_s, can_board, can_alight
        For each call. The time is from the start of the cycle.
    run_end
        For each call, the call after the last of its direction.
    wait_share
        For each call. In a menu of one line, the route's other patterns may cut the mean wait, to
        the larger share of a ride's two calls.
    wait_s
        Each line's mean wait, which falls from line to line within a menu.
    start_s
        When each line leaves if it is one timetabled run, and else NaN.
    menus_at
        For each stop, a row of words with a bit for each menu that calls there.
    """

    first_call: Array
    stop: Array
    elapsed_s: Array
    run_end: Array
    can_board: Array
    can_alight: Array
    wait_share: Array
    first_line: Array
    wait_s: Array
    start_s: Array
    menus_at: Array


class CalledStops(NamedTuple):
    """The stops of some menus, and their `spots` on the roads."""

    stops: list[Stop]
    spots: Spots


def route_arrays(menus: Sequence[LineMenu], cars: AnyCars) -> tuple[RouteArrays, CalledStops]:
    """Return some menus as arrays, and their stops on the roads."""
    patterns = []
    elapsed_s = []
    wait_shares = []
    for menu in menus:
        line = menu[0]
        if line.num_calls > MAX_STOPS:
            raise InputError(
                f"Route {line.route.id} has over {MAX_STOPS:,} stops. "
                "Give its stops, not every point of its path."
            )
        wait_shares.append(line.wait_shares or np.ones(line.num_calls))
        for pattern, offset_s in zip(line.route.patterns, offsets_s(line), strict=True):
            patterns.append(pattern)
            elapsed_s.append(pattern.elapsed_s + offset_s)

    stop_numbers: dict[Stop, int] = {}
    stop = []
    can_board = []
    can_alight = []
    for pattern in patterns:
        for position, called in enumerate(pattern.stops):
            stop.append(stop_numbers.setdefault(called, len(stop_numbers)))
            can_board.append(position not in pattern.no_pickup)
            can_alight.append(position not in pattern.no_drop_off)

    lines = [line for menu in menus for line in menu]
    pattern_calls = [len(pattern.stops) for pattern in patterns]
    menu_calls = [menu[0].num_calls for menu in menus]
    stop_of_call = np.array(stop)
    arrays = RouteArrays(
        first_call=np.cumsum([0, *menu_calls]),
        stop=stop_of_call,
        elapsed_s=np.concatenate(elapsed_s),
        run_end=np.repeat(np.cumsum(pattern_calls), pattern_calls),
        can_board=np.array(can_board),
        can_alight=np.array(can_alight),
        wait_share=np.concatenate(wait_shares),
        first_line=np.cumsum([0, *map(len, menus)]),
        wait_s=np.array([line.wait_s for line in lines]),
        start_s=np.array([line.start_s for line in lines], dtype=float),
        menus_at=_menus_at(stop_of_call, menu_calls),
    )
    return arrays, CalledStops(list(stop_numbers), cars.snap(lonlat_of(stop_numbers)))


def _menus_at(stop: Array, menu_calls: list[int]) -> Array:
    menu = np.repeat(np.arange(len(menu_calls)), menu_calls)
    word, bit = np.divmod(menu, WORD_BITS)
    bits = np.zeros((stop.max() + 1, word.max() + 1), np.int64)
    np.bitwise_or.at(bits, (stop, word), np.int64(1) << bit)
    return bits
