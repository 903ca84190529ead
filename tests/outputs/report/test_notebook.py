import pytest
from matplotlib.figure import Figure

from rlpp_gtfs import InputError


def test_a_plan_shows_its_figures_beside_todays(plan_town):
    assert (
        "<th>Trips served</th><td>110</td><td>111</td><td>+0.9%</td>"
        in plan_town(buses=2)._repr_html_()
    )


def test_a_plan_plots_its_lines_by_status(plan_town):
    plan = plan_town(buses=2)
    sides = (plan.plot(Figure().add_subplot(), today=today) for today in (False, True))
    assert [axes.get_legend_handles_labels()[1] for axes in sides] == [
        ["kept", "changed"],
        ["kept", "unchanged"],
    ]
    with pytest.raises(InputError, match="no period 'night'"):
        plan.plot(period="night")


def test_the_lines_as_a_geodataframe_have_their_true_length(plan_town):
    lines = plan_town(buses=2).to_geodataframe().set_index("route_id")
    assert lines.headway_min["007"] == 15
    assert lines.to_crs(32632).length["007"] == pytest.approx(8000, rel=0.01)


@pytest.mark.parametrize("merge", [False, True])
def test_the_feed_in_gtfs_kit_keeps_awkward_ids_and_gives_its_statistics(plan_town, merge):
    feed = plan_town(buses=2, merge=merge).to_gtfs_kit()
    assert "NA" in feed.stops.stop_id.tolist()
    trips = feed.expand_frequencies().get_trips("20260105")
    assert (trips.route_id == "007").sum() == (20 if merge else 8)


def test_the_gap_says_what_it_covers_in_the_notebook_and_the_report(plan_town, tmp_path):
    plan = plan_town(buses=2, out=tmp_path)
    scope = f"in this model, from these {plan.summary['candidate_routes']} candidate routes"
    assert scope in plan._repr_html_()
    assert scope in (tmp_path / "report.html").read_text(encoding="utf-8")
