"""Recognising the columns of demand and zones by their usual names.

A role is what a column means to us, such as `origin_lat`. Names are compared without case, spacing
or punctuation.
"""

import difflib
import re
from collections.abc import Iterable, Mapping
from itertools import product

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.tabular.sheets import Sheet
from rlpp_gtfs.inputs.tabular.tables import Table, describe_header, named_table, squeeze

OwnNames = Mapping[str, str]
"""The names that one format gives to columns: a regular expression for each role."""

# A word for an end and a word for a part make a name in either order: pickup_lat or lat_pickup.
_ENDS = {
    "origin": "origin o orig ori from pickup pu start source src board boarding entry",
    "destination": "destination d dest des dst to dropoff do end target alight alighting exit",
}
_PARTS = {
    "lat": "lat latitude y ycoord northing",
    "lon": "lon lng long longitude x xcoord easting",
    "stop": "stop stopid station stationid",
    "zone": "zone zoneid taz tazid locationid id",
}
_OTHERS = {
    "origin": "o orig from source",
    "destination": "d dest to target",
    "trip_id": "id rideid requestid",
    "time": "departuretime departure deptime departtime starttime startedat pickuptime "
    "pickupdatetime tpeppickupdatetime lpeppickupdatetime requesttime requestdatetime timestamp "
    "datetime",
    "date": "tripdate servicedate",
    "count": "trips riders passengers passengercount numtrips tripcount flow demand volume weight",
    "group": "",
    "id": "zone zoneid taz tazid locationid geoid",
    "population": "pop residents inhabitants",
    "jobs": "employment emp",
    "second_of_day": "secondsaftermidnight secondssincemidnight secondspastmidnight",
    "minute_of_day": "minutesaftermidnight minutessincemidnight minutespastmidnight",
    "hour_of_day": "hour departurehour",
    "hhmm": "",
    "stop_id": "stop stationid station stopnumber stopno stopcode",
    "stop_sequence": "sequence seq stopseq stoporder sortorder",
    "route_id": "route line lineid routenumber routeno routeshortname",
    "direction_id": "direction dir",
    "boardings": "boarding board boards on ons entries avgboardings averageboardings avgons",
    "alightings": "alighting alight alights off offs exits avgalightings averagealightings avgoffs",
}
# These count only where a table has no usual name for the role.
_RARER = {
    "time": "boardingtime boardtime entrytime",
    "date": "boardingdate boarddate",
    "id": "geoid10 geoid20 geocode tabblk2010 tabblk2020 "
    "msoa11cd msoa21cd lsoa11cd lsoa21cd oa11cd oa21cd",
    "lat": "intptlat intptlat10 intptlat20 blklatdd",
    "lon": "intptlon intptlong intptlon10 intptlon20 blklondd",
    "boardings": "totalboardings totalons",
    "alightings": "totalalightings totaloffs",
}


def _usual_names() -> dict[str, set[str]]:
    names = {role: set(others.split()) for role, others in _OTHERS.items()}
    for end, part in product(_ENDS, _PARTS):
        pairs = list(product(_ENDS[end].split(), _PARTS[part].split()))
        end_first = {end_word + part_word for end_word, part_word in pairs}
        part_first = {part_word + end_word for end_word, part_word in pairs}
        names[f"{end}_{part}"] = end_first | part_first
    for axis in "lat", "lon":
        words = _PARTS[axis].split()
        names[axis] = {*words, *(f"centroid{word}" for word in words)}
    return names


_USUAL = _usual_names()


class Columns:
    """Finds each role's column: the user's choice, else the role's own name, else a usual name.

    A format's `own` names come before the usual ones.
    """

    def __init__(self, chosen: Mapping[str, str]) -> None:
        for role in chosen:
            if role not in _USUAL:
                close = difflib.get_close_matches(role, _USUAL, n=1)
                hint = f" Did you mean {close[0]}?" if close else ""
                raise InputError(
                    f"There is no column role {role!r}.{hint} The roles are {', '.join(_USUAL)}."
                )
        self._chosen = dict(chosen)
        self._any_name = [set().union(*self._names_by_rank(role)) for role in _USUAL]

    def score(self, row: list[str]) -> float:
        """Return the number of roles that a row's cells could name."""
        cells = set(map(squeeze, row))
        return sum(not cells.isdisjoint(names) for names in self._any_name)

    def has(self, sheet: Sheet, *roles: str) -> bool:
        """Return whether the sheet has a column for every one of the roles."""
        return all(self._positions(sheet, role, None) for role in roles)

    def table(
        self,
        sheet: Sheet,
        required: Iterable[str],
        optional: Iterable[str] = (),
        own: OwnNames | None = None,
    ) -> tuple[Table, dict[str, str]]:
        """Return the sheet's columns under their roles' names, and each one's name in the file."""
        positions = {}
        required = list(required)
        for role in (*required, *optional):
            found = self._positions(sheet, role, own)
            if len(found) > 1:
                first, second = (sheet.header[position] for position in found[:2])
                raise InputError(
                    f"{sheet.source}: both {first!r} and {second!r} could be {role}. "
                    f"Remove one, or choose with --column {role}={first}."
                )
            if found:
                positions[role] = found[0]
            elif role in required or self._chosen.get(role):
                raise self._missing(sheet, role)
        names = {role: sheet.header[position] for role, position in positions.items()}
        return named_table(sheet, positions), names

    def _missing(self, sheet: Sheet, role: str) -> InputError:
        wanted = f"{self._chosen[role]!r}, chosen as {role}" if role in self._chosen else role
        return InputError(
            f"{sheet.source}: the header lacks {wanted}. It has {describe_header(sheet)}. "
            f"Rename a column, or choose one with --column {role}=NAME."
        )

    def _names_by_rank(self, role: str) -> list[set[str]]:
        """Return the sets of names that a role's column may have, the best first."""
        if role in self._chosen:
            return [{squeeze(self._chosen[role])} - {""}]
        taken = set(map(squeeze, self._chosen.values()))
        rarer = set(_RARER.get(role, "").split())
        if role == "id":
            # A GIS export often has a serial id beside the zone's own, and either could be meant.
            return [({"id"} | _USUAL[role]) - taken, rarer - taken]
        return [{squeeze(role)} - taken, _USUAL.get(role, set()) - taken, rarer - taken]

    def _positions(self, sheet: Sheet, role: str, own: OwnNames | None) -> list[int]:
        """Return the columns that have the best of a role's names."""
        header = [squeeze(name) for name in sheet.header]
        ranks = self._names_by_rank(role)
        if own and role in own and role not in self._chosen:
            ranks.insert(1, {name for name in header if re.fullmatch(own[role], name)})
        for names in ranks:
            found = [position for position, name in enumerate(header) if name in names]
            if found:
                return found
        return []
