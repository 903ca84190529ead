"""What each part of the search earns: the gain of a short search that has to do without it."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from unittest.mock import patch

from benchmarks.commands import Bench, Summary
from benchmarks.networks.cases import CITIES, City, short_plan
from benchmarks.pages import Section, side_by_side
from rlpp_gtfs import Settings, read_settings
from rlpp_gtfs.inputs.gather import Sources
from rlpp_gtfs.network import period_plan
from rlpp_gtfs.network.period_plan import plan_network, prepare_search
from rlpp_gtfs.network.problem import NetworkProblem
from rlpp_gtfs.network.scrutiny import gain
from rlpp_gtfs.network.search.checkpoints import Judge
from rlpp_gtfs.network.search.sweeper import PARTS
from rlpp_gtfs.network.timing.runs import first_starts
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.settings import changed
from rlpp_gtfs.stopping import Interrupt
from rlpp_gtfs.workflows.reading import Reader
from rlpp_gtfs.workflows.whole_networks import WholeNetworks


def sections(bench: Bench) -> Iterator[Section]:
    """Plan each city with each part left out in turn. The short plan has them all."""
    limit_s = bench.limits.short_s
    columns = {f"{city.name}, {limit_s:g} s": _column(bench, city) for city in CITIES}
    yield Section("benchmarks.md", "ablation", side_by_side(columns))


def _column(bench: Bench, city: City) -> dict[str, str]:
    whole_gain = short_plan(bench, city).summary["changes"]["perceived_gain"]
    column = {"the whole search": f"{whole_gain:.1%}"}
    problem = cache(partial(_problem, bench, city))
    timing_gains = []
    for part in PARTS:
        name = f"{city.key}-without-{part}-{bench.limits.short_s:g}s"
        run = bench.kept(name, partial(_plan_without, part, problem))
        column[f"without `{part}`"] = f"{run['gain']:.1%} ({100 * (run['gain'] - whole_gain):+.1f})"
        timing_gains.append(run["gain"] - run["gain_with_arbitrary_starts"])
    mean_points = 100 * sum(timing_gains) / len(timing_gains)
    column["points that those owe to their start times"] = f"{mean_points:.1f}"
    return column


def _problem(bench: Bench, city: City) -> NetworkProblem:
    folder = city.folder(bench)
    if city.config:
        settings = read_settings(folder / city.config, preset="network")
    else:
        settings = Settings(preset="network", date=city.date, window=city.window)
    settings = changed(settings, time_limit=bench.limits.short_s)
    reader = Reader(Sources(roads=folder / city.roads, gtfs=folder / "gtfs.zip"), settings)
    stages = Stages(show=False)
    (work,) = WholeNetworks(reader).sweepable({"": folder / "trips.csv"}, settings, stages)
    prepare_search(work.problem, stages)
    return work.problem


def _plan_without(part: str, read_problem: Callable[[], NetworkProblem]) -> Summary:
    problem = read_problem()
    assert problem.today is not None
    parts = [other for other in PARTS if other != part]
    stages = Stages(show=False)
    # The steps take longer than a short search, and do not change its gain.
    with patch.object(period_plan, "steps_to", return_value=[]):
        found = plan_network(problem, problem.settings, stages, Interrupt(), parts=parts)
    lines = found.plan.lines
    untimed = Judge(problem, found.limits, problem.settings).check(lines, first_starts(lines))
    return {
        "gain": gain(problem.today, found.plan.travel),
        "gain_with_arbitrary_starts": gain(problem.today, untimed.travel),
    }
