"""A table of counts, with a row for each pair of stops or of zones."""

import re

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.inputs.demand.flows import Flows, counted_rows, locate, place_flows
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.demand.trip_times import start_times
from rlpp_gtfs.inputs.demand.zones import Zones

_STOPS = "origin_stop", "destination_stop"
_ZONES = "origin_zone", "destination_zone"
_EITHER = "origin", "destination"


def recognises(source: DemandSource) -> bool:
    """Return whether the table names an origin and a destination."""
    return any(source.has(*ends) for ends in (_STOPS, _ZONES, _EITHER))


def read(source: DemandSource) -> Demand:
    """Read the counts, and put them at their stops or zones."""
    ends, places = _ends_and_places(source)
    table = source.table(ends)
    counted, riders = counted_rows(source, table)
    table = table.select(counted)
    origin, destination = (
        locate(source.name, table.text(end), places, source.notes) for end in ends
    )
    flows = Flows(
        origin=origin,
        destination=destination,
        riders=riders[counted],
        time_s=start_times(source, table, places.lonlat),
        trip_id=table.text("trip_id").to_numpy(object),
        group=table.labels("group"),
    )
    return place_flows(source, flows, places)


def _ends_and_places(source: DemandSource) -> tuple[tuple[str, str], Zones]:
    """Return the roles of the two columns of ids, and the places that those ids name."""
    if source.has(*_STOPS):
        return _STOPS, source.require(source.stops, "--gtfs")
    if not source.has(*_ZONES):
        return _EITHER, source.require(source.places, "--zones")
    # A name such as origin_id has a zone's role too, but may mean a stop.
    says_zones = re.search("zone|taz|location", " ".join(source.sheet.header), re.IGNORECASE)
    return _ZONES, source.require(source.zones if says_zones else source.places, "--zones")
