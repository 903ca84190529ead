"""When the riders of each demand row set out."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.clock import DAY_S, Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.kernels import Array

_SEARCHES = 20_000
"""Rows with no time share about this many moments."""
_MOMENTS_PER_ROW = 1, 3, 7, 13, 31, 61, 127
"""Primes, so that evenly spread moments fall evenly within every clock-face headway too."""
GOLDEN_RATIO = (5**0.5 - 1) / 2
"""The fractional parts of its multiples spread evenly, however many are taken."""


class Moments(NamedTuple):
    """Some `riders` of a demand `row`, who leave `leave_s` after the window's start."""

    row: Array
    leave_s: Array
    riders: Array


def moments_of(demand: Demand, window: Window) -> Moments:
    """Let a trip leave at its own time, and spread the riders of one with none over the window."""
    has_time = ~np.isnan(demand.time_s)
    timed = np.flatnonzero(has_time)
    leave_s = (demand.time_s[timed] - window.start_s) % DAY_S
    own = Moments(timed, leave_s, demand.count[timed].astype(float))
    spread = spread_moments(demand, np.flatnonzero(~has_time), window, _SEARCHES)
    return Moments(*map(np.concatenate, zip(own, spread, strict=True)))


def spread_moments(demand: Demand, rows: Array, window: Window, searches: int) -> Moments:
    """Spread each of some rows evenly over the window, on about `searches` moments in all."""
    affordable = [count for count in _MOMENTS_PER_ROW if count * len(rows) <= searches]
    count = max(affordable, default=1)
    phase = (rows + 1) * GOLDEN_RATIO % 1  # so that the rows do not all leave together
    leave_s = (phase[:, None] + np.arange(count)) * window.length_s / count
    riders = np.repeat(demand.count[rows] / count, count)
    return Moments(np.repeat(rows, count), leave_s.ravel(), riders)
