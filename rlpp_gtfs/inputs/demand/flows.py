"""Counts between zones or stops, and turning them into trips."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.demand.zones import Zones, points_in
from rlpp_gtfs.inputs.tabular.numbers import parse_number
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array, runs_from

_POINTS_PER_FLOW = 10
_MOST_UNKNOWN_SHARE = 0.5
_SHOWN_IDS = 3


class Flows(NamedTuple):
    """Riders from one zone to another, by position among the zones, with -1 for an unknown one."""

    origin: Array
    destination: Array
    riders: Array
    time_s: Array
    trip_id: Array | None = None
    group: Array | None = None

    @classmethod
    def of_cells(cls, origin: Array, destination: Array, riders: Array) -> "Flows":
        """Return the cells of a matrix that have riders. They have no times."""
        some = riders > 0
        return cls(origin[some], destination[some], riders[some], np.full(some.sum(), np.nan))

    def select(self, rows: Array) -> "Flows":
        """Return some of the flows."""
        return Flows._make(None if column is None else column[rows] for column in self)


def counted_rows(
    source: DemandSource, table: Table, kind: str = "demand rows"
) -> tuple[Array, Array]:
    """Return which rows have a count, and each row's riders. With no such column, each is one."""
    if "count" not in table:
        return np.ones(len(table), bool), np.ones(len(table))
    missing_value = source.settings.missing_value
    if missing_value is not None:
        cells = table.text("count")
        stand_ins = [cell for cell in cells.unique() if parse_number(cell) == missing_value]
        table = table.with_text("count", cells.mask(cells.isin(stand_ins), ""))
    amounts = table.amounts("count", limits.MAX_RIDERS, blank=np.nan)
    counted = ~np.isnan(amounts)
    source.notes.drop(kind, "have no count", (~counted).sum())
    return counted, amounts


def whole_riders(amounts: Array, rng: np.random.Generator, sets: Array | None = None) -> Array:
    """Round each amount up or down, by systematic sampling.

    The fractions are laid end to end, and marks are set along them one apart from a random start.
    An amount is rounded up if a mark falls on its fraction. So each is right on average, and the
    total is off by less than one. So is that of the amounts with the same number in `sets`.
    """
    whole = np.floor(amounts)
    # A random order keeps a regular table from falling into step with the marks.
    order = rng.permutation(len(amounts))
    if sets is not None:
        order = order[np.argsort(sets[order], kind="stable")]
    fractions = (amounts - whole)[order]
    marks_passed = np.floor(np.cumsum(fractions) + rng.random())
    whole[order] += np.diff(marks_passed, prepend=0)
    return whole.astype(np.int64)


def count_riders(source: str, amounts: Array, rng: np.random.Generator, notes: Notes) -> Array:
    """Return whole riders for some demand rows, and count the rows that are left with none."""
    total = amounts.sum()
    limits.check_size(source, total, limits.MAX_RIDERS, "riders", "Give the riders of one window.")
    some = amounts > 0
    riders = np.zeros(len(amounts), np.int64)
    riders[some] = whole_riders(amounts[some], rng)
    rounded_away = some & (riders == 0)
    notes.drop("demand rows", "have a count of 0", (amounts == 0).sum())
    notes.drop("demand rows", "have a fractional count, rounded down to 0", rounded_away.sum())
    if (amounts % 1).any():
        notes.remark(
            f"{source}: fractional counts were rounded at random, "
            f"from {total:,.1f} to {riders.sum():,}."
        )
    return riders


def locate(
    source: str, ids: pd.Series, zones: Zones, notes: Notes, *, of_a_region: bool = False
) -> Array:
    """Return the positions of ids among the zones, and refuse ids of which most are unknown.

    A table `of_a_region`, such as a census, covers far more than the zones. It need only have some.
    """
    position = zones.positions(ids, source, notes)
    unknown = (position < 0) & (ids != "").to_numpy()
    if of_a_region and (position >= 0).any():
        return position
    if unknown.sum() > _MOST_UNKNOWN_SHARE * (ids != "").sum():
        raise InputError(
            f"{source}: most ids, such as {ids[unknown].iloc[0]!r}, are not {zones.kind}s of "
            f"{zones.source}, which has ids such as {zones.ids[0]!r}. "
            "Check that the files match, and that no leading zeros were lost."
        )
    if unknown.any():
        examples = ", ".join(map(ascii, ids[unknown].unique()[:_SHOWN_IDS]))
        notes.remark(
            f"{source}: some ids are not {zones.kind}s of {zones.source}, such as {examples}."
        )
    return position


def place_flows(source: DemandSource, flows: Flows, zones: Zones) -> Demand:
    """Put flows on the map. One between areas is spread over a few random points in them."""
    if zones.kind == "stop":
        source.notes.remark(f"{source.name}: its ids were read as the feed's stops.")
    flows = flows.select(_rows_that_travel(flows, zones, source.notes))
    amounts = source.settings.scale * flows.riders
    riders = count_riders(source.name, amounts, source.rng, source.notes)
    return as_trips(source, flows._replace(riders=riders), zones)


def as_trips(source: DemandSource, flows: Flows, zones: Zones) -> Demand:
    """Return flows of whole riders between known zones as demand."""
    is_spread = zones.has_area[flows.origin] | zones.has_area[flows.destination]
    parts = np.minimum(flows.riders, np.where(is_spread, _POINTS_PER_FLOW, 1))
    row = np.repeat(np.arange(len(parts)), parts)
    demand = Demand(
        source=source.name,
        trip_id=_trip_ids(flows, row, zones),
        origin=points_in(zones, flows.origin[row], source.rng),
        destination=points_in(zones, flows.destination[row], source.rng),
        count=_shared_evenly(flows.riders, parts),
        time_s=flows.time_s[row],
        group=np.full(len(row), "", object) if flows.group is None else flows.group[row],
    )
    return with_radii(demand, zones) if zones.kind == "zone" else demand


def with_radii(demand: Demand, zones: Zones) -> Demand:
    """Give each end that sits at a zone's point the radius of that zone."""
    return replace(
        demand,
        origin_radius_m=zones.radius_at(demand.origin),
        destination_radius_m=zones.radius_at(demand.destination),
    )


def summed(flows: Flows) -> Flows:
    """Return one flow for each pair of zones and each group. Unknown zones stay as they are."""
    known = (flows.origin >= 0) & (flows.destination >= 0)
    rows = pd.DataFrame(
        {
            "origin": flows.origin,
            "destination": flows.destination,
            "apart": np.where(known, -1, np.arange(len(known))),
            "group": "" if flows.group is None else flows.group,
        }
    )
    pair = rows.groupby(list(rows)).ngroup().to_numpy()
    first = np.unique(pair, return_index=True)[1]
    return flows.select(first)._replace(riders=np.bincount(pair, flows.riders))


def _rows_that_travel(flows: Flows, zones: Zones, notes: Notes) -> Array:
    """Return the flows that join two known and different places, and count the others."""
    known = (flows.origin >= 0) & (flows.destination >= 0)
    at_one_point = (flows.origin == flows.destination) & ~zones.has_area[flows.origin]
    stay = known & at_one_point & (flows.riders > 0)
    notes.drop("demand rows", f"name a {zones.kind} that is not in {zones.source}", (~known).sum())
    notes.drop("demand rows", f"start and end at the same {zones.kind}", stay.sum())
    rows = np.flatnonzero(known & ~stay)
    # Sorted, so that a table and a matrix of the same flows give the same trips.
    return rows[np.lexsort((flows.destination[rows], flows.origin[rows]))]


def _shared_evenly(riders: Array, parts: Array) -> Array:
    """Return the riders of each part of each flow. A flow's first parts take its remainder."""
    flow = np.repeat(np.arange(len(riders)), parts)
    part = runs_from(np.zeros_like(parts), parts)
    each, remainder = np.divmod(riders[flow], parts[flow])
    return each + (part < remainder)


def _trip_ids(flows: Flows, row: Array, zones: Zones) -> Array:
    """Name each part by its flow, as in `west>east`, and number repeats, as in `west>east#2`."""
    ids = zones.ids.to_numpy()
    names = ids[flows.origin[row]] + ">" + ids[flows.destination[row]]
    if flows.trip_id is not None:
        names = np.where(flows.trip_id[row] == "", names, flows.trip_id[row])
    repeats = pd.Series(names, dtype=object).groupby(names).cumcount().tolist()
    numbered = [
        f"{name}#{repeat + 1}" if repeat else name
        for name, repeat in zip(names, repeats, strict=True)
    ]
    return np.array(numbered, object)
