"""Giving each drawn line the identity of the route of today's that mostly survives in it."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from rlpp_gtfs.network.catalogue import Catalogue
from rlpp_gtfs.network.lines import Line, Lines, open_lines
from rlpp_gtfs.network.timing.runs import Starts
from rlpp_gtfs.settings import Settings

_OWN_KEY_BONUS = 10.0
"""Under a cap on changes, a route that has been counted as redrawn must stay so."""


def with_identities(
    lines: Lines, starts: Starts, catalogue: Catalogue, settings: Settings
) -> tuple[Lines, Starts]:
    """Return the same network, with each drawn line under the key of the route most like it.

    A line that is like none is new, whichever route it started from. Lines keep their order.
    """
    matched = _matched_keys(lines, catalogue, settings)
    result: Lines = {}
    new_starts: Starts = {}
    next_key = max([len(catalogue.given), *(key + 1 for key in lines)])
    for line in open_lines(lines):
        assert line.course is not None
        if line.course.patterns:
            key = line.key
        elif line in matched:
            key = matched[line]
        elif not _have_usual_buses(catalogue, line.key):
            key = line.key
        else:
            key = next_key
            next_key += 1
        result[key] = line if key == line.key else catalogue.line(key, line.course, line.departures)
        if line.departures:
            new_starts[key] = starts[line.key]
    for key in range(len(catalogue.given)):
        result.setdefault(key, catalogue.closed(key))
    return result, new_starts


def _matched_keys(lines: Lines, catalogue: Catalogue, settings: Settings) -> dict[Line, int]:
    """Pair drawn lines with the given routes that survive in them, as alike as can be in all."""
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
            is_own_key = key == line.key
            if not is_own_key and not _have_usual_buses(catalogue, key, line.key):
                continue
            merit[row, column] = catalogue.survival(line.course, own)
            if merit[row, column] and is_own_key and settings.max_route_changes is not None:
                merit[row, column] += _OWN_KEY_BONUS
    rows, columns = linear_sum_assignment(merit, maximize=True)
    pairs = zip(rows, columns, strict=True)
    return {drawn[row]: free[column] for row, column in pairs if merit[row, column]}


def _have_usual_buses(catalogue: Catalogue, *keys: int) -> bool:
    """Return whether some lines have the buses of a new one. A line with others keeps its key."""
    return all(catalogue.places(key) == catalogue.places(len(catalogue.given)) for key in keys)
