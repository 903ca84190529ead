"""The demand as it was given, with all that a format may need in order to read it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.compression import read_unpacked
from rlpp_gtfs.inputs.demand.columns import Columns, OwnNames
from rlpp_gtfs.inputs.demand.shapes import is_gis_file
from rlpp_gtfs.inputs.demand.zones import Zones, read_zones
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.schedule import Schedule
from rlpp_gtfs.inputs.tabular.files import frame_sheet, read_sheet
from rlpp_gtfs.inputs.tabular.margins import without_margins
from rlpp_gtfs.inputs.tabular.sheets import Sheet
from rlpp_gtfs.inputs.tabular.tables import Table, squeeze, with_rows
from rlpp_gtfs.inputs.tabular.time_columns import TIME_COLUMNS
from rlpp_gtfs.settings import Settings

OPTIONAL_ROLES = "trip_id", *TIME_COLUMNS, "count", "group"
_FEWEST_NAMES = 2
"""A row with fewer known names of columns could be a title."""
_SHOWN_CHARACTERS = 300
_FIRST_LINE_BYTES = 1000


@dataclass(frozen=True, kw_only=True)
class OtherInputs:
    """The inputs besides zones that demand may refer to.

    `places` are the feeds' stops and stations. `roads` is called only if they are needed.
    """

    facilities: Path | None = None
    schedules: Sequence[Schedule] = ()
    places: Mapping[str, Stop] = field(default_factory=dict)
    roads: Callable[[], Roads | None] = lambda: None


class DemandSource:
    """A file or a DataFrame of demand. `path` is None for a DataFrame.

    `header_names` help to find the header. They are the names that formats give their columns.
    """

    def __init__(
        self,
        given: Path | pd.DataFrame,
        settings: Settings,
        reading: Reading,
        zones: Path | None,
        others: OtherInputs,
    ) -> None:
        self._given = given
        self.path = given if isinstance(given, Path) else None
        self.name = str(self.path or "the demand table")
        self.settings = settings
        self.reading = reading
        self.notes = reading.notes
        self.others = others
        self.header_names: list[str] = []
        self.rng = np.random.default_rng(settings.seed)
        self.columns = Columns(settings.columns or {})
        self.zones = read_zones(zones, self.columns, reading)[0] if zones else None

    @cached_property
    def stops(self) -> Zones | None:
        """The feeds' stops and stations, as places that demand may name."""
        places = self.others.places
        if not places:
            return None
        return Zones.at_points("the feed", "stop", places, lonlat_of(places.values()))

    @property
    def places(self) -> Zones | None:
        """What ids stand for where the header does not say: zones if there are any, else stops."""
        return self.zones or self.stops

    @cached_property
    def sheet(self) -> Sheet:
        """The demand as a table. That of a file of shapes is empty."""
        if self.path is None:
            return without_margins(frame_sheet(self.name, self._given, self.reading), self.notes)
        if is_gis_file(self.path):
            return Sheet(self.name, [], pd.DataFrame())
        return read_sheet(self.path, self._header_score, self.reading)

    @cached_property
    def first_line(self) -> str:
        """The file's first line that is not blank, if it is plain enough to mark a format."""
        start = read_unpacked(self.path, _FIRST_LINE_BYTES) if self.path else b""
        # Without its zeros and its byte-order mark, UTF-16 reads as ASCII too.
        lines = start.replace(b"\0", b"").decode("ascii", "ignore").strip().splitlines()
        return lines[0].strip() if lines else ""

    def has(self, *roles: str) -> bool:
        """Return whether the table has a column for every one of the roles."""
        return self.columns.has(self.sheet, *roles)

    def names_all(self, own: OwnNames, *roles: str) -> bool:
        """Return whether the header has a format's own name for every one of the roles."""
        header = list(map(squeeze, self.sheet.header))
        return all(any(re.fullmatch(own[role], name) for name in header) for role in roles)

    def table(
        self,
        required: Sequence[str],
        optional: Sequence[str] = OPTIONAL_ROLES,
        own: OwnNames | None = None,
    ) -> Table:
        """Return the columns in use, and remark on any that was renamed or left out."""
        table, names = self.columns.table(self.sheet, required, optional, own)
        renamed = [
            f"{name} as {role}" for role, name in names.items() if squeeze(name) != squeeze(role)
        ]
        if renamed:
            self.notes.remark(f"{self.name}: read {', '.join(renamed)}.")
        unused = [name or "(unnamed)" for name in self.sheet.header if name not in names.values()]
        if unused:
            listed = ", ".join(unused)[:_SHOWN_CHARACTERS]
            lacking = [role for role in ("time", "count") if role in optional and role not in table]
            has_hours = any(role in table for role in TIME_COLUMNS if role != "date")
            if "time" in lacking and (has_hours or own):
                lacking.remove("time")  # a format with its own names has other ways to tell it
            warning = "".join(f" No column gives the {role}." for role in lacking)
            self.notes.remark(f"{self.name}: these columns are not used: {listed}.{warning}")
        return with_rows(table)

    def require(self, places: Zones | None, flag: str) -> Zones:
        """Return the places that the demand names, or say which flag gives them."""
        if places is None:
            raise InputError(
                f"{self.name}: this demand names places by id. "
                f"Give the file that has them with {flag}."
            )
        return places

    def _header_score(self, row: list[str]) -> float:
        """Rank a row of column names above the top row of a matrix, and that above any other."""
        names = set(map(squeeze, row))
        own_names = [name for name in names if re.fullmatch("|".join(self.header_names), name)]
        known_names = self.columns.score(row) + sum(map(bool, own_names))
        if known_names >= _FEWEST_NAMES:
            return known_names
        return float(self.places is not None and self.places.head_a_matrix(row))
