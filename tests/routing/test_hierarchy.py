import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlpp_gtfs.lanes import LANES, lane_rows
from rlpp_gtfs.routing.dijkstra import build_graph
from rlpp_gtfs.routing.driving import contraction
from rlpp_gtfs.routing.driving.hierarchy import pair_distances
from rlpp_gtfs.routing.driving.tables import (
    Places,
    distance_table,
    new_sweep_space,
    prepare_targets,
    sweep,
)


@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(1, 5), st.booleans())
def test_distances_equal_networkxs_with_ties_loops_twin_arcs_and_islands(
    seed, size, degree, by_table
):
    rng = np.random.default_rng(seed)
    tail, head = rng.integers(size, size=(2, degree * size))
    weight = rng.integers(0, 4, len(tail)) if seed % 2 else rng.uniform(0, 100, len(tail))
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(size))
    graph.add_weighted_edges_from(zip(tail, head, weight, strict=True))
    exact = nx.floyd_warshall_numpy(graph)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contraction, "_CORE_DEGREE", -1 if by_table else np.inf)
        hierarchy = contraction.contract(build_graph(size, tail, head, weight, tail))

    (start, end), (start_s, end_s) = (
        rng.integers(size, size=(2, 20, 2)),
        rng.uniform(0, 5, (2, 20, 2)),
    )
    from_start, to_end = (
        (exact[start] + start_s[..., None]).min(axis=1),
        (exact.T[end] + end_s[..., None]).min(axis=1),
    )
    starts, ends = Places(start, start_s), Places(end, end_s)
    table = (from_start[:, end] + end_s).min(axis=2)
    to_ends = prepare_targets(hierarchy, ends, backwards=False)
    from_starts = prepare_targets(hierarchy, starts, backwards=True)
    assert distance_table(starts, to_ends) == pytest.approx(table)
    assert distance_table(ends, from_starts) == pytest.approx(table.T)
    assert pair_distances(hierarchy, starts, ends, rng.permutation(20)) == pytest.approx(
        (from_start + to_end).min(axis=1)
    )

    space = new_sweep_space(to_ends)
    swept = lane_rows(20)
    for rows in np.arange(LANES), np.arange(20 - LANES, 20):
        space.limit[0] = rng.uniform(0, 4 * weight.max() + 10, LANES)
        sweep(to_ends, space, starts, rows, swept)
        within = np.where(space.limit > table[rows].T, table[rows].T, np.inf)
        assert swept == pytest.approx(within)
