"""Small charts over a run's periods, as inline SVG that the page's style sheet colours."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

from amr_task_allocator.views.report.rendering import Markup, render_macro

_LEFT, _RIGHT, _TOP, _BOTTOM = 54.0, 24.0, 10.0, 24.0  # margins
_LABEL_WIDTH = 80


class Chart:
    """The geometry of a chart, for the macro `svg`. The x axis counts periods: period 2 runs from x = 2 to x = 3."""

    height = 210

    def __init__(self, title: str, labels: Sequence[str], highest: float, unit: str = "", width: float = 560) -> None:
        self.title, self.width, self.left, self.right = title, width, _LEFT, width - _RIGHT
        self._labels, self._unit = labels, unit
        rough = max(highest, 4.0) / 4
        power = 10 ** math.floor(math.log10(rough))
        self._step = next(step for factor in (1, 2, 2.5, 5, 10) if (step := power * factor) >= rough and step % 1 == 0)
        self._top: float = self._step * max(1, math.ceil(highest / self._step))
        self.marks: list[tuple[str, str, str, Mapping[str, object]]] = []  # SVG tag, colour, tooltip and attributes

    def add_bars(self, values: Sequence[float], colour: str) -> Chart:
        for index, value in enumerate(values):
            left, right, top = self.x(index + 0.1), self.x(index + 0.9), self.y(value)
            box = {"x": left, "y": top, "width": right - left, "height": self.y(0) - top}
            self.marks.append(("rect", colour, self._tip(index, value), box))
        return self

    def add_points(self, values: Mapping[int, float], colour: str) -> Chart:
        """Add a point for each period in `values`. A line joins the points of consecutive periods."""
        for _, run in itertools.groupby(enumerate(values), key=lambda pair: pair[1] - pair[0]):
            self.add_line([(index + 0.5, values[index]) for _, index in run], colour)
        for index, value in values.items():
            disc = {"cx": self.x(index + 0.5), "cy": self.y(value), "r": 3}
            self.marks.append(("circle", colour, self._tip(index, value), disc))
        return self

    def add_line(self, points: Sequence[tuple[float, float]], colour: str) -> Chart:
        path = " ".join(f"{self.x(x):.1f},{self.y(value):.1f}" for x, value in points)
        self.marks.append(("polyline", colour, "", {"points": path}))
        return self

    def svg(self) -> Markup:
        return render_macro("svg", self, template="parts.html")

    def x_ticks(self) -> list[tuple[float, str]]:
        every = math.ceil(len(self._labels) * _LABEL_WIDTH / self.width)
        return [(self.x(index), label) for index, label in enumerate(self._labels)][::every]

    def y_ticks(self) -> list[tuple[float, str]]:
        values = (self._step * count for count in range(round(self._top / self._step) + 1))
        return [(self.y(value), f"{value:,g}{self._unit}") for value in values]

    def x(self, periods: float) -> float:
        return self.left + (self.right - self.left) * periods / len(self._labels)

    def y(self, value: float) -> float:
        return self.height - _BOTTOM - (self.height - _TOP - _BOTTOM) * max(value, 0.0) / self._top

    def _tip(self, index: int, value: float) -> str:
        return f"from {self._labels[index]}: {round(value, 1):,g}{self._unit}"
