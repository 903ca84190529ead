import pytest

from rlpp_gtfs import InputError
from tests.feeds import edit, table


def test_rows_may_come_in_any_order_and_a_feeds_stop_keeps_its_name(plan_town, town, tmp_path):
    header, *rows = (
        (town / "candidates.csv")
        .read_text()
        .replace("x3", "NA")
        .replace("X,3", "X,10")
        .splitlines()
    )
    (town / "candidates.csv").write_text("\n".join([header, *rows[::-1]]))
    plan_town(candidates="candidates.csv", preset="paper", budget="9h", out=tmp_path)
    calls = table(tmp_path, "stop_times").query("trip_id == 'X:1'").merge(table(tmp_path, "stops"))
    assert calls.stop_id.tolist() == ["x1", "NA", "x5"]
    assert calls.stop_name[1] == "Café Castle"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("X,", "007,", "The feed has a route with this id"),
        ("x3", "A", "has this id elsewhere"),
        ("x3", "x1", "has this id elsewhere"),
        ("X,2", "X,1", "has this number twice"),
        ("X,3", "Y,3", "route Y has a direction with only one stop"),
    ],
)
def test_ambiguous_candidates_are_refused(plan_town, town, old, new, message):
    edit(town / "candidates.csv", old, new)
    with pytest.raises(InputError, match=message):
        plan_town(candidates="candidates.csv")


@pytest.mark.parametrize("preset", ["agency", "paper"])
def test_a_route_far_from_the_roads_is_dropped_and_counted(plan_town, town, preset):
    edit(town / "candidates.csv", "x3,47.0", "x3,47.1")
    dropped = plan_town(candidates="candidates.csv", preset=preset).summary["dropped"]
    assert sum(dropped["candidate routes"].values()) == 1


def test_stops_in_another_place_are_refused(plan_town, town):
    edit(town / "candidates.csv", "stop_lat,stop_lon", "stop_lon,stop_lat")
    with pytest.raises(InputError, match="not swapped"):
        plan_town(stops="candidates.csv", generate=5)
