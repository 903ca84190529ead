"""Where things happen to riders: the map's layers, and the places that the report names."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.evaluation.changes import NOTICEABLE_S
from rlpp_gtfs.evaluation.riders.view import RiderView
from rlpp_gtfs.outputs.report.grid import Grid, Page, rows

_SQUARES_ACROSS = 36
_DISTRICTS_ACROSS = 10
_INTERCHANGE_M = 300.0
"""Stops this near to a busier one are one place of transfer with it."""
_LEAST_RIDERS = 0.05


class RiderLayers:
    """One period's places. Each has an `x` and a `y` on the map.

    `transfers` has a `name` and the riders of each side. `refusals` has a row for each `side`,
    route and stop at which riders did not fit.
    """

    def __init__(self, view: RiderView, page: Page) -> None:
        self._view = view
        self._page = page
        self.transfers = self._interchanges()
        self.refusals = self._refusals()

    def map_data(self, *, is_compared: bool) -> dict[str, Any]:
        """Return the layers, ready for JSON."""
        data: dict[str, Any] = {"transfers": {}, "full": {}}
        for side in self._view.sides:
            used = self.transfers[self.transfers[side] >= _LEAST_RIDERS]
            data["transfers"][side] = rows(used[["x", "y", side]])
            refused = self.refusals[self.refusals.side == side]
            data["full"][side] = rows(refused.groupby(["x", "y"], as_index=False).riders.sum())
        if is_compared:
            grid = self._page.grid(self._view.demand, _SQUARES_ACROSS)
            squares = self._changes_in(grid)
            data["square"] = grid.square_m
            data["time"] = rows(squares[["x", "y", "trips", "change_min"]])
            data["stranded"] = grid.riders(self._view.trips.stranded.to_numpy())
        return data

    def districts(self) -> pd.DataFrame:
        """Return the changes in large squares of a `size_m`, each with the `name` of a stop."""
        grid = self._page.grid(self._view.demand, _DISTRICTS_ACROSS)
        table = self._changes_in(grid)
        names = self._landmarks(grid, table[["x", "y"]])
        return table.assign(name=names, size_m=grid.square_m)

    def _changes_in(self, grid: Grid) -> pd.DataFrame:
        """Return each square's trips: all, faster, slower and stranded, and their mean change."""
        trips = self._view.trips
        change_min = trips.perceived_min_plan - trips.perceived_min_today
        figures = {
            "trips": trips.riders,
            "faster": trips.riders * (60 * change_min <= -NOTICEABLE_S),
            "slower": trips.riders * (60 * change_min >= NOTICEABLE_S),
            "stranded": trips.stranded,
            "total_change_min": trips.riders * change_min,
        }
        totals = grid.totals(figures)
        return totals.assign(change_min=totals.total_change_min / totals.trips)

    def _landmarks(self, grid: Grid, middles: pd.DataFrame) -> list[str]:
        """Return the name of each square's best served stop, or else of the nearest one."""
        departures = Counter[Stop]()
        for side in self._view.sides.values():
            for _, served in side.travel.network.pattern_services():
                departures.update(dict.fromkeys(served.pattern.stops, len(served.runs)))
        stops = [stop for stop, _ in departures.most_common()]
        xy = self._page.xy(lonlat_of(stops))
        best: dict[tuple[int, int], Stop] = {}
        for (x, y), stop in zip(grid.middles(xy).tolist(), stops, strict=True):
            best.setdefault((x, y), stop)
        _, nearest = KDTree(xy).query(middles)
        squares = zip(middles.x, middles.y, nearest, strict=True)
        landmarks = [best.get((x, y), stops[number]) for x, y, number in squares]
        return [stop.name or stop.id for stop in landmarks]

    def _interchanges(self) -> pd.DataFrame:
        """Return the transfers, with those at neighbouring stops gathered at the busiest."""
        sides = list(self._view.sides)
        stops = self._placed(self._view.transfer_places)
        stops = stops.rename(columns={f"transfers_{side}": side for side in sides})
        stops = _busiest_first(stops, sides)
        xy = stops[["x", "y"]].to_numpy()
        tree = KDTree(xy)
        hub = np.full(len(stops), -1)
        for number in range(len(stops)):
            if hub[number] < 0:
                near = np.array(tree.query_ball_point(xy[number], _INTERCHANGE_M))
                hub[near[hub[near] < 0]] = number
        gathered = {"name": "first", "x": "first", "y": "first"} | dict.fromkeys(sides, "sum")
        return _busiest_first(stops.groupby(hub).agg(gathered), sides)

    def _refusals(self) -> pd.DataFrame:
        runs = self._placed(self._view.full_runs)
        if self._view.today is self._view.plan:  # the table lists that network once
            today = runs[runs.side == "today"]
            runs = pd.concat([today, today.assign(side="plan")])
        runs = runs.assign(riders=runs.riders_refused.astype(float))
        table = runs.groupby(["side", "route_id", "name", "x", "y"], as_index=False).riders.sum()
        return _busiest_first(table, ["riders"])

    def _placed(self, stops: pd.DataFrame) -> pd.DataFrame:
        x, y = self._page.xy(stops[["stop_lon", "stop_lat"]].to_numpy(float)).T
        names = stops.stop_name.where(stops.stop_name != "", stops.stop_id)
        return stops.assign(name=names, x=x, y=y)


def _busiest_first(places: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return places.iloc[np.argsort(-places[columns].max(axis=1).to_numpy(), kind="stable")]
