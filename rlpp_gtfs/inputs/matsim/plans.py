"""Following one person's plan in a MATSim population, to find their trips."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.matsim.files import attributes, number

_WALKS = {"walk", "transit_walk", "access_walk", "egress_walk", "non_network_walk"}
_ACTIVITIES = "activity", "act"
_TIME = re.compile(r"(\d+:)?(\d+:)?\d+(\.\d+)?")


class Place(NamedTuple):
    """Where an activity is. `x` and `y` are NaN if it has only a facility or a link."""

    x: float
    y: float
    facility: str
    link: str


class Trip(NamedTuple):
    """The legs between two real activities. `time_s` is NaN if the plan does not give its start."""

    id: str
    origin: Place
    destination: Place
    time_s: float
    mode: str
    group: str


def trips_of(path: Path, person: Element, group_attribute: str) -> Iterator[Trip]:
    """Yield the trips of a person's selected plan."""
    name = person.get("id", "")
    group = attributes(person).get(group_attribute, person.get(group_attribute, ""))
    clock = _Clock(path, name)
    origin = None
    count = 0
    start_s = math.nan
    legs: list[Element] = []
    for step in _selected_plan(person):
        if step.tag == "leg":
            departure_s = clock.travel(step)
            if not legs:
                start_s = departure_s
            legs.append(step)
        elif step.tag in _ACTIVITIES and step.get("type", "").endswith(" interaction"):
            clock.change_vehicles(step)
        elif step.tag in _ACTIVITIES:
            x, y = xy_of(path, step, f"an activity of {name}")
            place = Place(x, y, step.get("facility", ""), step.get("link", ""))
            if origin is not None and legs:
                count += 1
                yield Trip(f"{name}:{count}", origin, place, start_s, _main_mode(legs), group)
            clock.stay(step)
            origin = place
            legs = []


def xy_of(path: Path, element: Element, owner: str) -> tuple[float, float]:
    """Return an element's coordinates, which are NaN if it has none."""
    x = number(path, element, "x", owner) if "x" in element.attrib else math.nan
    y = number(path, element, "y", owner) if "y" in element.attrib else math.nan
    return x, y


class _Clock:
    """The time as a plan goes on. It is needed where activities have a duration and no end."""

    def __init__(self, path: Path, person: str) -> None:
        self._path = path
        self._person = person
        self._now_s = 0.0
        self._at_stated_end = False

    def travel(self, leg: Element) -> float:
        """Pass a leg, and return when it starts. An activity's stated end overrules the leg."""
        if not self._at_stated_end:
            self._now_s = self._seconds(leg, "dep_time", self._now_s)
        self._at_stated_end = False
        departure_s = self._now_s
        route = next(leg.iterfind("route"), leg)
        self._now_s += self._seconds(leg, "trav_time", self._seconds(route, "trav_time", 0.0))
        return departure_s

    def change_vehicles(self, activity: Element) -> None:
        """Pass one of the activities that MATSim puts between the legs of a trip."""
        self._now_s += self._duration_s(activity, 0.0)

    def stay(self, activity: Element) -> None:
        """Pass a real activity."""
        start_s = self._seconds(activity, "start_time", self._now_s)
        duration_s = self._duration_s(activity, math.nan)
        end_s = self._seconds(activity, "end_time", math.nan)
        self._at_stated_end = not math.isnan(end_s)
        self._now_s = end_s if self._at_stated_end else start_s + duration_s

    def _duration_s(self, activity: Element, default: float) -> float:
        return self._seconds(activity, "max_dur", self._seconds(activity, "dur", default))

    def _seconds(self, element: Element, name: str, default: float) -> float:
        text = element.get(name, "").strip()
        if text in ("", "undefined"):
            return default
        if not _TIME.fullmatch(text):
            raise InputError(
                f"{self._path}: {name} of person {self._person} is {text!r}. "
                "It must be a time such as 07:05:00."
            )
        if ":" not in text:
            return float(text)
        parts = map(float, text.split(":"))
        return sum(part * unit for part, unit in zip(parts, (3600, 60, 1), strict=False))


def _selected_plan(person: Element) -> list[Element]:
    """Return the steps of the selected plan, or else of the first."""
    plans = person.findall("plan")
    selected = [plan for plan in plans if plan.get("selected") == "yes"] or plans
    return list(selected[0]) if selected else []


def _main_mode(legs: list[Element]) -> str:
    stated = attributes(legs[0]).get("routingMode") or legs[0].get("routingMode")
    if stated:
        return stated
    modes = [leg.get("mode", "") for leg in legs]
    if "pt" in modes:
        return "pt"
    return next((mode for mode in modes if mode not in _WALKS), "walk")
