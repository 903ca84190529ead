"""A plan's summary in a notebook."""

from typing import Any

import pandas as pd

from rlpp_gtfs.outputs import wording
from rlpp_gtfs.outputs.report.templates import template


def summary_html(summary: dict[str, Any], lines: pd.DataFrame) -> str:
    """Return the figures as a small table."""
    return template("notebook.html").render(
        summary=summary,
        num_routes=lines.route_id[lines.status != "kept"].nunique(),
        spent=wording.spent(summary, summary["budget_unit"]),
        figures=wording.figures(summary, wording.compared_with(summary)),
    )
