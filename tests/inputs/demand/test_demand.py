"""Demand on High Street. Its junctions are 1 km apart, from the stop A to the stop E."""

import datetime
import json
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely

from rlpp_gtfs import InputError
from rlpp_gtfs.inputs.demand.flows import whole_riders
from rlpp_gtfs.inputs.demand.trip_times import default_window
from tests.feeds import edit, notices, read_csv, table
from tests.inputs.demand.samples import ACROSS, CENTROIDS, ENDS, FLOWS, MATRIX, counts, write_omx


@pytest.mark.parametrize(
    "header",
    [
        "pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude",
        "o_lat,o_lon,d_lat,d_lon",
        "From Lat,From Lon,To Lat,To Lon",
        "startLat,startLng,endLat,endLng",
        "LAT_O,LON_O,LAT_D,LON_D",
    ],
)
def test_the_usual_column_names_are_recognised(read, header):
    demand = read(f"{header}\n1,2,3,4\n")
    assert (demand.origin.tolist(), demand.destination.tolist(), demand.trip_id.tolist()) == (
        [[2, 1]],
        [[4, 3]],
        ["1"],
    )


def test_other_names_are_mapped_and_a_mapping_settles_a_tie(read):
    text = "Y1,X1,d_lat,d_lon,riders,weight\n1,2,3,4,5,6\n"
    with pytest.raises(InputError, match="lacks origin_lat"):
        read(text)
    with pytest.raises(InputError, match="both 'riders' and 'weight' could be count"):
        read(text, columns={"origin_lat": "y1", "origin_lon": "X1"})
    demand = read(text, columns={"origin_lat": "y1", "origin_lon": "X1", "count": "weight"})
    assert (demand.origin.tolist(), demand.count.tolist()) == ([[2, 1]], [6])
    with pytest.raises(InputError, match="lacks 'n', chosen as count"):
        read(f"{ENDS}\n1,2,3,4\n", columns={"count": "n"})


def test_parquet_and_xlsx_give_the_same_plan_as_csv(plan_town, town):
    trips = pd.read_csv(town / "trips.csv", keep_default_na=False)
    trips["time"] = pd.to_datetime("2026-01-05 " + trips.time)
    trips.assign(time=trips.time.dt.tz_localize("Europe/Vienna").dt.tz_convert("UTC")).to_parquet(
        town / "trips.parquet"
    )
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me first"])
    sheet = workbook.create_sheet("Trips")
    for row in (
        ["Survey of 2026"],
        [],
        list(trips),
        *trips.assign(time=trips.time.dt.time).to_numpy().tolist(),
    ):
        sheet.append(row)
    workbook.save(town / "trips.xlsx")
    expected = plan_town(buses=2).assignments
    for name in "trips.parquet", "trips.xlsx":
        pd.testing.assert_frame_equal(plan_town(buses=2, demand=name).assignments, expected)


def test_a_workbooks_times_past_midnight_are_read(read, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append([*ENDS.split(","), "time"])
    workbook.active.append([1, 2, 3, 4, datetime.timedelta(hours=25, minutes=30)])
    workbook.save(tmp_path / "late.xlsx")
    assert read(tmp_path / "late.xlsx").time_s.tolist() == [25.5 * 3600]


def test_a_missing_reader_names_its_install_command(read, tmp_path, monkeypatch):
    path = write_omx(tmp_path / "trips.omx", {"am": MATRIX}, {})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read(path, CENTROIDS)


def test_projected_coordinates_need_their_system(read):
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(10, 47)
    text = f"o_x,o_y,d_x,d_y\n{x},{y},{x + 1000},{y}\n"
    with pytest.raises(InputError, match="give `crs"):
        read(text)
    assert read(text, crs="EPSG:32632").origin[0] == pytest.approx([10, 47])


def test_counts_between_stops_use_the_feeds_ids_and_stations(plan_town, town):
    edit(
        town / "gtfs/stops.txt",
        "stop_lon\nA,Abbey,47.0,10.0",
        "stop_lon,location_type,parent_station\nA,,,,0,hub\nhub,Abbey Square,47.0,10.0,1,",
    )
    (town / "od.csv").write_text(
        "from_stop_id,to_stop_id,riders\nhub,E,20\nNA,A,3\nB,B,1\nE,gone,1\n"
    )
    plan = plan_town(demand="od.csv", buses=3)
    assert plan.assignments[
        ["trip_id", "board_sequence", "alight_sequence", "riders"]
    ].to_numpy().tolist() == [
        ["hub>E", 1, 5, 20],
        ["NA>A", 3, 5, 3],
    ]
    assert sorted(plan.summary["dropped"]["demand rows"].values()) == [1, 1]


def test_a_long_table_a_matrix_and_omx_give_the_same_trips(read, tmp_path):
    forms = [
        "origin_zone,destination_zone,trips\n3,1,7\n1,3,30\n1,2,4\n",
        "O;D;Flow\n1;2;4,0\n1;3;30\n3;1;7\n2;3;0\n",
        "Morning peak\nfrom/to,3,2,1,Total\n1,30,4,,34\n2,0,0,0,0\n3,0,0,7,7\n",
        write_omx(
            tmp_path / "indexed.omx",
            {"am": MATRIX[::-1, ::-1]},
            {"taz": [3, 2, 1], "district": [9, 9, 8]},
        ),
        write_omx(tmp_path / "plain.omx", {"am": MATRIX}, {}),
    ]
    for form in forms:
        demand = read(form, CENTROIDS)
        assert counts(demand) == FLOWS
        assert demand.destination[1].tolist() == [10.0525928, 47]


def test_one_of_several_matrices_must_be_chosen(read, tmp_path):
    path = write_omx(tmp_path / "day.omx", {"am": MATRIX, "pm": MATRIX.T}, {})
    with pytest.raises(InputError, match=r"am, pm\. Choose one with `matrix`"):
        read(path, CENTROIDS)
    assert counts(read(path, CENTROIDS, matrix="pm"))["3>1"] == 30


@pytest.mark.parametrize("name", ["zones.geojson", "zones.gpkg", "zones.shp"])
def test_trips_are_spread_over_zones_that_have_areas(read, tmp_path, name):
    boxes = shapely.box(10 + 0.02 * np.arange(3), 47, 10.01 + 0.02 * np.arange(3), 47.01)
    if name.endswith("json"):
        features = [
            {"id": n, "properties": {}, "geometry": box.__geo_interface__}
            for n, box in enumerate(boxes, 1)
        ]
        (tmp_path / name).write_text(
            json.dumps({"type": "FeatureCollection", "features": features})
        )
    else:
        project = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
        shapes = shapely.to_wkb(
            shapely.transform(boxes, lambda xy: np.column_stack(project(*xy.T)))
        )
        pyogrio.raw.write(
            str(tmp_path / name),
            shapes,
            [np.arange(1.0, 4)],
            ["TAZ"],
            geometry_type="Polygon",
            crs="EPSG:32632",
        )
    demand = read("origin,destination,count\n1,3,25\n2,2,3\n", tmp_path / name)
    assert counts(demand) == {"1>3": 25, "2>2": 3}
    assert len(set(demand.trip_id)) == len(np.unique(demand.origin, axis=0)) == 13
    assert shapely.contains_xy(boxes[0], *demand.origin[:10].T).all()
    assert shapely.contains_xy(boxes[2], *demand.destination[:10].T).all()


def test_the_gravity_model_follows_its_formula_and_its_total(read):
    zones = "id,lat,lon,population,jobs\na,47,10,900,50\n"
    zones += "b,47,10.0262964,0,100\nc,47,10.0525928,100,100\n"
    found = counts(read(zones, total_trips=10_000, gravity_decay_m=2000, gravity_return_share=0))
    near = np.exp(-1) / (np.exp(-1) + np.exp(-2))
    back = 50 * np.exp(-2) / (50 * np.exp(-2) + 100 * np.exp(-1))
    expected = {
        "a>b": 9000 * near,
        "a>c": 9000 * (1 - near),
        "c>a": 1000 * back,
        "c>b": 1000 * (1 - back),
    }
    assert found == pytest.approx(expected, abs=1.1)
    assert sum(found.values()) == 10_000
    assert "modelled" in read.notes.remarks[0]
    assert read(zones, window="07:00-10:00").count.sum() == 0.02 * 1000 * 3


def test_fractions_are_rounded_without_bias_and_by_the_seed(read):
    amounts = np.array([0.1, 0.5, 0.5, 2.25, 3, 0.65])
    draws = np.array([whole_riders(amounts, np.random.default_rng(seed)) for seed in range(4000)])
    assert draws.mean(axis=0) == pytest.approx(amounts, abs=0.03)
    assert (np.abs(draws - amounts) < 1).all()
    assert (draws.sum(axis=1) == 7).all()
    text = f"{ENDS},count\n" + "1,2,3,4,0.5\n" * 40
    first, again, other = (read(text, seed=seed).trip_id.tolist() for seed in (1, 1, 2))
    assert first == again != other
    assert read.notes.dropped["demand rows"] == {"have a fractional count, rounded down to 0": 20}


def test_a_night_past_midnight_is_one_window(plan_town, town):
    (town / "night.csv").write_text(
        f"{ENDS},time\n{ACROSS},2026-01-05 23:50\n{ACROSS},2026-01-06 00:10\n"
    )
    plan = plan_town(
        demand="night.csv", gtfs=None, candidates="candidates.csv", buses=3, window=None
    )
    assert (plan.summary["settings"]["window"], plan.summary["trips_served"]) == ("23:00-25:00", 2)


def test_dropped_rows_are_counted_by_reason(plan_town, town):
    rows = [
        f"{ACROSS},1",
        "0,0,47,10,1",
        "47,10,0.0,0.0,1",
        "47,,47,10,1",
        "47.5,10,47,10,1",
        f"{ACROSS},0",
    ]
    (town / "mixed.csv").write_text("\n".join([f"{ENDS},count", *rows]))
    assert plan_town(demand="mixed.csv").summary["dropped"]["demand rows"] == {
        "have a blank coordinate": 1,
        "have an end at 0,0": 2,
        "have a count of 0": 1,
        "have an end over 500 m from the network": 1,
    }


@pytest.mark.parametrize("roads", ["roads.osm", None])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{ENDS}\n10.0,47.0,10.05,47.0", "look swapped"),
        (
            f"{ENDS}\n-122.4,37.7,-122.3,37.8",
            "line 2: origin_lat is '-122.4'. Latitude and longitude look swapped",
        ),
        (
            f"{ENDS}\n48.85,2.35,48.86,2.36",
            "around latitude 48.85, longitude 2.35, and the network around latitude 47",
        ),
        (f"{ENDS}\n47.0,10.0,10.05,47.0", "look swapped"),
        (f"{ENDS}\n{ACROSS}" + "\n48.85,2.35,48.86,2.36" * 30, "only 1 of 31 rows"),
        (f"{ENDS}\n0,0,0,0", "1 have an end at 0,0"),
        (
            f"{ENDS},time\n{ACROSS},2026-01-05 07:10\n{ACROSS},2026-01-07 07:10",
            "line 3: .* several days",
        ),
        (f"{ENDS},time\n{ACROSS},2026-01-05 07:30\n{ACROSS},2026-01-06 07:10", "several days"),
        (f"{ENDS},time\n{ACROSS},01/02/2026 07:10\n{ACROSS},02/02/2026 07:10", "several days"),
        (f"{ENDS},date,time\n{ACROSS},2026-01-05,07:10\n{ACROSS},2026-01-06,07:10", "several days"),
        (f"{ENDS},date\n{ACROSS},Mon\n{ACROSS},Tue", "several days"),
        (f"{ENDS},time\n{ACROSS},7:10 PM", "The times run from 19:10:00"),
        (f"{ENDS},time\n{ACROSS},soon", "line 2: time is 'soon'"),
        (f"{ENDS},count\n{ACROSS},-2", "line 2: count is '-2'"),
        (f"{ENDS},count\n{ACROSS},1.234".replace(",", ";"), "thousands or a fraction"),
        (f'{ENDS},count\n{ACROSS},"1,23,4"', "count is '1,23,4'"),
        ("origin_stop,destination_stop\n7,8", "most ids, such as '7', are not stops"),
        ("name,size\nx,1", "not a known kind of demand"),
    ],
)
def test_mistakes_are_caught_and_named(plan_town, town, roads, text, message):
    (town / "wrong.csv").write_text(text)
    with pytest.raises(InputError, match=f"wrong.csv.*{message}"):
        plan_town(demand="wrong.csv", roads=roads)


def test_without_roads_driving_times_are_estimates_and_say_so(plan_town, tmp_path):
    plan = plan_town(roads=None, candidates="candidates.csv", buses=4, generate=50, out=tmp_path)
    assert plan.assignments.set_index("trip_id").direct_s["end-to-end"] == pytest.approx(
        4000 / (30 / 3.6), rel=1e-3
    )
    assert plan.assignments.set_index("trip_id").feeder_s["007"] == pytest.approx(60, rel=1e-3)
    assert (plan.summary["travel_times"], plan.summary["candidate_routes"]) == ("estimated", 2)
    assert any("estimates" in remark for remark in plan.summary["remarks"])
    assert notices(tmp_path, tmp_path / "report") == set()


def test_formulas_stay_text_in_spreadsheets_and_exact_in_the_feed(plan_town, town, tmp_path):
    edit(town / "trips.csv", "end-to-end", "=1+1")
    edit(town / "trips.csv", "007,", "-7,")
    edit(town / "gtfs/routes.txt", "Abbey - East End", '"@SUM(1,2) ""Express"""')
    plan_town(out=tmp_path)
    assert read_csv(tmp_path / "assignments.csv").trip_id.tolist() == ["'=1+1", "-7"]
    assert read_csv(tmp_path / "lines.csv").name[0] == '\'@SUM(1,2) "Express"'
    assert table(tmp_path, "routes").route_long_name[0] == '@SUM(1,2) "Express"'


def test_zone_ids_are_not_taken_for_stops(plan_town, town):
    (town / "od.csv").write_text("origin_zone,destination_zone\nA,E\n")
    with pytest.raises(InputError, match="with `zones`"):
        plan_town(demand="od.csv")


def test_a_serial_id_beside_the_zones_own_must_be_chosen(read):
    zones, flows = "id,TAZ,lat,lon\n1,2,47,10\n2,1,47,11\n", "origin,destination\n1,2\n"
    with pytest.raises(InputError, match="both 'id' and 'TAZ' could be id"):
        read(flows, zones)
    assert read(flows, zones, columns={"id": "TAZ"}).origin.tolist() == [[11, 47]]


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        (",1,2,Total\n1,3,4,7\n2,5,0,5\n", {"1>2": 4, "2>1": 5}),
        ("from,C,D\nC,0,4\nD,5,0\n", {"C>D": 4, "D>C": 5}),
    ],
)
def test_a_matrix_is_not_misread_when_its_cells_look_like_names(read, matrix, expected):
    zones = "id,lat,lon\n" + "".join(f"{name},47,{n}\n" for n, name in enumerate("1234567CD", 1))
    assert counts(read(matrix, zones)) == expected


def test_an_empty_name_leaves_a_column_out_and_a_footer_is_dropped(read):
    demand = read(
        f"trip_id,{ENDS},weight,date\na,1,2,3,4,71.5,2026-01-05 07:10\n,,,,,71.5,\n",
        columns={"count": ""},
    )
    assert (demand.count.tolist(), demand.time_s.tolist()) == ([1], [7 * 3600 + 600])


@pytest.mark.parametrize(
    ("times", "window"),
    [
        (("23:50", "00:10"), "23:00-25:00"),
        (("24:10", "25:50"), "24:00-26:00"),
        (("07:10", "20:30"), "07:00-21:00"),
    ],
)
def test_the_default_window_is_the_demands_own_hours(read, times, window):
    demand = read(f"{ENDS},time\n" + "".join(f"1,2,3,4,{time}\n" for time in times))
    assert str(default_window(demand, read.notes)) == window


def test_two_mornings_are_not_one_default_window(read):
    demand = read(f"{ENDS},time\n1,2,3,4,2026-01-05 07:30\n1,2,3,4,2026-01-06 07:10\n")
    with pytest.raises(InputError, match="several days"):
        default_window(demand, read.notes)
