"""A sweep's welfare and riders against the budget."""

from itertools import cycle

import pandas as pd

from rlpp_gtfs.outputs.plots.charts import COLOURS, WIDTH, Series, line_chart

_MARGIN = 16


def sweep_svg(table: pd.DataFrame) -> str:
    """Return two charts side by side, with a colour for each period, a curve for each seed, and today marked."""
    in_buses = table.budget_unit.iloc[0] == "buses"
    unit, x_label = (1, "Budget (buses)") if in_buses else (3600, "Budget (vehicle hours)")
    charts = []
    for column, y_label in ("welfare", "Welfare"), ("trips_served", "Trips served"):
        series = []
        for (name, rows), colour in zip(
            table.groupby("period", sort=False), cycle(COLOURS), strict=False
        ):
            suffix = f", {name}" if name else ""
            for number, (_, curve) in enumerate(rows.groupby("seed")):
                points = list(zip(curve.budget / unit, curve[column], strict=True))
                series.append(Series("" if number else f"Plan{suffix}", points, colour, "dots"))
            if len(known := rows.dropna(subset="today_cost")):
                today = known.today_cost.iloc[0] / unit, known[f"today_{column}"].iloc[0]
                series.append(Series(f"Today{suffix}", [today], colour, "mark"))
        charts.append(line_chart(series, x_label, y_label))
    width, height = 2 * WIDTH + 4 * _MARGIN, charts[0][1] + 2 * _MARGIN
    panels = (
        f'<g transform="translate({_MARGIN + n * (WIDTH + 2 * _MARGIN)} {_MARGIN})">{svg}</g>'
        for n, (svg, _) in enumerate(charts)
    )
    size = f'width="{width}" height="{height}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}><rect {size} fill="#fff"/>{"".join(panels)}</svg>\n'
