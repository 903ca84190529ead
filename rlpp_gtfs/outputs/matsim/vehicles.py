"""The vehicles that run the transit schedule."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from rlpp_gtfs.outputs.matsim.markup import DECLARATION, SCHEMAS, start_tag, tag

_SEATED_SHARE = 0.5
_BUS_LENGTH_M = 12
_TRAIN_LENGTH_M = 60


class VehicleType(NamedTuple):
    """A mode and a size."""

    mode: str
    places: int

    @property
    def id(self) -> str:
        """Its name in the file."""
        return f"{self.mode}-{self.places}"


def write_vehicles(path: Path, fleet: Mapping[str, VehicleType], version: int) -> None:
    """Write the vehicles, which are given by their ids."""
    namespaces = {
        "xmlns": SCHEMAS,
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:schemaLocation": f"{SCHEMAS} {SCHEMAS}/vehicleDefinitions_v{version}.0.xsd",
    }
    lines = [DECLARATION, start_tag("vehicleDefinitions", **namespaces)]
    lines += [_type_element(kind, version) for kind in sorted(set(fleet.values()))]
    lines += [tag("vehicle", id=name, type=kind.id) for name, kind in fleet.items()]
    lines += ["</vehicleDefinitions>", ""]
    path.write_text("\n".join(lines), encoding="utf-8", newline="\n")


def _type_element(kind: VehicleType, version: int) -> str:
    seats = max(round(_SEATED_SHARE * kind.places), 1)
    standing = kind.places - seats
    is_train = kind.mode in ("rail", "metro", "tram")
    length = tag("length", meter=_TRAIN_LENGTH_M if is_train else _BUS_LENGTH_M)
    if version == 1:
        room = tag("seats", persons=seats) + tag("standingRoom", persons=standing)
        body = f"<capacity>{room}</capacity>{length}"
    else:
        capacity = tag("capacity", seats=seats, standingRoomInPersons=standing)
        body = capacity + length + tag("networkMode", networkMode="car")
    return f"{start_tag('vehicleType', id=kind.id)}{body}</vehicleType>"
