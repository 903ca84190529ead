"""How a search went: the plan and the bound closing in, or a network's minutes falling."""

from rlpp_gtfs.evaluation.results import SearchReport, SolverReport
from rlpp_gtfs.outputs.plots.charts import COLOURS, Point, Series, line_chart

_END_OF_AXIS = 1.1
"""The last values are drawn on until this multiple of their time, so that they can be seen."""
_LOWEST_CEILING = 1.005


def progress_svg(report: SolverReport) -> str:
    """Return a chart of the plan and the bound as shares of the last bound, if there was a plan."""
    history = [entry for entry in report.history if entry.welfare]
    bound = report.bound
    if not history or bound is None:
        return ""
    starts = [entry.seconds for entry in history]
    ends = [*starts[1:], _END_OF_AXIS * starts[-1]]
    # The first bounds are far too high to be worth the room. The chart reaches as far above the
    # last bound as the first plan lies below it.
    ceiling = max(2 * bound - history[0].welfare, _LOWEST_CEILING * bound)

    def staircase(values: list[float]) -> list[Point]:
        points = []
        for start, end, value in zip(starts, ends, values, strict=True):
            if value <= ceiling:
                percent = 100 * value / bound
                points += [(start, percent), (end, percent)]
        return points

    plans = staircase([entry.welfare for entry in history])
    bounds = staircase([entry.upper_bound for entry in history])
    series = [
        Series("Best plan so far", plans, COLOURS[0]),
        Series("Upper bound", bounds, COLOURS[1], "dashed"),
    ]
    y_label = "Welfare, % of the final bound"
    return line_chart(series, "Seconds of search", y_label, from_zero=False).svg


def search_svg(report: SearchReport) -> str:
    """Return a chart of the best network's perceived minutes beside today's, if any was found."""
    if not report.progress:
        return ""
    starts = [seconds for seconds, _ in report.progress]
    ends = [*starts[1:], _END_OF_AXIS * starts[-1]]
    points = []
    for (start, mean_s), end in zip(report.progress, ends, strict=True):
        points += [(start, mean_s / 60), (end, mean_s / 60)]
    series = [
        Series("Best network so far", points, COLOURS[0]),
        Series("", points[::2], COLOURS[0], "points"),
    ]
    if report.today_s is not None:
        today_min = report.today_s / 60
        series.append(
            Series("Today", [(0, today_min), (ends[-1], today_min)], COLOURS[1], "dashed")
        )
    y_label = "Perceived minutes of the trips that the search saw"
    return line_chart(series, "Seconds of search", y_label, from_zero=False).svg
