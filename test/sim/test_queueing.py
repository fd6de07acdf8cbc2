"""The simulator against the Pollaczek-Khinchine formula for one server with Poisson arrivals."""

import numpy as np
import pytest

from amr_task_allocator.sim.arrivals import poisson
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Options
from support.sites import site_from_ascii

HANDOVER_S, DRIVE_S = 4.0, 3.0
SERVICE_S = 2 * HANDOVER_S + 2 * DRIVE_S  # pre-departure brings the robot back to the only counter at once
LOAD = 0.5
BAGS = 6000


@pytest.mark.parametrize("is_exponential", [False, True], ids=["M/D/1", "M/G/1"])
def test_the_mean_wait_of_one_robot(is_exponential):
    site = site_from_ascii("RC..P", handover_s=HANDOVER_S)
    arrivals = poisson(site, LOAD / SERVICE_S * 3600, seed=0, count=BAGS)
    waits_s = simulate(site, arrivals, options=Options(exponential_handover=is_exponential)).waits_s

    variance_s2 = 2 * HANDOVER_S**2 if is_exponential else 0.0
    expected_s = LOAD / SERVICE_S * (SERVICE_S**2 + variance_s2) / (2 * (1 - LOAD))
    batch_means_s = waits_s.reshape(20, -1).mean(axis=1)  # neighbouring waits are not independent
    error_s = batch_means_s.std(ddof=1) / np.sqrt(batch_means_s.size)
    assert error_s < 0.06 * expected_s
    assert waits_s.mean() == pytest.approx(expected_s, abs=3 * error_s)


def test_each_wait_follows_lindleys_recursion():
    site = site_from_ascii("RC..P", handover_s=HANDOVER_S)
    arrivals = poisson(site, 0.8 / SERVICE_S * 3600, seed=1, count=300)
    expected_s = [1.0]  # the first bag waits for the drive from the parking place
    for gap_s in np.diff([arrival.time_s for arrival in arrivals]):
        expected_s.append(max(0.0, expected_s[-1] + SERVICE_S - gap_s))
    assert simulate(site, arrivals).waits_s == pytest.approx(expected_s, abs=1e-3)
