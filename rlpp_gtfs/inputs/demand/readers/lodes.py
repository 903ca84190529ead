"""The origin-destination files of LODES, the US Census Bureau's count of jobs by home and work.

A file has a row for each pair of census blocks in a state. A block's id of 15 digits starts with
that of its block group, tract and county, so the zones may be any of the four.
"""

import re

import numpy as np
import pandas as pd

from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.demand.flows import Flows, counted_rows, place_flows, summed
from rlpp_gtfs.inputs.demand.source import DemandSource
from rlpp_gtfs.inputs.demand.zones import Zones
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array

NAMES = {"origin_zone": "hgeocode", "destination_zone": "wgeocode", "count": "s000"}
_ENDS = "origin_zone", "destination_zone"
_DIGITS = {"block": 15, "block group": 12, "tract": 11, "county": 5}
_SUMMARY_LEVEL = re.compile(r"^\d+US")
"""Starts the ids in some of the Bureau's files of shapes, as in 1400000US01001020100."""


def recognises(source: DemandSource) -> bool:
    """Return whether the table has the blocks of home and work."""
    return source.names_all(NAMES, *_ENDS)


def read(source: DemandSource) -> Demand:
    """Read each job as one trip from home to work, between the zones that hold its two blocks."""
    zones = source.require(source.zones, "--zones")
    table = source.table((*_ENDS, "count"), (), NAMES)
    counted, jobs = counted_rows(source, table)
    table = table.select(counted)
    home = _blocks(table, "origin_zone")
    work = _blocks(table, "destination_zone")
    level, zone = _zones_of(source, pd.concat([home, work]), zones)
    origin, destination = np.split(zone, 2)
    flows = Flows(origin, destination, jobs[counted], np.full(len(table), np.nan))
    source.notes.remark(
        f"{source.name}: read as LODES, by {level}. Each job is one trip from home to work, by any "
        "mode and at any hour. Give the share that could ride in the window with --scale."
    )
    return place_flows(source, summed(flows), zones)


def _blocks(table: Table, end: str) -> pd.Series:
    """Return ids of blocks, with any leading zero that a spreadsheet has dropped."""
    codes, cells = pd.factorize(table.text(end).to_numpy())
    ids = pd.Series(cells, dtype=object).str.removesuffix(".0")
    table.refuse(
        ids.str.fullmatch(r"\d[.,]\d+[eE]\+?\d+").to_numpy(bool)[codes],
        end,
        "A spreadsheet has rounded this id. Give the file as it was published.",
    )
    lost_a_zero = ids.str.len() == _DIGITS["block"] - 1
    return ids.mask(lost_a_zero, "0" + ids).iloc[codes]


def _zones_of(source: DemandSource, blocks: pd.Series, zones: Zones) -> tuple[str, Array]:
    """Return the level of the zones, which is the one that fits best, and each block's zone."""
    codes, distinct = pd.factorize(blocks.to_numpy())
    position = {
        _SUMMARY_LEVEL.sub("", zone).lstrip("0"): number for number, zone in enumerate(zones.ids)
    }
    by_level = {
        level: np.array([position.get(block[:digits].lstrip("0"), -1) for block in distinct], int)
        for level, digits in _DIGITS.items()
    }
    level = max(by_level, key=lambda each: (by_level[each] >= 0).sum())
    if len(distinct) and (by_level[level] < 0).all():
        raise InputError(
            f"{source.name}: none of its blocks, such as {distinct[0]!r}, lies in a zone of "
            f"{zones.source}, which has ids such as {zones.ids[0]!r}. Give zones by the GEOID of "
            "their block, block group, tract or county, from the same census."
        )
    return level, by_level[level][codes]
