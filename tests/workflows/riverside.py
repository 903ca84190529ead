"""Riverside, a town small enough to plan in a second, with a network that can be bettered.

Stops lie on a grid, 600 m apart, and are named like the cells of a spreadsheet. A river runs
between rows 3 and 4, with one bridge at column D.

    A1 B1 C1 D1 E1 F1 G1      West    A1 A2 A3 B3 C3 D3
    A2 B2 C2 D2 E2 F2 G2      East    G1 G2 G3 F3 E3 D3
    A3 B3 C3 D3 E3 F3 G3      North   D1 D2 D3
    ~~~~~~~~~||~~~~~~~~~      South   A4 B4 C4 D4 D3
    A4 B4 C4 D4 E4 F4 G4

All four routes end at D3, while many people travel along row 1, where no bus runs.
"""

import json
from collections import defaultdict

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import rlpp_gtfs
from rlpp_gtfs.cli.commands import app
from tests.feeds import rows, seconds
from tests.maps import PLANE, write_map
from tests.village import DATE, Village

COLUMNS = "ABCDEFG"
BLOCK_M = 600
ROUTES = {
    "West": "A1 A2 A3 B3 C3 D3",
    "East": "G1 G2 G3 F3 E3 D3",
    "North": "D1 D2 D3",
    "South": "A4 B4 C4 D4 D3",
}
FLOWS = {
    ("A1", "G1"): 30,
    ("A1", "D1"): 12,
    ("G1", "D1"): 12,
    ("A1", "D3"): 6,
    ("G1", "D3"): 6,
    ("A3", "G3"): 12,
    ("A2", "F3"): 3,
    ("D1", "D3"): 3,
    ("A4", "D3"): 4,
    ("B4", "D1"): 4,
}
WINDOW = "07:00-08:00"


def metres(name):
    return BLOCK_M * COLUMNS.index(name[0]), -BLOCK_M * int(name[1])


def lat_lon(name):
    lon, lat = PLANE.to_degrees(np.array([metres(name)], float))[0]
    return round(lat, 6), round(lon, 6)


def empty_feed(folder):
    feed = Village(folder)
    names = [f"{column}{row}" for column in COLUMNS for row in "1234"]
    feed.files["stops"][1:] = [
        "{0},Stop {0},{1},{2},,".format(name, *lat_lon(name)) for name in names
    ]
    return feed


def add_route(feed, route_id, stops, headway_min=20):
    """Add a route that runs both ways from 07:00 to 09:00."""
    stops = stops.split()
    feed.route(route_id, route_id[:2], f"{route_id}ern Line")
    feed.trips(route_id, stops, range(0, 120, headway_min))
    feed.trips(route_id, stops[::-1], range(headway_min * 3 // 5, 120, headway_min), direction=1)


def todays_feed(folder, **routes):
    """Return the feed, not yet written. A route may be given other stops, or None to drop it."""
    feed = empty_feed(folder)
    for route_id, stops in (ROUTES | routes).items():
        if stops:
            add_route(feed, route_id, stops)
    return feed


def write_roads(path):
    streets = [[f"{column}{row}" for column in COLUMNS] for row in "1234"]
    streets += [[f"{column}{row}" for row in "123"] for column in COLUMNS]
    streets.append(["D3", "D4"])
    return write_map(path, [("highway=secondary", list(map(metres, each))) for each in streets])


def trips(flows=FLOWS):
    """Return both ways of some flows. Those from south of the river are a group of their own."""
    table = [
        (*lat_lon(origin), *lat_lon(destination), count, "south" if "4" in pair[0] else "north")
        for pair, count in flows.items()
        for origin, destination in (pair, pair[::-1])
    ]
    places = ["origin_lat", "origin_lon", "destination_lat", "destination_lon"]
    return pd.DataFrame(table, columns=[*places, "count", "group"])


class Riverside:
    """The town's files, and the public functions on them. Keywords are files or settings."""

    def __init__(self, folder):
        self.gtfs = todays_feed(folder / "gtfs").write()
        self.roads = write_roads(folder / "roads.osm")
        self.demand = folder / "trips.csv"
        trips().drop(columns="group").to_csv(self.demand, index=False)

    def arguments(self, **changes):
        window = None if "periods" in changes else WINDOW
        usual = {"preset": "network", "date": DATE, "window": window, "time_limit": 600}
        names = changes.keys() & rlpp_gtfs.Settings.__dataclass_fields__.keys()
        settings = rlpp_gtfs.Settings(**usual | {name: changes.pop(name) for name in names})
        files = {"gtfs": self.gtfs, "roads": self.roads, "demand": self.demand}
        return files | changes | {"settings": settings}

    def plan(self, **changes):
        return rlpp_gtfs.plan(**self.arguments(**changes))

    def evaluate(self, **changes):
        return rlpp_gtfs.evaluate(**self.arguments(**changes))

    def compare(self, other, **changes):
        return rlpp_gtfs.compare(other=other, **self.arguments(**changes))


def summary_in(out):
    return json.loads((out / "summary.json").read_text(encoding="utf-8"))


def minutes(figures):
    return figures["journeys"]["perceived_min"]


def run_command(*words):
    """Run the command line in this process, and return what it prints as one line."""
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return " ".join(result.stdout.split())


def runs_in(feed):
    """Return a feed's runs in the window, as read with the standard library alone."""
    calls = defaultdict(list)
    for row in sorted(rows(feed, "stop_times"), key=lambda row: int(row["stop_sequence"])):
        calls[row["trip_id"]].append((row["stop_id"], seconds(row["departure_time"])))
    repeats = {
        row["trip_id"]: range(
            seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
        )
        for row in rows(feed, "frequencies")
    }
    runs = []
    for trip in rows(feed, "trips"):
        stops, times = zip(*calls[trip["trip_id"]], strict=True)
        for start in repeats.get(trip["trip_id"], times[:1]):
            end = start + times[-1] - times[0]
            runs.append((trip["route_id"], trip.get("block_id"), stops, start, end))
    table = pd.DataFrame(runs, columns=["route", "block", "stops", "start", "end"])
    return table[table.start.between(7 * 3600, 8 * 3600 - 1)].sort_values("start")


def hours_in(feed):
    runs = runs_in(feed)
    return (runs.end - runs.start).sum() / 3600


def stops_by_route(feed):
    return runs_in(feed).groupby("route").stops.agg(lambda each: set().union(*each)).to_dict()
