"""Growing the pool of routes: a first draw, and then rounds in which the LP's prices guide the generator."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.candidates.corridors import Wishes
from rlpp_gtfs.candidates.generator import Generator
from rlpp_gtfs.candidates.two_way import TwoWayRoutes
from rlpp_gtfs.candidates.unrouted import UnroutedRoutes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.design.period_problem import PeriodProblem
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.line_plan import LinePlan
from rlpp_gtfs.model.lines import Group
from rlpp_gtfs.model.memory import check_memory
from rlpp_gtfs.model.objectives import ideal_values
from rlpp_gtfs.model.options import Options
from rlpp_gtfs.progress import Advance, silent
from rlpp_gtfs.solver.market import Market, clear_market

_DRAWN_SHARE = 1 / 3
"""Of `generate`, in the first draw and in each round."""
_FIRST_GAIN_SHARE = 0.3
"""With no network to go by, the share of its ideal value that a trip is taken to lack."""
_DEAD_RETURN = 0.85
"""Prices are rough, and a whole plan needs routes that the LP only nearly uses, so those a little under 1 stay."""
_IN_USE = 0.02
"""The share of a route above which the LP runs it."""
_TRIAL_ROUTES = 30


class Grown(NamedTuple):
    """The generated routes and their options, the last prices, and whether the clock cut the rounds short."""

    routes: list[Route]
    options: Options
    prices: Array | None = None
    rounds: int = 0
    hurried: bool = False


def check_fit(problem: PeriodProblem, groups: list[Group], *, will_generate: bool) -> None:
    """Refuse a study whose lines, with those that are still to be generated, cannot fit in memory."""
    count = problem.settings.generate if will_generate and _first_count(problem) else 0

    def trial() -> list[Group]:
        return problem.groups(_draw(problem, [], None, min(count, _TRIAL_ROUTES), silent))

    check_memory(groups, count, trial, problem.merged.trips, problem.cars, problem.settings)


def first_routes(
    problem: PeriodProblem, carried: Sequence[Route], today: LinePlan | None, advance: Advance
) -> list[Route]:
    """Draw routes for the riders whom today's network serves worst, beside the routes that are carried over."""
    count = _first_count(problem)
    routes = _draw(problem, carried, today, count, advance)
    if len(routes) < count:
        problem.notes.remark(
            f"The first draw wanted {count} routes, and found only {len(routes)} that were distinct and within the "
            "limits on length, circuity and stop spacing."
        )
    return [*carried, *routes]


def carried_over(
    routes: Sequence[Route], source: PeriodProblem, problem: PeriodProblem
) -> list[Route]:
    """Return routes that were generated for another study, as far as they suit this one, and at its speeds."""
    ruled, builder = problem.settings.routes or {}, problem.catalogue.builder
    routes = [
        route
        for route in routes
        if route.parent not in ruled and not problem.coverage.reason_to_keep(route)
    ]
    if source.catalogue is not problem.catalogue and isinstance(builder, TwoWayRoutes):
        parents = {route.id: route for route in problem.today.replanned}
        return [builder.retimed(route, parents.get(route.parent)) for route in routes]
    return routes


def has_rounds(problem: PeriodProblem) -> bool:
    """Return whether prices are to guide the generator."""
    return bool(
        _can_generate(problem)
        and problem.settings.rounds
        and problem.settings.generator == "demand"
    )


def grow(
    problem: PeriodProblem,
    routes: list[Route],
    options: Options,
    budget: float,
    seconds: float,
    advance: Advance,
) -> Grown:
    """Solve the LP, draw routes for the riders whom it serves worst, add those that price out, and drop the dead.

    `budget` is what the required lines leave. No round starts that, if as long as the last, would end after `seconds`.
    """
    generator = _generator(problem, routes, 1)
    start, elapsed = time.perf_counter(), 0.0
    prices, done, hurried = None, 0, False
    while generator and done < problem.settings.rounds:
        earlier, elapsed = elapsed, time.perf_counter() - start
        if hurried := elapsed + (elapsed - earlier) > seconds:
            break
        advance(done / problem.settings.rounds, f"round {done + 1}")
        groups = problem.given + problem.groups(routes)
        options.keep_only(groups)
        market, merit = _judge(groups, options, budget, prices, seconds - elapsed)
        prices, done = market.prices, done + 1
        in_use = [group[0].route for group, own in zip(groups, merit, strict=True) if own == np.inf]
        parents = _variable(
            problem, [*problem.today.replanned, *in_use, *in_use]
        )  # those in use are twice as likely
        drawn = generator.along_demand(_batch(problem), _wishes(problem, prices), parents, silent)
        returns = _returns(problem.groups(drawn), options, market, budget)
        generator.learn(drawn, (returns > 1).tolist())
        merit = np.append(merit[len(problem.given) :], returns)
        routes = _survivors(routes + drawn, merit, problem.settings.generate) or routes
        if not (returns > 1).any():
            break
    options.keep_only(problem.given + problem.groups(routes))
    return Grown(routes, options, prices, done, hurried)


def _judge(
    groups: list[Group], options: Options, budget: float, prices: Array | None, seconds: float
) -> tuple[Market, Array]:
    """Solve the LP, and return it with each route's merit: its best return, or infinity if the LP runs it."""
    data, first_lines = options.problem_data(groups, silent), _first_lines(groups)
    market = clear_market(data, budget, prices, seconds)
    returns = np.maximum.reduceat(market.returns(data, budget), first_lines)
    return market, np.where(np.add.reduceat(market.share, first_lines) > _IN_USE, np.inf, returns)


def _survivors(routes: list[Route], merit: Array, most: int) -> list[Route]:
    best = np.argsort(-merit, kind="stable")[: min(most, (merit > _DEAD_RETURN).sum())]
    return [routes[number] for number in np.sort(best)]


def _can_generate(problem: PeriodProblem) -> bool:
    has_roads = not isinstance(problem.catalogue.builder, UnroutedRoutes)
    return has_roads and problem.settings.generate > 0 and problem.settings.max_new_routes != 0


def _first_count(problem: PeriodProblem) -> int:
    return (
        _batch(problem)
        if has_rounds(problem)
        else problem.settings.generate * _can_generate(problem)
    )


def _draw(
    problem: PeriodProblem,
    carried: Sequence[Route],
    today: LinePlan | None,
    count: int,
    advance: Advance,
) -> list[Route]:
    if not count or (generator := _generator(problem, carried, 0)) is None:
        return []
    if problem.settings.generator == "skeleton":
        return generator.skeletons(count, advance)
    riders = problem.merged.trips.demand.count
    values = (
        None
        if today is None
        else np.bincount(today.rides.trip, today.rides.value * today.rides.riders, len(riders))
        / riders
    )
    routes = generator.along_demand(
        count, _wishes(problem, values), _variable(problem, problem.today.replanned), advance
    )
    # A handful of trips may suggest no acceptable route at all.
    return routes if routes or carried else generator.skeletons(count, advance)


def _batch(problem: PeriodProblem) -> int:
    return math.ceil(_DRAWN_SHARE * problem.settings.generate)


def _returns(groups: list[Group], options: Options, market: Market, budget: float) -> Array:
    """Return each new route's best return at the market's prices."""
    if not groups:
        return np.zeros(0)
    return np.maximum.reduceat(
        market.returns(options.problem_data(groups, silent), budget), _first_lines(groups)
    )


def _first_lines(groups: list[Group]) -> Array:
    return np.cumsum([0, *map(len, groups)])[:-1]


def _generator(problem: PeriodProblem, routes: Sequence[Route], stream: int) -> Generator | None:
    builder, known = (
        problem.catalogue.builder,
        [*(group[0].route for group in problem.given), *routes],
    )
    if isinstance(builder, UnroutedRoutes):
        return None
    return Generator(
        builder,
        problem.coverage,
        [*known, *problem.today.replanned],
        (problem.settings.seed, stream),
    )


def _variable(problem: PeriodProblem, routes: Sequence[Route]) -> list[Route]:
    """Return the routes of which variants may be drawn."""
    return [
        route
        for route in routes
        if not route.kept_because and route.id not in (problem.settings.routes or ())
    ]


def _wishes(problem: PeriodProblem, prices: Array | None) -> Wishes:
    """Weigh each trip by how far its price falls short of the value of a bus from door to door."""
    trips, settings = problem.merged.trips, problem.settings
    ideal = ideal_values(trips, settings)
    if prices is not None and callable(settings.objective):
        ideal = ideal * prices.max()
    gain = _FIRST_GAIN_SHARE * ideal if prices is None else np.maximum(ideal - prices, 0)
    reach_m = (
        np.hypot(*(trips.destination.xy - trips.origin.xy).T) * gain / np.maximum(ideal, 1e-100)
    )
    if settings.access == "walk":
        reach_m = np.full(len(gain), 2.0 * settings.max_walk_m)
    elif settings.access == "both":
        reach_m += settings.max_walk_m
    return Wishes(trips.origin.xy, trips.destination.xy, trips.demand.count * gain, reach_m)
