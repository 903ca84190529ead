"""Counts on a line A-B-C-D that runs both ways, and on a loop P-Q-R-P."""

import numpy as np
import pytest

from rlpp_gtfs import InputError, Settings
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.demand.period import read_period_demand, refuse_shared_demand
from rlpp_gtfs.inputs.demand.readers.ridership.fitting import CountedCalls, fit_rides
from rlpp_gtfs.inputs.demand.source import OtherInputs
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.schedule import Schedule
from tests.inputs.demand.samples import counts

TRIPS = {  # the route, service and direction, the stops, and the hour
    "out7": ("r1,week,0", "ABCD", 7),
    "back7": ("r1,week,1", "DCBA", 7),
    "out8": ("r1,week,0", "ABCD", 8),
    "out12": ("r1,week,0", "ABCD", 12),
    "sunday": ("r1,sun,0", "ABCD", 7),
    "loop": ("r2,week,", "PQRP", 7),
    "shuttle": ("r3,week,0", "PD", 0),
}
RIDE = "trip_id,stop_id,stop_sequence,record_use,boardings,alightings,service_date\n"
OUT = ("A", 10, 0), ("B", 4, 3), ("C", 2, 0), ("D", 0, 13)
OUT_RIDES = {"A>B": 3, "A>D": 7, "B>D": 4, "C>D": 2}


@pytest.fixture(scope="module")
def others(tmp_path_factory):
    folder = tmp_path_factory.mktemp("feed")
    calls = [
        f"{trip},{hour:02}:{5 * n:02}:00,{hour:02}:{5 * n:02}:00,{stop},{n + 1}"
        for trip, (_, stops, hour) in TRIPS.items()
        for n, stop in enumerate(stops)
    ]
    tables = {
        "agency": ["agency_name,agency_url,agency_timezone", "Bus,https://example.org,UTC"],
        "stops": [
            "stop_id,stop_code,stop_lat,stop_lon,location_type,parent_station",
            "hub,,47,10,1,",
            "A,100,47,10,0,hub",
            *(f"{stop},10{n},47,10.0{n},0," for n, stop in enumerate("BCDPQR", 1)),
        ],
        "routes": ["route_id,route_short_name,route_type", "r1,1,3", "r2,2,3", "r3,3,3"],
        "trips": [
            "trip_id,route_id,service_id,direction_id",
            *(f"{trip},{labels}" for trip, (labels, _, _) in TRIPS.items()),
        ],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
        "calendar_dates": [
            "service_id,date,exception_type",
            *(f"week,2026030{day},1" for day in range(2, 7)),
            "sun,20260308,1",
        ],
        "frequencies": [
            "trip_id,start_time,end_time,headway_secs",
            "shuttle,08:00:00,10:00:00,1800",
        ],
    }
    for name, rows in tables.items():
        (folder / f"{name}.txt").write_text("\n".join(rows))
    schedule = Schedule(folder, Reading(), None)
    return OtherInputs(schedules=[schedule], places=schedule.places)


@pytest.fixture
def ridden(tmp_path, others):
    def run(text, **changes):
        (tmp_path / "counts.txt").write_text(text)
        settings = Settings(**{"window": "07:00-09:00", "generate": 0} | changes)
        run.notes = Notes()
        demand, _ = read_period_demand(tmp_path / "counts.txt", settings, run.notes, None, others)
        run.remarks = " ".join(run.notes.remarks)
        return demand

    return run


def on_trip(trip, calls=OUT, date=20260304, times=1):
    return "".join(
        f"{trip},{stop},{n},0,{ons * times},{offs * times},{date}\n"
        for n, (stop, ons, offs) in enumerate(calls, 1)
    )


def plain(header, label="", calls=OUT):
    return header + "".join(f"\n{label}{stop},{ons},{offs}" for stop, ons, offs in calls)


def test_the_fit_is_that_of_riders_who_are_all_as_likely_to_get_off():
    rng = np.random.default_rng(0)
    true = np.triu(rng.integers(1, 9, (12, 12)), 1).astype(float)
    ons = true.sum(axis=1)
    offs = true.sum(axis=0)
    expected = np.zeros_like(true)
    aboard = np.zeros(12)
    for stop in range(1, 12):
        aboard[stop - 1] = ons[stop - 1]
        expected[:, stop] = aboard * offs[stop] / aboard.sum()
        aboard -= expected[:, stop]
    rides = fit_rides([CountedCalls.of(np.arange(12), np.arange(12), 1)], ons, offs)
    assert rides.riders == pytest.approx(expected[rides.origin, rides.destination], abs=1e-3)
    assert rides.riders.sum() == pytest.approx(true.sum())


def test_board_alight_is_fitted_trip_by_trip_at_the_feeds_times(ridden):
    cancelled = "out8,A,1,1,,,20260304\n"
    demand = ridden(RIDE + on_trip("out7") + on_trip("out12") + on_trip("sunday") + cancelled)
    assert counts(demand) == OUT_RIDES
    assert sorted(set(demand.time_s / 60)) == [420, 425, 430]
    assert demand.is_modelled
    assert demand.is_single_rides
    assert sorted(ridden.notes.dropped["demand rows"].values()) == [1, 4, 4]


def test_a_warning_comes_only_where_routes_may_be_redrawn(ridden):
    ridden(RIDE + on_trip("out7"))
    assert "modelled" in ridden.remarks
    assert "single rides" not in ridden.remarks
    ridden(RIDE + on_trip("out7"), generate=10)
    assert "single rides" in ridden.remarks


def test_nobody_rides_through_a_stop_where_the_bus_empties(ridden):
    calls = ("A", 900, 0), ("B", 700, 900), ("C", 0, 300), ("D", 0, 400)
    assert counts(ridden(RIDE + on_trip("out7", calls))) == {"A>B": 900, "B>C": 300, "B>D": 400}


@pytest.mark.parametrize(
    ("offs", "expected"),
    [
        ((0, 1, 0, 2), {"A>B": 4, "A>D": 4, "C>D": 4}),
        ((0, 20, 0, 1), {"A>B": 8, "C>D": 4}),
        ((0, 8, 0, 0), {"A>B": 8, "C>D": 4}),
    ],
)
def test_boardings_hold_when_the_counts_do_not_balance(ridden, offs, expected):
    calls = zip("ABCD", (8, 0, 4, 0), offs, strict=True)
    assert counts(ridden(RIDE + on_trip("out7", calls))) == expected
    assert "do not balance" in ridden.remarks


def test_rounding_keeps_the_boardings_of_each_stop(ridden):
    calls = ("A", 5, 0), ("B", 3, 1), ("C", 1, 4), ("D", 2, 4)
    for seed in range(5):
        demand = ridden(RIDE + on_trip("out7", calls), seed=seed)
        origins = [name[0] for name in np.repeat(demand.trip_id, demand.count)]
        assert "".join(sorted(origins)) == "AAAAABBBC"
    assert list(ridden.notes.dropped["boardings"].values()) == [2]


def test_several_days_are_averaged_by_trip_unless_the_date_is_among_them(ridden):
    days = on_trip("out7", date=20260302) + on_trip("out7", date=20260303, times=3)
    text = RIDE + days + on_trip("out8", date=20260302) + on_trip("out7", date=20260307, times=50)
    assert counts(ridden(text)) == {pair: (2 + 1) * n for pair, n in OUT_RIDES.items()}
    on_the_day = ridden(text, date="2026-03-03")
    assert counts(on_the_day) == {pair: (3 + 1) * n for pair, n in OUT_RIDES.items()}


@pytest.mark.parametrize(
    "text",
    [
        plain("route_id,direction_id,stop_id,boardings,alightings", "r1,0,"),
        plain("Route,Direction,Stop,Ons,Offs", "1,Outbound,", OUT[::-1]),
        "route,dir,stop_code,on,off\n1,0,100,10,0\n1,0,101,4,3\n1,0,102,2,0\n1,0,103,0,13",
        plain("route,dir,station,ons,offs", "r1,0,", [("hub", 10, 0), *OUT[1:]]),
        "route,seq,stop,ons,offs\nX,40,D,,13\nX,10,A,10,\nX,20,B,4,3\nX,30,C,2,0\nTotal,,,16,16",
        RIDE.replace("service_date", "day") + on_trip("of another feed"),
    ],
)
def test_plain_tables_are_fitted_in_the_order_of_their_stops(ridden, text):
    assert counts(ridden(text)) == OUT_RIDES


def test_counts_by_stop_alone_are_fitted_over_every_route(ridden):
    calls = ("A", 6, 0), ("D", 0, 6), ("Q", 5, 0), ("R", 0, 5)
    demand = ridden(plain("stop_id,boardings,alightings", calls=calls))
    assert counts(demand) == {"A>D": 6, "Q>R": 5}
    with pytest.raises(InputError, match="has no times"):
        refuse_shared_demand({"am": demand, "pm": demand}, {"am": Settings(), "pm": Settings()})


def test_hours_outside_the_window_do_not_bend_the_fit(ridden):
    rows = "1,0,8,A,9,0\n1,0,8,B,0,9\n1,0,9,A,70,0\n1,0,9,D,0,70\n"
    assert counts(ridden("route,direction,hour,stop,ons,offs\n" + rows)) == {"A>B": 9}


def test_a_loop_ends_where_it_starts_and_may_be_ridden_through(ridden):
    header = "route,stop,ons,offs"
    assert counts(ridden(plain(header, "2,", [("P", 5, 2), ("Q", 0, 5), ("R", 2, 0)]))) == {
        "P>Q": 5,
        "R>P": 2,
    }
    through = ("P", 1, 0), ("Q", 0, 4), ("R", 3, 0), ("P", 0, 0)
    assert counts(ridden(RIDE + on_trip("loop", through))) == {"P>Q": 1, "R>Q": 3}


def test_the_counts_of_a_trip_that_repeats_are_shared_among_its_departures(ridden):
    demand = ridden(RIDE + on_trip("shuttle", [("P", 40, 0), ("D", 0, 40)]))
    assert (demand.count.tolist(), (demand.time_s / 3600).tolist()) == ([10, 10], [8, 8.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RIDE + on_trip("sunday"), "none of its trips, such as 'sunday', runs on 2026-03-02"),
        (RIDE + on_trip("out12"), "no trip starts in the window"),
        (RIDE + "out7,A,1,0,5,,20260304", "has no alightings"),
        (RIDE + "out7,A,1,0,-5,1,20260304", "line 2: boardings is '-5'"),
        (RIDE + "out7,A,1,1,,,20260304", "no boarding"),
        (plain("route,stop,ons,offs", "9,"), "Check that its routes and stops are the feed's"),
    ],
)
def test_counts_that_cannot_be_used_are_explained(ridden, text, message):
    with pytest.raises(InputError, match=message):
        ridden(text)


def test_rider_trips_take_what_they_lack_from_their_trip(ridden):
    header = "rider_id,trip_id,boarding_stop_id,alighting_stop_id,alighting_stop_sequence,"
    rows = "a,out7,A,D,,07:01:00\nb,out8,B,,3,\nc,out12,A,B,,\nd,out7,A,,,07:00:00\n"
    demand = ridden(f"{header}boarding_time\n{rows}")
    assert dict(zip(demand.trip_id, demand.time_s / 60, strict=True)) == {"a": 421, "b": 485}
    assert demand.destination[:, 0].tolist() == [10.03, 10.02]
    assert (demand.is_single_rides, demand.is_modelled) == (True, False)
    assert ridden.notes.dropped["demand rows"] == {"lack a stop": 1, "start outside 07:00-09:00": 1}


def test_rider_trips_of_several_days_make_one(ridden):
    days = [20260302] * 6 + [20260303] * 2
    rows = "".join(f"r{n},A,D,{day},07:10:00\n" for n, day in enumerate(days))
    text = f"rider_id,boarding_stop_id,alighting_stop_id,service_date,boarding_time\n{rows}"
    assert ridden(text).count.sum() == 4
    assert ridden(text, date="2026-03-03").trip_id.tolist() == ["r6", "r7"]
    assert not ridden(text).is_single_rides
