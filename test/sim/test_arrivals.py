from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from amr_task_allocator.errors import InputError
from amr_task_allocator.sim.arrivals import Mix, from_profile, in_window, poisson
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.model import Flight
from amr_task_allocator.site.tables.demand import DemandProfile
from support.sites import shipped_site, site_from_ascii

SITE = site_from_ascii("R.K.C.C.C.P.P")


def times_s(arrivals):
    return [arrival.time_s for arrival in arrivals]


def test_gaps_are_exponential_at_the_rate():
    arrivals = poisson(SITE, 360, 1, count=5000)
    assert stats.kstest(np.diff(times_s(arrivals)), "expon", args=(0, 10)).pvalue > 0.01
    assert len({arrival.bag.id for arrival in arrivals}) == 5000


def test_a_seed_fixes_the_bags_whatever_the_fleet_or_the_length():
    arrivals = poisson(SITE, 360, 7, duration_s=600)
    assert arrivals == poisson(with_fleet(SITE, 2), 360, 7, count=500)[: len(arrivals)]
    assert arrivals[-1].time_s < 600
    assert arrivals != poisson(SITE, 360, 8, duration_s=600)


def test_weights_and_priorities_leave_times_and_ports_alone():
    plain, mixed = (in_window(SITE, 4000, 60, 2, mix=mix) for mix in (None, Mix({"C1": 3, "C3": 1}, 0.1)))
    assert [(one.time_s, one.bag.port) for one in plain] == [(one.time_s, one.bag.port) for one in mixed]
    assert Counter(one.bag.counter for one in mixed) == pytest.approx({"C1": 3000, "C3": 1000}, abs=90)
    assert sum(one.bag.priority > 0 for one in mixed) == pytest.approx(400, abs=60)
    assert times_s(plain) == sorted(times_s(plain))
    assert stats.kstest(times_s(plain), "uniform", args=(0, 60)).pvalue > 0.01


def test_a_profile_sets_each_hour_s_rate():
    arrivals = from_profile(SITE, DemandProfile((0, 400, 0, 2500, 0)), 3)
    assert Counter(time_s // 3600 for time_s in times_s(arrivals)) == pytest.approx({1: 400, 3: 2500}, rel=0.15)


def test_bags_come_before_their_flight_closes_and_go_to_its_port():
    site = shipped_site("shift")
    for arrival in from_profile(site, DemandProfile((40,) * 30, 3 * 3600), 4, mix=Mix(flights=True)):
        flight = site.flights[arrival.bag.flight]
        assert arrival.bag.port == flight.port
        assert (arrival.bag.closes_s + 3 * 3600) % 86_400 == flight.closes_daily_s
        assert 0 <= arrival.bag.closes_s - arrival.time_s < 6 * 3600


def test_without_a_time_of_day_the_run_starts_an_hour_before_the_morning_s_first_flight():
    flights = {"LAST": Flight("P1", closes_daily_s=600), "FIRST": Flight("P2", closes_daily_s=16 * 3600)}
    (arrival,) = in_window(replace(SITE, flights=flights), 1, 1, 0, mix=Mix(flights=True))
    assert (arrival.bag.flight, arrival.bag.closes_s) == ("FIRST", 3600)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 10**9}, "the limit is 2,000,000"),
        ({"count": 10**6}, "days; the limit is 366"),
        ({"count": 1, "mix": Mix({"C01": 1})}, "no counter 'C01'; did you mean 'C1'"),
        ({"count": 1, "mix": Mix({"C1": 0})}, "at least one must be above 0"),
        ({"count": 1, "mix": Mix(flights=True)}, "the site has no 'flights'"),
    ],
)
def test_impossible_demand(options, message):
    with pytest.raises(InputError, match=message):
        poisson(SITE, 60, 0, **options)
