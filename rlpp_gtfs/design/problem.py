"""One period's problem: its trips, today's routes, and the lines that are on offer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rlpp_gtfs.candidates.catalogue import Catalogue, Today
from rlpp_gtfs.candidates.today import Coverage
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.feeder_zone import ANYWHERE, FeederZone, PeriodZones
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.feeders.proposals import circles_around_hubs
from rlpp_gtfs.model.budget import budget_for
from rlpp_gtfs.model.feeder_costs import cost_per_feeder_s
from rlpp_gtfs.model.lines import LineMenu, menu_of, todays_menus
from rlpp_gtfs.model.options.cache import OptionCache
from rlpp_gtfs.model.rules import given_menus, ruled_reason
from rlpp_gtfs.model.trips import MergedTrips
from rlpp_gtfs.routing.driving.cars import AnyCars
from rlpp_gtfs.settings import Settings


@dataclass(frozen=True, eq=False)
class PaperProblem:
    """What a period's plan is chosen from, before any route is generated.

    `todays_menus` are today's routes just as they run. `given_menus` are the lines on offer from
    today's routes and the user's own. A sweep changes only the budget in `settings`. Where feeders
    are paid for or have zones, `todays_options` allow only those of today's zones.
    """

    name: str
    window: Window
    settings: Settings
    notes: Notes
    cars: AnyCars
    catalogue: Catalogue
    coverage: Coverage
    merged: MergedTrips
    today: Today
    todays_menus: list[LineMenu]
    given_menus: list[LineMenu]
    options: OptionCache
    todays_options: OptionCache
    todays_feeder_cost: float = 0.0

    def menus_of(self, generated: Sequence[Route]) -> list[LineMenu]:
        """Return the lines on offer from generated routes."""
        return [menu_of(route, self.window, self.settings) for route in generated]

    def all_menus(self, generated: Sequence[Route]) -> list[LineMenu]:
        """Return the lines on offer from the given routes, and then from generated ones."""
        return self.given_menus + self.menus_of(generated)

    def budget(self, notes: Notes | None = None) -> float:
        """Return the budget, or refuse one that cannot pay for the rules."""
        menus = self.todays_menus, self.given_menus
        return budget_for(*menus, self.settings, notes or Notes(), self.todays_feeder_cost)

    def with_zones(self, zones: Sequence[FeederZone], settings: Settings) -> "PaperProblem":
        """Return the problem with other zones, and with other settings for their cars."""
        rate = cost_per_feeder_s(self.window, settings)
        options = OptionCache(self.merged.trips, self.cars, settings, zones, rate)
        return replace(self, settings=settings, options=options)


def new_paper_problem(
    name: str,
    window: Window,
    merged: MergedTrips,
    *,
    cars: AnyCars,
    catalogue: Catalogue,
    zones: PeriodZones,
    settings: Settings,
    notes: Notes,
    last: PaperProblem | None,
) -> PaperProblem:
    """Sort today's routes into kept and replanned, and apply the planner's rules.

    If only the demand differs from the `last` problem's, the lines on offer are the same.
    """
    coverage = Coverage(cars, merged.trips.ends_xy, settings.max_outside_share)

    def reason_to_keep(route: Route) -> str:
        return ruled_reason(route, coverage.reason_to_keep(route), window, settings, notes)

    today = catalogue.today(reason_to_keep)
    notes.include(catalogue.notes)
    as_they_run = []
    for route in today.kept + today.replanned:
        as_they_run += todays_menus(route, window, settings)
    terms = catalogue, today, window, settings
    if last and terms == (last.catalogue, last.today, last.window, last.settings):
        given = last.given_menus
    else:
        given = given_menus(today, catalogue.own, window, settings)
    offered = zones.today + zones.given
    if settings.propose_zones:
        routes = today.kept + today.replanned
        taken = {zone.id for zone in offered}
        offered += circles_around_hubs(routes, window, cars.plane, settings, taken)
    rate = cost_per_feeder_s(window, settings)
    options = OptionCache(merged.trips, cars, settings, offered or (ANYWHERE,), rate)
    todays_options = options
    if options.zones and (offered or rate):
        todays_options = OptionCache(merged.trips, cars, settings, zones.today, rate)

    return PaperProblem(
        name=name,
        window=window,
        settings=settings,
        notes=notes,
        cars=cars,
        catalogue=catalogue,
        coverage=coverage,
        merged=merged,
        today=today,
        todays_menus=as_they_run,
        given_menus=given,
        options=options,
        todays_options=todays_options,
    )
