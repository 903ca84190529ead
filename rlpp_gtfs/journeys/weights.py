"""How riders weigh the parts of a journey, and how far they will go.

The journey planner (`search.py`, with `bounds.py`) and the quick scorer (`network/scoring/`) each
apply these weights, so a new term goes into both. `outputs/matsim/config.py` passes them on.
"""

from typing import NamedTuple

from rlpp_gtfs.settings import NETWORK_WALK_M, Settings


class Weights(NamedTuple):
    """What a journey's perceived seconds are made of.

    A second aboard, or on foot between two vehicles, counts as one. A second on foot at either end
    counts as `walk`, and one spent waiting as `wait`. Each transfer adds `transfer_s`. No trip
    counts for more than `worst_s`.
    """

    walk: float
    wait: float
    transfer_s: float
    max_boardings: int
    worst_s: float


class WalkLimits(NamedTuple):
    """The longest walks to a stop and between two, and the speed, all along the straight line."""

    to_stop_m: float
    transfer_m: float
    speed_mps: float


def weights_of(settings: Settings) -> Weights:
    """Return the weights that the settings give."""
    return Weights(
        walk=float(settings.walk_weight),
        wait=float(settings.wait_weight),
        transfer_s=float(settings.transfer_penalty_s),
        max_boardings=int(settings.max_transfers) + 1,
        worst_s=60.0 * settings.max_journey_min,
    )


def walk_limits_of(settings: Settings) -> WalkLimits:
    """Return the limits on walking. Other presets' `max_walk_m` is for the paper's model."""
    return WalkLimits(
        to_stop_m=float(settings.max_walk_m) if settings.preset == "network" else NETWORK_WALK_M,
        transfer_m=float(settings.max_transfer_walk_m),
        speed_mps=float(settings.walk_speed_mps),
    )
