"""The solver's parameters. Their defaults stand here alone, for the settings and `solve` alike."""

from dataclasses import dataclass

METHODS = ("best", "rounding", "exact")


@dataclass(frozen=True, kw_only=True)
class SolverParameters:
    """How to solve. See `solve` for their meanings."""

    method: str = "best"
    time_limit: float = 60.0
    gap: float = 0.005
    seed: int = 0
    epsilon: float = 0.05
    draws: int = 10_000
