import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlpp_gtfs.network.scoring.rest import CHUNK, LANES, NEVER, Rest, table_offsets
from rlpp_gtfs.network.scoring.rounds import waits_of
from rlpp_gtfs.network.scoring.savings import calls_of, mean_saving, new_columns, rides_on
from rlpp_gtfs.network.scoring.tariff import Price, charge, within_places

NUM_STOPS, NUM_CELLS = 6, 2 * LANES


@given(st.integers(0, 10_000))
def test_a_riders_slack_is_that_of_their_best_two_calls_in_one_direction(seed):
    rng = np.random.default_rng(seed)
    ready, to_go = rng.choice(
        [0, 300, 2000, 9000, NEVER], (2, NUM_CELLS // LANES, NUM_STOPS, LANES)
    ).astype(np.int16)
    origin, destination = rng.integers(NUM_CELLS, size=(2, 2 * CHUNK))
    without = rng.integers(0, 14_400, 2 * CHUNK).astype(np.int16)
    offsets = table_offsets(origin, NUM_STOPS), table_offsets(destination, NUM_STOPS)
    rest = Rest(ready.ravel(), to_go.ravel(), *offsets, without, np.ones(2 * CHUNK), 1.0)
    stops = [rng.permutation(NUM_STOPS)[: rng.integers(2, 5)] for _ in range(2)]
    elapsed_s = [np.cumsum([0, *rng.integers(1, 4000, len(each) - 1)]) for each in stops]

    best = without.astype(int)
    for own, times in zip(stops, elapsed_s, strict=True):
        for board, alight in zip(*np.triu_indices(len(own), 1), strict=True):
            before = ready[origin // LANES, own[board], origin % LANES].astype(int)
            after = to_go[destination // LANES, own[alight], destination % LANES].astype(int)
            best = np.minimum(best, before + times[alight] - times[board] + after)
    calls = calls_of(stops, elapsed_s, 1.0)
    rides = rides_on(rest, new_columns(NUM_STOPS, 2 * CHUNK, 10), calls)
    assert rides.sample.tolist() == np.flatnonzero(best < without).tolist()
    assert rides.slack.tolist() == (without - best)[rides.sample].tolist()
    assert (rides.board < rides.alight).all()
    assert ((rides.board < len(stops[0])) == (rides.alight < len(stops[0]))).all()


@pytest.mark.parametrize("slack", [0.0, 100.0, 600.0, 2000.0])
def test_the_mean_saving_is_that_of_a_rider_who_takes_the_line_only_if_it_comes_in_time(slack):
    waits = (np.arange(6000) + 0.5) / 10
    assert mean_saving(slack, 600.0) == pytest.approx(np.maximum(slack - waits, 0).mean())


def test_uneven_departures_make_longer_waits():
    assert waits_of(np.array([0, 1800]), 3600).mean() == pytest.approx(900)
    assert waits_of(np.array([0, 600]), 3600).mean() == pytest.approx(
        (600**2 + 3000**2) / 2 / 3600, rel=0.01
    )


def test_a_resource_costs_its_level_at_the_budget_and_more_beyond():
    price = Price(level=10.0, slope=0.1, room=100.0)
    assert charge(price, 100.5) - charge(price, 99.5) == pytest.approx(10)
    assert charge(price, 200.5) - charge(price, 199.5) == pytest.approx(20)


def test_riders_who_do_not_fit_save_nothing():
    assert within_places(1e6, 100.0, 100.0, 1.0) == 1e6
    assert within_places(1e6, 200.0, 100.0, 1.0) < 0.5e6
