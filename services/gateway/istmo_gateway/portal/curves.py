"""Hourly curves that may lack values. A curve breaks where one is lacking, and never drops to zero there."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from istmo_exact.arrays import MISSING
from istmo_gateway.portal.charts import SIDE, Chart, Scale, Series, Shape


class Band(NamedTuple):
    """Hours that are marked from the chart's top to its bottom."""

    name: str
    style: str
    where: Sequence[bool]


def runs(where: Iterable[object]) -> Iterator[range]:
    """The stretches of true values."""
    start = 0
    for is_true, some in groupby(where, bool):
        stop = start + len(list(some))
        if is_true:
            yield range(start, stop)
        start = stop


def curves(chart: Chart, series: Sequence[Series], bands: Sequence[Band], places: int) -> Chart:
    """Values are not negative, or else `MISSING`. The first series has a tint under it."""
    scale = Scale(chart, [0, *(value for one in series for value in one.values if value != MISSING)], places)

    def x(step: int) -> int:
        return step * SIDE // len(series[0].values)

    for band in bands:
        if path := "".join(f"M{x(run.start)} 0H{x(run.stop)}V{SIDE}H{x(run.start)}Z" for run in runs(band.where)):
            chart.shapes.append(Shape(path, f"band {band.style}"))
    for one in series:
        line = tint = ""
        for run in runs(value != MISSING for value in one.values):
            stairs = "".join(f"V{scale.y(one.values[step])}H{x(step + 1)}" for step in run)
            line += f"M{x(run.start)} {scale.y(one.values[run.start])}{stairs}"
            tint += f"M{x(run.start)} {SIDE}{stairs}V{SIDE}Z"
        if line:
            chart.shapes += [Shape(tint, f"area tint {one.style}")] * (one is series[0])
            chart.shapes.append(Shape(line, f"line {one.style}"))
            chart.legend += [(one.name, one.style)] * bool(one.name)
    chart.legend += [(band.name, band.style) for band in bands if any(band.where)]
    return chart
