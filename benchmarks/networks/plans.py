"""Whole networks for both cities, judged by the independent script on their exported feeds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.commands import Bench, Summary
from benchmarks.networks import cases
from benchmarks.networks.cases import CITIES, PORTO_ALEGRE, City, Run
from benchmarks.networks.script import Scripted, scripted_plan, scripted_today
from benchmarks.pages import Section, side_by_side, unmet
from rlpp_gtfs.kernels import Array

_FEW_CHANGES = 5
_SHORT_SHARE = 4 / 5
_FEW_CHANGES_SHARE = 1 / 4
"""Of a city's least gain: what the short search must reach, and the one with few changes."""
_LEAST_UNSEEN_GAIN = {PORTO_ALEGRE: 0.09}
_MOST_STRANDED = 0.01
_MOST_DISAGREEMENT = 0.02
_MOST_GB = 3


class _Case(NamedTuple):
    """A plan, the gain that it must reach, and the `unseen` trips if it was made without some."""

    run: Run
    least_gain: float | None
    unseen: Array | None = None


class _Judged(NamedTuple):
    """A case, with the script's journeys on both sides."""

    case: _Case
    today: Scripted
    plan: Scripted

    @property
    def gain(self) -> float:
        """The script's gain on the trips that the plan is judged on."""
        return self.plan.gain_over(self.today, self.case.unseen)

    @property
    def gain_on_input(self) -> float:
        """The script's gain on the trips that the command was given."""
        unseen = self.case.unseen
        return self.plan.gain_over(self.today, None if unseen is None else ~unseen)


def sections(bench: Bench) -> Iterator[Section]:
    """Plan each city in four ways, and fill its own page from the first."""
    for city in CITIES:
        today = scripted_today(bench, city)
        judged = {
            name: _Judged(case, today, scripted_plan(bench, city, case.run))
            for name, case in _cases(bench, city).items()
        }
        columns = {name: _column(each) for name, each in judged.items()}
        missed = [
            f"{target} ({city.name}, {name})"
            for name, each in judged.items()
            for target in unmet(_targets(each))
        ]
        yield Section("benchmarks.md", f"networks {city.key}", side_by_side(columns), missed)
        yield Section(f"{city.key}.md", "network", _case_text(judged["default"]))


def _cases(bench: Bench, city: City) -> dict[str, _Case]:
    limit_s = bench.limits.variant_s
    trips = pd.read_csv(city.folder(bench) / "trips.csv")
    unseen = np.random.default_rng(0).permutation(len(trips)) < len(trips) // 2
    half = bench.inputs(city.key) / "half.csv"
    trips[~unseen].to_csv(half, index=False)

    full = cases.full_plan(bench, city)
    short = cases.short_plan(bench, city)
    few = cases.plan(bench, city, "few", limit_s, "--max-route-changes", str(_FEW_CHANGES))
    on_half = cases.plan(bench, city, "half", limit_s, "--demand", str(half))
    return {
        "default": _Case(full, city.least_gain),
        "short search": _Case(short, _SHORT_SHARE * city.least_gain),
        f"{_FEW_CHANGES} route changes": _Case(few, _FEW_CHANGES_SHARE * city.least_gain),
        "half of the trips": _Case(on_half, _LEAST_UNSEEN_GAIN.get(city), unseen),
    }


def _targets(judged: _Judged) -> dict[str, bool]:
    plan = judged.case.run.summary
    today = plan["today"]
    disagreement = abs(plan["changes"]["perceived_gain"] - judged.gain_on_input)
    stranded = judged.plan.stranded_share(judged.today)
    targets = {
        "no more hours than today": plan["revenue_hours"] <= today["revenue_hours"] + 1e-6,
        "no more vehicles than today": plan["fleet"] <= today["fleet"],
        f"at most {_MOST_STRANDED:.0%} stranded": stranded <= _MOST_STRANDED,
        "our gain within 2 points of the script's": disagreement <= _MOST_DISAGREEMENT,
        f"{_MOST_GB} GB": plan["peak_gb"] < _MOST_GB,
    }
    least_gain = judged.case.least_gain
    if least_gain is not None:
        targets[f"a gain of {least_gain:.1%}"] = judged.gain >= least_gain
    return targets


def _column(judged: _Judged) -> dict[str, str]:
    plan = judged.case.run.summary
    today = plan["today"]
    search = plan["search"]
    return {
        "`--time-limit`": f"{plan['settings']['time_limit']:g} s",
        "**gain by the script**": f"**{judged.gain_on_input:.1%}**",
        "on the other half": "" if judged.case.unseen is None else f"**{judged.gain:.1%}**",
        "gain that we report": f"{plan['changes']['perceived_gain']:.1%}",
        "on the trips that we hold out": _held_out(search),
        "if new streets are 10% slower": f"{search['gain_if_new_streets_slower']:.1%}",
        "stranded, by the script": f"{judged.plan.stranded_share(judged.today):.1%}",
        "revenue hours (today)": f"{plan['revenue_hours']:.1f} ({today['revenue_hours']:.1f})",
        "hours of all runs, by the script": (
            f"{judged.plan.run_hours:.1f} ({judged.today.run_hours:.1f})"
        ),
        "fleet (today)": f"{plan['fleet']} ({today['fleet']})",
        "km/h (today)": f"{search['speed_kph']:.1f} ({search['speed_kph_today']:.1f})",
        "whole run": f"{plan['wall_seconds']:.0f} s",
        "peak memory": f"{plan['peak_gb']:.2f} GB",
    }


def _held_out(search: Summary) -> str:
    return f"{search['gain_held_out']:.1%} ± {search['gain_held_out_error']:.1%}"


def _case_text(judged: _Judged) -> str:
    plan = judged.case.run.summary
    search = plan["search"]
    changes = plan["changes"]
    columns = {
        "today": _side(plan["today"], judged.today, search["speed_kph_today"]),
        "plan": _side(plan, judged.plan, search["speed_kph"]),
    }
    findings = (
        f"With `--time-limit {plan['settings']['time_limit']:g}`, perceived time falls by "
        f"{changes['perceived_gain']:.1%}: by {_held_out(search)} on the trips held out of the "
        f"search, and by {judged.gain:.1%} according to the independent script.",
        f"Of the trips, {changes['faster_share']:.1%} are faster, {changes['slower_share']:.1%} "
        f"are slower and {changes['stranded_share']:.1%} are stranded.",
        f"Routes changed: {changes['routes_changed']}, added: {changes['routes_added']}, "
        f"dropped: {changes['routes_dropped']}.",
    )
    return "\n".join([side_by_side(columns), "", *findings])


def _side(summary: Summary, scripted: Scripted, speed_kph: float) -> dict[str, str]:
    journeys = summary["journeys"]
    return {
        "Perceived minutes, door to door": f"{journeys['perceived_min']:.1f}",
        "The same, by the independent script": f"{scripted.mean_min:.1f}",
        "Minutes by the clock": f"{journeys['clock_min']:.1f}",
        "Trips that ride": f"{journeys['ride_share']:.1%}",
        "Trips with a transfer": f"{journeys['transfer_share']:.1%}",
        "Trips near frequent service": f"{journeys['near_frequent_share']:.1%}",
        "Revenue hours": f"{summary['revenue_hours']:.1f}",
        "Fleet": str(summary["fleet"]),
        "Speed (km/h)": f"{speed_kph:.1f}",
    }
