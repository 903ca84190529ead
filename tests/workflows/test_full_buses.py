"""Planning for more riders than the buses can carry at the peak."""

import rlpp_gtfs
from rlpp_gtfs.demo.town import town_files
from tests.workflows.short_search import short_search


def test_peaked_demand_gets_a_quicker_network_that_leaves_few_behind(tmp_path):
    for name, content in (town_files("network") | {"trips.csv": town_files()["trips.csv"]}).items():
        (tmp_path / name).write_bytes(content)
    with short_search(["redraw", "add", "merge"], epochs=4):
        plan = rlpp_gtfs.plan(
            gtfs=tmp_path / "gtfs.zip",
            roads=tmp_path / "roads.osm",
            demand=tmp_path / "trips.csv",
            settings=rlpp_gtfs.Settings(preset="network", window="07:00-09:00", time_limit=600),
        )
    assert plan.summary["changes"]["perceived_gain"] > 0.02
    left_today = plan.summary["today"]["journeys"]["left_behind_share"]
    assert plan.summary["journeys"]["left_behind_share"] <= left_today + 0.005
