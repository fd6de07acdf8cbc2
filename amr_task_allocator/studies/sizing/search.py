"""The smallest fleet that meets a target for bags' waits."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.errors import InputError
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Options
from amr_task_allocator.sim.result import Result
from amr_task_allocator.site.bag import Arrival
from amr_task_allocator.site.fleet import largest_fleet, with_fleet
from amr_task_allocator.site.model import Site
from amr_task_allocator.studies.sizing.loads import Load, load_of

FIRST_GUESS_LOAD = 0.85
NEIGHBOURS = (-2, 1)  # fleet sizes this far from the answer are tried too, to show how sharp it is

Progress = Callable[[str, int], Callable[[int], object]]  # (motion, robots) -> that trial's on_progress


@dataclass(frozen=True)
class WaitTarget:
    """The target: `share` of all bags wait no longer than `wait_s`."""

    share: float = 0.95
    wait_s: float = 30.0

    def __str__(self) -> str:
        return f"{self.share * 100:g}% of bags wait under {self.wait_s:g} s"


@dataclass(eq=False)
class Trial:
    """One fleet size, on every run of the demand."""

    robots: int
    motion: str
    target: WaitTarget
    results: list[Result]

    @cached_property
    def waits_s(self) -> NDArray[np.float64]:
        """Every bag's wait. It is infinite for a bag that no robot reached."""
        reached = np.concatenate([result.waits_s for result in self.results])
        return np.append(reached, np.full(sum(result.submitted for result in self.results) - reached.size, math.inf))

    @property
    def share_in_time(self) -> float:
        return float(np.mean(self.waits_s <= self.target.wait_s))

    @property
    def wait_at_share_s(self) -> float:
        """The percentile of the waits that the target names."""
        return float(np.sort(self.waits_s)[max(1, math.ceil(self.target.share * self.waits_s.size - 1e-9)) - 1])

    @property
    def stranded(self) -> int:
        return sum(result.stranded for result in self.results)

    @property
    def unfinished(self) -> int:
        """How many bags did not finish.

        A bag aboard a robot that broke down for good is not counted, because no fleet size prevents that.
        """
        return sum(result.failed for result in self.results) - self.stranded

    @property
    def lowest_battery(self) -> float | None:
        levels = [result.figures["lowest_battery"] for result in self.results if "lowest_battery" in result.figures]
        return min(levels, default=None)

    @property
    def queued_s(self) -> dict[str, float]:
        totals: Counter[str] = Counter()
        for result in self.results:
            totals.update(result.queued_s)
        return dict(totals)

    @property
    def fault(self) -> str:
        """Why this fleet does not pass; empty if it does."""
        if self.lowest_battery == 0:
            return "a battery ran flat"
        if self.unfinished:
            return f"{self.unfinished} bags unfinished"
        return "waits too long" if self.wait_at_share_s > self.target.wait_s else ""

    def summary(self) -> dict[str, object]:
        return {
            "robots": self.robots,
            "motion": self.motion,
            "passes": not self.fault,
            "fault": self.fault,
            "bags": self.waits_s.size,
            "share_in_time": self.share_in_time,
            "wait_mean_s": float(self.waits_s.mean()),
            "wait_at_share_s": self.wait_at_share_s,
            "busy_share": float(np.mean([result.busy_share for result in self.results])),
            "late": sum(result.late for result in self.results),
            "stranded": self.stranded,
            "unfinished": self.unfinished,
            "lowest_battery": self.lowest_battery,
            "queued_s": self.queued_s,
        }


@dataclass(frozen=True)
class Sizing:
    target: WaitTarget
    load: Load
    fleets: range  # the sizes that could be tried
    trials: list[Trial]  # in the motion asked for, by fleet size
    rough_trials: list[Trial]  # in free motion, where that only served to find the starting point

    @property
    def best(self) -> Trial | None:
        return next((trial for trial in self.trials if not trial.fault), None)


def size_fleet(
    site: Site,
    demands: Sequence[Sequence[Arrival]],
    target: WaitTarget,
    settings: Settings,
    options: Options,
    progress: Progress | None = None,
) -> Sizing:
    """Find the smallest fleet that meets the target.

    Every fleet size is run on the same `demands`. The n-th demand uses the options' seed plus n.
    """
    if not any(demands):
        raise InputError("that demand has no bags, so there is no fleet to size")
    fleets = _possible_fleets(site, options)
    load = load_of(site, demands, options)

    def search(motion: str, first: int) -> tuple[int | None, list[Trial]]:
        trials = []

        def passes(robots: int) -> bool:
            fleet, on_bags = with_fleet(site, robots), progress and progress(motion, robots)
            results = [
                simulate(fleet, arrivals, settings, replace(options, motion=motion, seed=seed), on_bags)
                for seed, arrivals in enumerate(demands, options.seed)
            ]
            trials.append(Trial(robots, motion, target, results))
            return not trials[-1].fault

        smallest = smallest_passing(passes, fleets, first)
        if smallest is not None and motion == options.motion:
            for robots in (smallest + step for step in NEIGHBOURS):
                if robots in fleets and all(trial.robots != robots for trial in trials):
                    passes(robots)
        return smallest, sorted(trials, key=lambda trial: trial.robots)

    robots, free_trials = search("free", math.ceil(load.robots / FIRST_GUESS_LOAD))
    if options.motion == "free":
        return Sizing(target, load, fleets, free_trials, [])
    return Sizing(target, load, fleets, search(options.motion, robots or fleets[-1])[1], free_trials)


def smallest_passing(passes: Callable[[int], bool], sizes: range, first: int) -> int | None:
    """Step out from `first` in growing strides until the answer is bracketed, then bisect.

    The size returned passes, and the size below it fails. It is the smallest only if more robots never do harm.
    """
    failed, passed = sizes.start - 1, sizes.stop
    size, tries = first, 0
    while passed - failed > 1:
        size = min(max(size, failed + 1), passed - 1)
        if passes(size):
            passed = size
        else:
            failed = size
        stride, tries = 2**tries, tries + 1
        if passed == sizes.stop:
            size = failed + stride
        elif failed < sizes.start:
            size = passed - stride
        else:
            size = (failed + passed) // 2
    return passed if passed in sizes else None


def _possible_fleets(site: Site, options: Options) -> range:
    """The fleet sizes that can be tried. Each must include every robot that is to break down."""
    names = list(with_fleet(site, max(largest_fleet(site), len(site.robots))).robots)
    fewest = 1
    for breakdown in options.breakdowns:
        if breakdown.robot not in names:
            raise InputError(f"the site has no robot {breakdown.robot!r} to break down")
        fewest = max(fewest, names.index(breakdown.robot) + 1)
    return range(fewest, len(names) + 1)
