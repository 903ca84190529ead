"""Reading the trips of a MATSim population as demand."""

import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.coordinates import to_degrees
from rlpp_gtfs.inputs.demand.flows import count_riders
from rlpp_gtfs.inputs.matsim.files import elements, root_tag, system_of
from rlpp_gtfs.inputs.matsim.plans import trips_of, xy_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.settings import Settings


def read_population(
    path: Path,
    facilities: Path | None,
    roads: Callable[[], Roads | None],
    settings: Settings,
    notes: Notes,
) -> Demand:
    """Read the trips of each person's selected plan. `roads` is called only if they are needed."""
    trips, stated_crs = _chosen_trips(path, settings, notes)
    network = None if settings.crs else roads()
    given_crs = network.matsim.crs if network and network.matsim else settings.crs
    crs = system_of(path, stated_crs, given_crs, notes)

    # A place is its own coordinates, else its facility's, else the middle of its link.
    places = pd.DataFrame([*trips.origin, *trips.destination])
    lonlat = to_degrees(places[["x", "y"]].to_numpy(), crs, path)
    links = places.link.to_numpy(object, copy=True)
    if facilities is not None:
        rows = np.flatnonzero(np.isnan(lonlat[:, 0]))
        known = _read_facilities(facilities, places.facility[rows], crs, notes)
        lonlat[rows] = known[["x", "y"]]
        links[rows] = np.where(links[rows] == "", known.link.fillna(""), links[rows])
    rows = np.flatnonzero(np.isnan(lonlat[:, 0]))
    if len(rows):
        lonlat[rows] = _middles_of_links(path, links[rows], roads(), notes)

    origin, destination = np.split(lonlat, 2)
    placed = np.isfinite(origin + destination).all(axis=1)
    if not placed.any():
        raise InputError(
            f"{path}: no trip has both ends on the map. "
            "Give --facilities, or its own network as --roads."
        )
    notes.drop("demand rows", "have an activity with no known place", (~placed).sum())
    trips = trips[placed]
    amounts = np.full(len(trips), float(settings.scale))
    riders = count_riders(str(path), amounts, np.random.default_rng(settings.seed), notes)
    if not riders.any():
        raise InputError(
            f"{path}: no trip is left at a scale of {settings.scale:g}. Raise --scale."
        )
    demand = Demand(
        source=str(path),
        trip_id=trips.id.to_numpy(object),
        origin=origin[placed],
        destination=destination[placed],
        count=riders,
        time_s=trips.time_s.to_numpy(),
        group=trips.group.to_numpy(object),
    )
    return demand.select(riders > 0)


def _chosen_trips(path: Path, settings: Settings, notes: Notes) -> tuple[pd.DataFrame, str]:
    """Return the trips in the window by the chosen modes, and the system that the file names."""
    window = settings.parsed_window
    if window is None:
        raise InputError(
            f"{path}: a population covers a whole day. "
            "Choose the period, like --window 07:00-09:00."
        )
    group = (settings.columns or {}).get("group", "")
    stated_crs = ""
    chosen = []
    modes = Counter[str]()
    for element in elements(path, "person"):
        if element.tag == "attribute":
            stated_crs = (element.text or "").strip()
            continue
        for trip in trips_of(path, element, group):
            modes[trip.mode] += 1
            if settings.modes and trip.mode not in settings.modes:
                notes.drop("demand rows", "are by a mode that is not among --modes")
            elif math.isnan(trip.time_s):
                notes.drop("demand rows", "have no departure time")
            elif not window.holds(trip.time_s):
                notes.drop("demand rows", f"start outside {window}")
            else:
                chosen.append(trip)

    by_mode = ", ".join(f"{mode} {count:,}" for mode, count in modes.most_common()) or "none"
    the_day = f"The day's trips by mode are: {by_mode}."
    unknown = set(settings.modes or ()) - set(modes)
    if unknown:
        raise InputError(f"{path}: no trip is by {min(unknown)!r}. {the_day} Check --modes.")
    if not chosen:
        raise InputError(f"{path}: no trip is left in {window}. {the_day} Change --window.")
    if not settings.modes:
        notes.remark(
            f"{path}: trips by all modes are planned for. "
            f"Choose with --modes; the day has {by_mode}."
        )
    trips = pd.DataFrame(chosen)
    _check_people(path, trips, group)
    return trips, stated_crs


def _check_people(path: Path, trips: pd.DataFrame, group: str) -> None:
    if group and (trips.group == "").all():
        raise InputError(
            f"{path}: no person has the attribute {group!r}. Check --column group=NAME."
        )
    repeated = trips.id[trips.id.duplicated()]
    if len(repeated):
        raise InputError(f"{path}: two persons have the id of trip {repeated.iloc[0]}. Fix one.")


def _read_facilities(path: Path, ids: pd.Series, crs: str, notes: Notes) -> pd.DataFrame:
    """Return a row for each id, with `x` and `y` in degrees and `link`. An unknown one is NaN."""
    if root_tag(path) != "facilities":
        raise InputError(f"{path}: this is not a MATSim file of facilities. Check --facilities.")
    wanted = set(ids)
    stated_crs = ""
    found = {}
    for element in elements(path, "facility"):
        name = element.get("id", "")
        if element.tag == "attribute":
            stated_crs = (element.text or "").strip()
        elif name in wanted:
            x, y = xy_of(path, element, f"facility {name}")
            found[name] = x, y, element.get("linkId", "")
    table = pd.DataFrame(list(found.values()), index=list(found), columns=["x", "y", "link"])
    table = table.astype({"x": float, "y": float})
    own_crs = system_of(path, stated_crs, crs, notes)
    table[["x", "y"]] = to_degrees(table[["x", "y"]].to_numpy(), own_crs, path)
    return table.reindex(ids)


def _middles_of_links(path: Path, links: Array, roads: Roads | None, notes: Notes) -> Array:
    """Return the (lon, lat) of each link's middle, or NaN if the roads have no such link."""
    lonlat = np.full((len(links), 2), np.nan)
    if roads is None or roads.matsim is None:
        return lonlat
    edge = pd.Index(roads.matsim.link_id, dtype=object).get_indexer(links.tolist())
    known = edge >= 0
    middle = (roads.node_xy[roads.tail[edge]] + roads.node_xy[roads.head[edge]]) / 2
    lonlat[known] = roads.plane.to_degrees(middle)[known]
    if known.any():
        notes.remark(
            f"{path}: {known.sum():,} trip ends have no coordinates, and were put on their links."
        )
    return lonlat
