"""An agency's feed as it was given, for writing it back with a plan merged in."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from rlpp_gtfs.kernels import Array

Services = dict[datetime.date, frozenset[str]]
"""The service ids that run on each date that has any."""


@dataclass(frozen=True, eq=False)
class WholeFeed:
    """Every file's bytes by its name, and the `tables` that a merge may change, as text.

    The tables are mended, and those that are `repaired` differ from their files. `runs` has a row
    for each departure that can be planned: `trip_id`, `line`, `service_id` and `start_s`. A `line`
    is a route's id, or for a joined route the one in `line_of`. `frequencies_s` has the start, end
    and headway of each row of frequencies.txt, in seconds. `id_prefix` starts none of the feed's
    ids, so ids made with it cannot collide.
    """

    files: dict[str, bytes]
    tables: dict[str, pd.DataFrame]
    repaired: frozenset[str]
    services: Services
    runs: pd.DataFrame
    line_of: dict[str, str]
    frequencies_s: Array
    id_prefix: str

    def lines(self, route_ids: Iterable[str]) -> set[str]:
        """Return the `line` of some routes."""
        return {self.line_of.get(route_id, route_id) for route_id in route_ids}
