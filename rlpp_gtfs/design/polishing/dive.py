"""Diving softly while routes are still being polished.

The LP runs many like routes in part, and a plan that must choose among them loses by it. So the
rounds put a surcharge on each route, which falls as its share rises, until nearly every share
is 0 or 1. Nothing is ever fixed: a polished route takes over most of its parent's standing, and can
still replace it.
"""

import math

import numpy as np

from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.lines import LineMenu
from rlpp_gtfs.solver.problem_data import TINY_COST, ProblemData
from rlpp_gtfs.stopping import Clock

_LAST_SURCHARGE = 0.05
"""As a share of the cost of a route that the LP does not run."""
_SURCHARGE_EXPONENT = 2
"""The routes sort themselves out while the surcharge is still low, so it rises slowly at first."""
_INHERITED_SHARE = 0.8
_LINES_PER_EXTRA_ROUND = 70
"""A larger plan takes longer to settle. Each so many lines add as many rounds as were asked for."""
_EARLY = 0.35


def progress_of(by_steps: float, clock: Clock, ahead_s: float = 0.0) -> float:
    """Return the share of some steps that is done, or of the time if that will end them.

    Early on the clock has no say, so that a slow start alone does not change a seed's plan.
    """
    by_clock = (clock.elapsed_s + ahead_s) / clock.limit_s
    if by_clock <= max(by_steps, _EARLY):
        return by_steps
    clock.note_cut_short()
    return by_clock


def can_dive(data: ProblemData, menus: list[LineMenu]) -> bool:
    """Return whether each route has one line, and none is under a cap."""
    return data.num_lines == len(menus) and not len(data.cap)


def extra_rounds(rounds: int, share: Array) -> int:
    """Return how many rounds the dive adds, for an LP that runs lines at some shares."""
    return math.floor(rounds * share.sum() / _LINES_PER_EXTRA_ROUND)


class Dive:
    """The surcharge, and the share that each route last had."""

    def __init__(self) -> None:
        self._surcharge = 0.0
        self._share: dict[Route, float] = {}
        self._undecided = 0.0
        """The share of the LP's spending that the surcharge fell on."""

    def surcharged(
        self, menus: list[LineMenu], data: ProblemData, budget: float
    ) -> tuple[ProblemData, float]:
        """Return the problem with the surcharges, and a budget that is raised to pay for them."""
        if not self._surcharge:
            return data, budget
        share = np.array([self._share.get(line.route, 0.0) for menu in menus for line in menu])
        cost = data.cost * (1 + self._surcharge * (1 - share))
        return data._replace(cost=cost), budget * (1 + self._surcharge * self._undecided)

    def follow(self, menus: list[LineMenu], cost: Array, share: Array, progress: float) -> None:
        """Take note of the LP's shares, and raise the surcharge in step with the progress."""
        self._share = {menu[0].route: own for menu, own in zip(menus, share.tolist(), strict=True)}
        spent = np.where(share > 0, cost, 0.0) * share
        self._undecided = float(spent @ (1 - share) / max(spent.sum(), TINY_COST))
        self._surcharge = _LAST_SURCHARGE * min(progress, 1.0) ** _SURCHARGE_EXPONENT

    def pass_on(self, parent: Route, polished: Route) -> None:
        """Give a polished route most of its parent's share."""
        self._share[polished] = _INHERITED_SHARE * self._share.get(parent, 0.0)
