"""A plan under change: which lines are open, and who sits on them."""

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.assignment.auction import (
    NOBODY,
    OUTRIGHT,
    Seats,
    best_offers,
    outlook,
    raise_to_asking,
    release,
    repack,
    run_auction,
)
from rlpp_gtfs.solver.lp.pricing import workspace_for
from rlpp_gtfs.solver.problem_data import IntegerSolution, ProblemData

CLOSED = -1
_SPARE_SLOTS = 64


class Seating:
    """A feasible assignment of riders to a changing set of lines. It does not look at the budget.

    A route with a line that costs nothing falls back to that line, where any other would close.
    """

    def __init__(self, data: ProblemData) -> None:
        self.data = data
        # A group of riders needs a slot for each line that it is split over, and a large one may fill many lines.
        filled = np.minimum(
            2 * data.riders // max(data.capacity.min(initial=2**62), 1), len(data.route_first)
        )
        first_slot = np.concatenate(
            [[0], np.cumsum(np.minimum(data.riders, _SPARE_SLOTS + filled))]
        )
        self.seats = Seats(
            first_slot=first_slot,
            claims=np.empty(first_slot[-1] + len(data.riders), np.int64),
            best_claim=np.empty(first_slot[-1] + len(data.riders), np.int64),
            slot_line=np.full(first_slot[-1], NOBODY, np.int32),
            slot_option=np.zeros(first_slot[-1], np.int32),
            slot_riders=np.zeros(first_slot[-1], np.int32),
            free=data.riders.astype(np.int32),
            prices=np.zeros(len(data.riders)),
            open_line=np.full(len(data.route_first) - 1, CLOSED),
            stale=np.zeros(len(data.cost), bool),
            tolls=np.zeros(data.first_stop[-1]),
        )
        self._work = workspace_for(data)
        self._fallback = self.seats.open_line.copy()
        self._fallback[data.route[data.cost == 0]] = np.flatnonzero(data.cost == 0)

    @property
    def lines(self) -> Array:
        """The open lines."""
        return self.seats.open_line[self.seats.open_line != CLOSED]

    @property
    def cost(self) -> float:
        """The cost of the open lines."""
        return float(self.data.cost[self.lines].sum())

    def outlook(self) -> tuple[float, float]:
        """Return the welfare, and what more bidding might add: the prices of free riders and of empty seats."""
        return outlook(self.data, self.seats, self.lines)

    def held_values(self) -> Array:
        """Return what each trip's riders have now, on average."""
        seats = self.seats
        held = seats.slot_riders * self.data.value[seats.slot_option]
        return np.add.reduceat(held, seats.first_slot[:-1]) / self.data.riders

    def selection(self) -> IntegerSolution:
        """Return the plan, without the lines that carry nobody."""
        seats = self.seats
        held = np.flatnonzero(seats.slot_riders)
        line = seats.slot_line[held].astype(np.int64)
        return IntegerSolution(
            np.unique(line), line, seats.slot_option[held].astype(np.int64), seats.slot_riders[held]
        )

    def copy_from(self, other: "Seating") -> None:
        """Take on another seating's state."""
        for name in set(Seats._fields) - {"first_slot", "claims", "best_claim"}:
            getattr(self.seats, name)[:] = getattr(other.seats, name)

    def reset(self, lines: Array, prices: Array, tolls: Array) -> None:
        """Open just these lines, still empty, with the prices and tolls from which the bidding will start."""
        seats = self.seats
        seats.slot_line[:], seats.slot_riders[:], seats.free[:] = NOBODY, 0, self.data.riders
        seats.open_line[:], seats.stale[:] = self._fallback, True
        seats.open_line[self.data.route[lines]] = lines
        seats.prices[:], seats.tolls[:] = prices, tolls

    def open(self, line: int, margin: float = OUTRIGHT, tolls: Array | None = None) -> None:
        """Open a line in place of any other of its route, and give it its best riders. `tolls` are a first guess."""
        data, seats = self.data, self.seats
        if seats.open_line[data.route[line]] != CLOSED:
            release(data, seats, seats.open_line[data.route[line]])
        seats.open_line[data.route[line]] = line
        if tolls is not None:
            stops = slice(data.first_stop[line], data.first_stop[line + 1])
            seats.tolls[stops] = tolls[stops]
        if margin == OUTRIGHT:
            repack(data, seats, self._work, line, margin)
            return
        # Riders that no other line has bid for are cheap only until one does, so the newcomer pays in full.
        bidding = seats._replace(prices=self.asking_prices())
        repack(data, bidding, self._work, line, margin)
        won = data.trip[seats.slot_option[seats.slot_line == line]]
        seats.prices[won] = bidding.prices[won]

    def close(self, lines: Array) -> None:
        """Close lines, and lower their riders' prices to the best that the other lines offer."""
        if not len(lines):
            return
        for line in lines:
            release(self.data, self.seats, line)
        fallback = self.seats.open_line[self.data.route[lines]] = self._fallback[
            self.data.route[lines]
        ]
        self.seats.stale[fallback[fallback != CLOSED]] = True
        np.minimum(
            self.seats.prices,
            self.second_prices(),
            out=self.seats.prices,
            where=self.seats.free > 0,
        )

    def asking_prices(self) -> Array:
        """Return the price at which each trip's line would just let it go: its value there, less its toll."""
        prices = self.seats.prices.copy()
        raise_to_asking(self.data, self.seats, prices)
        return prices

    def second_prices(self) -> Array:
        """Return the most that each trip is worth, after its toll, to an open line that does not carry it."""
        offers = np.zeros(len(self.data.riders))
        best_offers(self.data, self.seats, self.lines, offers)
        return offers

    def losses(self) -> Array:
        """Return for each line an estimate of the welfare lost if it alone were closed."""
        seats = self.seats
        held = np.flatnonzero(seats.slot_riders)
        option = seats.slot_option[held]
        loss = np.maximum(self.data.value[option] - self.second_prices()[self.data.trip[option]], 0)
        return np.bincount(
            seats.slot_line[held], seats.slot_riders[held] * loss, len(self.data.cost)
        )

    def bid(self, passes: int, margin: float) -> bool:
        """Run the auction for some passes over the lines, and return whether it has come to rest.

        `margin` is a share of the rider's value. A wide one moves prices faster, and a narrow one ends closer.
        """
        return run_auction(self.data, self.seats, self._work, self.lines, passes, margin)

    def fill(self, passes: int, *, stale_only: bool = False) -> None:
        """Let each line take riders wherever that raises the welfare. This leaves the tolls unfit for more bidding."""
        for _ in range(passes):
            lines = self.lines
            for line in lines[self.seats.stale[lines]] if stale_only else lines:
                repack(self.data, self.seats, self._work, line, OUTRIGHT)
