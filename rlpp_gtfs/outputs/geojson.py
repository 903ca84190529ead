"""Writing the lines for a GIS."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from rlpp_gtfs.model.service import Service


def write_geojson(path: Path, services: Sequence[Service], lines: pd.DataFrame) -> None:
    """Write a feature for each route, with a line for each of its patterns and its row of `lines` as properties."""
    features = []
    runs = {service.route.id: service.runs for service in services}
    for properties in lines.to_dict("records"):
        patterns = {(run.pattern.direction, run.pattern.stops): run.pattern for run in runs[properties["route_id"]]}
        geometry = {
            "type": "MultiLineString",
            "coordinates": [each.shape.round(6).tolist() for each in patterns.values()],
        }
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")
