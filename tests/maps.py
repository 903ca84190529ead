"""Small OpenStreetMap files, drawn in metres."""

import numpy as np

from rlpp_gtfs.city.geometry import Plane

PLANE = Plane(np.array([[10.0, 47.0]]))


def tags(text):
    """Read `key=value` pairs, parted by spaces, or by bars where values hold spaces."""
    pairs = text.split("|") if "|" in text else text.split()
    return dict(pair.strip().split("=", 1) for pair in pairs if pair.strip())


def _tags_xml(text):
    escaped = text.replace("<", "&lt;").replace('"', "&quot;")
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags(escaped).items())


def write_map(path, ways, node_tags=None, relations=(), plane=PLANE):
    """Write ways, each as its tags and points, with ids from 1. Ways meet at equal points.

    A relation is its tags and its members: a role with a way's id or a point.
    """
    points = list(dict.fromkeys(point for _, line in ways for point in line))
    ids = {point: number for number, point in enumerate(points, 1)}
    lines = ['<osm version="0.6">']
    for point, (lon, lat) in zip(points, plane.to_degrees(np.array(points, float)), strict=True):
        own = _tags_xml((node_tags or {}).get(point, ""))
        lines.append(f'<node id="{ids[point]}" lat="{lat:.7f}" lon="{lon:.7f}">{own}</node>')
    for number, (text, line) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{ids[point]}"/>' for point in line)
        lines.append(f'<way id="{number}">{refs}{_tags_xml(text)}</way>')
    for number, (text, members) in enumerate(relations, 1):
        listed = "".join(
            f'<member type="way" ref="{member}" role="{role}"/>'
            if isinstance(member, int)
            else f'<member type="node" ref="{ids[member]}" role="{role}"/>'
            for role, member in members
        )
        lines.append(f'<relation id="{number}">{listed}{_tags_xml(text)}</relation>')
    path.write_text("\n".join([*lines, "</osm>"]), encoding="utf-8")
    return path
