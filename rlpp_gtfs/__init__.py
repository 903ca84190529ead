"""Design a bus network from GTFS, roads and demand, with a proof of how good it is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rlpp_gtfs.demo.run import plan_demo
    from rlpp_gtfs.errors import InputError, RlppError
    from rlpp_gtfs.inputs.config import read_settings
    from rlpp_gtfs.inputs.inspection import inspect_feed
    from rlpp_gtfs.planning import plan
    from rlpp_gtfs.results import Plan
    from rlpp_gtfs.settings import Settings
    from rlpp_gtfs.solver.problem import Problem, Solution, solve

__all__ = [
    "InputError",
    "Plan",
    "Problem",
    "RlppError",
    "Settings",
    "Solution",
    "inspect_feed",
    "plan",
    "plan_demo",
    "read_settings",
    "solve",
]

# Names are imported on first use: the libraries behind them take seconds to load, and `--help` needs none.
_HOMES = {
    "InputError": "errors",
    "Plan": "results",
    "Problem": "solver.problem",
    "RlppError": "errors",
    "Settings": "settings",
    "Solution": "solver.problem",
    "inspect_feed": "inputs.inspection",
    "plan": "planning",
    "plan_demo": "demo.run",
    "read_settings": "inputs.config",
    "solve": "solver.problem",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
