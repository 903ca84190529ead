import pickle

import numpy as np
import pytest
import shapely

from rlpp_gtfs.city.geometry import (
    LineTree,
    cut_at_antimeridian,
    locate_in_order,
    points_along,
    reaching,
    unwrapped,
)


def test_stops_on_a_street_used_twice_are_placed_in_their_own_order():
    out_and_back = np.array([(0, 0), (1000, 0), (1000, 10), (0, 10)], float)
    along, _ = locate_in_order(
        out_and_back, np.array([(0, 9), (400, 9), (1000, 5), (400, 1), (0, 1)], float)
    )
    assert along == pytest.approx([0, 400, 1005, 1610, 2010])


def test_a_line_is_cut_to_its_stops_and_led_out_to_a_distant_one():
    stops = np.array([(100, 5), (500, 200), (900, 0)], float)
    line, along = reaching(np.array([(0, 0), (1000, 0)], float), stops[:, 0], stops, 75)
    assert along == pytest.approx([0, 600, 1200])
    assert points_along(line, along) == pytest.approx(np.array([(100, 0), (500, 200), (900, 0)]))


def test_a_line_across_the_antimeridian_is_cut_there_or_drawn_without_a_jump():
    line = np.array([[178.0, 0], [179, 0], [-177, 4], [179, 8]])
    assert [part.tolist() for part in cut_at_antimeridian(line)] == [
        [[178, 0], [179, 0], [180, 1]],
        [[-180, 1], [-177, 4], [-180, 7]],
        [[180, 7], [179, 8]],
    ]
    assert unwrapped(line, 179)[:, 0].tolist() == [178, 179, 183, 179]


def test_a_tree_of_lines_breaks_ties_alike_when_it_is_sent_to_a_worker():
    corners = np.array(list(np.ndindex(12, 12)), float)
    ends = np.concatenate([corners + step for step in np.eye(2)])
    tree = LineTree(shapely.linestrings(np.stack([np.tile(corners, (2, 1)), ends], axis=1)))
    junctions = shapely.points(corners)
    sent = pickle.loads(pickle.dumps(tree))
    assert np.array_equal(sent.nearest(junctions), tree.nearest(junctions))
