"""One period's plan, with what a next plan can start from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.evaluation.results import SolverReport
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.line_plan import LinePlan
from rlpp_gtfs.model.lines import Line, LineMenu
from rlpp_gtfs.model.options.cache import OptionCache
from rlpp_gtfs.solver.run import SolverRun


class GeneratedCandidates(NamedTuple):
    """The generated routes, the options of all candidates, and how the generator's rounds ended.

    `prices` and `budget_price` are the last round's LP's, and `likely_lines` its likeliest plan,
    which leaves some of the budget `unspent`. If that plan was refitted, `seat_prices` are those
    of its own auction. `cut_short` is whether the clock had a say.
    `is_complete` is whether no interrupt had one.
    """

    routes: list[Route]
    options: OptionCache
    prices: Array | None = None
    budget_price: float = 0.0
    likely_lines: Sequence[Line] = ()
    unspent: float = 0.0
    seat_prices: Array | None = None
    rounds: int = 0
    cut_short: bool = False
    is_complete: bool = True


class LineDuals(NamedTuple):
    """The budget's price, and the `tolls` of lines whose stops start at `first_stop`."""

    budget_price: float
    tolls: Array
    first_stop: Array


@dataclass(frozen=True, eq=False)
class PaperPlan:
    """A period's lines and riders, beside today's.

    A next plan starts from `candidates`, from each trip's price as a share of its best value, and
    from any `line_duals`.
    """

    problem: PaperProblem
    notes: Notes
    line_plan: LinePlan
    solver_report: SolverReport
    today: LinePlan | None
    candidates: GeneratedCandidates
    price_share: Array
    line_duals: LineDuals | None = None

    @property
    def generated_routes(self) -> list[Route]:
        """The generated routes that run."""
        routes = {line.route.id: line.route for line in self.line_plan.lines}
        return [route for route in routes.values() if route.source == "generated"]


def line_duals_of(run: SolverRun) -> LineDuals | None:
    """Return what a finished run has kept of its lines' duals."""
    if run.tolls is None:
        return None
    return LineDuals(run.budget_price, run.tolls, run.data.first_stop)


def report_of(run: SolverRun, menus: list[LineMenu], budget: float) -> SolverReport:
    """Return what the results say of a finished run. `budget` includes the required lines."""
    return SolverReport(
        bound=run.incumbent.bound,
        budget=budget,
        # A route that runs today's timetable counts once, by the pattern that bears its cost.
        candidate_routes=sum(bool(menu[0].cost or not menu[0].required) for menu in menus),
        options=run.data.num_options,
        details=run.details(),
        history=run.statistics.history,
    )
