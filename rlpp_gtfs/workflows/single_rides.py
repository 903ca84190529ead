"""Planning by the paper's model, in which a journey has one bus: from the inputs to the results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rlpp_gtfs.candidates.catalogue import Catalogue
from rlpp_gtfs.city.transit import Feed, Route
from rlpp_gtfs.design.baseline import (
    Baseline,
    as_today,
    fall_back,
    prepare_solver,
    score_today,
    with_todays_feeders,
)
from rlpp_gtfs.design.choosing import choose
from rlpp_gtfs.design.drawing import carried_over, check_fit, compile_first_steps, first_routes
from rlpp_gtfs.design.period_plan import PaperPlan
from rlpp_gtfs.design.problem import PaperProblem, new_paper_problem
from rlpp_gtfs.design.publishing import conclude
from rlpp_gtfs.errors import NoPlanError
from rlpp_gtfs.evaluation.results import Results, SharedInputs
from rlpp_gtfs.model.budget import check_affordable, required_cost
from rlpp_gtfs.model.rules import check_caps, check_route_ids
from rlpp_gtfs.model.trips import (
    Trips,
    merge_identical,
    place_trips,
    snap_trips,
    with_direct_drives,
)
from rlpp_gtfs.progress import Stages
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.optimise import start_compiling_kernels
from rlpp_gtfs.stopping import AbandonedError, Interrupt
from rlpp_gtfs.workflows.protocols import Ready
from rlpp_gtfs.workflows.reading import Demands, PeriodInputs, Reader
from rlpp_gtfs.workflows.rider_check import RiderCheck
from rlpp_gtfs.workflows.riders import RiderScoring, rider_scoring

_NOT_TIMED = (
    "The run was interrupted, so riders' real journeys were not timed. Use compare for that."
)


class PaperModel:
    """Keeps the driving times, the routes on the roads and the last plan for the next demand."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._catalogues: dict[Feed | None, Catalogue] = {}
        self._last: dict[str, PaperPlan] = {}
        self._planned: dict[str, PaperPlan] = {}
        self._placed: dict[str, Trips] = {}
        self._new_ids: dict[str, str] = {}

    def evaluate(self, demands: Demands, stages: Stages) -> Results:
        """Seat the riders on today's lines."""
        settings = self._reader.settings
        periods = self._periods(demands, settings, stages)
        periods = [each._replace(zones=each.zones.all_as_today()) for each in periods]
        problems = self._problems(periods, stages, strict=False)
        for problem in problems:
            check_fit(problem, problem.todays_menus, will_generate=False)
        scoring = self._scoring(demands, periods, stages)
        period_plans = []
        for problem in problems:
            today = score_today(problem, stages)
            if today:
                period_plans.append(as_today(problem, today))
        shared_inputs = self._reader.shared_inputs(demands, periods[0].feed)
        results = conclude(period_plans, shared_inputs, settings, new_ids={}, command="evaluate")
        return RiderCheck(periods, scoring).added_to(results, stages) if scoring else results

    def prepare(
        self, demands: Demands, settings: Settings, stages: Stages, *, redraw: bool
    ) -> Ready:
        """Do all that comes before optimising, and refuse whatever can be refused by then."""
        was_interrupted = any(not last.candidates.is_complete for last in self._last.values())
        redraw = redraw or was_interrupted or not self._last
        periods = self._periods(demands, settings, stages)
        # Fitting the weights takes long, so it waits until nothing more can be refused.
        check = None if settings.fit_weights else self._started_check(demands, periods, stages)
        problems = self._problems(periods, stages)
        for problem in problems:
            problem.budget()
            carried = [] if redraw else self._last[problem.name].candidates.routes
            check_fit(problem, problem.all_menus(carried), will_generate=redraw)
        check = check or self._started_check(demands, periods, stages)
        prepare_solver(stages, meanwhile=lambda: compile_first_steps(problems[0]))

        def plan(interrupt: Interrupt) -> Results:
            period_plans: list[PaperPlan] = []
            for problem in problems:
                period_plans.append(
                    self._plan_period(problem, period_plans, stages, interrupt, redraw=redraw)
                )
            self._planned = {each.problem.name: each for each in period_plans}
            shared_inputs = self._reader.shared_inputs(demands, periods[0].feed)
            results = conclude(period_plans, shared_inputs, settings, self._new_ids)
            if check and interrupt.requested:
                results.notes.remark(_NOT_TIMED)
            elif check:
                results = check.added_to(results, stages)
            return results

        return plan

    def remember(self) -> None:
        """Let the next plan start from the one that was just made."""
        self._last = self._planned

    def sweepable(
        self, demands: Demands, settings: Settings, stages: Stages
    ) -> list["SingleRideWork"]:
        """Return each period's problem, to be planned at several budgets."""
        periods = self._periods(demands, settings, stages)
        problems = self._problems(periods, stages)
        scoring = self._scoring(demands, periods, stages)
        shared_inputs = self._reader.shared_inputs(demands, periods[0].feed)
        return [
            SingleRideWork(period, problem, shared_inputs, scoring)
            for period, problem in zip(periods, problems, strict=True)
        ]

    def users_routes(self, period: PeriodInputs) -> list[Route]:
        """Return the routes of `--candidates`, laid on the roads."""
        if not self._reader.inputs.sketches:
            return []
        catalogue = self._catalogue(period.feed)
        period.notes.dropped |= catalogue.notes.dropped
        return catalogue.own

    def generated_routes(
        self, period: PeriodInputs, stages: Stages, interrupt: Interrupt
    ) -> list[Route]:
        """Return the generated routes that a plan of one period would run, if it serves anyone."""
        with stages.run("snap", "Placing trips on the map"):
            trips = place_trips(period.demand, self._reader.cars, period.notes)
            problem = self._problem(period, trips, strict=False)
        prepare_solver(stages)
        try:
            return self._plan_period(problem, [], stages, interrupt, redraw=True).generated_routes
        except NoPlanError:
            return []

    def _periods(self, demands: Demands, settings: Settings, stages: Stages) -> list[PeriodInputs]:
        start_compiling_kernels()
        with stages.run("read", "Reading inputs"):
            periods = self._reader.periods(demands, settings)
            _ = self._reader.cars  # which go on to prepare their hierarchy meanwhile
        return periods

    def _problems(
        self, periods: Sequence[PeriodInputs], stages: Stages, *, strict: bool = True
    ) -> list[PaperProblem]:
        """Unless `strict`, as in an evaluation, rules may name unknown routes or be impossible."""
        cars = self._reader.cars
        with stages.run("snap", "Placing trips on the map"):
            snapped = [
                snap_trips(period.demand, cars, period.notes, self._placed.get(period.name))
                for period in periods
            ]
        with stages.run("candidates", "Laying routes on the roads"):
            for period in periods:
                self._catalogue(period.feed)
        # By now the roads' hierarchy, which is built in the background, is likely to be ready.
        with stages.run("snap", "Timing the direct drives"):
            placed = [
                with_direct_drives(trips, cars, period.notes)
                for period, trips in zip(periods, snapped, strict=True)
            ]
        self._placed = {period.name: trips for period, trips in zip(periods, placed, strict=True)}
        with stages.run("candidates", "Listing the lines on offer"):
            return [
                self._problem(period, trips, strict=strict)
                for period, trips in zip(periods, placed, strict=True)
            ]

    def _started_check(
        self, demands: Demands, periods: Sequence[PeriodInputs], stages: Stages
    ) -> RiderCheck | None:
        scoring = self._scoring(demands, periods, stages)
        if scoring is None:
            return None
        inputs = self._reader.inputs
        called = [stop for each in inputs.sketches for own in each.stops.values() for stop in own]
        check = RiderCheck(periods, scoring)
        check.start_on_today([*inputs.stops.values(), *called])
        return check

    def _scoring(
        self, demands: Demands, periods: Sequence[PeriodInputs], stages: Stages
    ) -> RiderScoring | None:
        """Return what timing the riders' real journeys needs, where there is a feed to time."""
        if self._reader.settings.preset == "paper" or periods[0].feed is None:
            return None
        return rider_scoring(self._reader, demands, periods, stages)

    def _problem(self, period: PeriodInputs, trips: Trips, *, strict: bool) -> PaperProblem:
        catalogue = self._catalogue(period.feed)
        check_route_ids(
            period.feed, catalogue.own, period.window, period.settings, period.notes, strict=strict
        )
        last = self._last.get(period.name)
        problem = new_paper_problem(
            period.name,
            period.window,
            merge_identical(trips, period.settings),
            cars=self._reader.cars,
            catalogue=catalogue,
            zones=period.zones,
            settings=period.settings,
            notes=period.notes,
            last=last.problem if last else None,
        )
        if strict:
            check_caps(problem.given_menus, period.settings)
        return problem

    def _plan_period(
        self,
        problem: PaperProblem,
        earlier: list[PaperPlan],
        stages: Stages,
        interrupt: Interrupt,
        *,
        redraw: bool,
    ) -> PaperPlan:
        """Plan one period, after some others."""
        last = self._last.get(problem.name)
        if last:
            new_number = problem.merged.numbers_of(last.problem.merged)
            problem.todays_options.inherit(last.problem.todays_options, new_number)
        today = score_today(problem, stages, interrupt)
        problem = with_todays_feeders(problem, today)
        try:
            with stages.run("candidates", "Drawing candidate routes") as advance:
                routes = _carried_routes(problem, last, earlier, only_running=redraw)
                if redraw:
                    routes = first_routes(problem, routes, today, advance, interrupt)
            return choose(problem, routes, today, stages, interrupt, last=last, redraw=redraw)
        except AbandonedError:
            assert today, "work is abandoned only where today's network will do"
            return fall_back(problem, today)

    def _catalogue(self, feed: Feed | None) -> Catalogue:
        if feed not in self._catalogues:
            inputs = self._reader.inputs
            stops = list(inputs.stops.values())
            self._catalogues[feed] = Catalogue(
                feed, inputs.sketches, stops, self._reader.cars, self._reader.settings
            )
        return self._catalogues[feed]


@dataclass(frozen=True, eq=False)
class SingleRideWork:
    """One period of a sweep. Once `prepared`, it has its first routes and their options."""

    period: PeriodInputs
    problem: PaperProblem
    shared_inputs: SharedInputs
    scoring: RiderScoring | None
    routes: Sequence[Route] = ()
    today: Baseline | None = None

    def budget(self, settings: Settings) -> float:
        """Return the budget that some settings give, unless the rules need more."""
        return replace(self.problem, settings=settings).budget()

    def least_budget(self) -> float:
        """Return the smallest budget that pays for the rules and for some line."""
        costs = [line.cost for menu in self.problem.given_menus for line in menu if line.cost]
        cheapest = min(*costs, self.problem.budget()) if costs else 1
        return max(required_cost(self.problem.given_menus), cheapest)

    def prepared(self, smallest: Settings, stages: Stages) -> "SingleRideWork":
        """Do once what all runs need, and refuse the smallest budget if it buys nothing."""
        problem = self.problem
        check_fit(problem, problem.given_menus, will_generate=True)
        today = score_today(problem, stages)
        problem = with_todays_feeders(problem, today)
        with stages.run("candidates", "Drawing candidate routes") as advance:
            routes = first_routes(problem, [], today, advance, Interrupt())
        menus = problem.all_menus(routes)
        check_affordable(menus, self.budget(smallest), smallest, problem.notes)
        with stages.run("options", "Finding riders' options") as advance:
            problem.options.problem_data(menus, advance)
            problem.options.keep_only(menus)
        return replace(self, problem=problem, routes=routes, today=today)

    def results(self, settings: Settings, stages: Stages) -> Results:
        """Plan at one budget, as a run of its own that has no periods."""
        problem = replace(self.problem, name="", settings=settings)
        period_plan = choose(problem, list(self.routes), self.today, stages, Interrupt())
        results = conclude([period_plan], self.shared_inputs, settings, new_ids={})
        if self.scoring is None:
            return results
        return RiderCheck([self.period], self.scoring).added_to(results, stages)


def _carried_routes(
    problem: PaperProblem,
    last: PaperPlan | None,
    earlier: list[PaperPlan],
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
