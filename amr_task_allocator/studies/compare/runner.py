"""Runs a comparison. Every policy meets the same bags for a seed, so that differences can be paired."""

from __future__ import annotations

import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from amr_task_allocator.sim.arrivals import in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.model import Site
from amr_task_allocator.studies.bound import running_time_bound_s
from amr_task_allocator.studies.compare.plan import Point, StudyPlan, Variant

JOBS_PER_WORKER = 8  # between reports of progress


class Run(NamedTuple):
    point: Point
    variant: Variant
    seed: int
    running_time_s: float
    bound_s: float  # NaN where the model is not one that the bound is proven for
    allocation_time_s: float
    wait_mean_s: float
    wait_p95_s: float
    busy_share: float
    failed: int


class Interval(NamedTuple):
    """A mean over seeds, and half the width of its 95% interval by Student's t."""

    mean: float
    margin: float

    @classmethod
    def of(cls, values: NDArray[np.float64]) -> Interval:
        error = values.std(ddof=1) / math.sqrt(values.size)
        return cls(float(values.mean()), float(stdtrit(values.size - 1, 0.975) * error))

    @classmethod
    def of_saving(cls, ours: NDArray[np.float64], theirs: NDArray[np.float64]) -> Interval:
        """The share by which our mean is below theirs, paired by seed. The interval comes from the delta method."""
        ratio = float(ours.mean() / theirs.mean())
        return cls(1 - ratio, cls.of((ours - ratio * theirs) / theirs.mean()).margin)

    def as_percent(self) -> str:
        return f"{self.mean * 100:.1f} ± {self.margin * 100:.1f}%"


class Study:
    def __init__(self, plan: StudyPlan, runs: Iterable[Run]) -> None:
        self.plan, self.runs = plan, sorted(runs)
        self._by_seed: dict[tuple[Point, Variant], list[Run]] = defaultdict(list)
        for run in self.runs:
            self._by_seed[run.point, run.variant].append(run)

    def values(self, point: Point, variant: Variant, measure: str) -> NDArray[np.float64]:
        """One field of Run, in order of seed."""
        return np.array([getattr(run, measure) for run in self._by_seed[point, variant]], dtype=np.float64)

    def interval(self, point: Point, variant: Variant, measure: str) -> Interval:
        return Interval.of(self.values(point, variant, measure))


def run_study(site: Site, plan: StudyPlan, jobs: int = 1, on_progress: Callable[[int], object] | None = None) -> Study:
    """Make every run on joblib's active backend.

    `jobs` is joblib's `n_jobs`. `on_progress` is called with the number of runs that have just finished.
    """
    # Workers may share no file with us, so they get the site as bytes. They cache its costs by those bytes.
    pickled_site = pickle.dumps(site)
    work = [
        joblib.delayed(_run_seed)(pickled_site, plan, point, variants, seed)
        for seed in plan.seeds  # outermost, so that a change in the machine's speed does not look like a trend
        for point, variants in plan.variants().items()
    ]
    runs: list[Run] = []
    with joblib.Parallel(n_jobs=jobs) as parallel:
        # Not every backend can yield results as they come.
        stride = JOBS_PER_WORKER * joblib.effective_n_jobs(jobs)
        for start in range(0, len(work), stride):
            done = [run for batch in parallel(work[start : start + stride]) for run in batch]
            runs += done
            if on_progress is not None:
                on_progress(len(done))
    return Study(plan, runs)


@lru_cache(maxsize=2)
def _site_with(pickled_site: bytes, robots: int) -> Site:
    return with_fleet(pickle.loads(pickled_site), robots)


def _run_seed(pickled_site: bytes, plan: StudyPlan, point: Point, variants: list[Variant], seed: int) -> list[Run]:
    """Run every variant on one seed. They run back to back in one process, so that their timings are comparable."""
    site, options = _site_with(pickled_site, point.robots), replace(plan.options, seed=seed)
    arrivals = in_window(site, point.bags, point.window_s, seed)
    has_bound = not options.has_bodies and not options.exponential_handover and not options.alarm_share
    bound_s = running_time_bound_s(site, arrivals) if has_bound else math.nan
    runs = []
    for variant in variants:
        result = simulate(site, arrivals, variant.settings(plan.settings), options)
        mean_s, p95_s = (math.nan if wait_s is None else wait_s for wait_s in (result.wait_mean_s, result.wait_p95_s))
        times_s = (result.running_time_s, bound_s, result.allocation_time_s, mean_s, p95_s)
        runs.append(Run(point, variant, seed, *times_s, result.busy_share, result.failed))
    return runs
