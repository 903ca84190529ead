"""Caps on the number of open routes."""

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.problem_data import ProblemData


def room(data: ProblemData, lines: Array) -> Array:
    """Return how many more routes each cap allows beside these lines: under 0 if it is broken."""
    if not len(data.cap):
        return data.cap.copy()
    routes = np.unique(data.route[lines])
    return data.cap - data.capped[:, routes].sum(axis=1)


def barred_routes(data: ProblemData, lines: Array) -> Array:
    """Return for each route whether a cap keeps it from opening beside these lines."""
    if not len(data.cap):
        return np.zeros(data.num_routes, bool)
    is_full = room(data, lines) <= 0
    barred: Array = data.capped[is_full].sum(axis=0) > 0
    barred[data.route[lines]] = False
    return barred


def excess_lines(data: ProblemData, lines: Array, weakest_first: Array) -> Array:
    """Return the first lines of a ranking that must close for the others to be within the caps."""
    left = room(data, lines)
    closing = []
    for line in weakest_first:
        is_broken = left < 0
        if not is_broken.any():
            break
        counted = data.capped[:, data.route[line]]
        if counted[is_broken].any():
            left += counted
            closing.append(line)
    return np.array(closing, np.int64)


def cap_charges(data: ProblemData, cap_prices: Array) -> Array:
    """Return what the caps charge each line."""
    return (cap_prices @ data.capped)[data.route]
