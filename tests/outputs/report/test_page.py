"""The report, driven in headless Chromium."""

import os
import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import rlpp_gtfs
from tests.feeds import edit

QUIET = (
    "--disable-gpu --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync"
)
MARKUP = "<script>alert(1)</script><img src=x onerror=alert(2)><!--"


@pytest.fixture(scope="module")
def browser(require):
    program = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    require(program, "Chromium, on the path or in CHROMIUM")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET.split())


@pytest.fixture
def visit(browser):
    """Open a result's report. The test fails on any message, error, dialog or other request."""
    context = browser.new_context(offline=True)
    trouble = []

    def open_report(out, width=1280):
        page = context.new_page()
        address = (out / "report.html").as_uri()
        page.set_viewport_size({"width": width, "height": 900})
        for event in "console", "pageerror":
            page.on(event, lambda problem: trouble.append(problem))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url != address and trouble.append(request.url))
        page.goto(address)
        expect(page.locator("#scale")).not_to_be_empty()
        return page

    yield open_report
    context.close()
    assert trouble == []


def drawn(page):
    return page.eval_on_selector_all(
        "#lines path", "paths => paths.map(path => path.dataset.route).sort()"
    )


def wait_for_drawing(page):
    page.evaluate("() => new Promise(requestAnimationFrame)")


def has_marks(page):
    """Return whether anything is drawn over the lines. With a layer ticked, it is that layer."""
    wait_for_drawing(page)
    return page.eval_on_selector(
        "#marks", "marks => marks.toDataURL() !== marks.cloneNode().toDataURL()"
    )


def test_clicking_a_line_on_the_map_shows_its_stops_headway_and_loads(visit, plan_town, tmp_path):
    plan_town(buses=2, out=tmp_path)
    page = visit(tmp_path)
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#lines path[data-route='007']").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 3, box["y"] + box["height"] / 2 + 4)
    expect(page.locator("#panel .facts")).to_contain_text("15 min")
    profile = page.locator("#panel .profile").first
    assert profile.locator("span").all_inner_texts() == [
        "Abbey",
        "Bridge",
        "Café Castle",
        "Dock",
        "East End",
    ]
    assert profile.locator("small").all_inner_texts() == ["100", "101", "101", "100"]
    expect(page.locator("#panel")).to_contain_text("against 280 places")


def test_the_map_switches_pans_zooms_and_shows_who_is_left_out(visit, demo):
    page = visit(demo)
    plan = drawn(page)
    page.get_by_role("button", name="Today").click()
    assert drawn(page) == ["1", "2", "3", "4"] != plan
    for name in "Unserved trips", "Who loses service":
        page.get_by_label(name).check()
        assert has_marks(page)
        page.get_by_label(name).uncheck()

    line = page.locator("#lines path").first
    page.locator("#map").hover()
    first = line.bounding_box()
    page.mouse.wheel(0, -300)
    page.wait_for_function(
        "width => document.querySelector('#lines path').getBoundingClientRect().width "
        "> 1.5 * width",
        arg=first["width"],
    )
    zoomed = line.bounding_box()
    box = page.locator("#map").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + 80, box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()
    wait_for_drawing(page)
    assert line.bounding_box()["x"] == pytest.approx(zoomed["x"] + 80, abs=2)


def test_the_table_sorts_and_leads_to_the_map_on_a_phone(visit, demo):
    page = visit(demo, 380)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.locator(".lines th", has_text="Length").click()
    lengths = list(map(float, page.locator(".lines td:last-child").all_inner_texts()))
    assert lengths == sorted(lengths, reverse=True) != sorted(lengths)
    page.locator(".lines tr[data-route='4']").click()
    expect(page.locator("#panel h3")).to_contain_text("Southbank")


def test_markup_in_names_shows_as_text(visit, plan_town, town, tmp_path):
    edit(town / "gtfs/stops.txt", "Bridge", MARKUP)
    edit(town / "gtfs/routes.txt", "Abbey - East End", MARKUP)
    edit(town / "gtfs/agency.txt", "High Street Buses", f"</title>{MARKUP}")
    edit(town / "trips.csv", "\n", f",{MARKUP}\n")
    edit(town / "trips.csv", f"count,{MARKUP}", "count,group")
    assert "<script" not in plan_town(buses=2, out=tmp_path)._repr_html_()
    page = visit(tmp_path)
    page.locator("#panel .pick").first.click()
    assert page.locator("#panel .profile span").nth(1).inner_text() == MARKUP
    expect(page.locator("section", has_text="By group")).to_contain_text(MARKUP)
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_periods_switch_the_figures_and_the_map(visit, plan_town, tmp_path):
    plan_town(
        periods={"peak": {"window": "07:00-08:00"}, "late": {"window": "08:00-09:00"}}, out=tmp_path
    )
    page = visit(tmp_path)
    assert drawn(page) == ["007", "R"]
    page.get_by_role("button", name="late").click()
    expect(page.locator(".lead:visible")).to_contain_text("1 of 1 trips")
    assert drawn(page) == ["007"]


def test_a_plan_without_a_feed_and_an_evaluation_without_roads_have_reports(
    visit, plan_town, evaluate_town, tmp_path
):
    plan_town(gtfs=None, candidates="candidates.csv", buses=2, out=tmp_path / "plan")
    evaluate_town(roads=None, out=tmp_path / "today")
    assert [drawn(visit(tmp_path / name)) for name in ("plan", "today")] == [["X"], ["007", "R"]]


@pytest.fixture
def cut_back(town, town_inputs, tmp_path):
    """The report on a feed whose buses turn round at the Dock, which strands ten riders.

    They hold 30, so they refuse the 100 riders from end to end 70 + 40 times, and one more once.
    """
    edit(town / "gtfs/stops.txt", "East End", MARKUP)
    edit(town / "gtfs/stops.txt", "Abbey", MARKUP)
    edit(town / "trips.csv", "\n", f",{MARKUP}\n")
    edit(town / "trips.csv", f"count,{MARKUP}", "count,group")
    other = shutil.copytree(town / "gtfs", tmp_path / "other")
    edit(
        other / "stop_times.txt",
        "east,,,D,40\neast,00:12:00,00:12:00,E,50\n",
        "east,00:09:00,00:09:00,D,40\n",
    )
    edit(
        other / "stop_times.txt",
        "west,00:00:00,00:00:00,E,10\nwest,,,D,20",
        "west,00:03:00,00:03:00,D,20",
    )
    inputs = town_inputs(preset="network", capacity=30, out=tmp_path / "out")
    rlpp_gtfs.compare(other=other, **inputs)
    return tmp_path / "out"


def test_the_map_shows_who_is_slower_stranded_and_refused(visit, cut_back):
    page = visit(cut_back)
    expect(page.get_by_role("alert")).to_contain_text("Warning: riders would be worse off")
    expect(page.get_by_role("button", name="Other feed")).to_have_attribute("aria-pressed", "true")
    page.get_by_label("Transfers").check()
    assert not has_marks(page)
    page.get_by_label("Transfers").uncheck()
    keys = {
        "Time gained and lost": "20 or more slower",
        "Stranded riders": "Where 10 stranded trips start",
        "Full buses": "Where riders do not fit, 111 times",
        "Stops that lose service": "Stops that lose service: 1",
    }
    for name, key in keys.items():
        page.get_by_label(name).check()
        expect(page.locator("#legend")).to_contain_text(key)
        assert has_marks(page)
        page.get_by_label(name).uncheck()


def test_a_place_is_named_as_text_and_leads_to_the_map_on_a_phone(visit, cut_back):
    page = visit(cut_back, 380)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    expect(page.locator(".groups")).to_contain_text(MARKUP)
    expect(page.locator(".refusals")).to_contain_text(MARKUP)
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    whole_town = page.locator("#scale").inner_text()
    place = page.locator("tr[data-layer='stranded']").first
    expect(place).to_contain_text(MARKUP)
    place.click()
    expect(page.get_by_label("Stranded riders")).to_be_checked()
    expect(page.locator("#scale")).not_to_have_text(whole_town)


def test_each_line_has_its_own_colour_unless_statuses_are_asked_for(visit, demo):
    page = visit(demo)

    def colours():
        return page.eval_on_selector_all(
            "#lines path", "paths => paths.map(path => getComputedStyle(path).stroke)"
        )

    assert len(set(colours())) == len(drawn(page)) > 2
    page.get_by_label("Colour by status").check()
    expect(page.locator("#legend")).to_contain_text("New")
    assert len(set(colours())) < len(drawn(page))


def test_the_map_shows_where_riders_transfer(visit, demo):
    page = visit(demo)
    page.get_by_role("button", name="Today").click()
    page.get_by_label("Transfers").check()
    assert has_marks(page)
    transfers = pd.read_csv(demo / "journeys/transfers.csv").transfers_today.sum()
    expect(page.locator("#legend")).to_contain_text(f"Where {transfers:,.0f} transfers are made")


def test_each_period_of_a_network_has_its_own_journeys(visit, plan_town, tmp_path):
    periods = {"peak": {"window": "07:00-08:00"}, "late": {"window": "08:00-09:00"}}
    plan_town(
        preset="network",
        periods=periods,
        routes={"007": {"lock": True}},
        time_limit=1,
        out=tmp_path,
    )
    page = visit(tmp_path)
    expect(page.locator(".lead:visible")).to_contain_text("The plan is today's network, unchanged")
    expect(page.locator(".lead:visible")).to_contain_text("Of 111 trips")
    expect(page.locator("main")).not_to_contain_text("How far the gain can be trusted")
    for box in page.locator(".layers input").all():
        box.check()
    page.get_by_role("button", name="late").click()
    expect(page.locator(".lead:visible")).to_contain_text("Of 1 trip,")
    expect(page.locator("#legend")).to_contain_text("No vehicle is full")
    expect(page.locator("#legend")).to_contain_text("Nobody is stranded")
