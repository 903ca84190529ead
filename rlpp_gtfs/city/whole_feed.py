"""An agency's feed as it was given, for writing it back with a plan merged in."""

import datetime
from dataclasses import dataclass

import pandas as pd

from rlpp_gtfs.kernels import Array

Services = dict[datetime.date, frozenset[str]]
"""The service ids that run on each date that has any."""


@dataclass(frozen=True, eq=False)
class WholeFeed:
    """Every file's bytes by its name, and the `tables` that a merge may change, as text.

    `runs` has a row for each departure that can be planned: `trip_id`, `route_id`, `service_id` and
    `start_s`. `frequencies_s` has the start, end and headway of each row of frequencies.txt, in
    seconds. `id_prefix` starts none of the feed's ids, so ids made with it cannot collide.
    """

    files: dict[str, bytes]
    tables: dict[str, pd.DataFrame]
    services: Services
    runs: pd.DataFrame
    frequencies_s: Array
    id_prefix: str
