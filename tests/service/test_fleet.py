from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from rlpp_gtfs import Settings
from rlpp_gtfs.city.transit import Stop
from rlpp_gtfs.service.blocks import Piece, fewest_blocks, fewest_vehicles
from tests.village import Village

STOPS = [Stop(str(number), 47.0, 10 + 0.02 * number) for number in range(3)]
DRIVE_S = 217.3  # between neighbours, 1,521 m at 7 m/s
PIECES = st.builds(
    lambda start, length, first, last: Piece(60 * start, 60 * (start + length), first, last),
    st.integers(0, 90),
    st.integers(1, 30),
    st.sampled_from(STOPS),
    st.sampled_from(STOPS),
)


def can_follow(one, other):
    layover_s = max(0.1 * (one.end_s - one.start_s), 90)
    drive_s = DRIVE_S * abs(int(one.last_stop.id) - int(other.first_stop.id))
    return one.end_s + layover_s + drive_s <= other.start_s + 1e-6


@given(st.lists(PIECES, min_size=1, max_size=14))
def test_blocks_can_be_driven_and_are_as_few_as_a_matching_of_all_pairs_gives(pieces):
    pairs = csr_array([[int(can_follow(one, other)) for other in pieces] for one in pieces])
    fewest = np.sum(maximum_bipartite_matching(pairs) < 0)
    blocks = fewest_blocks(pieces, Settings())
    assert len(set(blocks)) == fewest_vehicles(pieces, Settings()) == fewest
    for block in set(blocks):
        own = [piece for piece, number in zip(pieces, blocks, strict=True) if number == block]
        own.sort(key=lambda piece: piece.start_s)
        assert all(can_follow(one, other) for one, other in pairwise(own))


@pytest.fixture
def village(tmp_path):
    village = Village(tmp_path / "gtfs")
    village.route("1")
    return village


def test_the_fleet_is_the_most_blocks_that_are_out_at_once(village):
    village.trips("1", "ABC", [0, 20], block="early")
    village.trips("1", "CBA", [10, 40], 1, block="long")
    village.trips("1", "ABC", [30, 50], block="late")
    assert village.fleet() == 2


@pytest.mark.parametrize("blocks", [["", ""], ["same", "same"]])
def test_runs_with_no_sound_block_are_chained(village, blocks):
    village.both_ways(block=blocks[0])
    village.trips("1", "ABCDE", [2], block=blocks[1])
    assert village.fleet() == 2


def test_runs_with_no_block_share_the_buses_of_those_that_have_one(village):
    village.trips("1", "ABC", [0], block="bus")
    village.trips("1", "CBA", [6], 1, block="bus")
    village.trips("1", "ABC", [30])
    assert village.fleet() == 1
    village.trips("1", "ABC", [3])
    assert village.fleet() == 2


def test_a_block_is_judged_by_the_times_that_the_feed_gives(village):
    village.trips("1", "ABCDEF", [0], block="bus")
    village.files["stop_times"][-3:] = ["t1,,,D,4", "t1,,,E,5", "t1,,,F,6"]
    village.trips("1", "FEDCBA", [6], 1, block="bus")
    assert village.fleet() == 1


def test_a_block_for_each_trip_says_nothing(village):
    village.trips("1", "ABCDE", [0], block="one")
    village.trips("1", "EDCBA", [9], 1, block="other")
    assert village.fleet() == 2
    assert village.fleet(min_layover_s=60) == 1


def test_a_timetable_in_which_buses_turn_at_once_includes_its_layover(village):
    village.both_ways(stops="ABCDEF")
    assert village.fleet() == 1


@pytest.mark.parametrize("preset", ["agency", "paper"])
def test_both_sides_have_a_fleet_under_each_preset(plan_town, preset):
    summary = plan_town(preset=preset, routes={"007": {"lock": True}}, buses=2).summary
    assert summary["fleet"] == summary["today"]["fleet"] == 2
    assert not any("needs more" in remark for remark in summary["remarks"])
