"""The budget, in the unit of the lines' costs."""

from collections.abc import Sequence

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.model.lines import Group
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.record import BUDGET_TOLERANCE

_SHOWN_ROUTES = 10


def committed(groups: Sequence[Group]) -> float:
    """Return the cost of the lines that must run."""
    return float(sum(line.cost for group in groups for line in group if line.required))


def budget_for(
    today: Sequence[Group], given: Sequence[Group], settings: Settings, notes: Notes
) -> float:
    """Return the budget that was set, or else today's cost. It must pay for the lines that the rules require."""
    budget = settings.budget_s or settings.buses
    if budget is None:
        if not (budget := committed(today)):
            raise InputError(
                "None of the feed's routes can be replanned, so they set no budget. Give --buses."
            )
        notes.remark(
            f"The budget is the {amount(budget, settings)} that the replanned routes need today."
        )
    if not fits(committed(given), budget):
        required = [line for group in given for line in group if line.required and line.cost]
        required.sort(key=lambda line: -line.cost)
        shares = ", ".join(
            f"route {line.route.id} needs {amount(line.cost, settings)}"
            for line in required[:_SHOWN_ROUTES]
        )
        raise InputError(
            f"The locks and headways need {amount(committed(given), settings)}, and the budget is "
            f"{amount(budget, settings)}: {shares}{', and so on' * (len(required) > _SHOWN_ROUTES)}. "
            "Raise the budget, or loosen the rules."
        )
    return float(budget)


def check_budget(today: Sequence[Group], given: Sequence[Group], settings: Settings) -> None:
    """Refuse a budget that `budget_for` would refuse."""
    budget_for(today, given, settings, Notes())


def fits(cost: float, budget: float) -> bool:
    """Return whether a cost is within a budget, as the solver judges it."""
    return cost <= budget * BUDGET_TOLERANCE


def check_affordable(
    groups: Sequence[Group], budget: float, settings: Settings, notes: Notes
) -> None:
    """Refuse a pool in which the budget can buy no line."""
    costs = [line.cost for group in groups for line in group if line.cost or not line.required]
    if not costs:
        kept = (
            " All of the feed's routes keep their service, as they are not buses or leave the area."
            * bool(groups)
        )
        dropped = "".join(
            f" {count} {reason}."
            for reason, count in notes.dropped.get("candidate routes", {}).items()
        )
        raise InputError(
            f"There is no candidate route.{kept}{dropped} Give --candidates or --generate, "
            "or loosen min_length_m, max_circuity and max_outside_share in --config."
        )
    if not fits(min(costs), budget):
        raise InputError(
            f"The budget of {amount(budget, settings)} is too small: the cheapest line needs "
            f"{amount(min(costs), settings)}. Raise it."
        )


def amount(cost: float, settings: Settings) -> str:
    """Return a cost in the unit in which the budget was given."""
    if settings.budget is None:
        return f"{cost:,.0f} {'bus' if cost == 1 else 'buses'}"
    return (
        f"{cost:,.0f} s"
        if settings.budget.strip().endswith("s")
        else f"{cost / 3600:,.2f} vehicle hours"
    )
