"""Design a bus network from GTFS, roads and demand, and compare it with today's."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rlpp_gtfs.demo.run import plan_demo
    from rlpp_gtfs.errors import InputError, RlppError
    from rlpp_gtfs.inputs.config import read_settings
    from rlpp_gtfs.inputs.gtfs.inspection import inspect_feed
    from rlpp_gtfs.network.standard.design import design_routes
    from rlpp_gtfs.planning import Planner, compare, evaluate, plan
    from rlpp_gtfs.results import Plan
    from rlpp_gtfs.settings import Settings
    from rlpp_gtfs.solver.problem import Problem, Solution, solve
    from rlpp_gtfs.sweeps.sweep import sweep

__all__ = [
    "InputError",
    "Plan",
    "Planner",
    "Problem",
    "RlppError",
    "Settings",
    "Solution",
    "compare",
    "design_routes",
    "evaluate",
    "inspect_feed",
    "plan",
    "plan_demo",
    "read_settings",
    "solve",
    "sweep",
]

# Names are imported on first use: their libraries take seconds to load, and `--help` needs none.
_HOMES = {
    "InputError": "errors",
    "Plan": "results",
    "Planner": "planning",
    "Problem": "solver.problem",
    "RlppError": "errors",
    "Settings": "settings",
    "Solution": "solver.problem",
    "compare": "planning",
    "design_routes": "network.standard.design",
    "evaluate": "planning",
    "inspect_feed": "inputs.gtfs.inspection",
    "plan": "planning",
    "plan_demo": "demo.run",
    "read_settings": "inputs.config",
    "solve": "solver.problem",
    "sweep": "sweeps.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
