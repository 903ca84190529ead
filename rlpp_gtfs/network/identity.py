"""Giving each drawn line the identity of the route of today's that mostly survives in it."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from rlpp_gtfs.network.catalogue import SURVIVING_SHARE, Catalogue
from rlpp_gtfs.network.lines import Lines, open_lines
from rlpp_gtfs.network.timing.runs import Starts
from rlpp_gtfs.settings import Settings

_OWN_KEY_BONUS = 10.0
"""Under a cap on changes, a route that has been counted as redrawn must stay so."""


def with_identities(
    lines: Lines, starts: Starts, catalogue: Catalogue, settings: Settings
) -> tuple[Lines, Starts]:
    """Return the same network, with each drawn line under the key of the route most like it.

    A line that is like none is new, whichever route it started from.
    """
    drawn = [line for line in open_lines(lines) if line.course and not line.course.patterns]
    on_own_course = {line.key for line in open_lines(lines) if line not in drawn}
    free = [
        key
        for key, given in enumerate(catalogue.given)
        if given.own and given.may_redraw and key not in on_own_course
    ]
    merit = np.zeros((len(drawn), len(free)))
    for row, line in enumerate(drawn):
        for column, key in enumerate(free):
            own = catalogue.given[key].own
            assert line.course is not None
            assert own is not None
            shares = catalogue.shares_alike(line.course, own)
            has_same_buses = catalogue.places(key) == catalogue.places(line.key)
            if max(shares) >= SURVIVING_SHARE and has_same_buses:
                is_counted = key == line.key and settings.max_route_changes is not None
                merit[row, column] = sum(shares) + _OWN_KEY_BONUS * is_counted
    rows, columns = linear_sum_assignment(merit, maximize=True)
    matched = {
        row: free[column] for row, column in zip(rows, columns, strict=True) if merit[row, column]
    }

    result = {key: line for key, line in lines.items() if key < len(catalogue.given)}
    result |= {line.key: catalogue.closed(line.key) for line in drawn if line.key in result}
    new_starts = {key: own for key, own in starts.items() if key in result and result[key].course}
    next_key = len(catalogue.given)
    for row, line in enumerate(drawn):
        assert line.course is not None
        key = matched.get(row, next_key)
        if row not in matched and catalogue.places(line.key) != catalogue.places(next_key):
            key = line.key  # its larger buses belong to its route
        if key == next_key:
            next_key += 1
        result[key] = catalogue.line(key, line.course, line.departures)
        new_starts[key] = starts[line.key]
    return result, new_starts
