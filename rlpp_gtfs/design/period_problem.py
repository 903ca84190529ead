"""One period's problem, as far as it is the same at every budget."""

from collections.abc import Sequence
from dataclasses import dataclass

from rlpp_gtfs.candidates.catalogue import Catalogue, Today
from rlpp_gtfs.candidates.today import Coverage
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.model.lines import Group, menu, todays_groups
from rlpp_gtfs.model.options import Options
from rlpp_gtfs.model.rules import given_groups, ruled_reason
from rlpp_gtfs.model.trips import MergedTrips
from rlpp_gtfs.routing.cars import AnyCars
from rlpp_gtfs.settings import Settings


@dataclass(frozen=True, eq=False)
class PeriodProblem:
    """The trips, today's routes and their lines, and the lines on offer from the routes that were `given`."""

    name: str
    window: Window
    settings: Settings
    notes: Notes
    cars: AnyCars
    catalogue: Catalogue
    coverage: Coverage
    merged: MergedTrips
    today: Today
    todays_groups: list[Group]
    given: list[Group]
    options: Options

    def groups(self, generated: Sequence[Route]) -> list[Group]:
        """Return the lines on offer from generated routes."""
        return [menu(route, self.window, self.settings) for route in generated]


def new_period_problem(
    name: str,
    window: Window,
    merged: MergedTrips,
    cars: AnyCars,
    catalogue: Catalogue,
    settings: Settings,
    notes: Notes,
) -> PeriodProblem:
    """Sort today's routes into kept and replanned, and apply the planner's rules."""
    coverage = Coverage(cars, merged.trips.ends_xy, settings.max_outside_share)
    today = catalogue.today(
        lambda route: ruled_reason(route, coverage.reason_to_keep(route), window, settings, notes)
    )
    notes.include(catalogue.notes)
    return PeriodProblem(
        name=name,
        window=window,
        settings=settings,
        notes=notes,
        cars=cars,
        catalogue=catalogue,
        coverage=coverage,
        merged=merged,
        today=today,
        todays_groups=[
            each
            for route in today.kept + today.replanned
            for each in todays_groups(route, window, settings)
        ],
        given=given_groups(today, catalogue.own, window, settings),
        options=Options(merged.trips, cars, settings),
    )
