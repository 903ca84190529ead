"""Reading demand in any of its forms. The file's own content says which it is."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import time_zone
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.coordinates import table_lonlat
from rlpp_gtfs.inputs.demand.columns import Columns
from rlpp_gtfs.inputs.demand.flows import Flows, count_riders, locate, trips_from
from rlpp_gtfs.inputs.demand.gravity import gravity_flows
from rlpp_gtfs.inputs.demand.matrices import OMX_SIGNATURE, matrix_flows, matrix_score, omx_flows
from rlpp_gtfs.inputs.demand.trip_times import DEFAULT_WINDOW, start_times
from rlpp_gtfs.inputs.demand.zones import Zones, is_gis_file, read_zones, zones_of
from rlpp_gtfs.inputs.files import Reading, read_bytes
from rlpp_gtfs.inputs.tabular.files import frame_sheet, read_sheet
from rlpp_gtfs.inputs.tabular.sheets import Sheet
from rlpp_gtfs.inputs.tabular.tables import Table, describe_header, squeeze, with_rows
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.settings import Settings

_ENDS = "origin", "destination"
_COORDINATES = "origin_lat", "origin_lon", "destination_lat", "destination_lon"
_OPTIONAL = "trip_id", "time", "date", "count", "group"
_LAND_USE = "population", "jobs"


def read_demand(
    source: Path | pd.DataFrame,
    settings: Settings,
    reading: Reading,
    zones: Path | None = None,
    stops: Zones | None = None,
) -> Demand:
    """Read trips, counts between `stops` or `zones`, or zones with population and jobs."""
    name = str(source) if isinstance(source, Path) else "the demand table"
    demand = _Reader(name, settings, reading, zones, stops).read(source)
    if not len(demand):
        reasons = "; ".join(
            f"{count:,} {why}"
            for why, count in reading.notes.dropped.get("demand rows", {}).items()
        )
        raise InputError(
            f"{name}: no row is left to plan for{reasons and ', as '}{reasons}. Fill in places and counts."
        )
    return demand


class _Reader:
    def __init__(
        self,
        source: str,
        settings: Settings,
        reading: Reading,
        zones: Path | None,
        stops: Zones | None,
    ) -> None:
        self._source, self._settings, self._reading = source, settings, reading
        self._notes, self._rng = reading.notes, np.random.default_rng(settings.seed)
        self._columns = Columns(settings.columns or {})
        self._stops, self._zones = (
            stops,
            read_zones(zones, self._columns, reading)[0] if zones else None,
        )

    def read(self, source: Path | pd.DataFrame) -> Demand:
        columns, places = self._columns, self._zones or self._stops
        if not isinstance(source, Path):
            return self._from_sheet(frame_sheet(self._source, source, self._reading))
        if is_gis_file(source):
            return self._modelled(*read_zones(source, columns, self._reading, _LAND_USE))
        if read_bytes(source, 4) == OMX_SIGNATURE:
            zones = self._needed(self._zones, "--zones")
            return self._placed(omx_flows(source, self._settings.matrix, zones, self._notes), zones)

        def recognise(row: list[str]) -> float:
            named = columns.score(row)
            return (
                limits.MAX_ROWS + named
                if named >= 2
                else matrix_score(places, row)
                if places
                else 0
            )

        return self._from_sheet(read_sheet(source, recognise, self._reading))

    def _from_sheet(self, sheet: Sheet) -> Demand:
        columns, places = self._columns, self._zones or self._stops
        if columns.has(sheet, *_COORDINATES):
            return self._trips(sheet)
        if columns.has(sheet, "origin_stop", "destination_stop"):
            return self._counts(sheet, "_stop", self._needed(self._stops, "--gtfs"))
        if places and matrix_score(places, sheet.header) and len(sheet.cells):
            return self._placed(matrix_flows(sheet, places, self._notes), places)
        for suffix in "_zone", "":
            if columns.has(sheet, *(end + suffix for end in _ENDS)):
                says_zones = suffix and re.search(
                    "zone|taz|location", " ".join(sheet.header), re.IGNORECASE
                )
                return self._counts(
                    sheet, suffix, self._needed(self._zones if says_zones else places, "--zones")
                )
        if columns.has(sheet, "population") or columns.has(sheet, "jobs"):
            return self._modelled(*zones_of(sheet, columns, self._reading, _LAND_USE))
        if any(columns.has(sheet, role) for role in _COORDINATES):
            return self._trips(sheet)  # which names what is missing
        raise InputError(
            f"{self._source}: this is not a known kind of demand. Its header has {describe_header(sheet)}. Trips need "
            f"{', '.join(_COORDINATES)}; counts need origin and destination; a matrix needs the ids of --zones; and "
            "zones need population and jobs. Rename the columns, or choose them like --column origin_lat=NAME."
        )

    def _trips(self, sheet: Sheet) -> Demand:
        table = self._table(sheet, _COORDINATES)
        origin, destination = (table_lonlat(table, f"{end}_", self._reading.crs) for end in _ENDS)
        blank = (table.rows[list(_COORDINATES)] == "").any(axis=1).to_numpy()
        placed = ~np.isnan(origin + destination).any(axis=1)
        self._notes.drop("demand rows", "have a blank coordinate", blank.sum())
        self._notes.drop("demand rows", "have an end at 0,0", (~placed & ~blank).sum())
        table, origin, destination = table.select(placed), origin[placed], destination[placed]
        ids = (
            table.ids("trip_id", unique=True) if "trip_id" in table else np.flatnonzero(placed) + 1
        )
        riders = count_riders(
            self._source, self._settings.scale * self._amounts(table), self._rng, self._notes
        )
        times = (
            start_times(table, time_zone(origin), self._settings.parsed_window)
            if len(table)
            else np.zeros(0)
        )
        names, groups = np.array(list(map(str, ids)), object), table.text("group").to_numpy(object)
        demand = Demand(self._source, names, origin, destination, riders, times, groups)
        return demand.select(riders > 0)

    def _counts(self, sheet: Sheet, suffix: str, zones: Zones) -> Demand:
        table = self._table(sheet, tuple(end + suffix for end in _ENDS))
        origin, destination = (
            locate(self._source, table.text(end + suffix), zones, self._notes) for end in _ENDS
        )
        times = start_times(table, time_zone(zones.lonlat), self._settings.parsed_window)
        ids = table.ids("trip_id").to_numpy() if "trip_id" in table else None
        groups = table.text("group").to_numpy(object)
        return self._placed(
            Flows(origin, destination, self._amounts(table), times, ids, groups), zones
        )

    def _modelled(self, zones: Zones, table: Table) -> Demand:
        window = self._settings.parsed_window or DEFAULT_WINDOW
        flows = gravity_flows(zones, table, window, self._settings, self._rng, self._notes)
        return replace(self._placed(flows, zones), is_modelled=True)

    def _placed(self, flows: Flows, zones: Zones) -> Demand:
        if zones is self._stops:
            self._notes.remark(f"{self._source}: its ids were read as the feed's stops.")
        flows = flows._replace(riders=self._settings.scale * flows.riders)
        return trips_from(self._source, flows, zones, self._rng, self._notes)

    def _table(self, sheet: Sheet, required: tuple[str, ...]) -> Table:
        """Return the columns in use, and tell the user of any that was taken under another name or left out."""
        table, names = self._columns.table(sheet, required, _OPTIONAL)
        renamed = [
            f"{name} as {role}" for role, name in names.items() if squeeze(name) != squeeze(role)
        ]
        unused = [name or "(unnamed)" for name in sheet.header if name not in names.values()]
        if renamed:
            self._notes.remark(f"{self._source}: read {', '.join(renamed)}.")
        if unused:
            lacking = "".join(
                f" No column gives the {role}." for role in ("time", "count") if role not in table
            )
            self._notes.remark(
                f"{self._source}: these columns are not used: {', '.join(unused)[:300]}.{lacking}"
            )
        return with_rows(table)

    def _amounts(self, table: Table) -> Array:
        return (
            table.amounts("count", limits.MAX_RIDERS) if "count" in table else np.ones(len(table))
        )

    def _needed(self, places: Zones | None, flag: str) -> Zones:
        if places is None:
            raise InputError(
                f"{self._source}: this demand names places by id. Give the file that has them with {flag}."
            )
        return places
