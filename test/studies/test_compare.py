import math

import numpy as np
import pytest
from scipy import stats

from amr_task_allocator.studies.compare.claims import FAILS, HOLDS, UNSETTLED, findings
from amr_task_allocator.studies.compare.plan import READINGS, StudyPlan
from amr_task_allocator.studies.compare.runner import Interval, Run, Study
from amr_task_allocator.studies.compare.switches import switch_shares


def study_with(running_time_s):
    plan = StudyPlan()
    runs = [
        Run(point, variant, seed, running_time_s(variant, seed), math.nan, 1.0, 1.0, 1.0, 0.5, 0)
        for point, variants in plan.variants().items()
        for variant in variants
        for seed in plan.seeds
    ]
    return Study(plan, runs)


def test_an_interval_is_students():
    values = np.array([3.0, 5.0, 4.0, 9.0])
    mean, margin = Interval.of(values)
    assert (mean - margin, mean + margin) == pytest.approx(stats.t.interval(0.95, 3, 5.25, stats.sem(values)))


def test_pairing_takes_out_what_the_seeds_share():
    theirs = np.array([100.0, 900.0, 400.0])
    assert Interval.of_saving(0.9 * theirs, theirs) == pytest.approx((0.1, 0.0))


@pytest.mark.parametrize(("ours_s", "verdict"), [(900, HOLDS), (924, UNSETTLED), (950, FAILS)])
def test_a_claim_is_judged_by_its_whole_interval(ours_s, verdict):
    def running_time_s(variant, seed):
        return (
            ours_s + 10 * (-1) ** seed if variant.policy == "improved_greedy" else 2000 if variant.park_first else 1000
        )

    verdicts = {found.reading: found.verdict for found in findings(study_with(running_time_s)) if "7.6%" in found.claim}
    assert verdicts == {READINGS[False]: verdict, READINGS[True]: HOLDS}


def test_two_switches_share_what_only_both_can_save():
    def running_time_s(variant, seed):
        return 100 + 30 * variant.park_first - 10 * (variant.pre_departure and variant.costs == "field")

    saved_s = {name: saved.mean for name, saved in next(switch_shares(study_with(running_time_s))).saved_s.items()}
    assert saved_s == pytest.approx(
        {"batched bidding": 0, "pre-departure": 5, "no parking first": 30, "route costs": 5}
    )
