"""What a network takes to run: its vehicles and their hours."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from rlpp_gtfs.service.network import Block, Network, RouteService


def fleet(network: Network) -> int:
    """Return the vehicles that the routes that are not kept need."""
    services = (network.as_operated or network).services
    return vehicles_out(service for service in services if service.status != "kept")


def revenue_s(network: Network) -> float:
    """Return how long the routes that are not kept are open to riders, by each run's own times."""
    return sum(
        pattern_service.end_s(run) - run.start_s
        for service, pattern_service in network.pattern_services()
        if service.status != "kept"
        for run in pattern_service.runs
    )


def vehicles_out(services: Iterable[RouteService]) -> int:
    """Return the most published blocks that are out at once, and one for each other block.

    An agency ends a block whenever its bus goes back to the garage, so its blocks far outnumber its
    buses. Ours are as few as can be.
    """
    times: dict[Block, list[float]] = defaultdict(list)
    for service in services:
        for pattern_service in service.patterns:
            for run in pattern_service.runs:
                times[run.block] += [run.start_s, pattern_service.end_s(run)]
    published = [own for block, own in times.items() if block.is_published]
    at_once = most_at_once(list(map(min, published)), list(map(max, published)))
    return at_once + len(times) - len(published)


def most_at_once(out_s: Sequence[float], back_s: Sequence[float]) -> int:
    """Return the most vehicles that have gone out and not come back at any one time."""
    gone_out = np.arange(1, len(out_s) + 1)
    come_back = np.searchsorted(np.sort(back_s), np.sort(out_s), side="right")
    return int((gone_out - come_back).max(initial=0))
