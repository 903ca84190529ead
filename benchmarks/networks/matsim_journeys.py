"""Each rider's perceived time, read from what MATSim wrote.

*As routed* is the journey that MATSim's router expects by the timetable, from the plans.
*As simulated* is what then happens on the links, from the events: buses run late, and riders miss
connections. Both are weighed as our own journeys are.
"""

import io
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import fromstring, iterparse

import pandas as pd

from benchmarks.simulation import open_output
from rlpp_gtfs.journeys.weights import Weights
from rlpp_gtfs.outputs.matsim.population import DESTINATION

_LOG_TIME = re.compile(r"^(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d,\d{3}) (.*)$", re.MULTILINE)
_PERSONS_EVENT = re.compile(r' type="(departure|arrival|actstart)"')
_PERSON_ROUTED = "[PersonPrepareForSim] handled person"


class Leg(NamedTuple):
    """A walk, or a wait and the ride that follows it."""

    is_ride: bool
    seconds: float


def perceived_s(legs: Sequence[Leg], weights: Weights) -> float:
    """Weigh a journey's legs. A plan does not tell a wait from its ride, so both count once."""
    if weights.wait != 1:
        raise ValueError("MATSim's journeys are measured only at a wait_weight of 1.")
    rides = [position for position, leg in enumerate(legs) if leg.is_ride]
    between = range(rides[0], rides[-1] + 1) if rides else range(0)
    total_s = weights.transfer_s * max(len(rides) - 1, 0)
    for position, leg in enumerate(legs):
        total_s += leg.seconds if position in between else weights.walk * leg.seconds
    return min(total_s, weights.worst_s)


def as_routed(scenario: Path, weights: Weights) -> dict[str, float]:
    """Return each rider's perceived seconds by their plan."""
    seconds = {}
    with open_output(scenario, "plans") as file:
        for _, element in iterparse(file):
            if element.tag == "person":
                legs = [
                    Leg(leg.get("mode") == "pt", _seconds(leg.attrib["trav_time"]))
                    for leg in element.iterfind("plan[@selected='yes']/leg")
                ]
                seconds[element.attrib["id"]] = perceived_s(legs, weights)
                element.clear()
    return seconds


def as_simulated(scenario: Path, weights: Weights) -> dict[str, float]:
    """Return the perceived seconds of each rider who reached their destination."""
    left_s = {}
    legs = defaultdict(list)
    seconds = {}
    with open_output(scenario, "events") as file:
        # Each event has a line. Nearly all are buses passing links, which are not worth parsing.
        for line in filter(_PERSONS_EVENT.search, io.TextIOWrapper(file, encoding="utf-8")):
            event = fromstring(line).attrib
            kind = event["type"]
            person = event["person"]
            if kind == "departure":
                left_s[person] = float(event["time"])
            elif kind == "arrival":
                taken_s = float(event["time"]) - left_s[person]
                legs[person].append(Leg(event["legMode"] == "pt", taken_s))
            elif event["actType"] == DESTINATION:
                seconds[person] = perceived_s(legs[person], weights)
    return seconds


def router_seconds(log: str) -> dict[str, float]:
    """Return by a run's log how long MATSim took to be ready to route, and then to route all."""
    # The iteration counts the people again, and has none left to route.
    preparation = log.partition("ITERATION 0 BEGINS")[0]
    lines = [
        (datetime.fromisoformat(time.replace(",", ".")), text)
        for time, text in _LOG_TIME.findall(preparation)
    ]
    routed = [time for time, text in lines if _PERSON_ROUTED in text]
    start = lines[0][0]
    return {
        "reading_s": (routed[0] - start).total_seconds(),
        "routing_s": (routed[-1] - routed[0]).total_seconds(),
    }


def _seconds(time: str) -> float:
    return pd.Timedelta(time).total_seconds()
