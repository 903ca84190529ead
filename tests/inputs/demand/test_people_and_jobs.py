"""What zones say of the land: who lives and works there, and how far each zone reaches."""

import json

import numpy as np
import pytest
import shapely

from rlpp_gtfs import Settings
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.demand.people_and_jobs import read_land_use
from tests.inputs.demand.samples import CENTROIDS, ENDS

PAIR = "id,lat,lon,pop,jobs\na,47,10,900,\nb,47,10.0131482,10,50\n"
KILOMETRE_SQUARE_RADIUS_M = 1000 / np.sqrt(np.pi)


def test_population_and_jobs_are_read_only_where_zones_have_both(tmp_path):
    path = tmp_path / "zones.csv"
    path.write_text(PAIR)
    found = read_land_use(path, Settings(), Notes())
    assert (found.population.tolist(), found.jobs.tolist()) == ([900, 10], [0, 50])
    assert found.lonlat[0].tolist() == [10, 47]
    path.write_text(CENTROIDS)
    assert read_land_use(path, Settings(), Notes()) is None


def test_an_area_has_its_own_radius_and_its_trips_are_true_points(read, tmp_path):
    feature = {
        "properties": {"id": 1, "population": 5, "jobs": 6},
        "geometry": shapely.box(10, 47, 10.0131482, 47.0089952).__geo_interface__,
    }
    path = tmp_path / "zones.geojson"
    path.write_text(json.dumps({"features": [feature]}))
    radius_m = read_land_use(path, Settings(), Notes()).radius_m
    assert radius_m == pytest.approx([KILOMETRE_SQUARE_RADIUS_M], rel=0.01)
    assert read("origin,destination\n1,1\n", path).origin_radius_m.tolist() == [0]


def test_an_end_at_a_zones_point_stands_for_that_zone(read):
    radius_m = pytest.approx([KILOMETRE_SQUARE_RADIUS_M], rel=0.01)
    assert read("origin,destination\na,b\n", PAIR).destination_radius_m == radius_m
    trip = f"{ENDS}\n47,10,47.001,10.01\n"
    demand = read(trip, PAIR)
    assert demand.origin_radius_m == radius_m
    assert demand.destination_radius_m.tolist() == [0]
    assert read(trip).origin_radius_m is None


def test_a_zone_across_longitude_180_keeps_its_people_there(read, tmp_path):
    ring = [[179.99, -16.8], [-179.99, -16.8], [-179.99, -16.79], [179.99, -16.79], [179.99, -16.8]]
    feature = {"id": 1, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    path = tmp_path / "zones.geojson"
    path.write_text(json.dumps({"features": [feature]}))
    lon = read("origin,destination,count\n1,1,10\n", path).origin[:, 0]
    assert np.abs(lon) == pytest.approx(np.full(10, 179.995), abs=0.005)
    assert lon.min() < 0 < lon.max()
