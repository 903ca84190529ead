import pytest

from rlpp_gtfs import InputError, Settings
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.observed import read_observed


@pytest.fixture
def observed(tmp_path):
    def run(text, **changes):
        (tmp_path / "counts.csv").write_text(text)
        return read_observed(tmp_path / "counts.csv", Settings(**changes), Notes()).to_dict()

    return run


@pytest.mark.parametrize(
    "text",
    [
        "route_id,boardings,counted_boardings\n07,1200.5,1\nNA,0,2\n9,,3\n",
        "Weekday riders\nRoute;Ridership\n07;1.200,5\n9;n/a\nNA;0\nTotal;1.200,5\n",
    ],
)
def test_counted_routes_are_read_and_the_others_left_out(observed, text):
    assert observed(text) == {"07": 1200.5, "NA": 0}


def test_a_chosen_column_counts_only_if_the_table_has_it(observed):
    text = "route_id,boardings,spring\n1,5,6\n"
    assert observed(text, columns={"boardings": "spring"}) == {"1": 6}
    assert observed(text, columns={"boardings": "ONS"}) == {"1": 5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("route_id,boardings\n1,-5\n", "line 2: boardings is '-5'"),
        ("route_id,boardings\n1,5\n1,6\n", "line 3: route_id is '1'. An earlier row"),
        ("route_id,boardings\n1,\n", "no route has boardings"),
        ("route_id,buses\n1,5\n", "lacks boardings"),
    ],
)
def test_mistakes_are_named(observed, text, message):
    with pytest.raises(InputError, match=message):
        observed(text)
