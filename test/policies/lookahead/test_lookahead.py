import itertools
import math

import numpy as np
import pytest

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.policies.fleet import Duty
from amr_task_allocator.policies.forecast import Forecast
from amr_task_allocator.policies.lookahead.plan import AssignmentPlan
from amr_task_allocator.policies.lookahead.policy import Lookahead
from amr_task_allocator.policies.lookahead.staging import (
    BAGS_AHEAD,
    DISCOUNT,
    FUTURES,
    OUT_OF_REACH_S,
    _expected_waits_s,
)
from amr_task_allocator.policies.staging import DemandForecast, IdleRobot
from amr_task_allocator.sim.arrivals import in_window, poisson
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.site.bag import Arrival, Bag
from support.line import bag, fleet_of
from support.sites import shipped_site, site_from_ascii

IDLE, RETURNING, EXECUTING, UNAVAILABLE = Duty


def awards(bags, fleet):
    Lookahead().allocate(bags, fleet)
    return {ticket.counter: robot for ticket, robot in fleet.awards}


def test_bags_are_matched_together_and_not_in_turn():
    assert awards([bag(19), bag(9)], fleet_of((IDLE, 10, 0), (IDLE, 30, 0))) == {"9": 0, "19": 1}


def test_a_robot_about_to_finish_nearby_beats_a_far_idle_one():
    assert awards([bag(0)], fleet_of((IDLE, 30, 0), (EXECUTING, 5, 3))) == {"0": 1}


@pytest.mark.parametrize(("rival_nearer_by_s", "winner"), [(0.2, 0), (3, 1)])
def test_a_bag_changes_robots_only_for_a_real_gain(rival_nearer_by_s, winner):
    fleet = fleet_of((RETURNING, 10, 5), (RETURNING, 10, 5 - rival_nearer_by_s))
    assert awards([bag(0, assignee=0)], fleet) == {"0": winner}


def test_an_urgent_bag_keeps_its_turn_in_a_backlog():
    fleet = fleet_of((IDLE, 0, 0), (EXECUTING, 100, 500))
    fleet.now_s = 1000
    assert awards([bag(100, 200, lead_s=1)], fleet) == {"100": 0}


def test_a_far_counter_is_not_starved_by_a_stream_of_near_bags():
    site = site_from_ascii("RRC.P" + "." * 40 + "C")
    near = [Arrival(5.0 * number, Bag(f"near{number}", "C1", "P1")) for number in range(200)]
    arrivals = sorted([*near, Arrival(101, Bag("far", "C2", "P1"))], key=lambda arrival: arrival.time_s)
    tasks = simulate(site, arrivals, Settings(policy="lookahead")).tasks
    far = next(task for task in tasks if task.id == "far")
    assert sum(task.arrived_s > far.arrived_s and task.reached_s < far.reached_s for task in tasks) < 20


@pytest.mark.parametrize("seed", range(30))
def test_a_plan_gives_each_robot_one_bag_that_it_can_take(seed):
    rng = np.random.default_rng(seed)
    robots, bags = rng.integers(1, 6), rng.integers(1, 12)
    bids_s, returns_s = rng.uniform(0, 60, (robots, bags)), rng.uniform(0, 60, (bags, bags))
    bids_s[rng.random(bids_s.shape) < 0.3] = returns_s[0, -1] = math.inf
    plan = AssignmentPlan(bids_s, rng.uniform(10, 60, bags), returns_s, rng.uniform(1, 3, bags))
    plan.improve(pressure=20, is_pinned=np.zeros(bags, bool))
    rows, columns = plan.first_bags
    assert len(set(rows)) == len(set(columns)) == len(rows)
    assert np.isfinite(bids_s[rows, columns]).all()
    possible = np.pad(np.isfinite(bids_s), ((0, 0), (0, robots)))
    choices = [np.append(row.nonzero()[0], bags + number) for number, row in enumerate(possible)]
    most = max(sum(c < bags for c in set(pick)) for pick in itertools.product(*choices))
    assert len(rows) == most


def posts(cells, shares, most_per_counter=9):
    outlook = DemandForecast({name: 0.01 * share for name, share in shares.items()}, 3600, most_per_counter, shares)
    fleet = fleet_of(*((IDLE, cell, 0) for cell in cells))
    spares = [IdleRobot(robot, cell, None) for robot, cell in enumerate(cells)]
    for _ in range(3):
        placed = Lookahead().place(spares, outlook, fleet)
        spares = [IdleRobot(spare.robot, spare.cell, placed.get(spare.robot)) for spare in spares]
    return sorted(map(int, placed.values()))


def test_one_spare_robot_waits_at_the_median_and_not_the_busiest_counter():
    assert posts([0], {"0": 0.35, "10": 0.3, "20": 0.175, "30": 0.175}) == [10]


def test_two_spare_robots_cover_both_ends():
    assert posts([50, 50], {"0": 0.25, "2": 0.25, "98": 0.25, "100": 0.25})[0] <= 2
    assert posts([50, 50], {"0": 0.25, "2": 0.25, "98": 0.25, "100": 0.25})[1] >= 98


def test_no_counter_gets_more_robots_than_it_has_room_for():
    assert posts([0, 0, 0], {"0": 0.99, "50": 0.01}, most_per_counter=2) == [0, 0, 50]


def test_steady_shares_ignore_a_few_bags_and_follow_many():
    forecast = Forecast(["a", "b"], window_s=300, started_s=0)
    forecast.note("a", 1)
    assert forecast.steady_shares()["a"] < 0.65
    for second in range(10, 1000, 10):
        forecast.note("a", second)
    assert forecast.steady_shares()["a"] > 0.95


def test_it_beats_improved_greedy_on_the_island():
    site = shipped_site("island")
    steady, overload = poisson(site, 360, seed=0, count=120), in_window(site, 60, 120, seed=0)
    greedy, ours = (
        [simulate(site, bags, Settings(policy=policy)) for bags in (steady, overload)]
        for policy in ("improved_greedy", "lookahead")
    )
    assert ours[0].wait_mean_s < 0.8 * greedy[0].wait_mean_s
    assert ours[1].running_time_s < greedy[1].running_time_s


@pytest.mark.parametrize(("robots", "robot"), [(1, 0), (2, 1), (3, 1), (9, 0), (9, 4)])
def test_expected_waits_are_those_of_playing_each_future_out(robots, robot):
    random = np.random.default_rng(robots)
    waits_s, choices_s = (random.integers(0, 5, (rows, BAGS_AHEAD, FUTURES)) * 1.0 for rows in (robots, 3))  # many ties
    expected_s = np.zeros(3)
    for choice, future in itertools.product(range(3), range(FUTURES)):
        bids_s = waits_s[:, :, future].copy()
        bids_s[robot] = choices_s[choice, :, future]
        for turn in range(BAGS_AHEAD):
            winner = bids_s[:, turn].argmin()
            expected_s[choice] += DISCOUNT**turn * bids_s[winner, turn] / FUTURES
            bids_s[winner] += OUT_OF_REACH_S
    assert _expected_waits_s(waits_s, robot, choices_s) == pytest.approx(expected_s)
