"""The paper's method, through the whole dispatcher."""

import math
from dataclasses import replace

import numpy as np
import pytest

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.commands import GoTo, TaskChanged
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.errors import InputError
from amr_task_allocator.policies.catalogue import POLICY_NAMES
from amr_task_allocator.site.bag import Bag
from support.bench import HALL, Bench
from support.sites import site_from_ascii


def papers_example():
    """A at (0, 10), B at (22, 16), C at (17, 3), and a bar between A and C. B is r1 and C is r2."""
    grid = np.full((20, 25), ".")
    grid[0:14, 12] = "#"
    grid[13, 12:15] = "#"
    grid[10, 0], grid[16, 22], grid[3, 17], grid[19, 0] = "C", "R", "R", "P"
    return site_from_ascii("\n".join("".join(row) for row in grid[::-1]), pixels=1, radius_m=0.1)


@pytest.mark.parametrize(("costs", "winner"), [("field", "r1"), ("search", "r1"), ("straight", "r2")])
def test_the_robot_behind_the_bar_loses(costs, winner):
    bench = Bench(papers_example(), costs=costs)
    drives_s = [bench.costs.between_s(place, "C1") for place in ("K1", "K2")]
    assert drives_s[0] == pytest.approx(6 * math.sqrt(2) + 16)
    assert drives_s[1] > drives_s[0]
    bench.submit("bag")
    assert bench.task("bag").robot == winner


def test_idle_then_returning_then_executing_robots_win():
    bench = Bench(pre_departure=False)
    bench.submit("first")
    bench.reach("first", "delivered")
    assert (bench.robot("r1").duty, bench.robot("r2").duty) == ("returning", "idle")
    for bag in ("second", "third", "fourth"):
        bench.submit(bag)
    assert bench.robot("r2").queue[0] == "second"  # though r1 is much nearer
    assert bench.robot("r1").queue == ("third", "fourth")


def test_a_bag_is_allocated_in_the_step_in_which_it_arrives_and_its_goal_need_not_wait_for_the_disk():
    step = Bench().dispatcher.handle(0.1, ev.BagSubmitted(Bag("007", "C1", "P1")))
    assert [command.state for command in step.commands if isinstance(command, TaskChanged)] == ["accepted", "assigned"]
    assert ("r1", "C1") in [
        (command.robot, command.spot.name) for command in step.commands if isinstance(command, GoTo)
    ]
    assert step.goals_before_commit
    assert "007" in step.changes.tasks


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_a_trip_is_counter_screening_port_then_parking(policy):
    bench = Bench(
        HALL.replace("#R....................R#", "#R.......S.............#"), policy=policy, pre_departure=False
    )
    bench.submit("bag", "C2", "P2")
    bench.reach("bag", "delivered")
    assert bench.story("bag") == ["accepted", "assigned", "picked_up", "screened", "delivered"]
    assert bench.sent_to("r1") == ["C2", "S1", "P2", "K1"]


@pytest.mark.parametrize(("pre_departure", "waits"), [(True, False), (False, True)])
def test_a_robot_is_already_waiting_when_the_next_bag_arrives(pre_departure, waits):
    bench = Bench(pre_departure=pre_departure)
    for number in range(3):
        bench.submit(str(number), "C2")
        bench.run(60)
    assert (bench.task("2").reached_s > bench.task("2").arrived_s) is waits


def test_robots_park_again_when_demand_falls():
    bench = Bench(forecast_window_s=60)
    bench.submit("bag")
    bench.run(30)
    assert "waiting by C1" in {bench.robot(name).activity for name in ("r1", "r2")}
    bench.run(240)
    assert [bench.robot(name).activity for name in ("r1", "r2")] == ["parked at K1", "parked at K2"]


@pytest.mark.parametrize(("policy", "assigned_s"), [("simple_greedy", 1), ("contract_net", 5), ("time_slice", 10)])
def test_baselines_allocate_on_their_beat_and_do_not_pre_depart(policy, assigned_s):
    bench = Bench(policy=policy)
    bench.run(1)
    bench.submit("bag")
    bench.reach("bag", "assigned")
    assert bench.now_s == assigned_s
    assert bench.sent_to("r2") == []


@pytest.mark.parametrize(("park_first", "legs"), [(False, "C1 P1 C1 P1"), (True, "C1 P1 K1 C1 P1")])
def test_parking_before_the_next_task(park_first, legs):
    bench = Bench(HALL.replace("R#", ".#"), policy="simple_greedy", park_first=park_first)
    bench.submit("a")
    bench.submit("b")
    bench.reach("b", "delivered")
    assert bench.sent_to("r1")[:-1] == legs.split()


def test_the_policy_changes_live_and_keeps_every_bag():
    bench = Bench()
    for number in range(6):
        bench.submit(str(number))
    for policy in POLICY_NAMES:
        bench.tell(ev.SettingsChanged(replace(bench.settings, policy=policy)))
        bench.run(7)
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert bench.dispatcher.snapshot().figures.delivered == 6


@pytest.mark.parametrize("wrong", [{"policy": "best"}, {"beat_s": 0}, {"max_attempts": 1.5}, {"stall_s": math.nan}])
def test_a_bad_setting_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Settings(**wrong)
