"""A plan's summary in a notebook."""

from typing import Any

import pandas as pd

from rlpp_gtfs.outputs import wording
from rlpp_gtfs.outputs.journey_wording import (
    OTHER_SIDES,
    journey_rows,
    supply_rows,
    warnings,
    winners_and_losers,
)
from rlpp_gtfs.outputs.report.templates import template


def summary_html(summary: dict[str, Any], lines: pd.DataFrame) -> str:
    """Return the figures as a small table or two."""
    today = wording.compared_with(summary)
    has_journeys = "journeys" in summary
    return template("notebook.html").render(
        summary=summary,
        other=OTHER_SIDES[summary["command"]],
        is_network=summary["settings"]["preset"] == "network",
        warnings=warnings(summary),
        num_routes=lines.route_id[lines.status != "kept"].nunique(),
        spent=wording.spent(summary, summary["budget_unit"]),
        figures=wording.figures(summary, today),
        supply=supply_rows(summary, today),
        journeys=journey_rows(summary["journeys"], today and today["journeys"])
        if has_journeys
        else [],
        changes=winners_and_losers(summary["changes"]) if has_journeys and today else "",
    )
