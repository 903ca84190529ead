"""The trips of a MATSim population."""

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.matsim.files import root_tag
from rlpp_gtfs.inputs.matsim.population import read_population


def recognises(source: DemandSource) -> bool:
    """Return whether the file is XML, which no other format is."""
    return source.path is not None and bool(root_tag(source.path))


def read(source: DemandSource) -> Demand:
    """Read the trips of each person's selected plan."""
    assert source.path is not None
    top = root_tag(source.path)
    if top not in ("population", "plans"):
        raise InputError(
            f"{source.name}: this is XML with <{top}> at the top. "
            "Give a MATSim population or a table."
        )
    others = source.others
    return read_population(
        source.path, others.facilities, others.roads, source.settings, source.notes
    )
