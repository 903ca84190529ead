"""Reading the trips of a MATSim population as demand."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.coordinates import to_degrees
from rlpp_gtfs.inputs.demand.flows import count_riders
from rlpp_gtfs.inputs.matsim.files import attributes, elements, number, root_tag, system_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.settings import Settings

_WALKS = {"walk", "transit_walk", "access_walk", "egress_walk", "non_network_walk"}


class Place(NamedTuple):
    """Where an activity is. `x` and `y` are NaN if it has only a facility or a link."""

    x: float
    y: float
    facility: str
    link: str


class Trip(NamedTuple):
    """The legs between two real activities. `time_s` is NaN if the plan does not say when it starts."""

    id: str
    origin: Place
    destination: Place
    time_s: float
    mode: str
    group: str


def read_population(
    path: Path,
    facilities: Path | None,
    roads: Callable[[], Roads | None],
    settings: Settings,
    notes: Notes,
) -> Demand:
    """Read the trips of each person's selected plan. `roads` is called only if the network is needed."""
    window, group = settings.parsed_window, (settings.columns or {}).get("group", "")
    if window is None:
        raise InputError(
            f"{path}: a population covers a whole day. Choose the period, like --window 07:00-09:00."
        )
    stated, trips, modes = "", [], Counter[str]()
    for element in elements(path, "person"):
        stated = (element.text or "").strip() if element.tag == "attribute" else stated
        for trip in _trips(path, element, group):
            modes[trip.mode] += 1
            if settings.modes and trip.mode not in settings.modes:
                notes.drop("demand rows", "are by a mode that is not among --modes")
            elif math.isnan(trip.time_s):
                notes.drop("demand rows", "have no departure time")
            elif not window.holds(trip.time_s):
                notes.drop("demand rows", f"start outside {window}")
            else:
                trips.append(trip)
    found = ", ".join(f"{mode} {count:,}" for mode, count in modes.most_common()) or "none"
    if unknown := set(settings.modes or ()) - set(modes):
        raise InputError(
            f"{path}: no trip is by {min(unknown)!r}. The day's trips by mode are: {found}. Check --modes."
        )
    if not trips:
        raise InputError(
            f"{path}: no trip is left in {window}. The day's trips by mode are: {found}. Change --window."
        )
    if not settings.modes:
        notes.remark(
            f"{path}: trips by all modes are planned for. Choose with --modes; the day has {found}."
        )
    table = pd.DataFrame(trips)
    if group and not (table.group != "").any():
        raise InputError(
            f"{path}: no person has the attribute {group!r}. Check --column group=NAME."
        )
    if table.id.duplicated().any():
        raise InputError(
            f"{path}: two persons have the id of trip {table.id[table.id.duplicated()].iloc[0]}. Fix one."
        )
    network = None if settings.crs else roads()
    crs = system_of(
        path, stated, network.matsim.crs if network and network.matsim else settings.crs, notes
    )
    places = pd.DataFrame([*table.origin, *table.destination])
    origin, destination = np.split(_located(path, places, crs, facilities, roads, notes), 2)
    placed = np.isfinite(origin + destination).all(axis=1)
    if not placed.any():
        raise InputError(
            f"{path}: no trip has both ends on the map. Give --facilities, or its own network as --roads."
        )
    notes.drop("demand rows", "have an activity with no known place", (~placed).sum())
    riders = count_riders(
        str(path),
        np.full(placed.sum(), float(settings.scale)),
        np.random.default_rng(settings.seed),
        notes,
    )
    table = table[placed]
    ids, groups = table.id.to_numpy(object), table.group.to_numpy(object)
    demand = Demand(
        str(path), ids, origin[placed], destination[placed], riders, table.time_s.to_numpy(), groups
    )
    if not riders.any():
        raise InputError(
            f"{path}: no trip is left at a scale of {settings.scale:g}. Raise --scale."
        )
    return demand.select(riders > 0)


def _trips(path: Path, person: Element, group: str) -> Iterator[Trip]:
    """Yield a person's trips. The clock follows the plan, for activities that have a duration and no end."""
    plans, name = person.findall("plan"), person.get("id", "")
    plan = next(
        (each for each in plans if each.get("selected") == "yes"), plans[0] if plans else ()
    )
    label = attributes(person).get(group, person.get(group, ""))
    origin, count, clock_s, start_s, has_end = None, 0, 0.0, math.nan, False
    legs: list[Element] = []
    for step in plan:
        if step.tag == "leg":
            clock_s = (
                clock_s if has_end and not legs else _seconds(path, step, name, "dep_time", clock_s)
            )
            start_s, route = start_s if legs else clock_s, next(step.iterfind("route"), step)
            clock_s += _seconds(
                path, step, name, "trav_time", _seconds(path, route, name, "trav_time", 0.0)
            )
            legs.append(step)
        elif step.tag in ("activity", "act") and step.get("type", "").endswith(" interaction"):
            clock_s += _seconds(path, step, name, "max_dur", _seconds(path, step, name, "dur", 0.0))
        elif step.tag in ("activity", "act"):
            place = Place(
                *_xy(path, step, f"an activity of {name}"),
                step.get("facility", ""),
                step.get("link", ""),
            )
            if origin is not None and legs:
                count += 1
                yield Trip(f"{name}:{count}", origin, place, start_s, _main_mode(legs), label)
            duration_s = _seconds(path, step, name, "max_dur", _seconds(path, step, name, "dur"))
            clock_s = _seconds(
                path,
                step,
                name,
                "end_time",
                _seconds(path, step, name, "start_time", clock_s) + duration_s,
            )
            origin, legs, has_end = (
                place,
                [],
                not math.isnan(_seconds(path, step, name, "end_time")),
            )


def _main_mode(legs: list[Element]) -> str:
    modes = [leg.get("mode", "") for leg in legs]
    riding = "pt" if "pt" in modes else next((mode for mode in modes if mode not in _WALKS), "walk")
    return attributes(legs[0]).get("routingMode") or legs[0].get("routingMode") or riding


def _xy(path: Path, element: Element, owner: str) -> tuple[float, float]:
    x, y = (
        number(path, element, axis, owner) if axis in element.attrib else math.nan for axis in "xy"
    )
    return x, y


def _seconds(
    path: Path, element: Element, person: str, name: str, default: float = math.nan
) -> float:
    text = element.get(name, "").strip()
    if text in ("", "undefined"):
        return default
    if not re.fullmatch(r"(\d+:)?(\d+:)?\d+(\.\d+)?", text):
        raise InputError(
            f"{path}: {name} of person {person} is {text!r}. It must be a time such as 07:05:00."
        )
    parts = list(map(float, text.split(":")))
    return (
        parts[0]
        if len(parts) == 1
        else sum(part * unit for part, unit in zip(parts, (3600, 60, 1), strict=False))
    )


def _located(
    path: Path,
    places: pd.DataFrame,
    crs: str,
    facilities: Path | None,
    roads: Callable[[], Roads | None],
    notes: Notes,
) -> Array:
    """Return each place's (lon, lat): its own, else its facility's, else the middle of its link."""
    lonlat, links = (
        to_degrees(places[["x", "y"]].to_numpy(), crs, path),
        places.link.to_numpy(object, copy=True),
    )
    if facilities is not None:
        if root_tag(facilities) != "facilities":
            raise InputError(
                f"{facilities}: this is not a MATSim file of facilities. Check --facilities."
            )
        rows = np.flatnonzero(np.isnan(lonlat[:, 0]))
        known = _facilities(facilities, set(places.facility[rows]), crs, notes).reindex(
            places.facility[rows]
        )
        lonlat[rows], links[rows] = (
            known[["x", "y"]],
            np.where(links[rows] == "", known.link.fillna(""), links[rows]),
        )
    rows = np.flatnonzero(np.isnan(lonlat[:, 0]))
    if len(rows) and (network := roads()) and network.matsim:
        edge = pd.Index(network.matsim.link_id, dtype=object).get_indexer(links[rows].tolist())
        middle = (network.node_xy[network.tail[edge]] + network.node_xy[network.head[edge]]) / 2
        lonlat[rows[edge >= 0]] = network.plane.to_degrees(middle)[edge >= 0]
        if (edge >= 0).any():
            notes.remark(
                f"{path}: {(edge >= 0).sum():,} trip ends have no coordinates, and were put on their links."
            )
    return lonlat


def _facilities(path: Path, wanted: set[str], crs: str, notes: Notes) -> pd.DataFrame:
    """Return `x` and `y` in degrees, and `link`, by facility."""
    stated, found = "", {}
    for element in elements(path, "facility"):
        name = element.get("id", "")
        if element.tag == "attribute":
            stated = (element.text or "").strip()
        elif name in wanted:
            found[name] = *_xy(path, element, f"facility {name}"), element.get("linkId", "")
    table = pd.DataFrame(list(found.values()), list(found), ["x", "y", "link"]).astype(
        {"x": float, "y": float}
    )
    table[["x", "y"]] = to_degrees(
        table[["x", "y"]].to_numpy(), system_of(path, stated, crs, notes), path
    )
    return table
