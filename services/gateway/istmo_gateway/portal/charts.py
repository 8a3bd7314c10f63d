"""Charts as SVG shapes in a square of 10,000 units, which the page stretches. Their text is placed in percent."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import accumulate, count, pairwise
from typing import NamedTuple

from istmo_exact.quantities import fixed

SIDE = 10_000


class Shape(NamedTuple):
    path: str
    style: str


class Spot(NamedTuple):
    """A strip of the chart that a pointer can follow. The table beside the chart has the same links."""

    x: int
    width: int
    title: str
    href: str


class Series(NamedTuple):
    name: str
    style: str
    values: Sequence[int]


@dataclass
class Chart:
    title: str
    unit: str
    summary: str
    """What it shows, for whoever cannot see it."""
    shapes: list[Shape] = field(default_factory=list)
    y_ticks: list[tuple[Decimal, Decimal]] = field(default_factory=list)
    x_ticks: list[tuple[Decimal, object]] = field(default_factory=list)
    legend: list[tuple[str, str]] = field(default_factory=list)
    spots: list[Spot] = field(default_factory=list)


def _round_step(span: int, most: int) -> int:
    steps: Iterator[int] = (lead * 10**power for power in count() for lead in (1, 2, 5))
    return next(step for step in steps if span <= step * most)


def _ticks(low: int, high: int, places: int) -> range:
    step = _round_step(max(high - low, 10**places // 100), 5)
    return range(low // step * step, max(high, low + 1) + step, step)


def _tick(value: int, places: int) -> Decimal:
    return Decimal(f"{fixed(value, places).normalize():f}")


class Scale:
    def __init__(self, chart: Chart, values: Sequence[int], places: int) -> None:
        ticks = _ticks(min(0, *values), max(0, *values), places)
        self.low, self.high = ticks[0], ticks[-1]
        chart.y_ticks = [(fixed(self.y(value), 2), _tick(value, places)) for value in ticks]

    def y(self, value: int) -> int:
        return (self.high - min(value, self.high)) * SIDE // (self.high - self.low)


def _stairs(heights: Sequence[int]) -> str:
    return "".join(f"V{y}H{(at + 1) * SIDE // len(heights)}" for at, y in enumerate(heights))


def stacked(chart: Chart, series: Sequence[Series], places: int) -> Chart:
    """Equal steps of time. One series is a line over a tint, and may go below zero; several are piled up."""
    tops = list(accumulate((s.values for s in series), lambda a, b: [x + y for x, y in zip(a, b, strict=True)]))
    scale = Scale(chart, tops[-1] if tops else [0], places)
    for one, top in reversed(list(zip(series, tops, strict=True))):
        heights, ground = [scale.y(value) for value in top], scale.y(0)
        tint = " tint" if len(series) == 1 else ""
        chart.shapes.append(Shape(f"M0 {ground}{_stairs(heights)}V{ground}Z", f"area {one.style}{tint}"))
        if tint:
            chart.shapes.append(Shape(f"M0 {heights[0]}{_stairs(heights)}", f"line {one.style}"))
    chart.legend = [(one.name, one.style) for one in series if one.name]
    return chart


def over(chart: Chart, links: Sequence[tuple[str, str]]) -> Chart:
    """Marks the days of a month, or the hours of a day: `links` has a title and an address for each."""
    size = len(links)
    marked = (1, 6, 12, 18, 24) if size == 24 else (1, 5, 10, 15, 20, 25, 30)
    chart.x_ticks = [(fixed((2 * n - 1) * SIDE // (2 * size), 2), n) for n in marked if n <= size]
    chart.spots = [Spot(at * SIDE // size, SIDE // size, *link) for at, link in enumerate(links)]
    return chart


class Block(NamedTuple):
    title: str
    style: str
    width_w: int
    cost_e4: int


def supply_curve(chart: Chart, blocks: Sequence[Block], requirement_w: int, price_e4: int) -> Chart:
    """Offers side by side, cheapest first, with the lines at which the requirement meets the price."""
    ticks = _ticks(0, max(sum(block.width_w for block in blocks), requirement_w), 6)
    scale, left = Scale(chart, [price_e4, *(block.cost_e4 for block in blocks)], 4), 0
    for block in blocks:
        x, end = (watts * SIDE // ticks[-1] for watts in (left, left + block.width_w))
        style = f"area block {block.style}" + (" spare" if left >= requirement_w else "")
        chart.shapes.append(Shape(f"M{x} {SIDE}V{min(scale.y(block.cost_e4), SIDE - 80)}H{end}V{SIDE}Z", style))
        chart.spots.append(Spot(x, end - x, block.title, ""))
        left += block.width_w
    x = requirement_w * SIDE // ticks[-1]
    chart.shapes.append(Shape(f"M{x} 0V{SIDE}M0 {scale.y(price_e4)}H{x}", "line mark"))
    chart.x_ticks = [(fixed(watts * SIDE // ticks[-1], 2), _tick(watts, 6)) for watts in ticks]
    return chart


class Bar(NamedTuple):
    """In percent of the width."""

    x: Decimal
    width: Decimal
    zero: Decimal


def waterfall(steps: Sequence[int]) -> list[Bar]:
    """Each bar begins where the one before ends. The smallest can still be seen."""
    ends = list(accumulate(steps, initial=0))
    low, span, least = min(ends), max(ends) - min(ends) or 1, SIDE // 200

    def x(value: int) -> int:
        return (value - low) * (SIDE - least) // span

    return [
        Bar(fixed(x(min(pair)), 2), fixed(max(x(max(pair)) - x(min(pair)), least), 2), fixed(x(0), 2))
        for pair in pairwise(ends)
    ]
