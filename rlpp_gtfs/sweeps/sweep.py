"""Planning several budgets, and tabulating them."""

import math
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.design.choosing import score_today
from rlpp_gtfs.design.growth import check_fit, first_routes
from rlpp_gtfs.design.period_problem import PeriodProblem
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.evaluation.results import SharedInputs
from rlpp_gtfs.inputs.gather import File, Sources, demand_sources
from rlpp_gtfs.model.budget import budget_for, check_affordable, committed
from rlpp_gtfs.outputs.folder import check_folder, earlier_results, staged
from rlpp_gtfs.outputs.plots.sweep import sweep_svg
from rlpp_gtfs.outputs.tables.spreadsheet import write_csv
from rlpp_gtfs.preparation import Preparation
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.results import FILES, check_out
from rlpp_gtfs.settings import Settings, changed, changed_in_all_periods, in_buses, or_defaults
from rlpp_gtfs.sweeps.runs import (
    Files,
    Shared,
    SweepRun,
    digest,
    fingerprint,
    finished_summary,
    perform,
)

Level = dict[str, Any]
"""A budget, as the setting that gives it."""
Work = list[tuple[Shared, list[SweepRun]]]
_SHARES_OF_BUDGET = 0.5, 0.75, 1.0, 1.25, 1.5
_MEASURES = "welfare", "cost", "trips_served", "buses", "revenue_hours"


def sweep(
    *,
    out: File,
    buses: Sequence[int] | None = None,
    budgets: Sequence[str] | None = None,
    seeds: Sequence[int] | None = None,
    scheduler: str | None = None,
    demand: File | pd.DataFrame | None = None,
    roads: File | nx.Graph | None = None,
    gtfs: File | Sequence[File] | None = None,
    zones: File | None = None,
    facilities: File | None = None,
    candidates: File | None = None,
    stops: File | None = None,
    settings: Settings | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Plan each period at several budgets, and return the table of `sweep.csv`.

    The other parameters are those of `plan`.

    Parameters
    ----------
    out
        The folder for the table, the plot and each plan. Plans that it holds for the same inputs are not made again.
    buses, budgets
        The budgets, in buses or in vehicle time such as `120h`. By default they run from half of the settings' budget,
        or else of today's, to one and a half times it.
    seeds
        The seeds with which each budget is planned. By default it is the settings' own.
    scheduler
        The address of a Dask scheduler. By default the plans are made here, one after another.

    Raises
    ------
    InputError
        If an input or a setting cannot be used.
    RlppError
        If the cluster loses a run.
    """
    if buses and budgets:
        raise InputError("Both buses and budgets are set. Keep one of the two.")
    out, stages = Path(out), Stages(show=progress)
    levels: list[Level] = [
        *({"buses": each} for each in buses or ()),
        *({"budget": each} for each in budgets or ()),
    ]
    settings = changed_in_all_periods(or_defaults(settings), **levels[0] if levels else {})
    sources = Sources(
        roads=roads,
        gtfs=gtfs,
        zones=zones,
        facilities=facilities,
        candidates=candidates,
        stops=stops,
    )
    preparation, demands = Preparation(sources, settings), demand_sources(demand, settings)
    preparation.require_budget(settings)
    files = preparation.files(demands)
    check_folder(
        out, ("sweep.csv", "sweep.svg"), [path for paths in files.values() for path in paths]
    )
    with _performer(scheduler) as perform_all:
        runs, work = [], []
        for seeded in [
            changed(settings, seed=seed) for seed in dict.fromkeys(seeds or [settings.seed])
        ]:
            for problem in preparation.problems(demands, seeded, stages):
                others = chain.from_iterable(
                    (role, *paths) for role, paths in sources.files().items()
                )
                content = digest(
                    demands[problem.name], *others, roads if isinstance(roads, nx.Graph) else None
                )
                runs += (own := _runs(problem, levels or _default_levels(problem), content))
                if pending := [run for run in own if not finished_summary(out, run)]:
                    for run in pending:
                        check_out(out / run.folder, files, run.settings)
                    work.append(
                        (
                            _share(
                                problem,
                                pending,
                                preparation.shared_inputs(demands, problem),
                                stages,
                            ),
                            pending,
                        )
                    )
        empty = _keep(perform_all(work), sum(len(own) for _, own in work), len(runs), out, stages)
    table = _table(runs, empty, out)
    with staged(out) as folder:
        write_csv(folder / "sweep.csv", table.round(3))
        (folder / "sweep.svg").write_text(sweep_svg(table), encoding="utf-8")
    return table


@contextmanager
def _performer(
    scheduler: str | None,
) -> Iterator[Callable[[Work], Iterator[tuple[SweepRun, Files]]]]:
    """Yield the function that does runs, here or on a cluster, and yields each as it ends."""
    if not scheduler:
        yield lambda work: ((run, perform(shared, run)) for shared, runs in work for run in runs)
        return
    try:
        from rlpp_gtfs.sweeps.cluster import connected, perform_on
    except ImportError:
        raise InputError(
            "A cluster needs the extra 'dask': python -m pip install 'dask[distributed]'"
        ) from None
    with connected(scheduler) as client:
        yield partial(perform_on, client)


def _default_levels(problem: PeriodProblem) -> list[Level]:
    """Return budgets around the study's own, none too small for its rules or for its cheapest line."""
    middle = budget_for(problem.todays_groups, problem.given, problem.settings, Notes())
    cheapest = min((line.cost for group in problem.given for line in group if line.cost), default=1)
    amounts = [
        max(share * middle, committed(problem.given), min(cheapest, middle))
        for share in _SHARES_OF_BUDGET
    ]
    if in_buses(problem.settings):
        return [{"buses": int(amount + 0.5)} for amount in amounts]
    return [{"budget": f"{math.ceil(amount)}s"} for amount in amounts]


def _runs(problem: PeriodProblem, levels: list[Level], content: str) -> list[SweepRun]:
    """Return a study's runs, from the smallest budget to the largest."""
    by_budget = {}
    for level in levels:
        settings = changed(problem.settings, **level)
        by_budget[budget_for(problem.todays_groups, problem.given, settings, Notes())] = settings
    # A name that a file system could take for another gets a number of its own.
    name = re.sub(r"[^a-z0-9-]", "_", problem.name.lower())
    name = name if name == problem.name else f"{name}_{zlib.crc32(problem.name.encode()):x}"
    prefix, unit = f"{name}-" if name else "", "-buses" if in_buses(problem.settings) else "s"
    folders = {
        budget: f"{prefix}{budget:.12g}{unit}-seed-{problem.settings.seed}" for budget in by_budget
    }
    return [
        SweepRun(problem.name, each, budget, folders[budget], fingerprint(content, each))
        for budget, each in sorted(by_budget.items())
    ]


def _share(
    problem: PeriodProblem, runs: list[SweepRun], shared_inputs: SharedInputs, stages: Stages
) -> Shared:
    """Do once what all of a study's runs need."""
    check_fit(problem, problem.given, will_generate=True)
    today = score_today(problem, stages)
    with stages.run("candidates", "Drawing candidate routes") as advance:
        routes = first_routes(problem, [], today.choice if today else None, advance)
    groups, smallest = problem.given + problem.groups(routes), runs[0].settings
    check_affordable(groups, runs[0].budget, smallest, problem.notes)
    with stages.run("options", "Finding riders' options") as advance:
        problem.options.problem_data(groups, advance)
        problem.options.keep_only(groups)
    return Shared(replace(problem, name=""), routes, today, shared_inputs)


def _keep(
    done: Iterable[tuple[SweepRun, Files]], count: int, total: int, out: Path, stages: Stages
) -> set[str]:
    """Write each run as soon as it is done, and return the folders of those that serve nobody."""
    empty = set()
    with stages.run("runs", f"Planning {count} of {total} runs") as advance:
        for number, (run, files) in enumerate(done, 1):
            advance(number / count, run.folder)
            if not files:
                empty.add(run.folder)
                continue
            with staged(out / run.folder, earlier_results(out / run.folder, FILES)) as folder:
                for name, content in files.items():
                    (folder / name).parent.mkdir(exist_ok=True)
                    (folder / name).write_bytes(content)
    return empty


def _table(runs: list[SweepRun], empty: set[str], out: Path) -> pd.DataFrame:
    """Return a row for each run. A plan fits every larger budget too, so it stands in for a worse one there."""
    rows, best = [], dict[tuple[str, int], dict[str, Any]]()
    for run in runs:
        summary: dict[str, Any] | None = (
            dict.fromkeys(_MEASURES, 0) if run.folder in empty else finished_summary(out, run)
        )
        if not summary:
            raise InputError(
                f"{out / run.folder}: was changed during the sweep. Run the same command again."
            )
        own = {name: summary[name] for name in _MEASURES} | {
            "folder": "" if run.folder in empty else run.folder
        }
        key, today = (run.period, run.settings.seed), summary.get("today", {})
        best[key] = max(own, best.get(key, own), key=lambda plan: plan["welfare"])
        rows.append(
            {
                "period": run.period,
                "seed": run.settings.seed,
                "budget": run.budget,
                "budget_unit": "buses" if in_buses(run.settings) else "seconds",
                **best[key],
                "upper_bound": max(summary.get("upper_bound", math.nan), best[key]["welfare"]),
                **{
                    f"today_{name}": today.get(name, math.nan)
                    for name in ("welfare", "cost", "trips_served")
                },
            }
        )
    return pd.DataFrame(rows)
