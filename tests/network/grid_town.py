"""The demo's town as a problem for the search, for tests of its parts."""

from functools import cache

from rlpp_gtfs import Settings
from rlpp_gtfs.inputs.gather import Sources
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.workflows.reading import Reader
from rlpp_gtfs.workflows.whole_networks import WholeNetworks


@cache
def town_problem(folder):
    settings = Settings(
        preset="network",
        date="2026-03-04",
        window="07:00-09:00",
        crowding=False,
        straight_walks=True,
        holdout_share=0,
    )
    reader = Reader(Sources(roads=folder / "roads.osm", gtfs=folder / "gtfs.zip"), settings)
    (work,) = WholeNetworks(reader).sweepable(
        {"": folder / "trips.csv"}, settings, Stages(show=False)
    )
    return work.problem
