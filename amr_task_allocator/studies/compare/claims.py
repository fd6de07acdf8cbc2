"""The findings of Xie, Xiang, Yang and Zhou (2021), each put to a stated test.

A claimed saving holds if its whole 95% interval reaches the claim at every point of the range. It fails if, at some
point, none of the interval does.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.studies.compare.plan import BASELINES, READINGS, contender
from amr_task_allocator.studies.compare.runner import Interval, Study

FLAT_WITHIN = 1.25  # a curve that changes by more than this factor grows, and one that changes by less is flat
CONVERGED_WITHIN = 0.02
OURS = "improved_greedy"

HOLDS, FAILS, UNSETTLED, NOT_RUN = "holds", "does not hold", "too close to call", "not run"


class ClaimFinding(NamedTuple):
    claim: str
    reading: str
    figure: str
    verdict: str


class _Curves:
    """One sweep of one measure, under one reading of the baselines."""

    def __init__(self, study: Study, sweep: str, measure: str, park_first: bool, costs: str) -> None:
        points = study.plan.sweeps[sweep]
        self.steps = [getattr(point, sweep) for point in points]
        self.values: dict[str, NDArray[np.float64]] = {  # by policy, then point, then seed
            policy: np.array([study.values(at, contender(policy, park_first, costs), measure) for at in points])
            for policy in (*BASELINES, OURS)
        }
        self.means = {policy: values.mean(axis=1) for policy, values in self.values.items()}

    def growth(self, policies: Sequence[str]) -> list[float]:
        return [self.means[policy][-1] / self.means[policy][0] for policy in policies]

    def against_best_baseline(self) -> NDArray[np.float64]:
        ratios: NDArray[np.float64] = self.means[OURS] / np.min([self.means[policy] for policy in BASELINES], axis=0)
        return ratios


Test = Callable[[_Curves], tuple[str, str]]  # our figure and the verdict


def _verdict(holds: bool | np.bool_) -> str:
    return HOLDS if holds else FAILS


def _factors(factors: Sequence[float] | NDArray[np.float64]) -> str:
    least, most = f"{min(factors):.2f}", f"{max(factors):.2f}"
    return f"{least}×" if least == most else f"{least}-{most}×"


def _below_contract_net(claimed: float, first: float, last: float, curves: _Curves) -> tuple[str, str]:
    pairs = zip(curves.steps, curves.values[OURS], curves.values["contract_net"], strict=True)
    savings = [Interval.of_saving(ours, theirs) for step, ours, theirs in pairs if first <= step <= last]
    if not savings:
        return "", NOT_RUN
    figure = f"least {min(savings).as_percent()}, most {max(savings).as_percent()}"
    if all(saving.mean - saving.margin >= claimed for saving in savings):
        return figure, HOLDS
    return figure, FAILS if any(saving.mean + saving.margin < claimed for saving in savings) else UNSETTLED


def _with_eight_robots(curves: _Curves) -> tuple[str, str]:
    if 8 not in curves.steps:
        return "", NOT_RUN
    return f"{curves.means[OURS][curves.steps.index(8)]:.0f} s", "not comparable: the paper gives no map"


def _converge(curves: _Curves) -> tuple[str, str]:
    last_s = [means[-1] for means in curves.means.values()]
    spread = max(last_s) / min(last_s) - 1
    return f"within {spread:.1%} at {curves.steps[-1] / 60:g} min", _verdict(spread <= CONVERGED_WITHIN)


def _grow(policies: Sequence[str], curves: _Curves) -> tuple[str, str]:
    growth = curves.growth(policies)
    return _factors(growth), _verdict(min(growth) > FLAT_WITHIN)


def _flat(policies: Sequence[str], curves: _Curves) -> tuple[str, str]:
    ranges = [curves.means[policy].max() / curves.means[policy].min() for policy in policies]
    return _factors(ranges), _verdict(max(ranges) <= FLAT_WITHIN)


def _lowest(curves: _Curves) -> tuple[str, str]:
    ratios = curves.against_best_baseline()
    return f"{_factors(ratios)} the best baseline", _verdict(ratios.max() < 1)


def _nears(curves: _Curves) -> tuple[str, str]:
    first, *_, last = curves.against_best_baseline()
    return f"{first:.2f}×, then {last:.2f}× the best baseline", _verdict(first < 1 and abs(last - 1) < 1 - first)


def _falls_then_rises(curves: _Curves) -> tuple[str, str]:
    values, means = curves.values[OURS], curves.means[OURS]
    lowest = int(means.argmin())
    rises = [Interval.of(values[end] - values[lowest]) for end in (0, -1)]
    figure = f"{means[0] * 1000:.0f} ms, least {means[lowest] * 1000:.0f} ms, last {means[-1] * 1000:.0f} ms"
    return figure, _verdict(all(rise.mean > rise.margin for rise in rises))


_RUNNING_TIME: list[tuple[str, str, Test]] = [
    ("robots", "at least 7.6% below contract_net for 10-14 robots", partial(_below_contract_net, 0.076, 10, 14)),
    ("robots", "about 750 s with 8 robots", _with_eight_robots),
    ("bags", "at least 8.4% below contract_net for 55-100 bags", partial(_below_contract_net, 0.084, 55, 100)),
    ("window_s", "at least 11.6% below contract_net for 10.3-14.1 min", partial(_below_contract_net, 0.116, 618, 846)),
    ("window_s", "all converge for long windows", _converge),
]
_ALLOCATION_TIME: list[tuple[str, str, Test]] = [
    ("robots", "the baselines grow with the fleet", partial(_grow, BASELINES)),
    ("robots", "improved_greedy stays nearly flat with the fleet", partial(_flat, [OURS])),
    ("robots", "improved_greedy is lowest at every fleet size", _lowest),
    ("bags", "all grow with the bags", partial(_grow, [*BASELINES, OURS])),
    ("bags", "improved_greedy nears the others as bags increase", _nears),
    ("window_s", "the baselines are flat in the window", partial(_flat, BASELINES)),
    ("window_s", "improved_greedy falls, then rises, with the window", _falls_then_rises),
]


def findings(study: Study) -> Iterator[ClaimFinding]:
    """Test each claim. Allocation time is judged as the paper measures it, with one search for each bid."""
    for title, measure, costs, claims in (
        ("running time", "running_time_s", "field", _RUNNING_TIME),
        ("allocation time", "allocation_time_s", "search", _ALLOCATION_TIME),
    ):
        for sweep, claim, test in claims:
            for park_first, reading in READINGS.items():
                curves = _Curves(study, sweep, measure, park_first, costs)
                figure, verdict = test(curves) if len(curves.steps) > 1 else ("", NOT_RUN)
                yield ClaimFinding(f"{title}: {claim}", reading, figure, verdict)
