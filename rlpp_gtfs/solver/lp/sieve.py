"""Sifting: setting aside the options that are far from winning a seat.

Most of a city's options are worth much less than their trip's price plus their seat's toll. The
others are the *core*, on which the solver works many times faster. A plan from the core is a plan
for the whole problem. Its bound is not a bound, so that always comes from pricing every option.
"""

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads, lean_kernel, num_threads
from rlpp_gtfs.solver.lp.pricing import EXACTLY, Pricer, Relaxation
from rlpp_gtfs.solver.problem_data import TINY_COST, ProblemData, descending, first_of_each

_LEAST_OPTIONS = 500_000
_PRICE_SHARE = 0.8
_TOLL_SHARE = 0.88
"""An option is in the core if its value is above these shares of its price and its toll."""
_NO_OPTIONS = np.zeros(0, np.int64)
_LOW_GUESS = 0.97


def is_worth_sifting(data: ProblemData) -> bool:
    """Return whether a problem is large enough to gain from a core."""
    return data.num_options >= _LEAST_OPTIONS and not data.has_paid_options


def least_prices_on(core: ProblemData, prices: Array) -> Array:
    """Return how far the prices at which a core was sifted may fall while it is used.

    Where routes can run more often, tolls are low, and a core lacks most of what a cheaper trip
    would bid for. Its prices could then fall for no real reason.
    """
    has_frequencies = core.num_lines > core.num_routes
    return np.maximum(_PRICE_SHARE * prices, core.floor) if has_frequencies else core.floor


class Sieve:
    """Prices all of a problem's options now and then, and makes cores of it."""

    def __init__(self, pricer: Pricer, cost: Array, budget: float) -> None:
        self.pricer = pricer
        self.cost = cost
        self.budget = budget
        self._routes = pricer.data.routes_allowed_by(cost)
        self._is_near = np.zeros(pricer.data.num_options, bool)
        self._last: Relaxation | None = None
        self._has_tolls = False

    def take_tolls(self, tolls: Array) -> None:
        """Start from a like problem's tolls, which are good enough to sift the first core by."""
        self.pricer.worths.tolls[:] = tolls
        self._has_tolls = True

    def relax(self, prices: Array, guessed_budget_price: float) -> Relaxation:
        """Return the bound that some prices give on the whole problem."""
        if self._last is None or self._last.duals.prices is not prices:
            guess = _LOW_GUESS * guessed_budget_price
            self._last = self.pricer.relax(self._routes, prices, self.cost, self.budget, guess)
        return self._last

    def core(self, lp: Relaxation, also: Array = _NO_OPTIONS) -> tuple[Pricer, Array]:
        """Return a pricer of the core at the last relaxation, and its options' numbers here.

        It has all that the earlier cores had, so that prices do not swing back and forth, and
        the options `also`.
        """
        data = self.pricer.data
        tolls = self.pricer.worths.tolls
        lines = self._roomy_lines(lp)
        is_near = self._is_near
        is_near[also] = True

        def mark(part: int) -> None:
            own = lines[part :: num_threads()].copy()
            _mark_near(data, own, _PRICE_SHARE * lp.duals.prices, _TOLL_SHARE * tolls, is_near)

        list(in_threads(mark, range(num_threads())))
        kept = np.flatnonzero(is_near)
        return self.pricer.on_core(kept), kept

    def _roomy_lines(self, lp: Relaxation) -> Array:
        """Price and return the line after the likeliest, whose tolls are lower, of each menu."""
        data = self.pricer.data
        worths = self.pricer.worths
        lines = np.flatnonzero(np.isfinite(self.cost))
        surplus = lp.duals.surplus(data, worths.worth)
        pays = worths.exact & (surplus >= 0)
        shortfall = surplus / np.maximum(worths.worth, TINY_COST)
        merit = np.where(pays, 1 + surplus, np.minimum(shortfall, 0))
        lines = lines[descending(merit[lines])]
        last_alike = _last_of_route_and_menu(data)
        likeliest = lines[first_of_each(last_alike[lines])]
        roomy = np.minimum(likeliest + 1, last_alike[likeliest])

        is_known = self._has_tolls & (worths.tolls[data.first_stop[roomy + 1] - 1] > 0)
        self._has_tolls = False
        unpriced = roomy[~(worths.exact[roomy] | is_known)]
        cost = data.cost_allowing_only(unpriced)
        self.pricer.price_routes(np.unique(data.route[unpriced]), lp.duals.prices, cost, EXACTLY)
        self._last = None
        return roomy


def _last_of_route_and_menu(data: ProblemData) -> Array:
    """Return for each line the last that has both its route and its options.

    A caller's tables give each of a route's lines its own options, and timetabled runs share
    theirs though each is a route.
    """
    ends_menu = np.append(data.rank[1:] == 0, True)
    last_lines = np.union1d(np.flatnonzero(ends_menu), data.first_line[1:] - 1)
    return last_lines[np.searchsorted(last_lines, np.arange(data.num_lines))]


@lean_kernel
def _mark_near(
    data: ProblemData, lines: Array, prices: Array, tolls: Array, is_near: Array
) -> None:
    """Mark the options of the lines' menus that are worth more than their price and their toll."""
    for line in lines:
        own = tolls[data.first_stop[line] : data.first_stop[line + 1]]
        for option in range(np.uint64(data.first_option[line]), np.uint64(data.end_option[line])):
            toll = own[np.uint16(data.alight[option])] - own[np.uint16(data.board[option])]
            if data.value[option] > prices[np.uint32(data.trip[option])] + toll:
                is_near[option] = True
