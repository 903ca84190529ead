"""Recognising the columns of demand and zones by their usual names."""

import difflib
from collections.abc import Iterable, Mapping
from itertools import product

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.tabular.sheets import Sheet
from rlpp_gtfs.inputs.tabular.tables import Table, describe_header, named_table, squeeze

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
    "time": "departuretime departure deptime departtime starttime startedat pickuptime pickupdatetime "
    "tpeppickupdatetime lpeppickupdatetime requesttime requestdatetime timestamp datetime",
    "date": "tripdate servicedate",
    "count": "trips riders passengers passengercount numtrips tripcount flow demand volume weight",
    "group": "",
    "id": "zone zoneid taz tazid locationid geoid",
    "population": "pop residents inhabitants",
    "jobs": "employment emp",
}


def _usual_names() -> dict[str, set[str]]:
    names = {role: set(others.split()) for role, others in _OTHERS.items()}
    for (end, ends), (part, parts) in product(_ENDS.items(), _PARTS.items()):
        pairs = list(product(ends.split(), parts.split()))
        names[f"{end}_{part}"] = {first + second for first, second in pairs} | {
            second + first for first, second in pairs
        }
    return names | {
        part: {*_PARTS[part].split(), *(f"centroid{name}" for name in _PARTS[part].split())}
        for part in ("lat", "lon")
    }


_USUAL = _usual_names()


class Columns:
    """Finds the column for each role: the user's choice, else the one with the role's own name, else a usual name."""

    def __init__(self, chosen: Mapping[str, str]) -> None:
        for role in chosen:
            if role not in _USUAL:
                hint = "".join(
                    f" Did you mean {name}?"
                    for name in difflib.get_close_matches(role, _USUAL, n=1)
                )
                raise InputError(
                    f"There is no column role {role!r}.{hint} The roles are {', '.join(_USUAL)}."
                )
        self._chosen = dict(chosen)

    def score(self, row: list[str]) -> float:
        """Return the number of roles that a row's cells could name."""
        names = set(map(squeeze, row))
        return sum(any(names & group for group in self._groups(role)) for role in _USUAL)

    def has(self, sheet: Sheet, *roles: str) -> bool:
        """Return whether the sheet has a column for every one of the roles."""
        return all(self._candidates(sheet, role) for role in roles)

    def table(
        self, sheet: Sheet, required: Iterable[str], optional: Iterable[str] = ()
    ) -> tuple[Table, dict[str, str]]:
        """Return the sheet's columns under their roles' names, and the name that each has in the file."""
        positions = {}
        required = list(required)
        for role in (*required, *optional):
            found = self._candidates(sheet, role)
            if len(found) > 1:
                first, second = (sheet.header[position] for position in found[:2])
                raise InputError(
                    f"{sheet.source}: both {first!r} and {second!r} could be {role}. "
                    f"Remove one, or choose with --column {role}={first}."
                )
            if found:
                positions[role] = found[0]
            elif role in required or self._chosen.get(role):
                wanted = (
                    f"{self._chosen[role]!r}, chosen as {role}" if role in self._chosen else role
                )
                raise InputError(
                    f"{sheet.source}: the header lacks {wanted}. It has {describe_header(sheet)}. "
                    f"Rename a column, or choose one with --column {role}=NAME."
                )
        return named_table(sheet, positions), {
            role: sheet.header[position] for role, position in positions.items()
        }

    def _groups(self, role: str) -> list[set[str]]:
        if role in self._chosen:
            return [{squeeze(self._chosen[role])} - {""}]
        taken = set(map(squeeze, self._chosen.values()))
        if (
            role == "id"
        ):  # a GIS export often has a serial id beside the zone's own, and either could be meant
            return [({"id"} | _USUAL[role]) - taken]
        return [{squeeze(role)} - taken, _USUAL[role] - taken]

    def _candidates(self, sheet: Sheet, role: str) -> list[int]:
        header = [squeeze(name) for name in sheet.header]
        matches = (
            [position for position, name in enumerate(header) if name in group]
            for group in self._groups(role)
        )
        return next(filter(None, matches), [])
