"""The path from files to a plan: inputs, candidates, model, solver, outputs."""

from collections.abc import Sequence

import networkx as nx
import pandas as pd

from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.design.baseline import as_today, fall_back, prepare_solver, score_today
from rlpp_gtfs.design.choosing import choose
from rlpp_gtfs.design.drawing import carried_over, check_fit, first_routes
from rlpp_gtfs.design.period_plan import PeriodPlan
from rlpp_gtfs.design.period_problem import PeriodProblem
from rlpp_gtfs.design.publishing import conclude
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.gather import File, Sources, demand_sources
from rlpp_gtfs.preparation import Preparation
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.results import Plan, check_out, make_plan
from rlpp_gtfs.settings import Settings, changed_in_all_periods, or_defaults
from rlpp_gtfs.stopping import AbandonedError, Interrupt, catch_interrupt


def plan(
    *,
    demand: File | pd.DataFrame | None = None,
    roads: File | nx.Graph | None = None,
    gtfs: File | Sequence[File] | None = None,
    zones: File | None = None,
    facilities: File | None = None,
    candidates: File | None = None,
    stops: File | None = None,
    settings: Settings | None = None,
    out: File | None = None,
    progress: bool = False,
) -> Plan:
    """Design a bus network.

    Once the inputs are read, the first Ctrl-C ends the search, and the best plan so far is returned
    and written. A second one raises `KeyboardInterrupt` as usual.

    Parameters
    ----------
    demand
        Trips, counts between stops or zones, zones with population and jobs, or a MATSim
        population. Here a table may be a DataFrame. `docs/inputs.md` has the formats. It can be
        left out if every period has its own.
    roads
        An OpenStreetMap extract, a MATSim network, an OSMnx GraphML file, or a networkx graph in
        the same form. Without roads, driving times are estimated and no routes are generated.
    gtfs
        Today's feed, or several, each a zip or a folder. Its routes are candidates, and new routes
        call at its stops.
    zones
        The zones that the demand names.
    facilities
        The MATSim facilities that a population names.
    candidates
        A table of the user's own routes.
    stops
        A table of the only stops at which generated routes may call.
    settings
        The budget, the period and the model. Without a feed, it must give a budget.
    out
        A folder to write the plan to, which is checked before the work starts.
    progress
        Whether to show the stages on standard error.

    Raises
    ------
    InputError
        If an input or a setting cannot be used.
    """
    planner = Planner(
        roads=roads,
        gtfs=gtfs,
        zones=zones,
        facilities=facilities,
        candidates=candidates,
        stops=stops,
        settings=settings,
        progress=progress,
    )
    return planner.plan(demand, out=out)


def evaluate(
    *,
    gtfs: File | Sequence[File],
    demand: File | pd.DataFrame | None = None,
    roads: File | nx.Graph | None = None,
    zones: File | None = None,
    facilities: File | None = None,
    settings: Settings | None = None,
    out: File | None = None,
    progress: bool = False,
) -> Plan:
    """Score a feed's service as it is, by the model that plans use.

    The parameters are those of `plan`. A budget in the settings only chooses the unit of the cost.
    The result has the feed's own lines, and its upper bound is on the ways of seating the riders.

    Raises
    ------
    InputError
        If an input or a setting cannot be used.
    """
    if not gtfs:
        raise InputError("There is no feed to evaluate. Give --gtfs.")
    settings = or_defaults(settings)
    stages = Stages(show=progress)
    sources = Sources(roads=roads, gtfs=gtfs, zones=zones, facilities=facilities)
    preparation = Preparation(sources, settings)
    demands = demand_sources(demand, settings)
    check_out(out, preparation.files(demands), settings)
    problems = preparation.problems(demands, settings, stages, strict=False)
    for problem in problems:
        check_fit(problem, problem.todays_menus, will_generate=False)
    period_plans = []
    for problem in problems:
        today = score_today(problem, stages)
        if today:
            period_plans.append(as_today(problem, today))
    shared_inputs = preparation.shared_inputs(demands, problems[0])
    results = conclude(period_plans, shared_inputs, settings, new_ids={}, is_evaluation=True)
    return make_plan(results, stages, out)


class Planner:
    """Plans one city again and again, as the demand or the budget changes.

    It keeps the roads, the stops, the candidate routes and the travel times, and each plan starts
    from the last one's prices and lines. The parameters are those of `plan`. Roads, feeds and
    routes are read only once.
    """

    def __init__(
        self,
        *,
        roads: File | nx.Graph | None = None,
        gtfs: File | Sequence[File] | None = None,
        zones: File | None = None,
        facilities: File | None = None,
        candidates: File | None = None,
        stops: File | None = None,
        settings: Settings | None = None,
        progress: bool = False,
    ) -> None:
        sources = Sources(
            roads=roads,
            gtfs=gtfs,
            zones=zones,
            facilities=facilities,
            candidates=candidates,
            stops=stops,
        )
        self._settings = or_defaults(settings)
        self._progress = progress
        self._preparation = Preparation(sources, self._settings)
        self._demand: File | pd.DataFrame | None = None
        self._last: dict[str, PeriodPlan] = {}
        self._new_ids: dict[str, str] = {}

    def plan(
        self,
        demand: File | pd.DataFrame | None = None,
        *,
        window: str | None = None,
        buses: int | None = None,
        budget: str | None = None,
        redraw: bool = False,
        out: File | None = None,
    ) -> Plan:
        """Plan for a demand. Whatever is left out stays as it was in the last plan.

        Parameters
        ----------
        demand
            As in `plan`. A file is read anew each time.
        window, buses, budget
            As in the settings.
        redraw
            Whether to generate routes anew for this demand and budget, beside those that the last
            plan runs. It is also done if an interrupt cut the last plan's drawing short.
        out
            A folder to write the plan to.

        Raises
        ------
        InputError
            If an input or a setting cannot be used. The planner is then as it was before.
        """
        given = {"window": window, "buses": buses, "budget": budget}
        changes = {name: value for name, value in given.items() if value is not None}
        settings = changed_in_all_periods(self._settings, **changes)
        demand = self._demand if demand is None else demand
        demands = demand_sources(demand, settings)
        was_interrupted = any(not last.candidates.is_complete for last in self._last.values())
        redraw = redraw or was_interrupted or not self._last
        stages = Stages(show=self._progress)

        # Whatever can be refused is refused before the long work starts.
        self._preparation.require_budget(settings)
        check_out(out, self._preparation.files(demands), settings)
        problems = self._preparation.problems(demands, settings, stages)
        for problem in problems:
            self._check(problem, redraw=redraw)

        # From here on, the first Ctrl-C hurries every period to a plan, which is then written.
        prepare_solver(stages)
        with catch_interrupt() as interrupt:
            period_plans: list[PeriodPlan] = []
            for problem in problems:
                period_plans.append(
                    self._plan_period(problem, period_plans, stages, interrupt, redraw=redraw)
                )
            shared_inputs = self._preparation.shared_inputs(demands, problems[0])
            results = conclude(period_plans, shared_inputs, settings, self._new_ids)
            result = make_plan(results, stages, out)

        self._settings = settings
        self._demand = demand.copy() if isinstance(demand, pd.DataFrame) else demand
        self._last = {each.problem.name: each for each in period_plans}
        return result

    def _check(self, problem: PeriodProblem, *, redraw: bool) -> None:
        """Refuse a period whose rules the budget cannot pay for, or that cannot fit in memory."""
        problem.budget()
        carried = [] if redraw else self._last[problem.name].candidates.routes
        check_fit(problem, problem.all_menus(carried), will_generate=redraw)

    def _plan_period(
        self,
        problem: PeriodProblem,
        earlier: list[PeriodPlan],
        stages: Stages,
        interrupt: Interrupt,
        *,
        redraw: bool,
    ) -> PeriodPlan:
        """Plan one period, after some others."""
        last = self._last.get(problem.name)
        if last:
            new_number = problem.merged.keys.get_indexer(last.problem.merged.keys)
            problem.options.inherit(last.candidates.options, new_number)
        today = score_today(problem, stages, interrupt)
        try:
            with stages.run("candidates", "Drawing candidate routes") as advance:
                routes = _carried_routes(problem, last, earlier, only_running=redraw)
                if redraw:
                    routes = first_routes(problem, routes, today, advance, interrupt)
            return choose(problem, routes, today, stages, interrupt, last=last, redraw=redraw)
        except AbandonedError:
            assert today, "work is abandoned only where today's network will do"
            return fall_back(problem, today)


def _carried_routes(
    problem: PeriodProblem,
    last: PeriodPlan | None,
    earlier: list[PeriodPlan],
    *,
    only_running: bool,
) -> list[Route]:
    """Return the generated routes of the period's last plan, and those that earlier periods run."""
    routes = []
    if last:
        own = last.generated_routes if only_running else last.candidates.routes
        routes = carried_over(own, last.problem, problem)
    for period_plan in earlier:
        known = {route.id for route in routes}
        new = [route for route in period_plan.generated_routes if route.id not in known]
        routes += carried_over(new, period_plan.problem, problem)
    return routes
