"""Turn restrictions, as the sequences of road edges that a bus may not drive."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.roads.osm.conditions import (
    ALWAYS,
    NEVER,
    Vehicle,
    moments_of,
    moments_when,
)
from rlpp_gtfs.inputs.roads.osm.files import OsmFile, Tags

Manoeuvre = tuple[int, ...]
"""Joined edges: that before a junction, any within it, and that after it."""


class Restriction(NamedTuple):
    """A turn that is banned, or else the only one allowed, by the ids of its members."""

    is_only: bool
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


class Edge(NamedTuple):
    """One direction of a link by its number, with the ids of the nodes along it."""

    number: int
    nodes: tuple[int, ...]

    def reverses(self, other: "Edge") -> bool:
        """Return whether it is the other direction of the same link."""
        return self.nodes == other.nodes[::-1]


def read_restrictions(file: OsmFile, bus: Vehicle) -> list[Restriction]:
    """Return the restrictions that bind a bus at any time of the working day."""
    restrictions = []
    for relation, tags in file.tagged("relation", "type"):
        if not tags.get("type", "").startswith("restriction") or not _binds(tags, bus):
            continue
        members = defaultdict(list)
        for member in relation.members:
            members[member.role, member.type].append(member.ref)
        modes = bus.modes[::-1]
        keys = [*(f"restriction:{mode}" for mode in modes), "restriction"]
        values = [tags.get(key + suffix, "") for key in keys for suffix in ("", ":conditional")]
        restrictions.append(
            Restriction(
                is_only=next(filter(_restricts, values)).startswith("only_"),
                from_ways=members["from", "w"],
                via_nodes=members["via", "n"],
                via_ways=members["via", "w"],
                to_ways=members["to", "w"],
            )
        )
    return restrictions


def banned_manoeuvres(
    restrictions: Sequence[Restriction], edges_of: Mapping[int, list[Edge]], notes: Notes
) -> tuple[Manoeuvre, ...]:
    """Return what the restrictions ban, given the edges that a bus can drive along each way.

    A turn that is the only one allowed bans leaving it at any step.
    """
    exits = defaultdict(list)
    for edges in edges_of.values():
        for edge in edges:
            exits[edge.nodes[0]].append(edge.number)
    banned: set[Manoeuvre] = set()
    possible: set[Manoeuvre] = set()
    allowed: set[Manoeuvre] = set()
    for restriction in restrictions:
        ways = restriction.from_ways + restriction.via_ways + restriction.to_ways
        if not all(edges_of.get(way) for way in ways):
            continue  # it lies beyond the extract, or where no bus goes
        found = list(_manoeuvres(restriction, edges_of))
        if _is_ambiguous(restriction, found):
            notes.drop("turn restrictions", "do not say which turn they mean")
            continue
        for edges in found:
            numbers = tuple(edge.number for edge in edges)
            if not restriction.is_only:
                banned.add(numbers)
                continue
            for step in range(1, len(edges)):
                allowed.add(numbers[: step + 1])
                possible.update((*numbers[:step], other) for other in exits[edges[step].nodes[0]])
    return tuple(sorted(banned | (possible - allowed)))


def _restricts(value: str) -> bool:
    # A ban on turning at a red light only makes a bus wait.
    return value.startswith(("no_", "only_")) and "_on_red" not in value


def _binds(tags: Tags, bus: Vehicle) -> bool:
    exceptions = {name.strip() for name in tags.get("except", "").replace(",", ";").split(";")}
    _, _, only_for = tags["type"].partition(":")
    if only_for and only_for not in bus.modes:
        return False
    keys = [f"restriction:{mode}" for mode in bus.modes]
    if exceptions.isdisjoint(bus.modes):
        keys.insert(0, "restriction")
    moments = moments_when(_restricts, tags, keys, bus, NEVER)
    return bool(moments & _old_style_hours(tags, bus))


def _old_style_hours(tags: Tags, bus: Vehicle) -> int:
    """Return the moments that `hour_on` and `hour_off` name, which came before conditional tags."""
    if "hour_on" not in tags or "hour_off" not in tags:
        return ALWAYS
    spans = zip(tags["hour_on"].split(";"), tags["hour_off"].split(";"), strict=False)
    times = [[time if ":" in time else f"{time}:00" for time in span] for span in spans]
    return moments_of(",".join(map("-".join, times)), bus)


def _manoeuvres(
    restriction: Restriction, edges_of: Mapping[int, list[Edge]]
) -> Iterator[list[Edge]]:
    """Yield each sequence of edges that leads from a `from` way, by the `via`, into a `to` way."""
    within = [edge for way in restriction.via_ways for edge in edges_of[way]]
    for from_way in restriction.from_ways:
        for first in edges_of[from_way]:
            edges = _followed(first, within)
            if within:
                arrives = all(set(edges_of[way]) & set(edges[1:]) for way in restriction.via_ways)
            else:
                arrives = first.nodes[-1] in restriction.via_nodes
            if not arrives:
                continue
            for to_way in restriction.to_ways:
                for last in edges_of[to_way]:
                    # From a way into itself can only be a U-turn.
                    is_meant = bool(within) or to_way != from_way or last.reverses(first)
                    if last.nodes[0] == edges[-1].nodes[-1] and is_meant:
                        yield [*edges, last]


def _followed(first: Edge, within: list[Edge]) -> list[Edge]:
    """Return an edge and those that carry on from it, without turning back, as far as any do."""
    edges = [first]
    while True:
        last = edges[-1]
        onward = [
            edge
            for edge in within
            if edge.nodes[0] == last.nodes[-1] and not edge.reverses(last) and edge not in edges
        ]
        if not onward:
            return edges
        edges.append(onward[0])


def _is_ambiguous(restriction: Restriction, found: list[list[Edge]]) -> bool:
    """Return whether a way runs on through the junction, so that either half could be meant."""
    return len(found) > len(restriction.from_ways) * len(restriction.to_ways)
