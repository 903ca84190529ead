"""What the report and the notebook say of riders' journeys, read without a browser."""

import html
import json
import re
import shutil

import pytest

import rlpp_gtfs
from tests.feeds import edit

OF_THE_PAPERS_MODEL = r"\b(bound|gap|pro(of|ven)|cars?|feeder|welfare)\b"


def words(page):
    """Return the text of some HTML as a reader sees it."""
    page = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def report(out):
    return words((out / "report.html").read_text(encoding="utf-8"))


def test_an_evaluation_leads_with_the_minutes_of_its_one_side(evaluate_town, tmp_path):
    result = evaluate_town(preset="network", out=tmp_path)
    journeys = result.summary["journeys"]
    lead = (
        f"takes {journeys['clock_min']:.1f} minutes door to door, "
        f"and {journeys['perceived_min']:.1f} as riders perceive it"
    )
    assert lead in report(tmp_path)
    assert f"as perceived (min) {journeys['perceived_min']:.1f}" in words(result._repr_html_())


def test_a_comparison_speaks_of_the_other_feed_and_never_of_a_plan(town, town_inputs, tmp_path):
    other = shutil.copytree(town / "gtfs", tmp_path / "other")
    edit(other / "frequencies.txt", "1800", "600")
    result = rlpp_gtfs.compare(other=other, **town_inputs(preset="network", out=tmp_path / "out"))
    changes = result.summary["changes"]
    text = report(tmp_path / "out")
    assert "With the other feed, the average trip takes" in text
    assert f"which is {changes['perceived_gain']:.1%} less" in text
    assert f"{changes['faster_share']:.1%} are faster" in text
    for shown in text, words(result._repr_html_()):
        assert "Today Other feed Change" in shown
        assert re.findall(rf"\bplan\b|{OF_THE_PAPERS_MODEL}", shown, re.IGNORECASE) == []


def test_the_map_has_squares_and_never_a_riders_door(town, town_inputs, tmp_path):
    rlpp_gtfs.compare(other=town / "gtfs", **town_inputs(preset="network", out=tmp_path))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    (period,) = json.loads(re.search(r'id="map-data">(.*?)</script>', page)[1])["periods"]
    size = period["square"]
    assert size >= 200
    assert {(x % size, y % size) for x, y, *_ in period["time"]} == {(size / 2, size / 2)}
    assert sum(trips for _, _, trips, _ in period["time"]) == 111
    assert "gives every rider the same journey as today" in words(page)


def test_a_network_plan_has_its_steps_and_no_word_of_the_papers_model(plan_town, tmp_path):
    result = plan_town(preset="network", buses=3, time_limit=1, out=tmp_path)
    text = report(tmp_path)
    last = result.summary["search"]["steps"][-1]
    assert f"Step {last['step']}: {last['gain']:.1%} gain" in text
    assert "At most 1% of the trips are stranded" in text
    assert "Best network so far" in text
    for shown in text, words(result._repr_html_()):
        assert "Demand is fixed" in shown
        assert re.findall(OF_THE_PAPERS_MODEL, shown, re.IGNORECASE) == []


def test_a_network_plan_without_a_feed_has_one_side(plan_town, tmp_path):
    plan_town(
        preset="network",
        gtfs=None,
        candidates="candidates.csv",
        buses=2,
        time_limit=1,
        out=tmp_path,
    )
    text = report(tmp_path)
    assert "The average trip takes" in text
    assert "faster" not in text


@pytest.mark.parametrize(("preset", "is_shown"), [("agency", True), ("paper", False)])
def test_real_journeys_stand_beside_welfare_under_agency(plan_town, tmp_path, preset, is_shown):
    result = plan_town(preset=preset, out=tmp_path)
    for shown in report(tmp_path), words(result._repr_html_()):
        assert "Car hours saved" in shown
        assert ("What riders would find" in shown) == is_shown


def test_counts_are_plotted_with_the_verdict_the_missed_routes_and_the_fit(
    town_inputs, town, tmp_path
):
    (town / "counts.csv").write_text("route_id,boardings\n007,100\nR,50\n", encoding="utf-8")
    inputs = town_inputs(preset="network", fit_weights=True, out=tmp_path)
    result = rlpp_gtfs.evaluate(observed=town / "counts.csv", **inputs)
    text = report(tmp_path)
    assert result.summary["observed"]["verdict"] in text
    assert "The fitted weights are" in text
    assert "Missed by the demand" in text
    assert "R missed 50 0 0" in text
