"""Modelled boardings beside counted ones, and how far the model can be trusted.

Counts are often of another day or period than the demand, so the model's boardings are scaled to
the counted total, and only their spread over the routes is judged.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.notes import Notes, listed
from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array

_MISSED_LEAST_SHARE = 0.01
_MISSED_RATIO = 1 / 3
"""The demand misses a route with that share of the counts, if under this much of it is modelled."""
_GOOD_CORRELATION = 0.9
_GOOD_WRONG_SHARE = 0.15
_FAIR_CORRELATION = 0.7
_FAIR_WRONG_SHARE = 0.3
_LEAST_ROUTES = 3
_SHOWN_ROUTES = 10


class CountCheck(NamedTuple):
    """Each route's `counted`, `modelled` and `scaled` boardings, and the findings."""

    table: pd.DataFrame
    figures: dict[str, Any]


def counts_by_route(
    observed: pd.Series, routes: Sequence[Route], source: str, notes: Notes
) -> pd.Series:
    """Return counts by the ids of routes that run. They may name any id or number of a route."""
    short_names = pd.Series([route.short_name for route in routes])
    is_distinct = ~short_names.duplicated(keep=False) & (short_names != "")
    names = {
        route.short_name: route.id for route, own in zip(routes, is_distinct, strict=True) if own
    }
    names |= {feed_id: route.id for route in routes for feed_id in route.feed_ids}
    unknown = [name for name in observed.index if name not in names]
    if len(unknown) == len(observed):
        raise InputError(
            f"{source}: none of its routes ({_listed(unknown)}) runs in the window. The feed has "
            f"{_listed([route.id for route in routes])}. Give the feed's own route_id."
        )
    if unknown:
        notes.drop("observed routes", "are unknown or do not run in the window", len(unknown))
        notes.remark(
            f"{source} has counts for routes that the feed does not run in the window, and they "
            f"are left out: {_listed(unknown)}."
        )
    known = observed.drop(unknown)
    return known.groupby(known.index.map(names)).sum()


def misplaced_share(modelled: Array, counted: Array) -> float:
    """Return the share of the boardings that would have to change route to match the counts."""
    if not modelled.sum() or not counted.sum():
        return 1.0
    return float(np.abs(modelled / modelled.sum() - counted / counted.sum()).sum() / 2)


def check_counts(counted: pd.Series, modelled: pd.Series) -> CountCheck:
    """Compare the boardings of the routes that were counted."""
    table = pd.DataFrame({"counted": counted, "modelled": modelled}).rename_axis("route_id")
    known = table.dropna()
    factor = known.counted.sum() / known.modelled.sum() if known.modelled.any() else 0.0
    table["scaled"] = factor * table.modelled
    is_large = table.counted >= _MISSED_LEAST_SHARE * known.counted.sum()
    table["is_missed"] = is_large & (table.scaled < _MISSED_RATIO * table.counted)
    figures = {
        "routes": len(known),
        "counted": float(known.counted.sum()),
        "modelled": float(known.modelled.sum()),
        "correlation": _correlation(known),
        "correlation_without_busiest": _correlation(known.drop(known.counted.idxmax())),
        "wrong_route_share": misplaced_share(known.modelled.to_numpy(), known.counted.to_numpy()),
        "missed_routes": table.index[table.is_missed].tolist(),
    }
    table = table.sort_values(["counted", "modelled"], ascending=False).reset_index()
    return CountCheck(table, figures | {"verdict": _verdict(figures)})


def _correlation(known: pd.DataFrame) -> float | None:
    if len(known) < _LEAST_ROUTES or known.counted.nunique() < 2 or known.modelled.nunique() < 2:
        return None
    return float(known.counted.corr(known.modelled))


def _verdict(figures: dict[str, Any]) -> str:
    correlation = figures["correlation"]
    wrong = figures["wrong_route_share"]
    if correlation is None:
        verdict = "Too few routes were counted to say how far the model can be trusted here."
    else:
        if correlation >= _GOOD_CORRELATION and wrong <= _GOOD_WRONG_SHARE:
            trust = "well: trust it for the network as a whole and for its busier routes"
        elif correlation >= _FAIR_CORRELATION and wrong <= _FAIR_WRONG_SHARE:
            trust = "fairly: trust it for the network as a whole, and not for single routes"
        else:
            trust = "poorly: do not change routes on this demand"
        verdict = (
            f"The model matches the counts {trust}. It has {wrong:.0%} of the boardings on the "
            f"wrong route, and a correlation of {correlation:.2f}."
        )
    missed = figures["missed_routes"]
    if len(missed) == 1:
        verdict += f" The demand misses most riders of route {missed[0]}. Lock it before planning."
    elif missed:
        verdict += (
            f" The demand misses most riders of routes {_listed(missed)}. "
            "Lock them before planning."
        )
    return verdict


def _listed(names: Sequence[str]) -> str:
    return listed(names, _SHOWN_ROUTES)
