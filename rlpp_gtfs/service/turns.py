"""Runs that a timetable joins more tightly than the usual layover allows."""

from collections import defaultdict
from itertools import pairwise

from rlpp_gtfs.service.blocks import layover_s
from rlpp_gtfs.service.network import Block, Network
from rlpp_gtfs.settings import Settings


def quick_turns(network: Network, settings: Settings) -> dict[tuple[Block, float], int]:
    """Return a number for each series of runs that a vehicle does without a full layover.

    A run is known by its block and its start. One that is in no such series is left out.
    """
    times = defaultdict(list)
    for _, served in network.pattern_services():
        for run in served.runs:
            times[run.block].append((run.start_s, served.end_s(run)))
    series: dict[tuple[Block, float], int] = {}
    for block, own in times.items():
        for (start_s, end_s), (next_s, _) in pairwise(sorted(own)):
            if next_s < end_s + layover_s(end_s - start_s, settings):
                series[block, next_s] = series.setdefault((block, start_s), len(series))
    return series
