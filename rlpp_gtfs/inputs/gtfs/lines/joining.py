"""Which of a feed's routes are one line.

Feeds give a route_id to each direction, pattern or trip of a line. Routes of one agency and type
are joined in two steps, and sharing a vehicle is never enough, since that is mere interlining:

1. Routes with the same public name and colour are joined if they run in the same place. The less
   the name says, the more of their stops they must share: some agencies call all routes alike.
2. What then runs one way only is paired with its way back, whatever that is called: the one-way
   route between the same terminals that its blocks go on to, or else that uses the same streets.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from rlpp_gtfs.inputs.gtfs.lines.paths import Paths, apart_m, distances_to
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.service.blocks import SAME_TERMINAL_M
from rlpp_gtfs.settings.fields import Rule

_SAME_STREET_M = 300.0
_NAMESAKES_OVERLAP = 0.5
"""A one-way route must share this much of the shorter with another of its number."""
_CONTAINED = 0.95
_STRANGERS_OVERLAP = 0.8
"""Two ways with nothing else in common must each share this much of their stops."""
_STRANGERS_BALANCE = 0.5
"""And the rarer must have this share of the other's trips."""
_NEAR_TERMINAL_M = 1500.0
"""How far apart the terminals of two ways may lie if their blocks or names join them."""
_USUAL_SHARE = 0.5


class Joining(NamedTuple):
    """Whether lines are to be found, and the route ids of each line that the planner has named.

    `rules` has the planner's rule for each route that has one.
    """

    automatic: bool = True
    given: Mapping[str, Sequence[str]] = {}
    rules: Mapping[str, Rule] = {}

    def rules_differ(self, line: "JoinedLine") -> bool:
        """Return whether the planner treats a line's routes as separate ones."""
        return len({self.rules[each] for each in line.route_ids if each in self.rules}) > 1


class JoinedLine(NamedTuple):
    """Routes that are one line, what shows it, and the name if the planner gave one."""

    route_ids: tuple[str, ...]
    evidence: str
    name: str = ""


class _Names(NamedTuple):
    operator: tuple[str, str]
    short: str
    long: str
    color: str

    @property
    def is_number(self) -> bool:
        """Whether the short name is like 12, X7 or A, and so is no brand."""
        return len(self.short) == 1 or any(letter.isdigit() for letter in self.short)


class _Course:
    """Where some routes go. `trips` counts their trips by `stops_key`."""

    def __init__(self, trips: Counter[int], paths: Paths) -> None:
        self.num_trips = trips.total()
        each = [paths.of(key) for key, _ in trips.most_common()]
        self.places = np.unique(np.vstack(each), axis=0)
        self.start, self.end = each[0][0], each[0][-1]
        heading = self.end - self.start
        comes_back = any((path[-1] - path[0]) @ heading < 0 for path in each)
        is_loop = apart_m(self.start, self.end) <= SAME_TERMINAL_M
        self.is_one_way = not (is_loop or comes_back)

    def share_near(self, other: "_Course") -> float:
        return float(np.mean(distances_to(self.places, other.places) <= _SAME_STREET_M))

    def turn_m(self, other: "_Course") -> float:
        """Return the larger of the gaps between one's end and the other's start."""
        return float(max(apart_m(self.end, other.start), apart_m(other.end, self.start)))


def find_lines(
    routes: Table, trips: pd.DataFrame, paths: Paths, joining: Joining
) -> list[JoinedLine]:
    """Return the lines that the planner gave, and those found that have several routes.

    `trips` are the feed's trips that can be planned. Routes come in the order of routes.txt.
    """
    lines = [JoinedLine(tuple(ids), "the settings", name) for name, ids in joining.given.items()]
    if not joining.automatic:
        return lines
    given = {route_id for line in lines for route_id in line.route_ids}
    trips = trips[~trips.route_id.isin(given)]
    patterns: dict[str, Counter[int]] = defaultdict(Counter)
    for (route_id, key), count in trips.groupby(["route_id", "stops_key"]).size().items():
        patterns[route_id][key] = count
    names = {key: value for key, value in _names(routes).items() if key in patterns}

    joined = DisjointSet(names)
    for one, other in _namesakes(names, patterns, paths):
        joined.merge(one, other)
    for one, other in _lone_trips(names, patterns):
        joined.merge(one, other)
    order = {route_id: number for number, route_id in enumerate(names)}
    groups = [sorted(subset, key=order.__getitem__) for subset in joined.subsets()]

    paired = set()
    for one_way, back, evidence in _ways_back(groups, names, patterns, trips, paths):
        paired |= {one_way, back}
        route_ids = sorted(groups[one_way] + groups[back], key=order.__getitem__)
        lines.append(JoinedLine(tuple(route_ids), evidence))
    for number, group in enumerate(groups):
        if len(group) > 1 and number not in paired:
            lines.append(JoinedLine(tuple(group), "their names and stops"))
    return lines


def _names(routes: Table) -> dict[str, _Names]:
    operators = zip(routes.text("agency_id"), routes.text("route_type"), strict=True)
    short = routes.text("route_short_name").str.casefold()
    long = routes.text("route_long_name").str.casefold()
    colors = routes.text("route_color").str.casefold()
    names = map(_Names, operators, short, long, colors)
    return dict(zip(routes.text("route_id"), names, strict=True))


def _namesakes(
    names: dict[str, _Names], patterns: dict[str, Counter[int]], paths: Paths
) -> Iterator[tuple[str, str]]:
    """Yield pairs of routes that have one public name and run in the same place."""
    by_name = defaultdict(list)
    for route_id, name in names.items():
        if name.short or name.long:
            by_name[name.operator, name.short or name.long, name.color].append(route_id)
    for route_ids in by_name.values():
        if len(route_ids) == 1:
            continue
        # A feed with a route for each trip has many that are alike. One of them stands for all.
        distinct: dict[tuple[str, frozenset[int]], str] = {}
        for route_id in route_ids:
            likeness = names[route_id].long, frozenset(patterns[route_id])
            yield route_id, distinct.setdefault(likeness, route_id)
        courses = {route_id: _Course(patterns[route_id], paths) for route_id in distinct.values()}
        found = DisjointSet(courses)
        for one, other in combinations(courses, 2):
            if found.connected(one, other):
                continue
            if _go_together(courses[one], courses[other], names[one], names[other]):
                found.merge(one, other)
                yield one, other


def _go_together(one: _Course, other: _Course, name: _Names, other_name: _Names) -> bool:
    """Return whether two routes with one short name are one line."""
    overlap = max(one.share_near(other), other.share_near(one))
    if name.long == other_name.long and (name.long or name.is_number):
        return overlap > 0
    if one.is_one_way and other.is_one_way and one.turn_m(other) <= SAME_TERMINAL_M:
        return True
    has_a_half = one.is_one_way or other.is_one_way
    if name.is_number:
        return overlap >= (_NAMESAKES_OVERLAP if has_a_half else _CONTAINED)
    return has_a_half and overlap >= _CONTAINED


def _lone_trips(
    names: dict[str, _Names], patterns: dict[str, Counter[int]]
) -> Iterator[tuple[str, str]]:
    """Yield pairs of routes with the same stops, in a feed that names each trip as a route."""
    lone = [route_id for route_id in names if patterns[route_id].total() == 1]
    if len(lone) > _USUAL_SHARE * len(names):
        first: dict[tuple[object, ...], str] = {}
        for route_id in lone:
            likeness = names[route_id].operator, *patterns[route_id]
            yield route_id, first.setdefault(likeness, route_id)


def _ways_back(
    groups: list[list[str]],
    names: dict[str, _Names],
    patterns: dict[str, Counter[int]],
    trips: pd.DataFrame,
    paths: Paths,
) -> Iterator[tuple[int, int, str]]:
    """Yield pairs of one-way groups, by position, with the evidence. The surest pairs go first."""
    courses = {}
    for number, group in enumerate(groups):
        own = Counter[int]()
        for route_id in group:
            own.update(patterns[route_id])
        course = _Course(own, paths)
        if course.is_one_way:
            courses[number] = course
    if not courses:
        return
    follows = _shares_following(trips, groups)
    candidates = []
    for one, other in _facing(courses):
        name, other_name = names[groups[one][0]], names[groups[other][0]]
        if name.operator != other_name.operator:
            continue
        out, back = courses[one], courses[other]
        by_blocks = min(follows.get((one, other), 0), follows.get((other, one), 0)) > _USUAL_SHARE
        overlap = min(out.share_near(back), back.share_near(out))
        meet = out.turn_m(back) <= SAME_TERMINAL_M
        by_name = bool(name.long) and _words(name.long) == _words(other_name.long)
        balance = min(out.num_trips, back.num_trips) / max(out.num_trips, back.num_trips)
        by_streets = meet and overlap >= _STRANGERS_OVERLAP and balance >= _STRANGERS_BALANCE
        is_plausible = meet or overlap >= _NAMESAKES_OVERLAP
        if by_streets or (is_plausible and (by_blocks or by_name)):
            candidates.append((by_blocks, by_name, overlap + balance, one, other))

    taken: set[int] = set()
    for by_blocks, _, _, one, other in sorted(candidates, reverse=True):
        if not taken & {one, other}:
            taken |= {one, other}
            yield one, other, "their blocks" if by_blocks else "their terminals"


def _facing(courses: dict[int, _Course]) -> Iterator[tuple[int, int]]:
    """Yield the pairs in which each ends near where the other starts, and runs against it."""
    numbers = list(courses)
    starts: Array = np.array([course.start for course in courses.values()])
    ends: Array = np.array([course.end for course in courses.values()])
    for one, near in enumerate(KDTree(starts).query_ball_point(ends, _NEAR_TERMINAL_M)):
        for other in near:
            is_opposite = (ends[one] - starts[one]) @ (ends[other] - starts[other]) < 0
            comes_back = apart_m(ends[other], starts[one]) <= _NEAR_TERMINAL_M
            if one < other and is_opposite and comes_back:
                yield numbers[one], numbers[other]


def _shares_following(trips: pd.DataFrame, groups: list[list[str]]) -> dict[tuple[int, int], float]:
    """Return how often a block goes on from one group to another, of the times that it goes on."""
    group_of = {route_id: number for number, group in enumerate(groups) for route_id in group}
    in_blocks = trips[trips.block_id != ""].sort_values("start_s", kind="stable")
    if in_blocks.empty:
        return {}
    steps = in_blocks.assign(group=in_blocks.route_id.map(group_of))
    steps["next_group"] = steps.groupby(["service_id", "block_id"]).group.shift(-1)
    return steps.groupby("group").next_group.value_counts(normalize=True).to_dict()


def _words(name: str) -> frozenset[str]:
    return frozenset(re.findall(r"\w+", name))
