"""Reading a run's inputs period by period, whichever model is to use them."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.feeder_zone import PeriodZones
from rlpp_gtfs.city.geometry import Plane, time_zone
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Agency, Feed, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.results import SharedInputs
from rlpp_gtfs.inputs.demand.period import refuse_shared_demand
from rlpp_gtfs.inputs.gather import Inputs, Sources
from rlpp_gtfs.outputs.matsim.coordinates import scenario_crs
from rlpp_gtfs.routing.driving.cars import AnyCars, Cars
from rlpp_gtfs.routing.driving.estimates import EstimatedCars
from rlpp_gtfs.settings import Settings, by_period, feeder_price

Demands = dict[str, Path | pd.DataFrame]


class PeriodInputs(NamedTuple):
    """What has been read for one period."""

    name: str
    settings: Settings
    notes: Notes
    demand: Demand
    window: Window
    feed: Feed | None
    zones: PeriodZones = PeriodZones()


class Reader:
    """Reads the demand anew each time, and everything else once."""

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
        if sources.observed is not None and (not sources.gtfs or settings.preset == "paper"):
            raise InputError(
                "Counts are compared with journeys on today's feed. Give --gtfs and the agency "
                "or network preset, or drop --observed."
            )
        if settings.fit_weights and sources.observed is None:
            raise InputError("There are no counts to fit the weights to. Give --observed.")
        if sources.feeder_zones and settings.access == "walk" and settings.preset != "network":
            raise InputError("With --access walk no car runs. Drop it, or drop --feeder-zones.")
        if settings.propose_zones and not sources.gtfs and settings.preset != "network":
            raise InputError(
                "Zones are proposed around today's frequent stops. Give --gtfs or --feeder-zones, "
                "or use --preset network."
            )
        self.inputs = Inputs(sources, settings)
        self.settings = settings

    @cached_property
    def plane(self) -> Plane:
        """The flat map of the roads, or else of the feed."""
        roads = self.inputs.roads
        return roads.plane if roads else Plane(lonlat_of(self.inputs.places.values()))

    @cached_property
    def cars(self) -> AnyCars:
        """The driving times: on the roads, or else estimated."""
        inputs = self.inputs
        settings = self.settings
        if inputs.roads is not None:
            return Cars(inputs.roads, settings.max_snap_m, at_nodes=settings.preset == "paper")
        estimates = (
            "No roads were given, so driving times are estimates: "
            f"{settings.estimated_speed_kph:g} km/h in a straight line."
        )
        is_network = settings.preset == "network"
        inputs.notes.remark(
            estimates if is_network else f"{estimates} No new routes were generated."
        )
        return EstimatedCars(lonlat_of(inputs.places.values()), settings.estimated_speed_kph)

    def files(self, demands: Demands) -> dict[str, list[Path]]:
        """Return the input files by their role."""
        paths = [source for source in demands.values() if isinstance(source, Path)]
        demand_files = {"demand": list(dict.fromkeys(paths))} if paths else {}
        return demand_files | self.inputs.sources.files()

    def require_budget(self, settings: Settings) -> None:
        """Refuse a period with no budget, unless a feed can give it one."""
        for own in by_period(settings).values():
            if not self.inputs.sources.gtfs and own.buses is None and own.budget_s is None:
                raise InputError(
                    "There is no budget. Give --buses 20 or --budget 120h, or a feed whose buses "
                    "set it."
                )

    def periods(self, demands: Demands, settings: Settings) -> list[PeriodInputs]:
        """Read the inputs, the roads last, so that a mistake in a smaller file is found soon."""
        inputs = self.inputs
        own_settings = by_period(settings)
        periods = []
        for name, own in own_settings.items():
            notes = Notes()
            demand, window = inputs.demand(demands[name], own, notes)
            periods.append(PeriodInputs(name, own, notes, demand, window, feed=None))
        refuse_shared_demand({period.name: period.demand for period in periods}, own_settings)
        periods = [period._replace(feed=inputs.feed(period.window)) for period in periods]
        inputs.read_the_rest()
        if inputs.roads and settings.matsim:
            # This refuses a coordinate system that would otherwise fail when all is done.
            scenario_crs(inputs.roads, settings.crs)
        return [period._replace(zones=self._zones(period)) for period in periods]

    def shared_inputs(self, demands: Demands, feed: Feed | None) -> SharedInputs:
        """Return what the results need beside the periods' plans."""
        inputs = self.inputs
        return SharedInputs(
            roads=inputs.roads,
            agencies=feed.agencies if feed else (self._placeholder_agency(),),
            date=feed.date if feed else self.settings.day,
            places=inputs.places,
            stations=inputs.places.keys() - feed.stops.keys() if feed and inputs.whole_feed else (),
            whole_feed=inputs.whole_feed,
            inputs=self.files(demands),
            folder=Path.cwd(),
            notes=inputs.notes,
            transfers=feed.transfers if feed else (),
        )

    def _zones(self, period: PeriodInputs) -> PeriodZones:
        """Return a period's zones. Where cars are free, as in the paper, today's play no part."""
        settings = period.settings
        has_price = bool(feeder_price(settings)) and settings.access != "walk"
        counts_today = has_price or settings.preset == "network"
        today = self.inputs.todays_zones(period.window) if counts_today else []
        for zone in self.inputs.given_zones:
            if any(zone.id == each.id for each in today):
                raise InputError(
                    f"The zone {zone.id} is in --feeder-zones and in the feed. Rename or drop one."
                )
        return PeriodZones(tuple(today), tuple(self.inputs.given_zones))

    def _placeholder_agency(self) -> Agency:
        zone = time_zone(np.array([self.plane.centre]))
        return Agency("plan", "Planned Network", "https://example.com", zone, "en")
