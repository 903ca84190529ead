"""A plan under change: which lines are open, and who sits on them.

Riders are assigned by auction. In turn, each line takes its best set of riders at the trips' prices, by the oracle.
A price rises by a margin when one line takes a rider from another, and falls by one while nobody wants the rider.
The plan is feasible after every step, and when the bidding stops it is optimal to within the margin.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.solver.oracle import Cabin, pack
from rlpp_gtfs.solver.pool import Pool, Selection
from rlpp_gtfs.solver.pricing import NEAR_TOLL, cabin_for

CLOSED = -1
_NOBODY = -1
_MAX_HOLDERS = 64
_OUTRIGHT = -1.0
"""In place of a margin: ignore the prices, and take a rider only where the welfare gains."""


class Seats(NamedTuple):
    """The state of a plan.

    Trip `t` has the slots from `first_slot[t]`, one for each line that holds some of its riders, and `free[t]` riders
    on no line. A `stale` line has lost riders since it last chose. The claims are scratch space.
    """

    first_slot: Array
    claims: Array
    best_claim: Array
    slot_line: Array
    slot_option: Array
    slot_riders: Array
    free: Array
    prices: Array
    open_line: Array
    stale: Array
    tolls: Array


class Seating:
    """A feasible assignment of riders to a changing set of lines. It does not look at the budget."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        first_slot = np.concatenate([[0], np.cumsum(np.minimum(pool.riders, _MAX_HOLDERS))])
        self.seats = Seats(
            first_slot=first_slot,
            claims=np.empty(first_slot[-1] + len(pool.riders), np.int64),
            best_claim=np.empty(first_slot[-1] + len(pool.riders), np.int64),
            slot_line=np.full(first_slot[-1], _NOBODY, np.int32),
            slot_option=np.zeros(first_slot[-1], np.int32),
            slot_riders=np.zeros(first_slot[-1], np.int32),
            free=pool.riders.astype(np.int32),
            prices=np.zeros(len(pool.riders)),
            open_line=np.full(len(pool.route_first) - 1, CLOSED),
            stale=np.zeros(len(pool.cost), bool),
            tolls=np.zeros(pool.first_stop[-1]),
        )
        self._cabin = cabin_for(pool)

    @property
    def lines(self) -> Array:
        """The open lines."""
        return self.seats.open_line[self.seats.open_line != CLOSED]

    @property
    def cost(self) -> float:
        """The cost of the open lines."""
        return float(self.pool.cost[self.lines].sum())

    def outlook(self) -> tuple[float, float]:
        """Return the welfare, and what more bidding might add: the prices of free riders and of empty seats."""
        return _outlook(self.pool, self.seats, self.lines)

    def held_values(self) -> Array:
        """Return what each trip's riders have now, on average."""
        seats = self.seats
        held = seats.slot_riders * self.pool.value[seats.slot_option]
        return np.add.reduceat(held, seats.first_slot[:-1]) / self.pool.riders

    def selection(self) -> Selection:
        """Return the plan, without the lines that carry nobody."""
        seats = self.seats
        held = np.flatnonzero(seats.slot_riders)
        line = seats.slot_line[held].astype(np.int64)
        return Selection(np.unique(line), line, seats.slot_option[held].astype(np.int64), seats.slot_riders[held])

    def copy_from(self, other: "Seating") -> None:
        """Take on another seating's state."""
        for own, theirs in zip(self.seats[3:], other.seats[3:], strict=True):
            own[:] = theirs

    def reset(self, lines: Array, prices: Array, tolls: Array) -> None:
        """Open just these lines, still empty, with the prices and tolls from which the bidding will start."""
        seats = self.seats
        seats.slot_line[:], seats.slot_riders[:], seats.free[:] = _NOBODY, 0, self.pool.riders
        seats.open_line[:], seats.stale[:] = CLOSED, True
        seats.open_line[self.pool.route[lines]] = lines
        seats.prices[:], seats.tolls[:] = prices, tolls

    def open(self, line: int, margin: float = _OUTRIGHT, tolls: Array | None = None) -> None:
        """Open a line in place of any other of its route, and give it its best riders. `tolls` are a first guess."""
        pool, seats = self.pool, self.seats
        if seats.open_line[pool.route[line]] != CLOSED:
            _release(pool, seats, seats.open_line[pool.route[line]])
        seats.open_line[pool.route[line]] = line
        if tolls is not None:
            stops = slice(pool.first_stop[line], pool.first_stop[line + 1])
            seats.tolls[stops] = tolls[stops]
        if margin == _OUTRIGHT:
            _repack(pool, seats, self._cabin, line, margin)
            return
        # Riders that no other line has bid for are cheap only until one does, so the newcomer pays in full.
        bidding = seats._replace(prices=self.asking_prices())
        _repack(pool, bidding, self._cabin, line, margin)
        won = pool.trip[seats.slot_option[seats.slot_line == line]]
        seats.prices[won] = bidding.prices[won]

    def close(self, lines: Array) -> None:
        """Close lines, and lower their riders' prices to the best that the other lines offer."""
        if not len(lines):
            return
        for line in lines:
            _release(self.pool, self.seats, line)
        self.seats.open_line[self.pool.route[lines]] = CLOSED
        np.minimum(self.seats.prices, self.second_prices(), out=self.seats.prices, where=self.seats.free > 0)

    def asking_prices(self) -> Array:
        """Return the price at which each trip's line would just let it go: its value there, less its toll."""
        prices = self.seats.prices.copy()
        _raise_to_asking(self.pool, self.seats, prices)
        return prices

    def second_prices(self) -> Array:
        """Return the most that each trip is worth, after its toll, to an open line that does not carry it."""
        offers = np.zeros(len(self.pool.riders))
        _best_offers(self.pool, self.seats, self.lines, offers)
        return offers

    def losses(self) -> Array:
        """Return for each line an estimate of the welfare lost if it alone were closed."""
        seats = self.seats
        held = np.flatnonzero(seats.slot_riders)
        option = seats.slot_option[held]
        loss = np.maximum(self.pool.value[option] - self.second_prices()[self.pool.trip[option]], 0)
        return np.bincount(seats.slot_line[held], seats.slot_riders[held] * loss, len(self.pool.cost))

    def bid(self, passes: int, margin: float) -> bool:
        """Run the auction for some passes over the lines, and return whether it has come to rest.

        `margin` is a share of the rider's value. A wide one moves prices faster, and a narrow one ends closer.
        """
        return _auction(self.pool, self.seats, self._cabin, self.lines, passes, margin)

    def fill(self, passes: int, *, stale_only: bool = False) -> None:
        """Let each line take riders wherever that raises the welfare. This leaves the tolls unfit for more bidding."""
        for _ in range(passes):
            lines = self.lines
            for line in lines[self.seats.stale[lines]] if stale_only else lines:
                _repack(self.pool, self.seats, self._cabin, line, _OUTRIGHT)


@lean_kernel
def _outlook(pool: Pool, seats: Seats, lines: Array) -> tuple[float, float]:
    welfare = unsold = 0.0
    for line in lines:
        unsold += pool.capacity[line] * seats.tolls[pool.first_stop[line + 1] - 1]
    for trip in range(len(seats.free)):
        unsold += seats.free[trip] * seats.prices[trip]
    for slot in range(len(seats.slot_line)):
        if seats.slot_riders[slot]:
            option, first = seats.slot_option[slot], pool.first_stop[seats.slot_line[slot]]
            welfare += seats.slot_riders[slot] * pool.value[option]
            toll = seats.tolls[first + pool.alight[option]] - seats.tolls[first + pool.board[option]]
            unsold -= seats.slot_riders[slot] * toll
    return welfare, unsold


@lean_kernel
def _auction(pool: Pool, seats: Seats, cabin: Cabin, lines: Array, passes: int, margin: float) -> bool:
    for _ in range(passes):
        at_rest = True
        for line in lines:
            if seats.stale[line] or _wants_more(pool, seats, line, margin):
                _repack(pool, seats, cabin, line, margin)
                at_rest = False
        for trip in range(len(seats.free)):
            if seats.free[trip] > 0 and seats.prices[trip] > 0:
                seats.prices[trip] = max(seats.prices[trip] - margin * pool.top_value[trip], 0.0)
                at_rest = False
        if at_rest:
            return True
    return False


@subkernel
def _surplus(pool: Pool, tolls: Array, option: int) -> float:
    return pool.value[option] - tolls[np.uint16(pool.alight[option])] + tolls[np.uint16(pool.board[option])]


@subkernel
def _holds(seats: Seats, trip: int | np.uint32, line: int) -> bool:
    for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):  # noqa: SIM110 (Numba has no generators)
        if seats.slot_line[slot] == line:
            return True
    return False


@subkernel
def _wants_more(pool: Pool, seats: Seats, line: int, margin: float) -> bool:
    """Return whether some rider whom a line does not carry is worth more to it than their price and their toll."""
    tolls, level = seats.tolls[pool.first_stop[line] : pool.first_stop[line + 1]], pool.level[line]
    for option in range(np.uint64(pool.first[line]), np.uint64(pool.last[line])):
        trip = np.uint32(pool.trip[option])
        gain = _surplus(pool, tolls, option) - seats.prices[trip]
        if gain > 1e-9 * pool.value[option] and pool.lowest[option] <= level <= pool.highest[option]:
            outbids = gain > (margin + 1e-9) * pool.value[option] and not _holds(seats, trip, line)
            if outbids or seats.free[trip]:
                return True
    return False


@lean_kernel
def _raise_to_asking(pool: Pool, seats: Seats, prices: Array) -> None:
    for trip in range(len(prices)):
        lowest = np.inf
        for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):
            if seats.slot_riders[slot]:
                tolls = seats.tolls[pool.first_stop[seats.slot_line[slot]] :]
                lowest = min(lowest, _surplus(pool, tolls, seats.slot_option[slot]))
        if not seats.free[trip]:
            prices[trip] = max(prices[trip], lowest)


@lean_kernel
def _best_offers(pool: Pool, seats: Seats, lines: Array, offers: Array) -> None:
    for line in lines:
        tolls, level = seats.tolls[pool.first_stop[line] : pool.first_stop[line + 1]], pool.level[line]
        for option in range(np.uint64(pool.first[line]), np.uint64(pool.last[line])):
            trip, offer = np.uint32(pool.trip[option]), _surplus(pool, tolls, option)
            on_level = pool.lowest[option] <= level <= pool.highest[option]
            if offer > offers[trip] and on_level and not _holds(seats, trip, line):
                offers[trip] = offer


@lean_kernel
def _repack(pool: Pool, seats: Seats, cabin: Cabin, line: int, margin: float) -> None:
    """Give a line its best riders from among its own, the free ones and those of other lines."""
    tolls = seats.tolls[pool.first_stop[line] : pool.first_stop[line + 1]]
    num_bids = _list_bids(pool, seats, cabin, line, margin)
    pack(cabin, num_bids, pool.capacity[line], tolls)
    while pool.relaxed and _withdraw_repeats(pool, seats, cabin, num_bids, tolls):
        pack(cabin, num_bids, pool.capacity[line], tolls)
    for bid in range(num_bids):
        if cabin.holder[bid] != _NOBODY and seats.slot_line[cabin.holder[bid]] == line:
            cabin.holder[bid] = _NOBODY
    _release(pool, seats, line)
    for bid in range(num_bids):
        option, holder, trip = cabin.option[bid], cabin.holder[bid], pool.trip[cabin.option[bid]]
        if cabin.taken[bid] and holder != _NOBODY:
            seats.stale[seats.slot_line[holder]] = True
            seats.prices[trip] += max(margin, 0.0) * pool.value[option]
            _unseat(seats, trip, holder, cabin.taken[bid])
    for bid in range(num_bids):
        if cabin.taken[bid]:
            _seat(seats, pool.trip[cabin.option[bid]], line, cabin.option[bid], cabin.taken[bid])
    seats.stale[line] = False


@subkernel
def _withdraw_repeats(pool: Pool, seats: Seats, cabin: Cabin, num_bids: int, tolls: Array) -> bool:
    """Where the same riders were taken on several options, keep the best and withdraw their other bids for good.

    Returns whether there were any. `claims` and `best_claim` have an entry for each slot, and then for each trip.
    """
    num_slots, repeated = len(seats.slot_line), False
    for step in range(3):
        for bid in range(num_bids):
            holder, trip = cabin.holder[bid], pool.trip[cabin.option[bid]]
            source = num_slots + trip if holder == _NOBODY else holder
            if step == 0:
                seats.claims[source], seats.best_claim[source] = 0, _NOBODY
            elif step == 1 and cabin.taken[bid]:
                seats.claims[source] += cabin.taken[bid]
                best = seats.best_claim[source]
                if best == _NOBODY or _margin_of(cabin, tolls, bid) > _margin_of(cabin, tolls, best):
                    seats.best_claim[source] = bid
            elif step == 2 and seats.claims[source] > (
                seats.free[trip] if holder == _NOBODY else seats.slot_riders[holder]
            ):
                repeated = True
                if bid != seats.best_claim[source]:
                    cabin.units[bid] = 0
    return repeated


@subkernel
def _margin_of(cabin: Cabin, tolls: Array, bid: int) -> float:
    return cabin.gain[bid] - tolls[cabin.alight[bid]] + tolls[cabin.board[bid]]


@subkernel
def _list_bids(pool: Pool, seats: Seats, cabin: Cabin, line: int, margin: float) -> int:
    """List bids for each option's riders: the line's own, the free ones, and those of their poorest holder."""
    tolls, level = seats.tolls[pool.first_stop[line] : pool.first_stop[line + 1]], pool.level[line]
    outright, count, num_keen, keen = margin == _OUTRIGHT, 0, 0, cabin.taken
    for option in range(np.uint64(pool.first[line]), np.uint64(pool.last[line])):
        keen[np.uint64(num_keen)] = option
        gain = pool.value[option] * (1 + margin) - seats.prices[np.uint32(pool.trip[option])]
        near = gain > NEAR_TOLL * (pool.value[option] - _surplus(pool, tolls, option))
        num_keen += (near | outright) & (pool.lowest[option] <= level) & (level <= pool.highest[option])
    for option in keen[:num_keen]:
        trip, value, rival, rival_value = pool.trip[option], pool.value[option], _NOBODY, np.inf
        gain, edge = (value, 0.0) if outright else (value - seats.prices[trip], margin * value)
        for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):
            if seats.slot_line[slot] == line:
                count = _add_bid(pool, cabin, count, option, slot, gain + edge, seats.slot_riders[slot])
            elif seats.slot_riders[slot] and pool.value[seats.slot_option[slot]] < rival_value:
                rival, rival_value = slot, pool.value[seats.slot_option[slot]]
        count = _add_bid(pool, cabin, count, option, _NOBODY, gain, seats.free[trip])
        if rival != _NOBODY:
            gain -= rival_value if outright else edge
            count = _add_bid(pool, cabin, count, option, rival, gain, seats.slot_riders[rival])
    return count


@subkernel
def _add_bid(pool: Pool, cabin: Cabin, bid: int, option: int, holder: int, gain: float, riders: int) -> int:
    cabin.option[bid], cabin.holder[bid], cabin.gain[bid], cabin.units[bid] = option, holder, gain, riders
    cabin.board[bid], cabin.alight[bid] = pool.board[option], pool.alight[option]
    return bid + (gain > 0 and riders > 0)


@subkernel
def _seat(seats: Seats, trip: int, line: int, option: int, riders: int) -> None:
    """Move free riders to a line. If their trip has no slot left, they stay free."""
    target = _NOBODY
    for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):
        if seats.slot_line[slot] == line and seats.slot_option[slot] == option:
            target = slot
            break
        if target == _NOBODY and not seats.slot_riders[slot]:
            target = slot
    if target != _NOBODY:
        seats.slot_line[target], seats.slot_option[target] = line, option
        seats.slot_riders[target] += riders
        seats.free[trip] -= riders


@subkernel
def _unseat(seats: Seats, trip: int, slot: int, riders: int) -> None:
    seats.slot_riders[slot] -= riders
    seats.free[trip] += riders
    if not seats.slot_riders[slot]:
        seats.slot_line[slot] = _NOBODY


@lean_kernel
def _release(pool: Pool, seats: Seats, line: int) -> None:
    for slot in range(len(seats.slot_line)):
        if seats.slot_line[slot] == line:
            _unseat(seats, pool.trip[seats.slot_option[slot]], slot, seats.slot_riders[slot])
