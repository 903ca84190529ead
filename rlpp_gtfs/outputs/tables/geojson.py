"""The lines for a GIS."""

from typing import Any

import pandas as pd

from rlpp_gtfs.city.geometry import cut_at_antimeridian
from rlpp_gtfs.evaluation.results import Results


def line_features(results: Results, lines: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a GeoJSON feature for each row of `lines`, with a line for each pattern."""
    services = {
        (period.name, service.route.id): service
        for period in results.periods
        for service in period.plan.network.services
    }
    features = []
    for properties in lines.to_dict("records"):
        service = services[properties.get("period", ""), properties["route_id"]]
        patterns = {
            (served.pattern.direction, served.pattern.stops): served.pattern
            for served in service.patterns
        }
        coordinates = [
            part.round(6).tolist()
            for each in patterns.values()
            for part in cut_at_antimeridian(each.shape)
        ]
        geometry = {"type": "MultiLineString", "coordinates": coordinates}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return features
