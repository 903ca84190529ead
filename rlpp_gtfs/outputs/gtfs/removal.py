"""Taking departures out of a feed on some days, with every row that refers to them."""

import datetime
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, product
from typing import NamedTuple

import pandas as pd

from rlpp_gtfs.city.clock import NEIGHBOURING_DAYS, format_time
from rlpp_gtfs.city.whole_feed import WholeFeed
from rlpp_gtfs.outputs.gtfs.days import Calendars, Days
from rlpp_gtfs.outputs.gtfs.rows import Row

_TRIP_REFERENCES = (
    ("trips", "trip_id"),
    ("stop_times", "trip_id"),
    ("transfers", "from_trip_id"),
    ("transfers", "to_trip_id"),
    ("attributions", "trip_id"),
    ("translations", "record_id"),
)
_TRANSLATED_TRIP_TABLES = "trips", "stop_times", "frequencies"

Planned = tuple[tuple[str, int], ...]
"""The periods that are planned around a service day, each with how many days `later` it falls."""


class Remnant(NamedTuple):
    """What is left of a trip on some of its days: all but the `removed` departures."""

    trip_id: str
    service_id: str
    removed: frozenset[float]


Remnants = dict[str, list[Remnant]]
"""What is left of each trip that loses a departure, which may be nothing."""


def remove_runs(
    feed: WholeFeed, runs: dict[str, pd.DataFrame], days: dict[str, Days], calendars: Calendars
) -> dict[str, pd.DataFrame]:
    """Return the tables that change when each period's runs are taken out on its planned days."""
    replaced = pd.concat(own.assign(period=name) for name, own in runs.items())
    remnants = _remnants(feed, replaced, days, calendars)
    if not remnants:
        return {}
    tables = _with_new_trip_ids(feed, remnants)
    trips = tables.get("trips", feed.tables["trips"])
    services = {each.trip_id: each.service_id for own in remnants.values() for each in own}
    service_ids = list(map(services.get, trips.trip_id, trips.service_id))
    tables["trips"] = trips.assign(service_id=service_ids)
    return tables | _cut_frequencies(feed, remnants) | _used_shapes(feed, trips)


def _remnants(
    feed: WholeFeed, replaced: pd.DataFrame, days: dict[str, Days], calendars: Calendars
) -> Remnants:
    """Split each trip where its days lose different departures."""
    num_departures = feed.runs.trip_id.value_counts()
    remnants: Remnants = {}
    for service_id, service_runs in replaced.groupby("service_id"):
        day_kinds = _day_kinds(feed, service_id, days)
        for trip_id, runs in service_runs.groupby("trip_id"):
            losses = _losses(runs, day_kinds)
            if not any(losses):
                continue
            left = remnants[trip_id] = []
            for removed, on_days in losses.items():
                if len(removed) == num_departures[trip_id]:
                    continue
                new_id = f"{feed.id_prefix}part{len(left) + 1}-{trip_id}" if left else trip_id
                new_service = service_id
                if len(losses) > 1:
                    new_service = calendars.service_on(frozenset(on_days), [service_id])
                left.append(Remnant(new_id, new_service, removed))
    return remnants


def _day_kinds(
    feed: WholeFeed, service_id: str, days: dict[str, Days]
) -> dict[Planned, set[datetime.date]]:
    """Sort a service's days by what is planned on the day before, the day, and the day after."""
    kinds = defaultdict(set)
    for day, running in feed.services.items():
        if service_id in running:
            planned = tuple(
                (period, later)
                for period, later in product(days, NEIGHBOURING_DAYS)
                if day + datetime.timedelta(later) in days[period]
            )
            kinds[planned].add(day)
    return kinds


def _losses(
    runs: pd.DataFrame, day_kinds: dict[Planned, set[datetime.date]]
) -> dict[frozenset[float], set[datetime.date]]:
    """Return each set of departures that one trip loses, with the days on which it does."""
    departures = list(zip(runs.start_s, runs.period, runs.later, strict=True))
    losses: dict[frozenset[float], set[datetime.date]] = defaultdict(set)
    for planned, on_days in sorted(day_kinds.items()):
        lost = (start_s for start_s, period, later in departures if (period, later) in planned)
        losses[frozenset(lost)] |= on_days
    return losses


def _with_new_trip_ids(feed: WholeFeed, remnants: Remnants) -> dict[str, pd.DataFrame]:
    """Return the tables in which each row that names a trip is there once for each remnant."""
    new_ids = {trip_id: [each.trip_id for each in own] for trip_id, own in remnants.items()}
    new_ids = {trip_id: ids for trip_id, ids in new_ids.items() if ids != [trip_id]}
    tables: dict[str, pd.DataFrame] = {}
    for name, column in _TRIP_REFERENCES:
        table = tables.get(name, feed.tables.get(name))
        if table is None or column not in table:
            continue
        names_trip = table[column].isin(new_ids)
        if name == "translations":
            names_trip &= table.get("table_name", table[column]).isin(_TRANSLATED_TRIP_TABLES)
        if not names_trip.any():
            continue
        copies = table[names_trip].assign(**{column: table[column][names_trip].map(new_ids)})
        copies = copies.explode(column).dropna(subset=column)
        if "attribution_id" in copies:
            copies.loc[copies.index.duplicated(), "attribution_id"] = ""
        in_order = pd.concat([table[~names_trip], copies]).sort_index(kind="stable")
        tables[name] = in_order.reset_index(drop=True)
    return tables


def _used_shapes(feed: WholeFeed, trips: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return shapes.txt without the shapes that fall out of use, if any do."""
    if "shapes" not in feed.tables or "shape_id" not in trips:
        return {}
    shapes = feed.tables["shapes"]
    unused = set(feed.tables["trips"].shape_id) - set(trips.shape_id)
    return {"shapes": shapes[~shapes.shape_id.isin(unused)]} if unused else {}


def _cut_frequencies(feed: WholeFeed, remnants: Remnants) -> dict[str, pd.DataFrame]:
    """Return frequencies.txt without the removed departures, if it has any."""
    table = feed.tables.get("frequencies")
    if table is None or not table.trip_id.isin(remnants).any():
        return {}
    rows = []
    for row, timing in zip(table.to_dict("records"), feed.frequencies_s.tolist(), strict=True):
        if row["trip_id"] not in remnants:
            rows.append(row)
            continue
        for remnant in remnants[row["trip_id"]]:
            rows += _stretches(row, range(*timing), remnant)
    return {"frequencies": pd.DataFrame(rows, columns=table.columns, dtype=object)}


def _stretches(row: Row, departures: range, remnant: Remnant) -> Iterator[Row]:
    """Yield a row of frequencies.txt for each unbroken stretch of its departures that is left."""
    for is_removed, times in groupby(departures, remnant.removed.__contains__):
        if is_removed:
            continue
        stretch = list(times)
        end_s = stretch[-1] + max(departures.step - 1, 1)
        if stretch[-1] == departures[-1]:
            end_s = departures.stop
        yield row | {
            "trip_id": remnant.trip_id,
            "start_time": format_time(stretch[0]),
            "end_time": format_time(end_s),
        }
