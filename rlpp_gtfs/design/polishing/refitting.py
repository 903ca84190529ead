"""Refitting the routes of one plan to each other, stop by stop, while its riders stay seated.

The LP mixes many like routes, which no plan can. So here there is one plan, and its lines take
turns. Each is polished at the prices that a change would really meet: a rider of another line costs
what that line would ask, and a rider of its own what the next best line offers. The auction then
seats the riders again. The budget's price follows the plan's cost, and holds it near the budget.

A turn's gain is an over-estimate, since the other lines' tolls would move. Early on, that error
stirs the plan as a temperature would. Later a rider counts for more where they sit, and it settles.
"""

import numpy as np

from rlpp_gtfs.design.polishing.routes import Course, Effort
from rlpp_gtfs.design.polishing.slots import Slots
from rlpp_gtfs.design.polishing.stop_drives import NearbyRides
from rlpp_gtfs.kernels import Array, batches, in_threads
from rlpp_gtfs.solver.assignment.seating import ROUGH_MARGIN, Seating
from rlpp_gtfs.solver.lp.pricing import Duals, Pricer
from rlpp_gtfs.solver.lp.volume import WARM_STEP, Volume
from rlpp_gtfs.stopping import Clock

_EFFORT = Effort(moves=600, temperature=0.002, bidders_per_seat=8, reach_s=20.0)
_LINES_AT_ONCE = 8
_FIRST_LOYALTY = 0.009
_LAST_LOYALTY = 0.015
"""What a rider counts for more where they sit, as a share of their direct drive."""
_FIRST_PRICINGS = 3
_ROUNDS_PER_PRICING = 4
_FIRST_BIDS = 10
_FIRST_OVERDRAFT = 0.005
_STRICT_FROM = 0.5
"""The plan may exceed its budget by a share that falls to nothing at this progress."""
_PRICE_DRIFT = 0.3
_PRICE_SWING = 10.0
_MOST_OVERSPEND = 0.02
"""The budget's price drifts and swings by these multiples of the overspend, up to that share."""


class Refitting:
    """A plan in which the lines in slots change their stops, within a `budget` of their own."""

    def __init__(
        self, slots: Slots, courses: list[Course], prices: Array, budget: float, clock: Clock
    ) -> None:
        self._slots = slots
        self._budget = budget
        self._seating = Seating(slots.data)
        self._tolls = self._seating.seats.tolls
        prices, tolls = _priced_alone(slots, courses, prices, clock)
        self._seating.reset(np.arange(slots.data.num_lines), prices, tolls)
        self._seating.bid(ROUGH_MARGIN, _FIRST_BIDS)
        earned = slots.data.capacity * self._tolls[slots.data.first_stop[1:] - 1]
        self.budget_price = float(earned[: slots.count].sum() / slots.cost.sum())

    @property
    def prices(self) -> Array:
        """The trips' prices."""
        return self._seating.seats.prices

    @property
    def spare(self) -> float:
        """What the plan leaves of the budget."""
        return self._budget - float(self._slots.cost.sum())

    def run_pass(self, progress: float, rng: np.random.Generator, clock: Clock) -> None:
        """Give each line a turn while there is time. `progress` reaches 1 in the last pass."""
        loyalty = _FIRST_LOYALTY + progress * (_LAST_LOYALTY - _FIRST_LOYALTY)
        overdraft = _FIRST_OVERDRAFT * max(1 - progress / _STRICT_FROM, 0) * self._budget
        order = rng.permutation(self._slots.count)
        for rows in batches(len(order), _LINES_AT_ONCE):
            if not clock.has_time():
                return
            overspend = np.clip(-self.spare / self._budget, -_MOST_OVERSPEND, _MOST_OVERSPEND)
            self.budget_price *= 1 + _PRICE_DRIFT * overspend
            budget_price = self.budget_price * (1 + _PRICE_SWING * overspend)
            turns = order[rows].tolist()
            found = self._polished(turns, budget_price, loyalty, rng)
            for slot, (course, options) in zip(turns, found, strict=True):
                self._change(slot, course, options, overdraft)
            self._seating.bid(ROUGH_MARGIN)

    def _polished(
        self, turns: list[int], budget_price: float, loyalty: float, rng: np.random.Generator
    ) -> list[tuple[Course, NearbyRides]]:
        """Return the best course that is found for each of some slots, with its options."""
        slots = self._slots
        asking = self._seating.asking_prices()
        bonus = loyalty * slots.polisher.drives.direct_s
        of_others = asking + bonus
        of_own = np.minimum(self._seating.second_prices(), asking) - bonus

        def work(task: tuple[int, np.random.Generator]) -> tuple[Course, NearbyRides]:
            slot, own_rng = task
            own = self._seating.trips_on(slot)
            prices = of_others.copy()
            prices[own] = of_own[own]
            duals = Duals(prices, budget_price, np.zeros(0))
            old = slots.course(slot, self._tolls)
            better = slots.polisher.improved(slots.lines[slot], old, duals, _EFFORT, own_rng)
            course = better or old
            return course, slots.options_on(slot, course, self.prices)

        return list(in_threads(work, zip(turns, rng.spawn(len(turns)), strict=True)))

    def _change(self, slot: int, course: Course, options: NearbyRides, overdraft: float) -> None:
        slots = self._slots
        extra_cost = slots.cost_of(slot, course) - slots.cost[slot]
        if extra_cost > max(self.spare + overdraft, 0):
            return
        self._seating.empty(slot)
        slots.fill(slot, course, options, self._tolls)
        self._seating.choose_again(slot, ROUGH_MARGIN)


def _priced_alone(
    slots: Slots, courses: list[Course], prices: Array, clock: Clock
) -> tuple[Array, Array]:
    """Fill the slots, and return the prices and the tolls of the LP that has just these lines.

    The options that a slot holds depend on the prices, so they are chosen again as those move.
    """
    data = slots.data
    pricer = Pricer(data)
    tolls = pricer.worths.tolls
    volume = Volume(pricer, clock, data.cost, 0.0, prices, WARM_STEP)
    for _ in range(_FIRST_PRICINGS):
        found = list(
            in_threads(lambda each: slots.options_on(*each, volume.prices), enumerate(courses))
        )
        for slot, course in enumerate(courses):
            slots.fill(slot, course, found[slot], tolls)
        for _ in range(_ROUNDS_PER_PRICING):
            volume.run_round()
        courses = [slots.course(slot, tolls) for slot in range(slots.count)]
    return volume.prices, tolls
