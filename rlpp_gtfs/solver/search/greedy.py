"""The first plan: open lines one by one, by their gain for their cost.

This is lazy greedy: a line's gain mostly falls as others open, so it is priced again only when it
reaches the head of the queue. Welfare is not submodular (the paper's Section 4.3), so the plan has
no guarantee. It is quick, and it always fits the budget and the caps.
"""

import heapq

import numpy as np

from rlpp_gtfs.kernels import Array, batches
from rlpp_gtfs.solver.assignment.seating import CLOSED, ROUGH_MARGIN, Seating
from rlpp_gtfs.solver.caps import barred_routes, excess_lines
from rlpp_gtfs.solver.lp.pricing import EXACTLY, Pricer
from rlpp_gtfs.solver.lp.volume import Volume
from rlpp_gtfs.solver.problem_data import TINY_COST, descending
from rlpp_gtfs.solver.run import SolverRun, WarmStart
from rlpp_gtfs.solver.search.settling import settle

_GRACE_S = 1.0
"""How long after the time limit lines may still be opened."""
_ROUTES_PER_BATCH = 250
_REASSIGNMENT_ROUNDS = 8
_TOLERANCE = 1e-9


def greedy_plan(pricer: Pricer, run: SolverRun) -> Seating:
    """Offer the greedy plan, and then offer it again with its riders re-assigned."""
    seating = Seating(run.data)
    fill_greedily(seating, pricer, run, run.cost)
    run.incumbent.offer_plan(seating.plan(), "greedy")
    run.show_progress()
    if not run.should_stop() and len(seating.lines):
        reassign(seating, pricer, run, "greedy")
    return seating


def resumed_seating(pricer: Pricer, run: SolverRun, start: WarmStart) -> Seating:
    """Seat a like problem's plan, less its weakest lines or plus new ones as the budget allows."""
    data = run.data
    for line in start.lines.tolist():
        pricer.price_line(line, start.prices)
    merit = pricer.worths.worth[start.lines] / np.maximum(data.cost[start.lines], TINY_COST)
    lines = start.lines[descending(merit)]
    lines = lines[np.cumsum(data.cost[lines]) <= run.budget]
    lines = np.setdiff1d(lines, excess_lines(data, lines, weakest_first=lines[::-1]))

    seating = Seating(data)
    seating.reset(lines, start.prices, pricer.worths.tolls)
    seating.bid(ROUGH_MARGIN)
    fill_greedily(seating, pricer, run, data.cost_within(run.budget - seating.cost))
    return seating


def reassign(seating: Seating, pricer: Pricer, run: SolverRun, stage: str) -> None:
    """Price just the open lines, seat their riders again from those prices, and offer the plan."""
    cost = run.data.cost_allowing_only(seating.lines)
    volume = Volume(pricer, run.clock, cost, budget=0.0, prices=seating.guess_prices())
    for _ in range(_REASSIGNMENT_ROUNDS):
        volume.run_round()
    if run.clock.has_time():
        seating.reset(seating.lines, volume.prices, pricer.worths.tolls)
        settle(seating, run, stage)


def fill_greedily(seating: Seating, pricer: Pricer, run: SolverRun, cost: Array) -> None:
    """Open the free lines, and spend what is left of the budget on those whose `cost` is finite."""
    for line in np.flatnonzero(cost == 0).tolist():
        if seating.seats.open_line[run.data.route[line]] == CLOSED:
            seating.open(line)
    clock = run.clock
    worth = pricer.worths.worth
    standing = _Standing(seating, run.budget)
    queue = _first_queue(standing, pricer, run, cost)
    while queue and _best_merit(queue) > 0:
        if clock.elapsed_s > clock.limit_s + _GRACE_S and len(seating.lines):
            break
        _, line = heapq.heappop(queue)
        merit_per_worth = standing.merit_per_worth(line)
        if not merit_per_worth:
            continue
        # When time is up, the queue's order stands as it is, so that there is a whole plan soon.
        needed = _best_merit(queue) / merit_per_worth if queue and clock.has_time() else 0.0
        pricer.price_line(line, standing.held_values, needed)
        if worth[line] < needed * (1 - _TOLERANCE):
            heapq.heappush(queue, (-worth[line] * merit_per_worth, line))
        elif worth[line] > 0:
            seating.open(line, tolls=pricer.worths.tolls)
            standing = _Standing(seating, run.budget)
    seating.fill(stale_only=True)


class _Standing:
    """What one more line is judged against. It holds until the seating changes."""

    def __init__(self, seating: Seating, budget: float) -> None:
        self._data = seating.data
        self._open_line = seating.seats.open_line
        self._spare = budget - seating.cost
        self._is_barred = barred_routes(seating.data, seating.lines)
        self.held_values = seating.held_values()

    def merit_per_worth(self, line: int) -> float:
        """Return what turns a line's worth into its gain for its cost, or 0 if it cannot open."""
        data = self._data
        route = data.route[line]
        current = self._open_line[route]
        extra_cost = data.cost[line]
        new_seats = 1.0
        if current != CLOSED:
            # The seats that the route has now are taken, so only the added share can win riders.
            extra_cost -= data.cost[current]
            new_seats = max(1 - data.capacity[current] / max(data.capacity[line], 1), 0.0)
        if self._is_barred[route] or not 0 < extra_cost <= self._spare:
            return 0.0
        return new_seats / extra_cost


def _first_queue(
    standing: _Standing, pricer: Pricer, run: SolverRun, cost: Array
) -> list[tuple[float, int]]:
    """Return a heap of the lines by their negated merit. Pricing gets half of the time at most."""
    worth = pricer.worths.worth
    routes = run.data.routes_allowed_by(cost)
    queue: list[tuple[float, int]] = []
    for batch in batches(len(routes), _ROUTES_PER_BATCH):
        if queue and not run.clock.has_time(reserve_s=run.clock.elapsed_s):
            run.clock.note_cut_short()
            break
        pricer.price_routes(routes[batch], standing.held_values, cost, EXACTLY)
        for line in run.data.lines_of(routes[batch]).tolist():
            queue.append((-worth[line] * standing.merit_per_worth(line), line))
    heapq.heapify(queue)
    return queue


def _best_merit(queue: list[tuple[float, int]]) -> float:
    negated_merit, _ = queue[0]
    return -negated_merit
