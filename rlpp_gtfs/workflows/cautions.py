"""Telling the user what would make the figures of riders' journeys mislead."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.city.notes import Notes, listed
from rlpp_gtfs.city.transit import lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.riders.figures import change_figures
from rlpp_gtfs.evaluation.riders.view import RiderView
from rlpp_gtfs.journeys.travel import Travel
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.service.network import Network
from rlpp_gtfs.service.route_rules import rule_of
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.workflows.reading import PeriodInputs, Reader

_NEAR_KM = 5
_LEAST_SHARE_NEAR = 0.05
_USUAL_SHARE_NEAR = 0.5
_OFF_THE_MAP_M = 1e9
_MAX_LATITUDE = 90
_NOTICEABLE_LOSS = 0.005
"""Of today's perceived time."""
_ROUNDING = 1e-9
_NEARLY_EMPTY_SHARE = 0.1
"""Of the mean boardings for a revenue hour."""
_SHOWN_ROUTES = 12


def check_demand_is_near(period: PeriodInputs, reader: Reader) -> None:
    """Refuse demand that lies elsewhere than the feed, or than the roads if there is no feed."""
    plane = reader.plane
    demand = period.demand
    if period.feed:
        what = "the feed's stops"
        tree = KDTree(plane.to_metres(lonlat_of(period.feed.stops.values())))
    else:
        assert reader.inputs.roads is not None
        what = "the roads"
        tree = KDTree(reader.inputs.roads.node_xy)

    def is_near(lonlat: Array) -> Array:
        xy = np.nan_to_num(plane.to_metres(lonlat), posinf=_OFF_THE_MAP_M)
        return tree.query(xy)[0] <= 1000 * _NEAR_KM

    def share_near(origin: Array, destination: Array) -> float:
        return float(np.average(is_near(origin) & is_near(destination), weights=demand.count))

    near = share_near(demand.origin, demand.destination)
    if near >= _USUAL_SHARE_NEAR:
        return
    if near >= _LEAST_SHARE_NEAR:
        period.notes.remark(
            f"{1 - near:.0%} of the trips have an end over {_NEAR_KM} km from {what}. "
            "They count in the means, at their walk or at the worst case."
        )
        return
    swapped = demand.origin[:, ::-1], demand.destination[:, ::-1]
    could_be_swapped = np.abs(swapped)[:, :, 1].max() <= _MAX_LATITUDE
    if could_be_swapped and share_near(*swapped) > _USUAL_SHARE_NEAR:
        raise InputError(
            f"{demand.source}: latitude and longitude look swapped. Swap the two columns."
        )
    lon, lat = np.median(demand.origin, axis=0)
    network_lon, network_lat = plane.centre
    raise InputError(
        f"{demand.source}: only {near:.0%} of the trips have both ends within {_NEAR_KM} km of "
        f"{what}. The trips are around latitude {lat:.2f}, longitude {lon:.2f}, and the network "
        f"around latitude {network_lat:.2f}, longitude {network_lon:.2f}. "
        "Check that the files cover the same place, or cut the demand to it."
    )


def warn_if_worse(views: Sequence[RiderView], settings: Settings, notes: Notes) -> None:
    """Remark on a network that its riders would find slower, or that strands many of them."""
    figures = change_figures(views)
    findings = []
    if figures["perceived_gain"] < -_NOTICEABLE_LOSS:
        findings.append(f"journeys take {-figures['perceived_gain']:.1%} longer than today")
    if figures["stranded_share"] > settings.max_stranded_share + _ROUNDING:
        stranded = figures["stranded_share"]
        findings.append(f"{stranded:.1%} of the trips lose every stop within a walk")
    if not findings:
        return
    found = " and ".join(findings)
    if settings.preset == "network":
        notes.remark(f"Warning: riders would be worse off, as {found}.")
    else:
        notes.remark(
            "Warning: riders would be worse off. By the timetable, with transfers and with no "
            f"feeder cars, {found}. The network preset plans for these journeys."
        )


def warn_of_empty_routes(today: Travel, period: PeriodInputs) -> None:
    """Name the routes that look nearly empty, as they would if the demand left their riders out."""
    services = [each for each in today.network.services if each.status != "kept"]
    boardings = today.boardings[[each.route.id for each in services]].to_numpy()
    seconds = np.array([each.revenue_s for each in services])
    is_empty = boardings * seconds.sum() < _NEARLY_EMPTY_SHARE * boardings.sum() * seconds
    names = [
        each.route.id
        for each, empty in zip(services, is_empty, strict=True)
        if empty and not rule_of(each.route, period.settings).lock
    ]
    if names:
        period.notes.remark(
            f"These routes are nearly empty on this demand: {listed(names, _SHOWN_ROUTES)}. "
            "If the demand leaves out their riders, lock them, or a plan will gain by cutting them."
        )


def warn_of_unlike_fleets(today: Network, other: Network, notes: Notes) -> None:
    """Say so if one feed's fleet is counted from its blocks, and the other's is estimated."""

    def has_blocks(network: Network) -> bool:
        return any(
            run.block.is_published
            for service, served in network.pattern_services()
            if service.status != "kept"
            for run in served.runs
        )

    if has_blocks(today) != has_blocks(other):
        name = "today's feed" if has_blocks(today) else "the other feed"
        notes.remark(
            f"Only {name} has blocks to count its fleet by. The other side's is an estimate that "
            "allows for layovers and empty drives, so the two are not quite alike."
        )
