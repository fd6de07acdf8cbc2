import math

import pytest

from amr_task_allocator.policies.catalogue import POLICY_NAMES, make_policy
from amr_task_allocator.policies.fleet import Duty
from amr_task_allocator.policies.forecast import Forecast
from amr_task_allocator.policies.improved_greedy import ImprovedGreedy
from amr_task_allocator.policies.simple_greedy import SimpleGreedy
from amr_task_allocator.policies.staging import DemandForecast, IdleRobot, posts_by_rate
from amr_task_allocator.policies.time_slice import TimeSlice
from support.line import Line, bag, fleet_of

IDLE, RETURNING, EXECUTING, UNAVAILABLE = Duty


@pytest.mark.parametrize(
    ("duties", "winner"),
    [
        ((EXECUTING, RETURNING, IDLE), 2),
        ((EXECUTING, RETURNING, UNAVAILABLE), 1),
        ((EXECUTING, UNAVAILABLE, UNAVAILABLE), 0),
        ((UNAVAILABLE,) * 3, None),
    ],
)
def test_each_class_wins_in_turn_though_a_busier_one_is_closer(duties, winner):
    fleet = fleet_of(*zip(duties, (1, 10, 40), (1, 0, 0), strict=True))
    assert ImprovedGreedy().choose(bag(), fleet) == winner


def test_under_simple_greedy_all_classes_bid():
    assert SimpleGreedy().choose(bag(), fleet_of((IDLE, 40, 0), (RETURNING, 10, 0), (EXECUTING, 1, 1))) == 2


def test_a_busy_robot_bids_ca_plus_ct():
    fleet = fleet_of((EXECUTING, 2, 30), (EXECUTING, 20, 11))
    assert fleet.bids_s(bag(), fleet.available()).tolist() == [32, 31]
    assert ImprovedGreedy().choose(bag(), fleet) == 1


def test_a_tie_goes_to_the_lowest_name():
    assert ImprovedGreedy().choose(bag(10), fleet_of((IDLE, 30, 0), (IDLE, 15, 0), (IDLE, 5, 0))) == 1


def test_a_class_that_cannot_take_the_bag_does_not_shut_out_the_next():
    assert ImprovedGreedy().choose(bag(excluded_robots={0}), fleet_of((IDLE, 1, 0), (RETURNING, 9, 0))) == 1


def test_a_robot_wins_several_bags_and_its_bid_grows():
    fleet = fleet_of((IDLE, 10, 0))
    ImprovedGreedy().allocate([bag(0), bag(20)], fleet)
    assert [robot for _, robot in fleet.awards] == [0, 0]
    assert fleet.busy_s[0] == 10 + 50 + 30 + 30


def test_a_bid_leaves_enough_charge_to_reach_a_charger():
    fleet = fleet_of((IDLE, 10, 0), (IDLE, 10, 0), range_s=[64.9, 65])
    assert fleet.bids_s(bag(), fleet.available()).tolist() == [math.inf, 10]


def test_time_slice_takes_the_cheapest_pair_first():
    fleet = fleet_of((IDLE, 10, 0), (IDLE, 30, 0))
    TimeSlice(10).allocate([bag(19), bag(9)], fleet)
    assert [(ticket.counter, robot) for ticket, robot in fleet.awards] == [("9", 0), ("19", 1)]


@pytest.mark.parametrize("name", POLICY_NAMES)
def test_no_policy_awards_a_bag_that_nobody_can_take(name):
    fleet = fleet_of((IDLE, 10, 0), (UNAVAILABLE, 0, 0))
    make_policy(name, time_slice_s=10, beat_s=5).allocate([bag(0, excluded_robots={0}), bag(0)], fleet)
    assert [(ticket.excluded_robots, robot) for ticket, robot in fleet.awards] == [(set(), 0)]


def test_the_forecast_finds_a_steady_rate_and_then_fades():
    forecast = Forecast(["busy", "quiet"], window_s=300, started_s=0)
    for second in range(1, 1201):
        if second % 5 == 0:
            forecast.note("busy", second)
        if second % 20 == 0:
            forecast.note("quiet", second)
    assert forecast.rates_per_s(1202) == pytest.approx({"busy": 0.2, "quiet": 0.05}, rel=0.05)
    assert forecast.total_per_s(1200 + 900) == pytest.approx(0.25 * math.exp(-3), rel=0.05)


def test_posts_follow_the_rates_and_the_rest_park():
    spares = [IdleRobot(robot, cell, None) for robot, cell in enumerate((0, 1, 2, 99, 50, 51))]
    posts = posts_by_rate(
        spares, DemandForecast({"0": 0.031, "100": 0.009}, horizon_s=100, most_per_counter=9, steady_shares={}), Line()
    )
    assert posts == {0: "0", 1: "0", 2: "0", 3: "100"}


@pytest.mark.parametrize(("rival_rate", "post"), [(0.015, "0"), (0.025, "100")])
def test_a_waiting_robot_moves_only_for_a_much_busier_counter(rival_rate, post):
    outlook = DemandForecast({"0": 0.01, "100": rival_rate}, horizon_s=100, most_per_counter=2, steady_shares={})
    assert posts_by_rate([IdleRobot(0, 0, "0")], outlook, Line()) == {0: post}
