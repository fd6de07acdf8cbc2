"""Small charts over a run's periods, as inline SVG that the page's style sheet colours."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

from amr_task_allocator.views.report_markup import Markup, element, joined

_HEIGHT = 210.0
_LEFT, _RIGHT, _TOP, _BOTTOM = 54.0, 24.0, 10.0, 24.0
_LABEL_WIDTH = 80


class Chart:
    """The x axis counts periods: period 2 runs from x = 2 to x = 3."""

    def __init__(self, title: str, labels: Sequence[str], highest: float, unit: str = "", width: float = 560) -> None:
        self._title, self._labels, self._unit, self._width = title, labels, unit, width
        rough = max(highest, 4.0) / 4
        power = 10 ** math.floor(math.log10(rough))
        self._step = next(step for factor in (1, 2, 2.5, 5, 10) if (step := power * factor) >= rough and step % 1 == 0)
        self._top: float = self._step * max(1, math.ceil(highest / self._step))
        self._marks: list[Markup] = []

    def add_bars(self, values: Sequence[float], colour: str) -> Chart:
        for index, value in enumerate(values):
            left, right, top = self._x(index + 0.1), self._x(index + 0.9), self._y(value)
            size = {"width": right - left, "height": self._y(0) - top}
            self._marks.append(element("rect", self._tip(index, value), x=left, y=top, class_=colour, **size))
        return self

    def add_points(self, values: Mapping[int, float], colour: str) -> Chart:
        """Joined where their periods follow one another."""
        for _, run in itertools.groupby(enumerate(values), key=lambda pair: pair[1] - pair[0]):
            self.add_line([(index + 0.5, values[index]) for _, index in run], colour)
        for index, value in values.items():
            place = {"cx": self._x(index + 0.5), "cy": self._y(value)}
            self._marks.append(element("circle", self._tip(index, value), r=3, class_=colour, **place))
        return self

    def add_line(self, points: Sequence[tuple[float, float]], colour: str) -> Chart:
        path = " ".join(f"{self._x(x):.1f},{self._y(value):.1f}" for x, value in points)
        self._marks.append(element("polyline", points=path, class_=colour))
        return self

    def svg(self) -> Markup:
        axes = []
        for value in (self._step * count for count in range(round(self._top / self._step) + 1)):
            y = self._y(value)
            axes.append(element("line", x1=_LEFT, x2=self._width - _RIGHT, y1=y, y2=y))
            axes.append(element("text", f"{value:,g}{self._unit}", x=_LEFT - 8, y=y + 4, text_anchor="end"))
        for index in range(0, len(self._labels), math.ceil(len(self._labels) * _LABEL_WIDTH / self._width)):
            x, floor = self._x(index), self._y(0)
            axes.append(element("line", x1=x, x2=x, y1=floor, y2=floor + 5))
            axes.append(element("text", self._labels[index], x=x, y=_HEIGHT - 5, text_anchor="middle"))
        box = f"0 0 {self._width:g} {_HEIGHT:g}"
        return element("svg", joined(axes), joined(self._marks), viewBox=box, role="img", aria_label=self._title)

    def _tip(self, index: int, value: float) -> Markup:
        return element("title", f"from {self._labels[index]}: {round(value, 1):,g}{self._unit}")

    def _x(self, periods: float) -> float:
        return _LEFT + (self._width - _LEFT - _RIGHT) * periods / len(self._labels)

    def _y(self, value: float) -> float:
        return _HEIGHT - _BOTTOM - (_HEIGHT - _TOP - _BOTTOM) * max(value, 0.0) / self._top
