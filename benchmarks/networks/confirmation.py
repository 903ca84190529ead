"""MATSim routes the riders itself, on today's network and on the plan, to confirm our gain."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import Bench, Summary
from benchmarks.networks import cases
from benchmarks.networks.cases import CITIES, City, Run
from benchmarks.networks.matsim_journeys import as_routed, as_simulated, router_seconds
from benchmarks.pages import Section, amount, table_of, unmet
from benchmarks.simulation import require_jar, run_scenario
from rlpp_gtfs.journeys.weights import weights_of
from rlpp_gtfs.settings import Settings

_WEIGHTS = weights_of(Settings(preset="network"))
_ROUTER_THREADS = 2
"""MATSim's default."""
_LEAST_CONFIRMED = 2 / 3
_OURS = "ours, for the same riders"
_MEASURES = {"MATSim, as routed": "routed_s", "MATSim, as simulated": "simulated_s"}


def sections(bench: Bench) -> Iterator[Section]:
    """Run today's scenario and the plan's, in both cities."""
    rows = []
    runs = []
    targets = {}
    for city in CITIES:
        plan = cases.full_plan(bench, city)
        before = in_matsim(bench, cases.today(bench, city))
        after = in_matsim(bench, plan)
        sides = _perceived_minutes(plan, before, after)
        our_gain = _gain(*sides[_OURS])
        for measure, (today_min, plan_min) in sides.items():
            rows.append(_gain_row(f"{city.name}: {measure}", today_min, plan_min, our_gain))
            if measure != _OURS:
                target = f"two thirds of the gain in {city.name}, by {measure}"
                targets[target] = _gain(today_min, plan_min) >= _LEAST_CONFIRMED * our_gain > 0
        runs.append(_run_row(city, plan, before, after))
    text = f"{table_of(rows)}\n\n{table_of(runs)}"
    yield Section("matsim.md", "confirmation", text, unmet(targets))


def in_matsim(bench: Bench, run: Run) -> Summary:
    """Run a result's scenario on a sample of its riders, and return their perceived seconds."""
    name = f"{run.folder.name}-matsim-{bench.limits.matsim_riders}"
    measure = partial(_measure, run.folder / "matsim", bench.out / name, bench.limits.matsim_riders)
    return bench.kept(name, measure)


def _measure(exported: Path, scenario: Path, most_riders: int) -> Summary:
    require_jar()
    shutil.copytree(exported, scenario, dirs_exist_ok=True)
    people = _keep_sample(scenario / "population.xml", most_riders)
    log = run_scenario(scenario)
    routed = as_routed(scenario, _WEIGHTS)
    simulated = as_simulated(scenario, _WEIGHTS)
    return router_seconds(log) | {
        "people": people,
        "riders": list(routed),
        "trips": len(routed),
        "threads": _ROUTER_THREADS,
        "routed_s": list(routed.values()),
        "simulated_s": [simulated.get(rider, _WEIGHTS.worst_s) for rider in routed],
        "never_arrived": len(routed) - len(simulated),
    }


def _keep_sample(population: Path, most_riders: int) -> list[str]:
    """Leave a random sample in a population of ours, which has a line for each. Return those."""
    lines = population.read_text(encoding="utf-8").splitlines(keepends=True)
    people = [number for number, line in enumerate(lines) if line.startswith("<person ")]
    drawn = np.random.default_rng(0).permutation(people)[:most_riders]
    sample = [lines[number] for number in sorted(drawn)]
    kept = [*lines[: people[0]], *sample, *lines[people[-1] + 1 :]]
    population.write_text("".join(kept), encoding="utf-8")
    return sample


def _perceived_minutes(
    plan: Run, before: Summary, after: Summary
) -> dict[str, tuple[pd.Series, pd.Series]]:
    """Return the minutes of each rider today and in the plan, by each measure."""
    if before["people"] != after["people"]:
        raise SystemExit(f"The riders of {plan.folder} are not those of today's scenario.")
    trips = pd.read_csv(plan.folder / "journeys" / "trips.csv", dtype={"trip_id": str})
    trip_ids = [rider.partition("~")[0] for rider in after["riders"]]
    own = trips.set_index("trip_id").loc[trip_ids]
    sides = {_OURS: (own.perceived_min_today, own.perceived_min_plan)}
    for measure, key in _MEASURES.items():
        today_min = pd.Series(before[key], before["riders"]) / 60
        plan_min = pd.Series(after[key], after["riders"]) / 60
        sides[measure] = today_min, plan_min
    return sides


def _gain(today_min: pd.Series, plan_min: pd.Series) -> float:
    return float(1 - plan_min.mean() / today_min.mean())


def _gain_row(
    name: str, today_min: pd.Series, plan_min: pd.Series, our_gain: float
) -> dict[str, str]:
    gain = _gain(today_min, plan_min)
    error = ((1 - gain) * today_min - plan_min).sem() / today_min.mean()
    return {
        "perceived minutes": name,
        "today": f"{today_min.mean():.1f}",
        "plan": f"{plan_min.mean():.1f}",
        "gain, with its standard error": f"{gain:.1%} ± {error:.1%}",
        "of ours": f"{gain / our_gain:.0%}" if our_gain else "",
    }


def _run_row(city: City, plan: Run, before: Summary, after: Summary) -> dict[str, str]:
    summary = plan.summary
    return {
        "city": city.name,
        "`--time-limit`": f"{summary['settings']['time_limit']:g} s",
        "our gain on all riders": f"{summary['changes']['perceived_gain']:.1%}",
        "riders in MATSim": f"{amount(after['trips'])} of {amount(summary['trips_total'])}",
        "never arrive, today": amount(before["never_arrived"]),
        "in the plan": amount(after["never_arrived"]),
    }
