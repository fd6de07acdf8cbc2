from random import Random

import pytest

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.policies.catalogue import POLICY_NAMES
from amr_task_allocator.sim.arrivals import in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.studies.bound import running_time_bound_s
from support.sites import random_site, site_from_ascii


@pytest.mark.parametrize("seed", range(25))
def test_no_policy_beats_the_bound(seed):
    rng, site = Random(seed), random_site(seed)
    arrivals = in_window(site, rng.randint(1, 14), rng.choice([1, 60, 600]), seed)
    result = simulate(site, arrivals, Settings(policy=POLICY_NAMES[seed % len(POLICY_NAMES)]))
    assert 0.6 * result.running_time_s < running_time_bound_s(site, arrivals) <= result.running_time_s


def test_the_bound_is_tight_for_one_robot():
    site = site_from_ascii("R....C.........P")
    arrivals = [Arrival(0, Bag(str(number), "C1", "P1")) for number in range(5)]
    assert running_time_bound_s(site, arrivals) == pytest.approx(5 + 5 * 18 + 4 * 10, rel=0.03)
