"""Small feeds for tests. Stops lie 500 m apart: A to F in a row, and P to U a block south."""

import datetime

from rlpp_gtfs import Settings
from rlpp_gtfs.city.clock import format_time
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.service import service_in
from rlpp_gtfs.inputs.gtfs.several import read_schedules
from rlpp_gtfs.service.fleet import fleet
from rlpp_gtfs.service.today import network_of

DATE = "2026-03-04"
PLACES = {
    name: (47 - 0.0045 * row, 10 + 0.0066 * column)
    for row, names in enumerate(["ABCDEF", "PQRSTU"])
    for column, name in enumerate(names)
}
CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"


class Village:
    """Collects rows, which a test may edit in `files` before it reads or writes the feed."""

    def __init__(self, folder):
        self.folder = folder
        stops = [f"{name},Stop {name},{lat},{lon},," for name, (lat, lon) in PLACES.items()]
        self.files = {
            "agency": [
                "agency_id,agency_name,agency_url,agency_timezone",
                "V,Village Bus,https://example.org,Europe/Vienna",
            ],
            "stops": ["stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station", *stops],
            "calendar": [CALENDAR, "week,1,1,1,1,1,0,0,20260302,20260403"],
            "routes": ["route_id,agency_id,route_short_name,route_long_name,route_type"],
            "trips": ["route_id,service_id,trip_id,direction_id,block_id"],
            "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"],
        }

    def route(self, route_id, number=None, name="", route_type=3):
        self.files["routes"].append(f"{route_id},V,{number or route_id},{name},{route_type}")

    def trips(self, route_id, stops, minutes, direction=0, block="", service="week"):
        """Add trips that leave some minutes after 07:00, and take two from stop to stop."""
        for minute in minutes:
            trip_id = f"t{len(self.files['trips'])}"
            self.files["trips"].append(f"{route_id},{service},{trip_id},{direction},{block}")
            for position, stop in enumerate(stops):
                time = format_time(7 * 3600 + 60 * (minute + 2 * position))
                self.files["stop_times"].append(f"{trip_id},{time},{time},{stop},{position + 1}")

    def both_ways(self, out="1", back="1", stops="ABCDE", block=""):
        """Add a bus that runs every 20 minutes for an hour, with direction 0 if the ids differ."""
        self.trips(out, stops, range(0, 60, 20), 0, block)
        self.trips(back, stops[::-1], range(10, 60, 20), int(out == back), block)

    def write(self):
        self.folder.mkdir(exist_ok=True)
        for name, rows in self.files.items():
            (self.folder / f"{name}.txt").write_text("\n".join(rows) + "\n", encoding="utf-8")
        return self.folder

    def read(self, *others, **changes):
        """Return the service, and keep the `notes` and `settings`."""
        self.settings = Settings(**{"date": DATE, "window": "07:00-08:00"} | changes)
        reading = Reading()
        self.notes = reading.notes
        paths = [each.write() for each in (self, *others)]
        schedules = read_schedules(paths, reading, self.settings)
        date = datetime.date.fromisoformat(self.settings.date)
        return service_in(schedules, date, self.settings.parsed_window, self.notes)

    def lines(self, *others, **changes):
        """Return each line's patterns, as direction, stops and departures, by its route ids."""
        return {
            "+".join(route.feed_ids): [
                (each.direction, "".join(stop.id for stop in each.stops), each.departures_today)
                for each in route.patterns
            ]
            for route in self.read(*others, **changes).routes
        }

    def fleet(self, **changes):
        routes = self.read(**changes).routes
        return fleet(network_of(routes, self.settings.parsed_window, self.settings))

    def demand(self, *pairs):
        """Write ten riders for each pair of stops."""
        path = self.folder.parent / "demand.csv"
        rows = [f"{origin},{destination},10" for origin, destination in pairs]
        path.write_text("\n".join(["origin_stop_id,destination_stop_id,count", *rows]))
        return path


TWO_WAY = [(0, "ABCDE", 3), (1, "EDCBA", 3)]
