"""Line charts as SVG, for the report and for sweeps."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

WIDTH, HEIGHT = 480, 300
COLOURS = "#1668b0", "#d4590a", "#0d7f63", "#8a4fb0", "#a07800", "#555f69"
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 16, 34, 46
_LEGEND_ROW = 18


class Series(NamedTuple):
    """Points of (x, y). `style` is `line`, `dashed`, `dots` for a line with its points, or `mark` for diamonds."""

    label: str
    points: Sequence[tuple[float, float]]
    colour: str
    style: str = "line"


def line_chart(
    series: Sequence[Series], x_label: str, y_label: str, *, from_zero: bool = True
) -> tuple[str, int]:
    """Return an `svg` element with a legend below the axes, and its height."""
    xs, ys = zip(*(point for each in series for point in each.points), strict=True)
    x_ticks, y_ticks = _ticks(0, max(xs)), _ticks(0 if from_zero else min(ys), max(ys))

    def place(x: float, y: float) -> tuple[float, float]:
        across, up = x / x_ticks[-1], (y - y_ticks[0]) / (y_ticks[-1] - y_ticks[0])
        return round(_LEFT + across * (WIDTH - _LEFT - _RIGHT), 1), round(
            HEIGHT - _BOTTOM - up * (HEIGHT - _TOP - _BOTTOM), 1
        )

    parts = [
        _text(0, 16, y_label, "start", 'font-weight="600"'),
        _text((WIDTH + _LEFT) / 2, HEIGHT - 8, x_label, "middle"),
    ]
    for tick in y_ticks:
        y = place(0, tick)[1]
        parts += [
            f'<path d="M{_LEFT} {y}H{WIDTH - _RIGHT}" stroke="#e0e4e8"/>',
            _text(_LEFT - 7, y + 4, _short(tick), "end"),
        ]
    parts += [
        _text(place(tick, 0)[0], HEIGHT - _BOTTOM + 17, _short(tick), "middle") for tick in x_ticks
    ]
    parts += [_drawn(each, [place(*point) for point in each.points]) for each in series]
    labelled = [each for each in series if each.label]
    for number, each in enumerate(labelled):
        x, y = _LEFT + number % 2 * 205, HEIGHT + 10 + number // 2 * _LEGEND_ROW
        sample = (
            [(x + 10.0, y + 0.0)]
            if each.style == "mark"
            else [(x + 0.0, y + 0.0), (x + 20.0, y + 0.0)]
        )
        parts += [_drawn(each, sample), _text(x + 28, y + 4, each.label, "start")]
    height = HEIGHT + 4 + (len(labelled) + 1) // 2 * _LEGEND_ROW
    size = f'width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}"'
    font = 'font-family="system-ui, sans-serif" font-size="12" fill="#39434d"'
    style = f'role="img" aria-label="{escape(y_label)}" {font}'
    return f"<svg {size} {style}>{''.join(parts)}</svg>", height


def _drawn(series: Series, points: list[tuple[float, float]]) -> str:
    if series.style == "mark":
        return "".join(
            f'<path d="M{x} {y - 7}l7 7-7 7-7-7z" fill="#fff" stroke="{series.colour}" stroke-width="2.5"/>'
            for x, y in points
        )
    dashes = ' stroke-dasharray="5 4"' * (series.style == "dashed")
    corners = " ".join(f"{x},{y}" for x, y in points)
    line = f'<polyline points="{corners}" fill="none" stroke="{series.colour}" stroke-width="2"{dashes}/>'
    return line + "".join(
        f'<circle cx="{x}" cy="{y}" r="3" fill="{series.colour}"/>'
        for x, y in points
        if series.style == "dots"
    )


def _text(x: float, y: float, text: str, anchor: str, more: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" {more}>{escape(text)}</text>'


def _ticks(low: float, high: float) -> list[float]:
    """Return about five round numbers that span a range."""
    span = max(high - low, 1e-3 * abs(high)) or 1.0
    unit = 10.0 ** math.floor(math.log10(span / 5))
    step = unit * next(each for each in (1, 2, 5, 10, 20) if span / (each * unit) <= 6)
    first = math.floor(low / step)
    return [step * number for number in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _short(value: float) -> str:
    return f"{value / 1e6:.5g}M" if abs(value) >= 1e6 else f"{value:,.6g}"
