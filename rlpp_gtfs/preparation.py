"""From a run's inputs to each period's problem."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.candidates.catalogue import Catalogue
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import time_zone
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Agency, Feed, lonlat_of
from rlpp_gtfs.design.period_problem import PeriodProblem, new_period_problem
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.results import SharedInputs
from rlpp_gtfs.inputs.demand.period import refuse_shared_demand
from rlpp_gtfs.inputs.gather import Inputs, Sources
from rlpp_gtfs.model.rules import check_caps, check_route_ids
from rlpp_gtfs.model.trips import Trips, merge_identical, place_trips
from rlpp_gtfs.outputs.matsim.coordinates import scenario_crs
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.routing.cars import AnyCars, Cars
from rlpp_gtfs.routing.estimates import EstimatedCars
from rlpp_gtfs.settings import Settings, by_period

Demands = dict[str, Path | pd.DataFrame]


class _PeriodInputs(NamedTuple):
    """What has been read for one period."""

    name: str
    settings: Settings
    notes: Notes
    demand: Demand
    window: Window
    feed: Feed | None


class Preparation:
    """Keeps what does not depend on the demand: inputs, driving times, and routes on the roads."""

    def __init__(self, sources: Sources, settings: Settings) -> None:
        if sources.roads is None and (not sources.gtfs or settings.preset == "paper"):
            raise InputError(
                "There are no roads. Give --roads, or a feed with --gtfs and the agency preset."
            )
        if settings.merge and not sources.gtfs:
            raise InputError(
                "There is no feed to merge the plan into. Give --gtfs, or drop --merge."
            )
        if settings.matsim and sources.roads is None:
            raise InputError("A MATSim scenario needs roads. Give --roads, or drop --matsim.")
        self._inputs = Inputs(sources, settings)
        self._settings = settings
        self._catalogues: dict[Feed | None, Catalogue] = {}

    def files(self, demands: Demands) -> dict[str, list[Path]]:
        """Return the input files by their role."""
        paths = [source for source in demands.values() if isinstance(source, Path)]
        demand_files = {"demand": list(dict.fromkeys(paths))} if paths else {}
        return demand_files | self._inputs.sources.files()

    def require_budget(self, settings: Settings) -> None:
        """Refuse a period with no budget, unless a feed can give it one."""
        for own in by_period(settings).values():
            if not self._inputs.sources.gtfs and own.buses is None and own.budget_s is None:
                raise InputError(
                    "There is no budget. Give --buses 20 or --budget 120h, or a feed whose buses "
                    "set it."
                )

    def problems(
        self, demands: Demands, settings: Settings, stages: Stages, *, strict: bool = True
    ) -> list[PeriodProblem]:
        """Return each period's problem.

        Unless `strict`, the planner's rules may name unknown routes and need not be possible.
        """
        with stages.run("read", "Reading inputs"):
            periods = self._read(demands, settings)
        with stages.run("snap", "Placing trips on the map"):
            placed = [place_trips(period.demand, self._cars, period.notes) for period in periods]
        with stages.run("candidates", "Laying routes on the roads"):
            return [
                self._problem(period, trips, strict=strict)
                for period, trips in zip(periods, placed, strict=True)
            ]

    def shared_inputs(self, demands: Demands, problem: PeriodProblem) -> SharedInputs:
        """Return what the results need beside the periods' plans."""
        inputs = self._inputs
        feed = problem.catalogue.feed
        return SharedInputs(
            roads=inputs.roads,
            agencies=feed.agencies if feed else (self._placeholder_agency(),),
            date=feed.date if feed else self._settings.day,
            places=inputs.places,
            stations=inputs.places.keys() - feed.stops.keys() if feed and inputs.whole_feed else (),
            whole_feed=inputs.whole_feed,
            inputs=self.files(demands),
            folder=Path.cwd(),
            notes=inputs.notes,
        )

    def _read(self, demands: Demands, settings: Settings) -> list[_PeriodInputs]:
        """Read the inputs, the roads last, so that a mistake in a smaller file is found soon."""
        inputs = self._inputs
        own_settings = by_period(settings)
        periods = []
        for name, own in own_settings.items():
            notes = Notes()
            demand, window = inputs.demand(demands[name], own, notes)
            periods.append(_PeriodInputs(name, own, notes, demand, window, feed=None))
        refuse_shared_demand({period.name: period.demand for period in periods}, own_settings)
        periods = [period._replace(feed=inputs.feed(period.window)) for period in periods]
        inputs.read_the_rest()
        if inputs.roads and settings.matsim:
            # This refuses a coordinate system that would otherwise fail when all is done.
            scenario_crs(inputs.roads, settings.crs)
        return periods

    def _problem(self, period: _PeriodInputs, trips: Trips, *, strict: bool) -> PeriodProblem:
        catalogue = self._catalogue(period.feed)
        check_route_ids(catalogue, period.window, period.settings, period.notes, strict=strict)
        problem = new_period_problem(
            period.name,
            period.window,
            merge_identical(trips, period.settings),
            cars=self._cars,
            catalogue=catalogue,
            settings=period.settings,
            notes=period.notes,
        )
        if strict:
            check_caps(problem.given_menus, period.settings)
        return problem

    @cached_property
    def _cars(self) -> AnyCars:
        inputs = self._inputs
        settings = self._settings
        if inputs.roads is not None:
            return Cars(inputs.roads, settings.max_snap_m, at_nodes=settings.preset == "paper")
        inputs.notes.remark(
            "No roads were given, so driving times are estimates: "
            f"{settings.estimated_speed_kph:g} km/h in a straight line. "
            "No new routes were generated."
        )
        return EstimatedCars(lonlat_of(inputs.places.values()), settings.estimated_speed_kph)

    def _placeholder_agency(self) -> Agency:
        zone = time_zone(np.array([self._cars.plane.centre]))
        return Agency("plan", "Planned Network", "https://example.com", zone, "en")

    def _catalogue(self, feed: Feed | None) -> Catalogue:
        if feed not in self._catalogues:
            inputs = self._inputs
            self._catalogues[feed] = Catalogue(
                feed, inputs.sketches, list(inputs.stops.values()), self._cars, self._settings
            )
        return self._catalogues[feed]
