"""A sweep's welfare or perceived minutes, and its riders, against the budget."""

from itertools import cycle

import pandas as pd

from rlpp_gtfs.outputs.plots.charts import COLOURS, WIDTH, Series, line_chart

_MARGIN = 16


def sweep_svg(table: pd.DataFrame) -> str:
    """Return a chart of what the plans aim at beside one of the trips served."""
    in_buses = table.budget_unit.iloc[0] == "buses"
    unit = 1 if in_buses else 3600
    x_label = "Budget (buses)" if in_buses else "Budget (vehicle hours)"
    if "perceived_min" in table and table.perceived_min.notna().any():
        minutes = _series(table, "perceived_min", unit)
        aim = line_chart(minutes, x_label, "Perceived minutes, door to door", from_zero=False)
    else:
        aim = line_chart(_series(table, "welfare", unit), x_label, "Welfare")
    charts = [aim, line_chart(_series(table, "trips_served", unit), x_label, "Trips served")]
    panel_width = WIDTH + 2 * _MARGIN
    size = f'width="{len(charts) * panel_width}" height="{charts[0].height + 2 * _MARGIN}"'
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" {size}>', f'<rect {size} fill="#fff"/>']
    for number, chart in enumerate(charts):
        left = _MARGIN + number * panel_width
        parts.append(f'<g transform="translate({left} {_MARGIN})">{chart.svg}</g>')
    return "".join(parts) + "</svg>\n"


def _series(table: pd.DataFrame, measure: str, unit: int) -> list[Series]:
    """Return a curve for each seed and a mark for today, in a colour for each period."""
    series = []
    colours = cycle(COLOURS)
    for period, rows in table.groupby("period", sort=False):
        colour = next(colours)
        suffix = f", {period}" if period else ""
        for number, (_, curve) in enumerate(rows.dropna(subset=measure).groupby("seed")):
            label = f"Plan{suffix}" if number == 0 else ""
            points = list(zip(curve.budget / unit, curve[measure], strict=True))
            series.append(Series(label, points, colour, "dots"))
        with_today = rows.reindex(columns=["today_cost", f"today_{measure}"]).dropna()
        if len(with_today):
            today = with_today.iloc[0]
            point = today["today_cost"] / unit, today[f"today_{measure}"]
            series.append(Series(f"Today{suffix}", [point], colour, "mark"))
    return series
