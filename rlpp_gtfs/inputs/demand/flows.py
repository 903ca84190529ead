"""Counts between zones or stops, and turning them into trips."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.zones import Zones, points_in
from rlpp_gtfs.kernels import Array, runs_from

_POINTS_PER_FLOW = 10


class Flows(NamedTuple):
    """Riders from one zone to another, by position among the zones, with -1 for an unknown one."""

    origin: Array
    destination: Array
    riders: Array
    time_s: Array
    trip_id: Array | None = None
    group: Array | None = None


def whole_riders(amounts: Array, rng: np.random.Generator) -> Array:
    """Round each amount up or down, so that each is right on average and the total is off by less than one."""
    whole = np.floor(amounts)
    # A random order keeps a regular table from falling into step with the evenly spaced marks.
    order = rng.permutation(len(amounts))
    whole[order] += np.diff(np.floor(np.cumsum((amounts - whole)[order]) + rng.random()), prepend=0)
    return whole.astype(np.int64)


def count_riders(source: str, amounts: Array, rng: np.random.Generator, notes: Notes) -> Array:
    """Return whole riders for some demand rows, and count the rows that are left with none."""
    limits.check_size(
        source, amounts.sum(), limits.MAX_RIDERS, "riders", "Give the riders of one window."
    )
    riders = np.zeros(len(amounts), np.int64)
    riders[amounts > 0] = whole_riders(amounts[amounts > 0], rng)
    notes.drop("demand rows", "have a count of 0", (amounts == 0).sum())
    notes.drop(
        "demand rows",
        "have a fractional count, rounded down to 0",
        ((amounts > 0) & (riders == 0)).sum(),
    )
    if (amounts % 1).any():
        notes.remark(
            f"{source}: fractional counts were rounded at random, from {amounts.sum():,.1f} to {riders.sum():,}."
        )
    return riders


def locate(source: str, ids: pd.Series, zones: Zones, notes: Notes) -> Array:
    """Return the positions of ids among the zones. If most are unknown, the files do not belong together."""
    position = zones.ids.get_indexer(pd.Index(ids.tolist(), dtype=object))
    if np.mean(position < 0) > 0.5:
        raise InputError(
            f"{source}: most ids, such as {ids.iloc[position.argmin()]!r}, are not {zones.kind}s of {zones.source}, "
            f"which has ids such as {zones.ids[0]!r}. Check that the files match, and that no leading zeros were lost."
        )
    if (position < 0).any():
        unknown = ", ".join(map(ascii, ids[position < 0].unique()[:3]))
        notes.remark(
            f"{source}: some ids are not {zones.kind}s of {zones.source}, such as {unknown}."
        )
    return position


def trips_from(
    source: str, flows: Flows, zones: Zones, rng: np.random.Generator, notes: Notes
) -> Demand:
    """Place flows on the map. One between areas is spread over a few random points in them."""
    known = (flows.origin >= 0) & (flows.destination >= 0)
    has_area = ~shapely.is_missing(zones.areas)
    nowhere = known & (flows.origin == flows.destination) & ~has_area[flows.origin]
    notes.drop("demand rows", f"name a {zones.kind} that is not in {zones.source}", (~known).sum())
    notes.drop(
        "demand rows",
        f"start and end at the same {zones.kind}",
        (nowhere & (flows.riders > 0)).sum(),
    )
    # Sorted, so that a table and a matrix of the same flows give the same trips.
    rows = np.flatnonzero(known & ~(nowhere & (flows.riders > 0)))
    rows = rows[np.lexsort((flows.destination[rows], flows.origin[rows]))]
    riders = count_riders(source, flows.riders[rows], rng, notes)
    spread = has_area[flows.origin[rows]] | has_area[flows.destination[rows]]
    parts = np.minimum(riders, np.where(spread, _POINTS_PER_FLOW, 1))
    flow = np.repeat(np.arange(len(rows)), parts)
    part = runs_from(np.zeros_like(parts), parts)
    row = rows[flow]
    ids = zones.ids.to_numpy()
    names = (
        ids[flows.origin[row]] + ">" + ids[flows.destination[row]]
        if flows.trip_id is None
        else flows.trip_id[row]
    )
    repeat = pd.Series(names, dtype=object).groupby(names).cumcount().tolist()
    return Demand(
        source=source,
        trip_id=np.array(
            [f"{name}#{n + 1}" if n else name for name, n in zip(names, repeat, strict=True)],
            object,
        ),
        origin=points_in(zones, flows.origin[row], rng),
        destination=points_in(zones, flows.destination[row], rng),
        count=riders[flow] // parts[flow] + (part < riders[flow] % parts[flow]),
        time_s=flows.time_s[row],
        group=np.full(len(row), "", object) if flows.group is None else flows.group[row],
    )
