"""Taking departures out of a feed on some days, with every row that refers to them."""

import datetime
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import pandas as pd

from rlpp_gtfs.city.clock import format_time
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


class Remnant(NamedTuple):
    """What is left of a trip on some of its days: all but the `removed` departures, under an id and a service."""

    trip_id: str
    service_id: str
    removed: frozenset[float]


def remove_runs(
    feed: WholeFeed, runs: dict[str, pd.DataFrame], days: dict[str, Days], calendars: Calendars
) -> dict[str, pd.DataFrame]:
    """Return the tables that change when each period's `runs_within` are taken out on its planned days."""
    replaced = pd.concat(own.assign(period=name) for name, own in runs.items())
    return _without(feed, _remnants(feed, replaced, days, calendars))


def _remnants(
    feed: WholeFeed, replaced: pd.DataFrame, days: dict[str, Days], calendars: Calendars
) -> dict[str, list[Remnant]]:
    """Return what is left of each trip that loses a departure. A trip is split where its days lose different ones."""
    repeats, result = feed.runs.trip_id.value_counts(), {}
    for service_id, runs in replaced.groupby("service_id"):
        # The service's days, by the periods that are planned on the day before, on the day itself and on the day after.
        kinds, keys = defaultdict(set), list(product(days, (-1, 0, 1)))
        for day in (day for day, running in feed.services.items() if service_id in running):
            kinds[
                tuple(
                    (name, later)
                    for name, later in keys
                    if day + datetime.timedelta(later) in days[name]
                )
            ].add(day)
        for trip_id, own in runs.groupby("trip_id"):
            starts = list(zip(own.start_s, zip(own.period, own.later, strict=True), strict=True))
            losses: dict[frozenset[float], set[datetime.date]] = defaultdict(set)
            for planned, kind in sorted(kinds.items()):
                losses[frozenset(start_s for start_s, key in starts if key in planned)] |= kind
            if not any(losses):
                continue
            left = [
                (removed, on) for removed, on in losses.items() if len(removed) < repeats[trip_id]
            ]
            result[trip_id] = [
                Remnant(
                    f"{feed.id_prefix}part{number + 1}-{trip_id}" if number else trip_id,
                    calendars.service_on(frozenset(on), [service_id])
                    if len(losses) > 1
                    else service_id,
                    removed,
                )
                for number, (removed, on) in enumerate(left)
            ]
    return result


def _without(feed: WholeFeed, remnants: dict[str, list[Remnant]]) -> dict[str, pd.DataFrame]:
    """Return the tables in which the trips are replaced by their remnants, with every row that refers to them."""
    tables: dict[str, pd.DataFrame] = {}
    new_ids = {trip_id: [each.trip_id for each in own] for trip_id, own in remnants.items()}
    renamed = {trip_id: ids for trip_id, ids in new_ids.items() if ids != [trip_id]}
    for name, column in _TRIP_REFERENCES:
        table = tables.get(name, feed.tables.get(name))
        if table is None or column not in table:
            continue
        hit = table[column].isin(renamed)
        if name == "translations":
            hit &= table.get("table_name", table[column]).isin(
                ["trips", "stop_times", "frequencies"]
            )
        if hit.any():
            copies = (
                table[hit]
                .assign(**{column: table[column][hit].map(renamed)})
                .explode(column)
                .dropna(subset=column)
            )
            if "attribution_id" in copies:
                copies.loc[copies.index.duplicated(), "attribution_id"] = ""
            tables[name] = (
                pd.concat([table[~hit], copies]).sort_index(kind="stable").reset_index(drop=True)
            )
    if remnants:
        trips = tables.get("trips", feed.tables["trips"])
        services = {each.trip_id: each.service_id for own in remnants.values() for each in own}
        tables["trips"] = trips.assign(
            service_id=list(map(services.get, trips.trip_id, trips.service_id))
        )
    if "frequencies" in feed.tables and feed.tables["frequencies"].trip_id.isin(remnants).any():
        timed = zip(
            feed.tables["frequencies"].to_dict("records"), feed.frequencies_s.tolist(), strict=True
        )
        rows = [part for row, timing in timed for part in _frequencies(row, timing, remnants)]
        tables["frequencies"] = pd.DataFrame(
            rows, columns=feed.tables["frequencies"].columns, dtype=object
        )
    if remnants and "shapes" in feed.tables and "shape_id" in tables["trips"]:
        unused, shapes = (
            set(feed.tables["trips"].shape_id) - set(tables["trips"].shape_id),
            feed.tables["shapes"],
        )
        tables |= {"shapes": shapes[~shapes.shape_id.isin(unused)]} if unused else {}
    return tables


def _frequencies(row: Row, timing: list[int], remnants: dict[str, list[Remnant]]) -> Iterator[Row]:
    """Yield a row of frequencies.txt for each unbroken stretch of its departures that is left."""
    if row["trip_id"] not in remnants:
        yield row
        return
    start, end, headway = timing
    for remnant in remnants[row["trip_id"]]:
        left = [time for time in range(start, end, headway) if time not in remnant.removed]
        firsts = [time for time in left if time == start or time - headway in remnant.removed]
        lasts = [
            time for time in left if time + headway >= end or time + headway in remnant.removed
        ]
        for first, last in zip(firsts, lasts, strict=True):
            stop = end if last + headway >= end else last + max(headway - 1, 1)
            yield row | {
                "trip_id": remnant.trip_id,
                "start_time": format_time(first),
                "end_time": format_time(stop),
            }
