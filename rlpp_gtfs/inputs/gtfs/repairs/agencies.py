"""Filling the blanks of agency.txt, and giving every route an agency."""

from itertools import count

import numpy as np

from rlpp_gtfs.city.geometry import time_zone
from rlpp_gtfs.inputs.gtfs.repairs.log import Repairs

_PLACEHOLDER_URL = "https://example.com"


def mend_agencies(repairs: Repairs) -> None:
    """Give each agency an id where it needs one, a name, an address and a time zone."""
    _mend_ids(repairs)
    table = repairs.tables["agency"]
    names = table.text("agency_name").replace("", "Unnamed Agency")
    repairs.write("agency", "agency_name", names, "filled a blank agency_name")

    urls = table.text("agency_url").replace("", _PLACEHOLDER_URL)
    repairs.write("agency", "agency_url", urls, f"gave a blank agency_url {_PLACEHOLDER_URL}")
    urls = urls.where(urls.str.contains("://"), "https://" + urls)
    repairs.write("agency", "agency_url", urls, "put https:// before an agency_url")

    zones = table.text("agency_timezone")
    if (zones == "").any():
        zone = next((zone for zone in zones if zone), None) or _zone_of_stops(repairs)
        action = f"gave a blank agency_timezone {zone}"
        repairs.write("agency", "agency_timezone", zones.replace("", zone), action)


def _mend_ids(repairs: Repairs) -> None:
    """Give ids where they are needed. A feed's only agency needs none until a route names one."""
    ids = repairs.tables["agency"].text("agency_id").tolist()
    of_routes = repairs.tables["routes"].text("agency_id")
    unknown = [each for each in of_routes.unique() if each and each not in ids]
    if len(ids) == 1 and not unknown:
        return
    taken = {*ids, *unknown}
    fresh = (f"agency{number}" for number in count(1) if f"agency{number}" not in taken)
    # With one id missing on each side, they belong together.
    if ids.count("") == 1 and len(unknown) == 1:
        new_ids = [each or unknown[0] for each in ids]
    else:
        new_ids = [each or next(fresh) for each in ids]
    repairs.write("agency", "agency_id", np.array(new_ids, object), "filled a blank agency_id")

    usual = new_ids[ids.index("")] if "" in ids else new_ids[0]
    action = f"gave the agency {usual!r} to routes that name no known one"
    repairs.write("routes", "agency_id", of_routes.where(of_routes.isin(new_ids), usual), action)


def _zone_of_stops(repairs: Repairs) -> str:
    lonlat = repairs.tables["stops"].lonlat("stop", blank=np.nan)
    placed = lonlat[np.isfinite(lonlat).all(axis=1)]
    return time_zone(placed) if len(placed) else "UTC"
