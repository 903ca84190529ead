"""Annealing a set of routes, one climb after another, on two threads that follow the better."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array, in_threads
from rlpp_gtfs.network.routes.chance import new_dice
from rlpp_gtfs.network.routes.climb import Climber, Effort, Terms
from rlpp_gtfs.network.routes.moves import other_routes
from rlpp_gtfs.network.routes.shape import ShapeLimits
from rlpp_gtfs.network.scoring.savings import forget_columns
from rlpp_gtfs.network.scoring.tariff import Price, Tariff, no_needs
from rlpp_gtfs.network.standard.crossing import RouteTable, splice_pairs
from rlpp_gtfs.network.standard.instance import Instance
from rlpp_gtfs.stopping import Clock

_CHAINS = 2
_STAGES = 50
"""After each, both chains go on from the better one's routes."""
_MOVES_PER_CLIMB = 100
_SPLICES_PER_CLIMB = 15
_CLIMBS_PER_ROUTE_AND_PAIR = 8
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.012, 0.001
"""As shares of the mean time that falls to one route."""
_WALK_TRIES = 2000
_FREE = Price(0.0, 1.0, 1e18)
_NO_WAITING = Tariff(
    departures=np.ones(1),
    headway_s=np.ones(1),
    wait=np.zeros(1),
    places=np.full(1, np.inf),
    time=_FREE,
    buses=_FREE,
    layover_share=0.0,
    least_layover_s=0.0,
    peak_share=0.0,
    overload_weight=0.0,
    slowdown=1.0,
)


class RouteSet(NamedTuple):
    """Routes, each as its nodes one way, and the riders' mean time by the quick scorer."""

    mean_time: float
    routes: list[Array]


class _Chain:
    """One thread's routes, and the best that it has seen."""

    def __init__(self, instance: Instance, limits: ShapeLimits, seed: list[int]) -> None:
        self._instance = instance
        self._limits = limits
        self._rng = np.random.default_rng(seed)
        self._scorer = instance.new_scorer()
        size = len(instance.ids)
        self._climber = Climber(instance.graph(), size, instance.num_samples, 2 * limits.max_stops)
        self._needs = no_needs(size)
        self.now = self.best = RouteSet(np.inf, [])

    def start(self, num_routes: int) -> None:
        """Draw the first routes at random."""
        self.now = self.best = self._spliced([self._random_route() for _ in range(num_routes)], 0.0)

    def step(self, temperature: float) -> None:
        """Take a random route out, put back the one that a climb ends at, and try some splices."""
        others = list(self.now.routes)
        route = others.pop(self._rng.integers(len(others)))
        climbed = self.climbed(route, others, temperature)
        self.now = self._spliced([*others, climbed], temperature)
        self.best = min(self.best, self.now, key=_mean_time)

    def climbed(self, route: Array, others: list[Array], temperature: float) -> Array:
        """Return the route at which a climb from one ends, beside some others."""
        table = self._table(others)
        rest = self._instance.rest(self._scorer, table.nodes, table.size[:-2])
        forget_columns(self._climber.columns)
        donors = other_routes([*others, *(each[::-1] for each in others)], len(self._instance.ids))
        terms = Terms(rest, _NO_WAITING, self._needs, self._limits)
        effort = Effort(_MOVES_PER_CLIMB, temperature, temperature)
        climbed = self._climber.climb((route, route[::-1]), terms, donors, effort, self._rng)
        return climbed.last[0]

    def _spliced(self, routes: list[Array], temperature: float) -> RouteSet:
        table, tick = self._table(routes), self._instance.tick
        dice = new_dice(self._rng)
        ticks = splice_pairs(
            self._scorer, table, self._limits, _SPLICES_PER_CLIMB, temperature / tick, dice
        )
        return RouteSet(
            ticks * tick, [table.nodes[row, : table.size[row]] for row in range(len(routes))]
        )

    def _table(self, routes: list[Array]) -> RouteTable:
        nodes = np.zeros((len(routes) + 2, self._limits.max_stops), np.int64)
        for row, route in enumerate(routes):
            nodes[row, : len(route)] = route
        return RouteTable(nodes, np.array([*map(len, routes), 0, 0]))

    def _random_route(self) -> Array:
        is_link = np.isfinite(self._instance.link_time)
        limits = self._limits
        for _ in range(_WALK_TRIES):
            route = [int(self._rng.integers(len(is_link)))]
            while len(route) < limits.max_stops:
                is_onward = is_link[route[-1]].copy()
                is_onward[route] = False
                onwards = np.flatnonzero(is_onward)
                if not len(onwards):
                    break
                route.append(int(self._rng.choice(onwards)))
            if len(route) >= limits.min_stops:
                return np.array(route)
        raise InputError(
            f"No route of {limits.min_stops} stops was found on the links. Lower min_stops."
        )


def compile_kernels(instance: Instance, limits: ShapeLimits) -> None:
    """Do one climb, so that compiling it does not count towards a time limit."""
    chain = _Chain(instance, limits, [0])
    chain.start(1)
    chain.step(0.0)


def compile_climb(instance: Instance, limits: ShapeLimits, route: Array) -> None:
    """Use only the kernels that the search on a city needs too."""
    _Chain(instance, limits, [0]).climbed(route, [], 0.0)


def anneal(
    instance: Instance, num_routes: int, limits: ShapeLimits, clock: Clock, seed: int
) -> list[Array]:
    """Return the best routes found. It cools by the climbs done, or the clock if that is ahead."""
    chains = [_Chain(instance, limits, [seed, number]) for number in range(_CHAINS)]
    for chain in chains:
        chain.start(num_routes)
    climbs = _CLIMBS_PER_ROUTE_AND_PAIR * num_routes * len(instance.ids) ** 2 // _STAGES + 1
    scale = instance.least_mean_time / num_routes
    for stage in range(_STAGES):
        cooling = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (stage / (_STAGES - 1))
        temperature = scale * _FIRST_TEMPERATURE * cooling
        reserve_s = clock.limit_s * (1 - (stage + 1) / _STAGES)

        def work(
            chain: _Chain, temperature: float = temperature, reserve_s: float = reserve_s
        ) -> None:
            for _ in range(climbs):
                if not clock.has_time(reserve_s):
                    clock.note_cut_short()
                    return
                chain.step(temperature)

        list(in_threads(work, chains))
        leader = min((chain.now for chain in chains), key=_mean_time)
        for chain in chains:
            chain.now = leader
    return min((chain.best for chain in chains), key=_mean_time).routes


def _mean_time(route_set: RouteSet) -> float:
    return route_set.mean_time
