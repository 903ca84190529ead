"""The input files of Alderford, an invented town: its streets, its feed and its modelled trips.

The town is a bent grid cut by a river with three bridges. Its four routes all run to the centre,
while a hospital, a college and a business park have grown up at the edges.
"""

from rlpp_gtfs.demo.feed import feed_zip
from rlpp_gtfs.demo.roads import roads_osm
from rlpp_gtfs.demo.trips import trips_csv

_SETTINGS = """\
# Settings for Alderford. Flags on the command line win over these.
date = 2026-03-04
window = "07:00-09:00"
buses = 14
generate = 100
time_limit = 20
"""
_NETWORK_SETTINGS = """\
# Settings for Alderford. Flags on the command line win over these.
# No budget is given, so it is today's revenue hours and today's fleet.
preset = "network"
date = 2026-03-04
window = "07:00-09:00"
time_limit = 3
"""
_NUM_TRIPS = {"agency": 3000, "network": 1000}
_TIMES_AS_OFTEN = {"agency": 1, "network": 2}
"""The network demo keeps to today's hours, so its town has more of them, and room on its buses."""
_README = """\
Alderford is invented, and its demand is modelled. To plan it again from this folder:

    rlpp-gtfs plan --gtfs gtfs.zip --roads roads.osm --demand trips.csv \
--config plan.toml --out results

Copy these files as a starting point for your own city.
"""


def town_files(preset: str = "agency") -> dict[str, bytes]:
    """Return the town's input files by name. They are the same every time."""
    return {
        "gtfs.zip": feed_zip(_TIMES_AS_OFTEN[preset]),
        "roads.osm": roads_osm().encode(),
        "trips.csv": trips_csv(_NUM_TRIPS[preset]).encode(),
        "plan.toml": (_NETWORK_SETTINGS if preset == "network" else _SETTINGS).encode(),
        "README.txt": _README.encode(),
    }
