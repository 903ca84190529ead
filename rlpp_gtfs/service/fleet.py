"""What a network takes to run: its vehicles and their hours."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from rlpp_gtfs.service.network import Block, Network, RouteService


def fleet(network: Network) -> int:
    """Return the most vehicles that are out at once on the routes that are not kept."""
    return vehicles_out(service for service in network.services if service.status != "kept")


def revenue_s(network: Network) -> float:
    """Return how long the routes that are not kept are open to riders, by each run's own times."""
    return sum(
        pattern_service.end_s(run) - run.start_s
        for service, pattern_service in network.pattern_services()
        if service.status != "kept"
        for run in pattern_service.runs
    )


def vehicles_out(services: Iterable[RouteService]) -> int:
    """Return the most blocks that are out at once, each from its first run to its last."""
    times: dict[Block, list[float]] = defaultdict(list)
    for service in services:
        for pattern_service in service.patterns:
            for run in pattern_service.runs:
                times[run.block] += [run.start_s, pattern_service.end_s(run)]
    out_s = np.sort([min(each) for each in times.values()])
    back_s = np.sort([max(each) for each in times.values()])
    gone_out = np.arange(1, len(out_s) + 1)
    come_back = np.searchsorted(back_s, out_s, side="right")
    return int((gone_out - come_back).max(initial=0))
