"""Reading all of a run's inputs."""

from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Feed, Sketch, Stop, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.candidates import read_candidates, read_stops
from rlpp_gtfs.inputs.demand import read_demand
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs import service_in
from rlpp_gtfs.inputs.gtfs_merging import all_places
from rlpp_gtfs.inputs.gtfs_schedule import Schedule
from rlpp_gtfs.inputs.roads import read_roads
from rlpp_gtfs.inputs.trip_times import default_window, within_window
from rlpp_gtfs.inputs.zones import Zones
from rlpp_gtfs.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Sources:
    """Where a run's inputs are."""

    demand: Path
    roads: Path | nx.Graph | None
    gtfs: tuple[Path, ...]
    zones: Path | None
    candidates: Path | None
    stops: Path | None

    def files(self) -> dict[str, list[Path]]:
        """Return the files by their role."""
        given = {role: value if isinstance(value, tuple) else (value,) for role, value in vars(self).items()}
        return {role: list(values) for role, values in given.items() if values and isinstance(values[0], Path)}


@dataclass(frozen=True)
class City:
    """Everything that was read."""

    roads: Roads | None
    demand: Demand
    window: Window
    feed: Feed | None
    sketches: list[Sketch]
    stops: list[Stop]


def read_city(sources: Sources, settings: Settings, notes: Notes) -> City:
    """Read the roads last, so that a mistake in a smaller file is found without a wait."""
    if len({path.resolve() for path in sources.gtfs}) < len(sources.gtfs):
        raise InputError("The same feed is given twice, which would double its service. Give each --gtfs once.")
    reading = Reading(notes, settings.encoding, settings.crs)
    schedules = [Schedule(path, reading, settings.day) for path in sources.gtfs]
    places = all_places(schedules)
    by_id = Zones.at_points("the feed", "stop", places, lonlat_of(places.values())) if places else None
    demand = read_demand(sources.demand, settings, reading, sources.zones, by_id)
    window = settings.period or default_window(demand, notes)
    demand = within_window(demand, window, notes)
    feed = service_in(schedules, settings.day, window, notes) if schedules else None
    known, taken = (feed.stops, feed.route_ids) if feed else ({}, frozenset())
    stops = read_stops(sources.stops, known, reading) if sources.stops else {}
    sketches = read_candidates(sources.candidates, known | stops, taken, reading) if sources.candidates else []
    roads = None if sources.roads is None else read_roads(sources.roads, notes)
    return City(roads, demand, window, feed, sketches, list(stops.values()))
