"""The first plan: open lines one by one, by their gain for their cost."""

import heapq

import numpy as np

from rlpp_gtfs.kernels import Array, batches
from rlpp_gtfs.solver.assignment.seating import CLOSED, Seating
from rlpp_gtfs.solver.caps import barred_routes, excess_lines
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.lp.volume import Volume
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.search.improvement import settle

_GRACE_S = 1.0
_ROUTES_PER_QUOTE = 250
_REASSIGNMENT_ROUNDS = 8


def greedy_plan(pricer: Pricer, record: Record) -> Seating:
    """Offer the greedy plan, and then offer it again with its riders re-assigned by the prices of just its lines."""
    seating = Seating(record.data)
    fill_greedily(seating, pricer, record, record.cost)
    record.offer_plan(seating.selection(), "greedy")
    if not record.finished() and len(seating.lines):
        reassign(seating, pricer, record, "greedy")
    return seating


def resumed_plan(pricer: Pricer, record: Record, lines: Array, prices: Array) -> Seating:
    """Offer the plan of a like problem, less its weakest lines if it does not fit, and with any spare budget spent."""
    data, seating = record.data, Seating(record.data)
    for line in lines.tolist():
        pricer.price_line(line, prices)
    lines = lines[
        np.argsort(
            -pricer.worths.worth[lines] / np.maximum(data.cost[lines], 1e-300), kind="stable"
        )
    ]
    lines = lines[np.cumsum(data.cost[lines]) <= record.budget]
    seating.reset(
        np.setdiff1d(lines, excess_lines(data, lines, lines[::-1])), prices, pricer.worths.tolls
    )
    seating.bid(1, 0.02)
    fill_greedily(
        seating,
        pricer,
        record,
        np.where(data.cost <= record.budget - seating.cost, record.cost, np.inf),
    )
    settle(seating, record, "last plan")
    return seating


def reassign(seating: Seating, pricer: Pricer, record: Record, stage: str) -> None:
    """Price just the open lines, seat their riders again from those prices, and offer the plan."""
    cost = np.full(len(record.cost), np.inf)
    cost[seating.lines] = 0.0
    volume = Volume(pricer, record, cost, 0.0, seating.held_values() / 2)
    for _ in range(_REASSIGNMENT_ROUNDS):
        volume.run_round()
    if record.remaining:
        seating.reset(seating.lines, volume.prices, pricer.worths.tolls)
        settle(seating, record, stage)


def fill_greedily(seating: Seating, pricer: Pricer, record: Record, cost: Array) -> None:
    """Spend what is left of the budget on the lines whose `cost` is finite.

    Gains only fall as lines open, so a line is priced again only when it reaches the head of the queue.
    """
    data, worth, open_line = seating.data, pricer.worths.worth, seating.seats.open_line
    for line in np.flatnonzero(cost == 0).tolist():
        if open_line[data.route[line]] == CLOSED:
            seating.open(line)
    held, spare, barred = (
        seating.held_values(),
        record.budget - seating.cost,
        barred_routes(data, seating.lines),
    )

    def leverage(line: int) -> float:
        """Return the gain for each unit of cost that a unit of the line's worth gives."""
        current, extra, added = open_line[data.route[line]], data.cost[line], 1.0
        if (
            current != CLOSED
        ):  # the seats that the route has now are taken, so only added ones can win riders
            extra, added = (
                extra - data.cost[current],
                1 - data.capacity[current] / max(data.capacity[line], 1),
            )
        return (
            max(added, 0.0) / extra if 0 < extra <= spare and not barred[data.route[line]] else 0.0
        )

    routes = np.unique(data.route[np.isfinite(cost)])
    queue: list[tuple[float, int]] = []
    for batch in batches(len(routes), _ROUTES_PER_QUOTE):
        if not queue or record.has_time(record.elapsed):
            pricer.price_routes(routes[batch], held, cost, np.nan)
            queue += [
                (-worth[line] * leverage(line), line)
                for line in data.lines_of(routes[batch]).tolist()
            ]
    heapq.heapify(queue)
    while (
        queue
        and queue[0][0] < 0
        and not (record.elapsed > record.time_limit + _GRACE_S and len(seating.lines))
    ):
        line = heapq.heappop(queue)[1]
        if not (factor := leverage(line)):
            continue
        # When time is up, the queue's order stands as it is, so that there is a whole plan to return.
        needed = -queue[0][0] / factor if queue and record.remaining else 0.0
        pricer.price_line(line, held, needed)
        if worth[line] < needed * (1 - 1e-9):
            heapq.heappush(queue, (-worth[line] * factor, line))
        elif worth[line] > 0:
            seating.open(line, tolls=pricer.worths.tolls)
            held, spare = seating.held_values(), record.budget - seating.cost
            barred = barred_routes(data, seating.lines)
    seating.fill(1, stale_only=True)
