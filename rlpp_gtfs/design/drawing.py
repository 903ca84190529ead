"""A period's first generated routes, and what the generator is told in every draw."""

import math
from collections.abc import Sequence

import numpy as np

from rlpp_gtfs.candidates.drawing.corridors import UnmetDemand
from rlpp_gtfs.candidates.drawing.generator import Generator
from rlpp_gtfs.candidates.two_way import TwoWayRoutes
from rlpp_gtfs.candidates.unrouted import UnroutedRoutes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.design.baseline import Baseline, can_fall_back
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.feeder_costs import paid_seconds_per_second
from rlpp_gtfs.model.lines import LineMenu
from rlpp_gtfs.model.objectives import ideal_values
from rlpp_gtfs.model.options.memory import check_memory
from rlpp_gtfs.model.options.rides import find_rides
from rlpp_gtfs.progress import Advance, silent
from rlpp_gtfs.service.route_rules import has_rule
from rlpp_gtfs.settings import feeder_price
from rlpp_gtfs.startup.precompile import needs_compiling
from rlpp_gtfs.stopping import AbandonedError, Interrupt

_DRAWN_SHARE = 1 / 3
"""Of `generate`, in the first draw and in each round."""
_FIRST_GAIN_SHARE = 0.3
"""With no network to go by, the share of its ideal value that a trip is taken to lack."""
_USUAL_BUDGET_PRICE = 2.0
"""About the seconds of driving that one more second of bus time saves."""
_FEW_ROUTES = 30
_TINY_VALUE = 1e-100
FIRST_DRAW = 0
ROUNDS = 1
REFITTING = 2
"""The generator's streams of random numbers."""


def has_rounds(problem: PaperProblem) -> bool:
    """Return whether prices are to guide the generator."""
    settings = problem.settings
    return _can_generate(problem) and settings.rounds > 0 and settings.generator == "demand"


def routes_per_round(problem: PaperProblem) -> int:
    """Return how many routes a round draws."""
    return math.ceil(_DRAWN_SHARE * problem.settings.generate)


def check_fit(problem: PaperProblem, menus: list[LineMenu], *, will_generate: bool) -> None:
    """Refuse lines that, with those that are still to be generated, cannot fit in memory."""
    count = problem.settings.generate if will_generate and _can_generate(problem) else 0

    def like_generated() -> list[LineMenu]:
        routes = _draw(problem, min(count, _FEW_ROUTES), carried=[], today=None, advance=silent)
        return problem.menus_of(routes)

    check_memory(menus, count, like_generated, problem.options, problem.settings)


def compile_first_steps(problem: PaperProblem) -> None:
    """On a first run, draw one route and find its options, which compiles what those steps need."""
    if not needs_compiling(find_rides):
        return
    routes = _draw(problem, int(_can_generate(problem)), carried=[], today=None, advance=silent)
    menus = problem.all_menus(routes)
    if menus:
        problem.options.copy().problem_data(menus[-1:], silent, capped=False)


def first_routes(
    problem: PaperProblem,
    carried: Sequence[Route],
    today: Baseline | None,
    advance: Advance,
    interrupt: Interrupt,
) -> list[Route]:
    """Return the routes carried over, and new ones for the riders whom today serves worst.

    After an interrupt it draws only a few, or raises `AbandonedError` if today's network will do.
    """
    if not _can_generate(problem):
        return list(carried)
    count = routes_per_round(problem) if has_rounds(problem) else problem.settings.generate
    try:
        routes = _draw(problem, count, carried, today, interrupt.abandoning(advance))
    except AbandonedError:
        if can_fall_back(problem, today):
            raise
        return list(carried) or _draw(problem, min(count, _FEW_ROUTES), [], today, advance)
    if len(routes) < count:
        problem.notes.remark(
            f"The first draw wanted {count} routes, and found only {len(routes)} that were "
            "distinct and within the limits on length, circuity and stop spacing."
        )
    return [*carried, *routes]


def carried_over(
    routes: Sequence[Route], source: PaperProblem, problem: PaperProblem
) -> list[Route]:
    """Return routes generated for another problem, as far as they suit this one, at its speeds."""
    settings = problem.settings
    todays_routes = problem.today.kept + problem.today.replanned
    ruled = {route.id for route in todays_routes if has_rule(route, settings)}
    ruled.update(settings.routes or ())
    suitable = [
        route
        for route in routes
        if route.parent not in ruled and not problem.coverage.reason_to_keep(route)
    ]
    builder = problem.catalogue.builder
    if source.catalogue is problem.catalogue or not isinstance(builder, TwoWayRoutes):
        return suitable
    parents = {route.id: route for route in problem.today.replanned}
    return [builder.retimed(route, parents.get(route.parent)) for route in suitable]


def new_generator(problem: PaperProblem, routes: Sequence[Route], stream: int) -> Generator:
    """Return a generator that repeats none of the given routes, of today's, or of these."""
    builder = problem.catalogue.builder
    assert not isinstance(builder, UnroutedRoutes), "routes are generated on roads only"
    given = [menu[0].route for menu in problem.given_menus]
    known = [*given, *routes, *problem.today.replanned]
    return Generator(builder, problem.coverage, known, (problem.settings.seed, stream))


def possible_parents(problem: PaperProblem, routes: Sequence[Route]) -> list[Route]:
    """Return the routes of which variants may be drawn: neither kept nor under a rule."""
    settings = problem.settings
    return [route for route in routes if not (route.kept_because or has_rule(route, settings))]


def unmet_demand(problem: PaperProblem, prices: Array | None) -> UnmetDemand:
    """Weigh each trip by how far its price falls short of the value of a bus from door to door."""
    trips = problem.merged.trips
    settings = problem.settings
    ideal = ideal_values(trips, settings)
    if prices is None:
        gain = _FIRST_GAIN_SHARE * ideal
    else:
        if callable(settings.objective):  # whose unit only the prices show
            ideal = ideal * prices.max()
        gain = np.maximum(ideal - prices, 0)

    # A route helps a trip if the two legs to and from it are shorter than this reach.
    on_foot_m = np.full(len(trips), 2.0 * settings.max_walk_m)
    length_m = np.hypot(*(trips.destination.xy - trips.origin.xy).T)
    reach_m = length_m * gain / np.maximum(ideal, _TINY_VALUE)
    # A paid feeder's second costs more than itself, so riders come from less far.
    reach_m /= 1 + _USUAL_BUDGET_PRICE * paid_seconds_per_second(settings)
    if not problem.options.zones:
        reach_m = on_foot_m
    elif settings.access == "both":
        reach_m += settings.max_walk_m
        if feeder_price(settings):
            reach_m = np.maximum(reach_m, on_foot_m)
    return UnmetDemand(trips.origin.xy, trips.destination.xy, trips.demand.count * gain, reach_m)


def _can_generate(problem: PaperProblem) -> bool:
    has_roads = not isinstance(problem.catalogue.builder, UnroutedRoutes)
    return has_roads and problem.settings.generate > 0 and problem.settings.max_new_routes != 0


def _draw(
    problem: PaperProblem,
    count: int,
    carried: Sequence[Route],
    today: Baseline | None,
    advance: Advance,
) -> list[Route]:
    if not count:
        return []
    generator = new_generator(problem, carried, FIRST_DRAW)
    if problem.settings.generator == "skeleton":
        return generator.skeletons(count, advance)
    # Until there are prices, what each trip has today stands in for them.
    riders = problem.merged.trips.demand.count
    prices = today.line_plan.mean_values(riders) if today else None
    parents = possible_parents(problem, problem.today.replanned)
    routes = generator.along_demand(count, unmet_demand(problem, prices), parents, advance)
    if routes or carried:
        return routes
    # A handful of trips may suggest no acceptable route at all.
    return generator.skeletons(count, advance)
