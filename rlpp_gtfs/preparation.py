"""From a run's inputs to a study of each period."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.candidates.catalogue import Catalogue
from rlpp_gtfs.city.geometry import time_zone
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Agency, Feed, lonlat_of
from rlpp_gtfs.design.period_problem import PeriodProblem, new_period_problem
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.results import SharedInputs
from rlpp_gtfs.inputs.gather import Inputs, Sources, refuse_shared_demand
from rlpp_gtfs.model.rules import check_caps, check_route_ids
from rlpp_gtfs.model.trips import merge_identical, place_trips
from rlpp_gtfs.outputs.matsim.coordinates import scenario_crs
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.routing.cars import AnyCars, Cars
from rlpp_gtfs.routing.estimates import EstimatedCars
from rlpp_gtfs.settings import Settings, by_period

Demands = dict[str, Path | pd.DataFrame]


class Preparation:
    """Keeps what does not depend on the demand: the inputs, the driving times, and the routes laid on the roads."""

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
        self._inputs, self._settings = Inputs(sources, settings), settings
        self._catalogues: dict[Feed | None, Catalogue] = {}

    def files(self, demands: Demands) -> dict[str, list[Path]]:
        """Return the input files by their role."""
        paths = list(
            dict.fromkeys(source for source in demands.values() if isinstance(source, Path))
        )
        return ({"demand": paths} if paths else {}) | self._inputs.sources.files()

    def require_budget(self, settings: Settings) -> None:
        """Refuse a period with no budget, unless a feed can give it one."""
        for own in by_period(settings).values():
            if not self._inputs.sources.gtfs and own.buses is None and own.budget_s is None:
                raise InputError(
                    "There is no budget. Give --buses 20 or --budget 120h, or a feed whose buses set it."
                )

    def problems(
        self, demands: Demands, settings: Settings, stages: Stages, *, strict: bool = True
    ) -> list[PeriodProblem]:
        """Read every period's inputs, the roads last, so that a mistake in a smaller file is found without a wait.

        Unless `strict`, the planner's rules may name unknown routes and need not be possible.
        """
        inputs, periods = self._inputs, by_period(settings)
        notes = {name: Notes() for name in periods}
        with stages.run("read", "Reading inputs"):
            read = {
                name: inputs.demand(demands[name], own, notes[name])
                for name, own in periods.items()
            }
            refuse_shared_demand({name: demand for name, (demand, _) in read.items()}, periods)
            feeds = {name: inputs.feed(window) for name, (_, window) in read.items()}
            inputs.read_the_rest()
            if inputs.roads and settings.matsim:
                scenario_crs(
                    inputs.roads, settings.crs
                )  # which refuses a system that would fail when all is done
        with stages.run("snap", "Placing trips on the map"):
            placed = {
                name: place_trips(demand, self._cars, notes[name])
                for name, (demand, _) in read.items()
            }
        problems = []
        with stages.run("candidates", "Laying routes on the roads"):
            for name, own in periods.items():
                catalogue, window = self._catalogue(feeds[name]), read[name][1]
                merged = merge_identical(placed[name], own)
                check_route_ids(catalogue, window, own, notes[name], strict=strict)
                problems.append(
                    new_period_problem(
                        name, window, merged, self._cars, catalogue, own, notes[name]
                    )
                )
                if strict:
                    check_caps(problems[-1].given, own)
        return problems

    def shared_inputs(self, demands: Demands, problem: PeriodProblem) -> SharedInputs:
        """Return what the results need beside the designs."""
        inputs, feed = self._inputs, problem.catalogue.feed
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

    @cached_property
    def _cars(self) -> AnyCars:
        inputs, settings = self._inputs, self._settings
        if inputs.roads is not None:
            return Cars(inputs.roads, settings.max_snap_m, at_nodes=settings.preset == "paper")
        inputs.notes.remark(
            f"No roads were given, so driving times are estimates: {settings.estimated_speed_kph:g} km/h in a straight "
            "line. No new routes were generated."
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
