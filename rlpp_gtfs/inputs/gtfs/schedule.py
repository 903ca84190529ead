"""One feed's whole schedule: its stops, and which trips run when."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Agency, Stop
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.calendar import expand_departures, services_by_date
from rlpp_gtfs.inputs.gtfs.files import FLEXIBLE_COLUMNS, read_feed_tables
from rlpp_gtfs.inputs.gtfs.transfers import stop_transfers
from rlpp_gtfs.inputs.tabular.tables import Table

_SHOWN_DATES = 3


class Schedule:
    """A feed, checked and indexed.

    `places` has stations and entrances as well as `stops`. `runs` has a row for each departure of every trip:
    `trip_id`, `route_id`, `service_id`, `start_s`, and why it is `skipped`, which is blank for one that can be planned.
    `calls` has the stop times of those that can, and names each `trip` by its position in trips.txt.
    """

    def __init__(self, path: Path, reading: Reading, wanted: datetime.date | None) -> None:
        self.path, self.tables, notes = path, read_feed_tables(path, reading), reading.notes
        self.services = services_by_date(path, self.tables, wanted)
        self.stops, self.places = _stops(self.tables["stops"])
        self.agencies = _agencies(self.tables["agency"], self.tables["routes"])
        self.transfers = stop_transfers(self.tables, self.stops, notes)
        trips = self.tables["trips"]
        trip_ids = pd.Index(trips.ids("trip_id", unique=True).tolist(), dtype=object)
        self.calls, skipped = _calls(self.tables["stop_times"], trip_ids, self.stops, notes)
        has_route = (
            trips.text("route_id")
            .isin(self.tables["routes"].ids("route_id", unique=True))
            .to_numpy()
        )
        skipped[~has_route] = "name a route that is not in routes.txt"
        listed = pd.concat(
            [self.tables[name].text("service_id") for name in ("calendar", "calendar_dates")]
        )
        skipped[~trips.text("service_id").isin(listed).to_numpy()] = (
            "name a service that is in no calendar"
        )
        for reason, count in skipped[skipped != ""].value_counts().sort_index().items():
            notes.drop("feed trips", reason, count)
        self.calls = self.calls[(skipped == "").to_numpy()[self.calls.trip]]
        starts = (
            self.calls.groupby("trip")
            .time_s.first()
            .reindex(range(len(trip_ids)))
            .set_axis(trip_ids)
        )
        runs = expand_departures(starts, self.tables["frequencies"], notes)
        row = trip_ids.get_indexer(runs.trip_id)
        by_trip = {name: trips.text(name).to_numpy()[row] for name in ("route_id", "service_id")}
        self.runs = runs.assign(**by_trip, skipped=skipped.to_numpy()[row])

    def runs_on(self, date: datetime.date) -> pd.DataFrame:
        """Return the departures of one service day."""
        return self.runs[self.runs.service_id.isin(self.services.get(date, ()))]

    def departures_by_date(self) -> dict[datetime.date, tuple[int, int]]:
        """Return for each date with service the departures that can be planned, and all departures."""
        by_service = (self.runs.skipped == "").groupby(self.runs.service_id).agg(["sum", "size"])
        totals = {ids: by_service.reindex(list(ids)).sum() for ids in set(self.services.values())}
        counts = {ids: (int(total["sum"]), int(total["size"])) for ids, total in totals.items()}
        return {date: counts[ids] for date, ids in self.services.items()}


def choose_date(schedules: list[Schedule], wanted: datetime.date | None) -> datetime.date:
    """Return the wanted date if every feed runs on it, or else the first such date with the most departures."""
    counts = [schedule.departures_by_date() for schedule in schedules]
    shared = sorted(set.intersection(*map(set, counts)))
    if not shared:
        spans = "; ".join(
            f"{each.path} from {min(each.services)} to {max(each.services)}" for each in schedules
        )
        raise InputError(
            f"The feeds have no day of service in common: {spans}. Give feeds of the same period."
        )
    busiest = max(
        shared, key=lambda date: tuple(map(sum, zip(*(each[date] for each in counts), strict=True)))
    )
    for schedule in schedules:
        if wanted is not None and wanted not in schedule.services:
            nearest = sorted(sorted(shared, key=lambda date: abs(date - wanted))[:_SHOWN_DATES])
            raise InputError(
                f"{schedule.path}: nothing runs on {wanted}. The nearest dates with service are "
                f"{', '.join(map(str, nearest))}, and the busiest is {busiest}. Change --date."
            )
    return wanted or busiest


def _agencies(table: Table, routes: Table) -> tuple[Agency, ...]:
    ids = (
        table.ids("agency_id", unique=True)
        if len(table) > 1
        else table.text("agency_id").replace("", "agency")
    )
    if len(table) > 1:
        routes.refuse(
            ~routes.text("agency_id").isin(ids),
            "agency_id",
            "It must be one of the ids in agency.txt.",
        )
    columns = (table.ids(f"agency_{name}") for name in ("name", "url", "timezone"))
    return tuple(map(Agency, ids, *columns, table.text("agency_lang")))


def _stops(table: Table) -> tuple[dict[str, Stop], dict[str, Stop]]:
    """Return the stops and all the places. A platform with no name or position takes its station's."""
    ids = table.ids("stop_id", unique=True)
    lonlat = table.lonlat("stop", blank=np.nan)
    lonlat[~lonlat.any(axis=1)] = np.nan
    names = table.text("stop_name").to_numpy()
    parent = pd.Index(ids.tolist(), dtype=object).get_indexer(table.text("parent_station").tolist())
    lonlat = np.where(
        (np.isnan(lonlat).any(axis=1) & (parent >= 0))[:, None], lonlat[parent], lonlat
    )
    names = np.where((names == "") & (parent >= 0), names[parent], names)
    rows = map(
        Stop, ids, lonlat[:, 1].tolist(), lonlat[:, 0].tolist(), names, table.text("stop_code")
    )
    places = {stop.id: stop for stop in rows if not np.isnan(stop.lat + stop.lon)}
    boardable = ids[table.integers("location_type", 0, 4, blank=0) == 0]
    return {stop_id: places[stop_id] for stop_id in boardable if stop_id in places}, places


def _calls(
    table: Table, trip_ids: pd.Index, stops: dict[str, Stop], notes: Notes
) -> tuple[pd.DataFrame, pd.Series]:
    """Return the calls at fixed stops in order, and for each trip why it cannot be planned, if it cannot."""
    trip, has_stop = (
        trip_ids.get_indexer(table.text("trip_id")),
        table.text("stop_id").isin(list(stops)).to_numpy(),
    )
    has_trip, flexible = trip >= 0, np.zeros(len(table), bool)
    for column in filter(table.__contains__, FLEXIBLE_COLUMNS):
        flexible |= (table.text(column) != "").to_numpy()
    notes.drop("feed stop times", "name no known trip", (~has_trip).sum())
    notes.drop("feed stop times", "are flexible", (has_trip & flexible).sum())
    notes.drop(
        "feed stop times", "name no stop with a place", (has_trip & ~flexible & ~has_stop).sum()
    )
    fixed = has_trip & ~flexible & has_stop
    table = table.select(fixed)
    arrival, departure = table.times("arrival_time"), table.times("departure_time")
    calls = pd.DataFrame(
        {
            "trip": trip[fixed],
            "sequence": table.integers("stop_sequence", 0),
            "stop_id": table.text("stop_id"),
            "time_s": np.where(np.isnan(departure), arrival, departure),
            "arrival_s": np.where(np.isnan(arrival), departure, arrival),
            "no_pickup": table.integers("pickup_type", 0, 3, blank=0) == 1,
            "no_drop_off": table.integers("drop_off_type", 0, 3, blank=0) == 1,
        }
    )
    _, first = np.unique(
        calls.trip.to_numpy(np.int64) << 32 | calls.sequence.to_numpy(), return_index=True
    )
    notes.drop("feed stop times", "repeat a stop_sequence of their trip", len(calls) - len(first))
    calls = calls.iloc[first].reset_index(drop=True)
    calls["time_s"] = calls.time_s.where(calls.trip == calls.trip.shift(-1), calls.arrival_s)
    calls["dwell_s"] = (calls.time_s - calls.pop("arrival_s")).fillna(0)
    calls["dwell_s"] += DAY_S * (calls.dwell_s < -DAY_S / 2)
    # Some feeds start again at 00:00 within a trip, where GTFS goes on to 24:00.
    calls["time_s"] += DAY_S * (
        calls.time_s < calls.groupby("trip").time_s.transform("first") - DAY_S / 2
    )
    times = calls.groupby("trip").time_s
    duration = times.last() - times.first()

    skipped = np.full(len(trip_ids), "lack two stops with different times", object)
    skipped[trip[has_trip & flexible]] = "are flexible"
    skipped[duration.index[duration > 0]] = ""
    skipped[calls.trip[calls.time_s < times.cummax()]] = "go back in time"
    return calls, pd.Series(skipped, dtype=object)
