"""A comparison's plots. Bands and whiskers are 95% intervals."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from amr_task_allocator.studies.compare.plan import BASELINES, READINGS, SWITCHES, Point, contender
from amr_task_allocator.studies.compare.runner import Interval, Study
from amr_task_allocator.studies.compare.switches import MEASURES, switch_shares

_STYLES = {
    "simple_greedy": {"color": "#999999", "marker": "v"},
    "time_slice": {"color": "#e69f00", "marker": "^"},
    "contract_net": {"color": "#cc3311", "marker": "s"},
    "improved_greedy": {"color": "#0b62c4", "marker": "o"},
    "lookahead": {"color": "#009e73", "marker": "D"},
}
_OWN_COLOURS = ("#aa3399", "#663300", "#33bbee", "#999933")
_BOUND_STYLE = {"color": "black", "linestyle": "--", "linewidth": 1}
_AXIS_LABELS = {"robots": "robots", "bags": "bags", "window_s": "window (min)"}
_PAPERS = (*BASELINES, "improved_greedy")


def save_study_plots(study: Study, folder: Path) -> list[Path]:
    figures = {
        "running_time": _running_time(study),
        "allocation_time": _allocation_time(study),
        "switches": _switches(study),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", bbox_inches="tight")
    return [folder / f"{name}.png" for name in figures]


def _styles(study: Study) -> dict[str, dict[str, str]]:
    own = zip(study.plan.own_policies, itertools.cycle(_OWN_COLOURS))
    return _STYLES | {policy: {"color": colour, "marker": "X"} for policy, colour in own}


def _label(policy: str) -> str:
    """A policy's name for a legend, without its folder.

    It is escaped, because Matplotlib reads $ as mathematics and hides a label that begins with _.
    """
    return Path(policy).name.replace("$", r"\$").lstrip("_")


def _running_time(study: Study) -> Figure:
    has_bound = bool(np.isfinite([run.bound_s for run in study.runs]).all())
    labels = [f"running time (s)\n{reading}" for reading in READINGS.values()]
    figure, rows = _panels(study, [*labels, "above the lower bound (%)\nbaselines diverted"] if has_bound else labels)
    for column, (sweep, points) in enumerate(study.plan.sweeps.items()):
        bounds_s = [study.values(point, contender("lookahead"), "bound_s") for point in points]
        for row, park_first in enumerate(READINGS):
            axes = rows[row][column]
            for policy, style in _styles(study).items():
                times_s = [study.interval(point, contender(policy, park_first), "running_time_s") for point in points]
                _curve(axes, sweep, points, times_s, label=_label(policy), **style)
            if has_bound:
                _curve(axes, sweep, points, list(map(Interval.of, bounds_s)), label="lower bound", **_BOUND_STYLE)
        for policy, style in _styles(study).items() if has_bound else ():
            excess = [
                Interval.of(100 * (study.values(point, contender(policy), "running_time_s") / bound_s - 1))
                for point, bound_s in zip(points, bounds_s, strict=True)
            ]
            _curve(rows[2][column], sweep, points, excess, **style)
    return _finished(figure, rows, legend_of=rows[0][0])


def _allocation_time(study: Study) -> Figure:
    kinds = [(False, "search", _PAPERS), (True, "search", _PAPERS), (False, "field", tuple(_styles(study)))]
    ways = {"search": "one A* a bid", "field": "look-ups"}
    labels = [f"allocation time (ms), {ways[costs]}\n{READINGS[park_first]}" for park_first, costs, _ in kinds]
    figure, rows = _panels(study, labels)
    for row, (park_first, costs, policies) in zip(rows, kinds, strict=True):
        for axes, (sweep, points) in zip(row, study.plan.sweeps.items(), strict=True):
            for policy in policies:
                variant = contender(policy, park_first, costs)
                times_ms = [Interval.of(1000 * study.values(point, variant, "allocation_time_s")) for point in points]
                _curve(axes, sweep, points, times_ms, label=_label(policy), **_styles(study)[policy])
            if "lookahead" in policies:  # it would flatten the others
                axes.set_yscale("log")
    return _finished(figure, rows, legend_of=rows[-1][0])


def _switches(study: Study) -> Figure:
    figure = Figure(figsize=(10, 4.6), dpi=100, constrained_layout=True)
    panels = np.ravel(figure.subplots(len(study.plan.switch_points), len(MEASURES), sharey=True))
    for axes, shares in zip(panels, switch_shares(study), strict=True):
        means_s, margins_s = zip(*shares.saved_s.values(), strict=True)
        axes.barh(SWITCHES, means_s, xerr=margins_s, color="#6fa3dc", capsize=3)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xlabel(f"{MEASURES[shares.measure]} saved (s)")
        demand = f"{shares.point.bags} bags in {shares.point.window_s / 60:g} min"
        axes.set_title(f"{demand}: from {shares.all_off_s:.0f} s to {shares.all_on_s:.0f} s", fontsize=10)
        axes.grid(axis="x", alpha=0.25)
    panels[0].invert_yaxis()
    return figure


def _panels(study: Study, row_labels: Sequence[str]) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure(figsize=(11, 2.9 * len(row_labels)), dpi=100, constrained_layout=True)
    rows = [list(row) for row in np.asarray(figure.subplots(len(row_labels), len(_AXIS_LABELS), sharex="col"))]
    for top, bottom, (sweep, points) in zip(rows[0], rows[-1], study.plan.sweeps.items(), strict=True):
        robots, bags, window_s = points[0]
        fixed = {"robots": f"{robots} robots", "bags": f"{bags} bags", "window_s": f"{window_s / 60:g} min"}
        top.set_title(", ".join(text for name, text in fixed.items() if name != sweep), fontsize=10)
        bottom.set_xlabel(_AXIS_LABELS[sweep])
        if sweep != "window_s":
            bottom.set_xticks([getattr(point, sweep) for point in points])
    for row, label in zip(rows, row_labels, strict=True):
        row[0].set_ylabel(label)
    return figure, rows


def _curve(axes: Axes, sweep: str, points: Sequence[Point], intervals: Sequence[Interval], **style: Any) -> None:
    steps = [getattr(point, sweep) / (60 if sweep == "window_s" else 1) for point in points]
    means, margins = np.array(intervals).T
    axes.plot(steps, means, markersize=4, **style)
    axes.fill_between(steps, means - margins, means + margins, color=style["color"], alpha=0.15, linewidth=0)


def _finished(figure: Figure, rows: Sequence[Sequence[Axes]], legend_of: Axes) -> Figure:
    for row in rows:
        for axes in row:
            if axes.get_yscale() == "linear":
                axes.set_ylim(bottom=0)
            axes.grid(alpha=0.25)
    handles, labels = legend_of.get_legend_handles_labels()
    figure.legend(handles, labels, loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=len(labels), frameon=False)
    return figure
