"""Which departures a period has in MATSim, and at what times they call.

The network preset's journey planner lets a window's runs repeat for ever. So that MATSim's riders
find the same service, those runs are repeated for as long as any of them could need one. Each
repeat has vehicles of its own, since a block need not end where and when its next round would
start. Between two periods, each one's repeats stop halfway.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.evaluation.results import PeriodResult
from rlpp_gtfs.journeys.weights import weights_of
from rlpp_gtfs.service.network import Block, PatternService, Run


class Profile(NamedTuple):
    """The seconds from a run's start at which it reaches and leaves each stop."""

    arrival_s: tuple[int, ...]
    departure_s: tuple[int, ...]


class Departure(NamedTuple):
    """A run that is `repeat` windows later than planned: 0 for itself, and -1 for one before."""

    start_s: int
    block: Block
    repeat: int


class Departures:
    """Lists the departures of one of a scenario's periods."""

    def __init__(self, period: PeriodResult, periods: Sequence[PeriodResult]) -> None:
        self.period_name = period.name
        self._window = window = period.plan.network.window
        self._has_journeys = period.settings.preset == "network"
        others = [other.plan.network.window for other in periods if other is not period]
        self._from_s, self._until_s = _free_span(window, others)
        longest_s = weights_of(period.settings).worst_s if self._has_journeys else 0
        self._until_s = min(self._until_s, window.end_s + longest_s)

    def by_profile(self, served: PatternService) -> dict[Profile, list[Departure]]:
        """Return a pattern's departures in order of time, with those that call alike together."""
        departures: dict[Profile, list[Departure]] = defaultdict(list)
        for run in served.runs:
            departures[self._profile(served, run)] += self._repeats(served, run)
        return {profile: sorted(own) for profile, own in departures.items()}

    def _profile(self, served: PatternService, run: Run) -> Profile:
        """Return a run's own times where riders transfer, since means would break connections."""
        arrival_s = departure_s = served.pattern.elapsed_s
        if self._has_journeys and run.scheduled:
            arrival_s = run.scheduled.arrival_s
            departure_s = run.scheduled.departure_s
        return Profile(
            tuple(map(round, arrival_s.tolist())), tuple(map(round, departure_s.tolist()))
        )

    def _repeats(self, served: PatternService, run: Run) -> Iterator[Departure]:
        yield Departure(run.start_s, run.block, 0)
        if not self._has_journeys:
            return
        length_s = self._window.length_s
        # An earlier run matters only if it is still under way when the first rider sets out.
        first = math.ceil((self._window.start_s - served.end_s(run)) / length_s)
        last = math.floor((self._until_s - run.start_s) / length_s)
        for repeat in range(first, last + 1):
            start_s = run.start_s + repeat * length_s
            if repeat and self._from_s <= start_s < self._until_s:
                yield Departure(start_s, run.block, repeat)


def _free_span(window: Window, others: Sequence[Window]) -> tuple[float, float]:
    """Return the times between which a window is the nearest. MATSim's day starts at midnight."""
    before = [other.end_s for other in others if other.start_s < window.start_s]
    after = [other.start_s for other in others if other.start_s > window.start_s]
    from_s = (max(before) + window.start_s) / 2 if before else 0
    until_s = (window.end_s + min(after, default=math.inf)) / 2
    return from_s, until_s
