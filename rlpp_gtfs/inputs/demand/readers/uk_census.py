"""The tables of flows from home to work of the censuses of England and Wales.

Those of 2011, such as WU03EW, have a column for each category after one for all. People with no
journey to place have a code such as OD0000001 for their workplace. Those of 2021, such as ODWP01EW,
have a row for each category, and a "place of work indicator". There, people who work at home have
their own area as their workplace, so only the indicator tells them from commuters.
"""

import re

import numpy as np

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.inputs.compression import read_unpacked
from rlpp_gtfs.inputs.demand.flows import Flows, counted_rows, locate, place_flows, summed
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.files import decode
from rlpp_gtfs.inputs.tabular.sheets import parse_sheet
from rlpp_gtfs.inputs.tabular.tables import Table, named_table

_AREAS_2021 = "((middle|lower)layersuper)?outputareas|(lower|upper)tierlocalauthorities|regions"
NAMES = {
    "origin_zone": f"areaof(usual)?residence|({_AREAS_2021})code",
    "destination_zone": "areaofworkplace|[a-z]+ofworkplacecode",
    "count": "allcategories.*|allusualresidents.*|persons|observation",
    "indicator": r"placeofworkindicator\d+categoriescode",
}
_ENDS = "origin_zone", "destination_zone"
_ROW_OF_CODES = re.compile(r'("?([EWSN]\d{8}|OD\d{7})"?,){2}\d+(,\d+)*')
"""Some files of 2011 have no header. Their columns are in the same order as the others'."""
_NO_JOURNEY_2011 = {
    "OD0000001": "work mainly at or from home",
    "OD0000002": "work offshore",
    "OD0000003": "have no fixed place of work",
    "OD0000004": "work outside the UK",
}
_NO_JOURNEY_2021 = {
    1: "work mainly at or from home, or at no fixed place",
    2: "work offshore or outside the UK",
    -8: "are not in work",
}
_COMMUTES = 3


def recognises(source: DemandSource) -> bool:
    """Return whether the table has the census's names for home and work, or starts with codes."""
    return _lacks_header(source) or source.names_all(NAMES, *_ENDS)


def read(source: DemandSource) -> Demand:
    """Read each commuter as one trip from home to work."""
    zones = source.require(source.zones, "--zones")
    if _lacks_header(source):
        table = _read_without_header(source)
    else:
        table = source.table((*_ENDS, "count"), ("indicator", "group"), NAMES)
    table = _commuters(source, table)
    counted, people = counted_rows(source, table)
    table = table.select(counted)
    origin, destination = (
        locate(source.name, table.text(end), zones, source.notes, of_a_region=True) for end in _ENDS
    )
    flows = Flows(
        origin=origin,
        destination=destination,
        riders=people[counted],
        time_s=np.full(len(table), np.nan),
        group=table.labels("group"),
    )
    source.notes.remark(
        f"{source.name}: read as a census table. Each commuter is one trip from home to work, at "
        "any hour. Give the share that could ride in the window with --scale."
    )
    return place_flows(source, summed(flows), zones)


def _lacks_header(source: DemandSource) -> bool:
    return bool(_ROW_OF_CODES.fullmatch(source.first_line))


def _read_without_header(source: DemandSource) -> Table:
    assert source.path is not None
    text = decode(read_unpacked(source.path), source.name, source.reading)
    header = ",".join(map(str, range(source.first_line.count(",") + 1)))
    sheet = parse_sheet(f"{header}\n{text}".encode(), source.name, len, source.reading)
    sheet.cells.index -= 1
    return named_table(sheet, {"origin_zone": 0, "destination_zone": 1, "count": 2})


def _commuters(source: DemandSource, table: Table) -> Table:
    """Return the rows of people who travel to a fixed place, and count the others."""
    indicator = table.integers("indicator", min(_NO_JOURNEY_2021), _COMMUTES, blank=_COMMUTES)
    workplace = table.text("destination_zone").to_numpy()
    others = {reason: workplace == code for code, reason in _NO_JOURNEY_2011.items()}
    others |= {reason: indicator == code for code, reason in _NO_JOURNEY_2021.items()}
    for reason, rows in others.items():
        source.notes.drop("demand rows", f"are of people who {reason}", rows.sum())
    return table.select(~np.any(list(others.values()), axis=0))
