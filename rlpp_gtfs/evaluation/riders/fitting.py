"""Fitting the weights of walking, waiting and transferring to counted boardings.

Every combination on a small grid is tried, and the one with the fewest boardings on the wrong route
wins. To see whether that is more than chance, each route is also predicted by the combination that
is best on all the others.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.evaluation.riders.counts import misplaced_share
from rlpp_gtfs.journeys.moments import spread_moments
from rlpp_gtfs.journeys.planner import JourneyPlanner
from rlpp_gtfs.journeys.weights import Weights
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.progress import Advance
from rlpp_gtfs.service.network import Network

_WALK_WEIGHTS = 1.25, 1.5, 2.0, 3.0
_WAIT_WEIGHTS = 0.5, 1.0, 1.5
_TRANSFER_PENALTIES_S = 120.0, 300.0, 600.0, 1200.0
"""None is 0: free transfers can match the routes' shares, with far too many boardings."""
_SEARCHES = 8000
_LEAST_GAIN = 0.005
"""Other weights must put this share of the boardings right to replace the settings' own."""


class Fit(NamedTuple):
    """The fitted settings, and the share of the boardings on the wrong route in three ways."""

    settings: dict[str, float]
    unfitted: float
    fitted: float
    left_out: float

    def figures(self) -> dict[str, Any]:
        """Return it for the summary."""
        return self.settings | {
            "wrong_route_share_unfitted": self.unfitted,
            "wrong_route_share_fitted": self.fitted,
            "wrong_route_share_left_out": self.left_out,
        }


def fit_weights(
    periods: Sequence[tuple[JourneyPlanner, Network]], counted: pd.Series, advance: Advance
) -> Fit:
    """Fit one set of weights to the boardings of all periods together."""
    own = periods[0][0].weights
    grid = product(_WALK_WEIGHTS, _WAIT_WEIGHTS, _TRANSFER_PENALTIES_S)
    others = (
        own._replace(walk=walk, wait=wait, transfer_s=penalty) for walk, wait, penalty in grid
    )
    trials = list(dict.fromkeys([own, *others]))
    rows: list[pd.Series] = []
    for weights in trials:
        advance(len(rows) / len(trials), "")
        boardings = pd.concat(
            [_boardings(planner, network, weights) for planner, network in periods]
        )
        rows.append(boardings.groupby(level=0).sum().reindex(counted.index, fill_value=0.0))
    modelled = np.array(rows)
    counts = counted.to_numpy(float)

    predicted = np.zeros(len(counts))
    for route in range(len(counts)):
        fitted_on = np.arange(len(counts)) != route
        trial = modelled[_best(modelled[:, fitted_on], counts[fitted_on])]
        predicted[route] = trial[route] / max(trial.sum(), 1e-9)
    best = _best(modelled, counts)
    settings = {
        "walk_weight": trials[best].walk,
        "wait_weight": trials[best].wait,
        "transfer_penalty_s": trials[best].transfer_s,
    }
    shares = (misplaced_share(each, counts) for each in (modelled[0], modelled[best], predicted))
    return Fit(settings, *shares)


def _boardings(planner: JourneyPlanner, network: Network, weights: Weights) -> pd.Series:
    """Return the boardings of an even sample of the trips, which is too thin to fill the buses."""
    demand = planner.demand
    stride = math.ceil(len(demand) / _SEARCHES)
    moments = spread_moments(demand, np.arange(0, len(demand), stride), network.window, _SEARCHES)
    travel = replace(planner, weights=weights, crowding=False).travel(network, moments)
    return stride * travel.boardings


def _best(modelled: Array, counts: Array) -> int:
    """Return the trial that matches best. The first is the settings' own, and wins near ties."""
    wrong = np.array([misplaced_share(trial, counts) for trial in modelled])
    wrong[0] -= _LEAST_GAIN
    return int(wrong.argmin())
