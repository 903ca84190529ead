"""The first plan: open lines one by one, by their gain for their cost."""

import heapq

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.pricing import Pricer
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.seating import CLOSED, Seating


def fill_greedily(seating: Seating, pricer: Pricer, record: Record) -> None:
    """Spend what is left of the budget. Gains only fall, so a line is priced again only at the head of the queue."""
    pool, worth, open_line = seating.pool, pricer.quotes.worth, seating.seats.open_line
    for line in np.flatnonzero(record.cost == 0):
        if open_line[pool.route[line]] == CLOSED and record.remaining:
            seating.open(line)
    held, spare = seating.held_values(), record.budget - seating.cost

    def merit(line: int) -> float:
        current = open_line[pool.route[line]]
        if current == CLOSED:
            return worth[line] / pool.cost[line] if 0 < pool.cost[line] <= spare else 0.0
        extra = pool.cost[line] - pool.cost[current]
        # The seats that the route has now are taken, so only the added ones can win riders.
        added = max(1 - pool.capacity[current] / max(pool.capacity[line], 1), 0.0)
        return added * worth[line] / extra if 0 < extra <= spare else 0.0

    allowed: Array = np.flatnonzero(np.isfinite(record.cost))
    pricer.quote(np.unique(pool.route[allowed]), held, record.cost, np.nan)
    queue = [(-merit(line), line) for line in allowed.tolist()]
    heapq.heapify(queue)
    while queue and queue[0][0] < 0 and record.remaining:
        line = heapq.heappop(queue)[1]
        if not merit(line):
            continue
        pricer.quote_lines([line], held)
        if queue and merit(line) < -queue[0][0]:
            heapq.heappush(queue, (-merit(line), line))
        elif merit(line) > 0:
            seating.open(line, tolls=pricer.quotes.tolls)
            held, spare = seating.held_values(), record.budget - seating.cost
    seating.fill(1, stale_only=True)
