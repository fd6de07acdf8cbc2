"""Wait against fleet size."""

from __future__ import annotations

import math
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from amr_task_allocator.errors import InputError
from amr_task_allocator.studies.sizing.search import Sizing

_BLUE, _GREY, _RED, _GREEN = "#0b62c4", "#8a8a8a", "#d7301f", "#1a9850"
_SHORTEST_SHOWN_S = 0.1  # the axis is logarithmic


def save_sizing_plot(sizing: Sizing, path: Path) -> None:
    figure = Figure(figsize=(6.5, 4.4), dpi=120)
    axes = figure.subplots()
    target, best = sizing.target, sizing.best
    for trials, colour in ((sizing.trials, _BLUE), (sizing.rough_trials, _GREY)):
        if trials:
            robots, motion = [trial.robots for trial in trials], f"{trials[0].motion} motion"
            worst_s = [_shown(trial.wait_at_share_s) for trial in trials]
            axes.plot(robots, worst_s, "o-", color=colour, label=f"{target.share * 100:g}% wait under, {motion}")
            means_s = [_shown(float(trial.waits_s.mean())) for trial in trials]
            axes.plot(robots, means_s, ".:", color=colour, label=f"mean, {motion}")
    axes.axhline(_shown(target.wait_s), color=_RED, linestyle="--", linewidth=1, label=f"target, {target.wait_s:g} s")
    for trial in sizing.trials:
        if trial.lowest_battery == 0 or trial.unfinished:
            place = axes.get_xaxis_transform()
            axes.text(trial.robots, 0.02, trial.fault, transform=place, rotation=90, ha="center", color=_RED)
    if best is not None:
        axes.axvline(best.robots, color=_GREEN, linewidth=8, alpha=0.25)
    tried = [trial.robots for trial in (*sizing.trials, *sizing.rough_trials)]
    axes.set(xlabel="robots", ylabel="wait for a robot (s)", yscale="log", xlim=(min(tried) - 0.6, max(tried) + 0.6))
    axes.set_title(f"{target}: " + (f"a fleet of {best.robots}" if best else f"no fleet up to {sizing.fleets[-1]}"))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    try:
        figure.savefig(path, format="png", bbox_inches="tight")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _shown(wait_s: float) -> float:
    return max(wait_s, _SHORTEST_SHOWN_S) if wait_s < math.inf else math.nan
