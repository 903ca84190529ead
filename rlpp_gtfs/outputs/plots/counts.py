"""Modelled boardings against counted ones, a dot for each route."""

from collections.abc import Mapping

import pandas as pd

from rlpp_gtfs.outputs.plots.charts import COLOURS, Series, line_chart

_GREY = "#8b96a0"


def counts_svg(table: pd.DataFrame, numbers: Mapping[str, str]) -> str:
    """Return a chart of the counted routes, which are named by their `numbers` where they fit."""
    counted = table.dropna(subset=["counted", "scaled"])
    if counted.empty:
        return ""
    most = max(counted.counted.max(), counted.scaled.max())
    series = [Series("Model and count agree", [(0, 0), (most, most)], _GREY, "dashed")]
    kinds = [
        ("Missed by the demand", counted[counted.is_missed], COLOURS[1]),
        ("A route", counted[~counted.is_missed], COLOURS[0]),
    ]
    for label, routes, colour in kinds:
        if len(routes):
            points = list(zip(routes.counted, routes.scaled, strict=True))
            names = [numbers.get(route_id, route_id) for route_id in routes.route_id]
            series.append(Series(label, points, colour, "points", names))
    y_label = "Modelled boardings, scaled to the counted total"
    return line_chart(series, "Counted boardings", y_label).svg
