"""Line charts as inline SVG, so that the report needs no library and no network."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import QuantLib as ql

LARGE, SMALL = (460, 280), (230, 170)
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 14, 22, 36


class Trace(NamedTuple):
    """Points as an SVG polyline, polygon or circles. `style` is a class in the stylesheet."""

    name: str
    style: str
    points: Sequence[tuple[float, float]]
    mark: str = "polyline"


def chart(
    title: str,
    traces: Sequence[Trace],
    x_label: str,
    y_label: str,
    size: tuple[int, int],
    dated: bool = False,
) -> str:
    """A figure with axes, and a legend for its named traces. If `dated`, x is a serial number."""
    traces = [t for t in traces if t.points]
    if not traces:
        return ""
    width, height = size
    across = [x for t in traces for x, _ in t.points]
    xs = _ticks(across, width // 70)
    if dated:
        xs = [min(across) + i * max(max(across) - min(across), 2) / 2 for i in range(3)]
    ys = _ticks([y for t in traces for _, y in t.points], height // 45)

    def place(x: float, y: float) -> tuple[float, float]:
        along = (x - xs[0]) / (xs[-1] - xs[0]) * (width - _LEFT - _RIGHT)
        up = (y - ys[0]) / (ys[-1] - ys[0]) * (height - _TOP - _BOTTOM)
        return round(_LEFT + along, 1), round(height - _BOTTOM - up, 1)

    marks = [
        f'<text x="4" y="12">{escape(y_label)}</text>',
        f'<text x="{width / 2}" y="{height - 3}" text-anchor="middle">{escape(x_label)}</text>',
    ]
    for tick in ys:
        left, y = place(xs[0], tick)
        marks.append(f'<path class="grid" d="M{left} {y}H{width - _RIGHT}"/>')
        marks.append(f'<text x="{left - 6}" y="{y + 4}" text-anchor="end">{tick:g}</text>')
    for tick in xs:
        x, bottom = place(tick, ys[0])
        label = ql.Date(round(tick)).ISO() if dated else f"{tick:g}"
        anchor = "end" if dated and tick == xs[-1] else "middle"
        marks.append(f'<text x="{x}" y="{bottom + 16}" text-anchor="{anchor}">{label}</text>')
    for one in traces:
        points = [place(*point) for point in one.points]
        if one.mark == "circle" or len(points) == 1:
            marks += [f'<circle class="{one.style}" cx="{x}" cy="{y}" r="3"/>' for x, y in points]
        else:
            path = " ".join(f"{x},{y}" for x, y in points)
            marks.append(f'<{one.mark} class="{one.style}" points="{path}"/>')
    legend = "".join(
        f'<span><i class="{t.style} {t.mark}"></i>{escape(t.name)}</span>' for t in traces if t.name
    )
    return (
        f"<figure><figcaption><b>{escape(title)}</b>{legend}</figcaption>"
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(title)}">'
        f"{''.join(marks)}</svg></figure>"
    )


def _ticks(values: Sequence[float], most: int) -> list[float]:
    """Round numbers that span the values."""
    low, high = min(values), max(values)
    if high - low < 1e-6:
        low, high = low - 0.5, high + 0.5
    rough = (high - low) / most
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(m * power for m in (1, 2, 5, 10) if m * power >= rough)
    first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
    return [round(i * step, 9) for i in range(first, last + 1)]
