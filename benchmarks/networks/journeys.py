"""The journey planner against an independent one, and against Chattanooga's surveyed riders."""

from collections.abc import Iterator

from benchmarks.commands import Bench, Summary
from benchmarks.networks import cases
from benchmarks.networks.cases import CHATTANOOGA, CITIES
from benchmarks.networks.script import scripted_plan, scripted_today
from benchmarks.pages import Section, side_by_side, table_of, unmet

_MOST_DIFFERENCE = 0.03


def sections(bench: Bench) -> Iterator[Section]:
    """Time both cities' trips twice, and hold Chattanooga's against its survey."""
    yield _agreement(bench)
    yield _survey(bench)


def _agreement(bench: Bench) -> Section:
    rows = []
    targets = {}
    for city in CITIES:
        plan = cases.short_plan(bench, city)
        feed = str(plan.folder / "gtfs.zip")
        name = f"compared-{bench.limits.short_s:g}s"
        ours = cases.plain_run(bench, city, name, "compare", "--with", feed).summary
        sides = {
            "today": (ours["today"], scripted_today(bench, city)),
            f"a plan of {bench.limits.short_s:g} s": (ours, scripted_plan(bench, city, plan)),
        }
        for side, (summary, scripted) in sides.items():
            minutes = summary["journeys"]["perceived_min"]
            difference = minutes / scripted.mean_min - 1
            rows.append(
                {
                    "network": f"{city.name}, {side}",
                    "our perceived minutes": f"{minutes:.2f}",
                    "the script's": f"{scripted.mean_min:.2f}",
                    "difference": f"{difference:+.1%}",
                }
            )
            target = f"within {_MOST_DIFFERENCE:.0%} of the script in {city.name}, {side}"
            targets[target] = abs(difference) <= _MOST_DIFFERENCE
    return Section("benchmarks.md", "journeys", table_of(rows), unmet(targets))


def _survey(bench: Bench) -> Section:
    unfitted = cases.today(bench, CHATTANOOGA).summary
    fitted = cases.evaluate(bench, CHATTANOOGA, "fitted", "--fit-weights").summary
    journeys = unfitted["journeys"]
    targets = {
        "75% of the surveyed riders ride": journeys["ride_share"] >= 0.75,
        "1.3 to 1.8 boardings for each ride": 1.3 <= journeys["boardings_per_ride"] <= 1.8,
        "a correlation of 0.9 by route": unfitted["observed"]["correlation"] >= 0.9,
    }
    columns = {"default weights": _survey_column(unfitted), "fitted": _survey_column(fitted)}
    return Section("benchmarks.md", "survey", side_by_side(columns), unmet(targets))


def _survey_column(summary: Summary) -> dict[str, str]:
    settings = summary["settings"]
    observed = summary["observed"]
    left_out = ""
    if "fit" in observed:
        left_out = f"{observed['fit']['wrong_route_share_left_out']:.1%}"
    return {
        "weight of walking": f"{settings['walk_weight']:g}",
        "weight of waiting": f"{settings['wait_weight']:g}",
        "penalty for a transfer": f"{settings['transfer_penalty_s']:g} s",
        "riders who ride": f"{summary['journeys']['ride_share']:.1%}",
        "boardings for each ride": f"{summary['journeys']['boardings_per_ride']:.2f}",
        "correlation by route": f"{observed['correlation']:.2f}",
        "without the busiest route": f"{observed['correlation_without_busiest']:.2f}",
        "boardings on the wrong route": f"{observed['wrong_route_share']:.1%}",
        "with each route left out of its own fit": left_out,
    }
