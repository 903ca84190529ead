import itertools
import runpy

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rlpp_gtfs import InputError, design_routes

LINKS = pd.DataFrame(
    [
        ("a", "b", 4),
        ("b", "c", 3),
        ("c", "d", 6),
        ("b", "e", 5),
        ("e", "d", 2),
        ("c", "f", 7),
        ("a", "e", 8),
    ],
    columns=["from", "to", "travel_time"],
)
NODES = "abcdef"


def demand(seed):
    pairs = list(itertools.permutations(NODES, 2))
    trips = np.random.default_rng(seed).integers(0, 50, len(pairs))
    return pd.DataFrame(
        [(*pair, count) for pair, count in zip(pairs, trips, strict=True)],
        columns=["from", "to", "demand"],
    )


def mean_time(routes, trips):
    """Score routes on a graph with a node for each route at each stop."""
    times = {frozenset((start, end)): time for start, end, time in LINKS.to_numpy()}
    graph = nx.Graph()
    graph.add_nodes_from(NODES)
    for number, route in enumerate(routes):
        graph.add_weighted_edges_from((stop, (number, stop), 2.5) for stop in route)
        for start, end in itertools.pairwise(route):
            graph.add_edge((number, start), (number, end), weight=times[frozenset((start, end))])
    lengths = {node: nx.single_source_dijkstra_path_length(graph, node) for node in NODES}
    minutes = [lengths[start].get(end, 1e9) - 5 for start, end, _ in trips.to_numpy()]
    return np.average(minutes, weights=trips.demand)


def test_the_routes_are_the_best_by_brute_force_and_the_same_for_the_same_seed():
    trips = demand(0)
    streets = nx.from_pandas_edgelist(LINKS, "from", "to")
    every_route = [
        path
        for ends in itertools.combinations(NODES, 2)
        for path in nx.all_simple_paths(streets, *ends, cutoff=3)
        if len(path) > 2
    ]
    best = min(mean_time(pair, trips) for pair in itertools.combinations(every_route, 2))
    found = design_routes(LINKS, trips, num_routes=2, min_stops=3, max_stops=4, time_limit=1e4)
    assert found.mean_time == pytest.approx(best) == pytest.approx(mean_time(found.routes, trips))
    assert all(route in every_route or route[::-1] in every_route for route in found.routes)
    assert found.stopped_by == "end of method"
    assert (
        design_routes(LINKS, trips, num_routes=2, min_stops=3, max_stops=4, time_limit=1e4) == found
    )


def test_mandls_routes_pass_the_independent_check(shared):
    folder = shared / "data" / "route-design" / "mandl"
    tables = [pd.read_csv(folder / f"{name}.csv") for name in ("links", "demand")]
    found = design_routes(*tables, num_routes=6, min_stops=2, max_stops=8, time_limit=2)
    check = runpy.run_path(str(shared / "checks" / "check_routes.py"))["mean_travel_min"]
    assert check(folder, found.routes) == pytest.approx(found.mean_time)


@pytest.mark.parametrize(
    ("links", "trips", "arguments", "message"),
    [
        (LINKS.drop(columns="travel_time"), demand(0), {}, "columns from, to and travel_time"),
        (LINKS.assign(travel_time=-1), demand(0), {}, "links, row 0"),
        (LINKS, demand(0).replace("f", "z"), {}, "names the node z"),
        (LINKS, demand(0).assign(demand=0), {}, "no trip"),
        (LINKS.drop([1, 2]), demand(0), {}, "connected"),
        (LINKS, demand(0), {"max_stops": 2}, "cannot reach the 6 nodes"),
        (LINKS, demand(0), {"min_stops": 7}, "Lower min_stops"),
    ],
)
def test_an_unusable_instance_is_refused_with_its_cause(links, trips, arguments, message):
    with pytest.raises(InputError, match=message):
        design_routes(links, trips, num_routes=2, **arguments)
