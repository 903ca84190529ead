"""Line charts as SVG, for the report and for sweeps."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

WIDTH = 480
HEIGHT = 300
COLOURS = "#1668b0", "#d4590a", "#0d7f63", "#8a4fb0", "#a07800", "#555f69"
# The margins around the axes.
_LEFT = 62
_RIGHT = 16
_TOP = 34
_BOTTOM = 46
_LEGEND_ROW = 18
_LEGEND_COLUMN = 205
_LETTER_WIDTH = 7
_LETTER_HEIGHT = 12
_MAX_NAME_LENGTH = 12
_FONT = 'font-family="system-ui, sans-serif" font-size="12" fill="#39434d"'

Point = tuple[float, float]


class Series(NamedTuple):
    """Points of (x, y).

    `style` is `line`, `dashed`, `dots` for a line with its points, `points` for those alone, or
    `mark` for diamonds. `names` are written beside the points where there is room.
    """

    label: str
    points: Sequence[Point]
    colour: str
    style: str = "line"
    names: Sequence[str] = ()


class Chart(NamedTuple):
    """An `svg` element, and its height, which grows with the legend."""

    svg: str
    height: int


class _Axes(NamedTuple):
    x_ticks: list[float]
    y_ticks: list[float]

    def place(self, x: float, y: float) -> Point:
        """Return where a point lies in the picture."""
        across = x / self.x_ticks[-1]
        up = (y - self.y_ticks[0]) / (self.y_ticks[-1] - self.y_ticks[0])
        left = _LEFT + across * (WIDTH - _LEFT - _RIGHT)
        top = HEIGHT - _BOTTOM - up * (HEIGHT - _TOP - _BOTTOM)
        return round(left, 1), round(top, 1)


def line_chart(
    series: Sequence[Series], x_label: str, y_label: str, *, from_zero: bool = True
) -> Chart:
    """Return a chart with a legend below the axes."""
    xs = [x for each in series for x, _ in each.points]
    ys = [y for each in series for _, y in each.points]
    lowest_y = 0 if from_zero else min(ys)
    axes = _Axes(_ticks(0, max(xs)), _ticks(lowest_y, max(ys)))
    labelled = [each for each in series if each.label]
    parts = [
        _text(0, 16, y_label, "start", 'font-weight="600"'),
        _text((WIDTH + _LEFT) / 2, HEIGHT - 8, x_label, "middle"),
        *_grid(axes),
        *(_drawn(each, [axes.place(*point) for point in each.points]) for each in series),
        *_names(series, axes),
        *_legend(labelled),
    ]
    height = HEIGHT + 4 + math.ceil(len(labelled) / 2) * _LEGEND_ROW
    size = f'width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}"'
    description = f'role="img" aria-label="{escape(y_label)}"'
    return Chart(f"<svg {size} {description} {_FONT}>{''.join(parts)}</svg>", height)


def _grid(axes: _Axes) -> Iterator[str]:
    """Yield the level lines, and the numbers along both axes."""
    for tick in axes.y_ticks:
        _, y = axes.place(0, tick)
        yield f'<path d="M{_LEFT} {y}H{WIDTH - _RIGHT}" stroke="#e0e4e8"/>'
        yield _text(_LEFT - 7, y + 4, _short(tick), "end")
    for tick in axes.x_ticks:
        x, _ = axes.place(tick, 0)
        yield _text(x, HEIGHT - _BOTTOM + 17, _short(tick), "middle")


def _names(series: Sequence[Series], axes: _Axes) -> Iterator[str]:
    """Yield the name of each point to its left, unless a dot or an earlier name is in the way."""
    named = [
        (axes.place(*point), name[:_MAX_NAME_LENGTH])
        for each in series
        for point, name in zip(each.points, each.names, strict=False)
    ]
    taken = [(x - 4, x + 4, y) for (x, y), _ in named]
    for (x, y), name in named:
        right = x - 6
        left = right - _LETTER_WIDTH * len(name)
        is_free = not any(
            left < other_right and other_left < right and abs(y - other_y) < _LETTER_HEIGHT
            for other_left, other_right, other_y in taken
        )
        if is_free and left >= _LEFT:
            taken.append((left, right, y))
            yield _text(right, y + 4, name, "end")


def _legend(series: list[Series]) -> Iterator[str]:
    """Yield a sample of each series beside its label, in two columns."""
    for number, each in enumerate(series):
        row, column = divmod(number, 2)
        x = float(_LEFT + column * _LEGEND_COLUMN)
        y = float(HEIGHT + 10 + row * _LEGEND_ROW)
        sample = [(x + 10, y)] if each.style in ("mark", "points") else [(x, y), (x + 20, y)]
        yield _drawn(each, sample)
        yield _text(x + 28, y + 4, each.label, "start")


def _drawn(series: Series, points: list[Point]) -> str:
    if series.style == "mark":
        paint = f'fill="#fff" stroke="{series.colour}" stroke-width="2.5"'
        return "".join(f'<path d="M{x} {y - 7}l7 7-7 7-7-7z" {paint}/>' for x, y in points)
    if series.style == "points":
        paint = f'r="4" fill="{series.colour}" fill-opacity="0.75"'
        return "".join(f'<circle cx="{x}" cy="{y}" {paint}/>' for x, y in points)
    paint = f'fill="none" stroke="{series.colour}" stroke-width="2"'
    if series.style == "dashed":
        paint += ' stroke-dasharray="5 4"'
    corners = " ".join(f"{x},{y}" for x, y in points)
    parts = [f'<polyline points="{corners}" {paint}/>']
    if series.style == "dots":
        parts += [f'<circle cx="{x}" cy="{y}" r="3" fill="{series.colour}"/>' for x, y in points]
    return "".join(parts)


def _text(x: float, y: float, text: str, anchor: str, more: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" {more}>{escape(text)}</text>'


def _ticks(low: float, high: float) -> list[float]:
    """Return about five round numbers that span a range."""
    span = max(high - low, 1e-3 * abs(high)) or 1.0
    unit = 10.0 ** math.floor(math.log10(span / 5))
    round_steps = [unit * factor for factor in (1, 2, 5, 10, 20)]
    step = next(each for each in round_steps if span / each <= 6)
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    return [step * number for number in range(first, last + 1)]


def _short(value: float) -> str:
    return f"{value / 1e6:.5g}M" if abs(value) >= 1e6 else f"{value:,.6g}"
