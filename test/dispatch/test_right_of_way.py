"""Right of way, against simulated Nav2 robots that freeze without it."""

import math

import pytest

from amr_task_allocator.dispatch.commands import Stop
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.traffic.right_of_way import RightOfWay
from amr_task_allocator.resources import share_path
from amr_task_allocator.sim.arrivals import in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Options
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Pose
from support.bench import Bench
from support.traffic import door_site

CROSSING = [Arrival(0.0, Bag("east", "CW", "PE")), Arrival(0.0, Bag("west", "CE", "PW"))]


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    return door_site(tmp_path_factory.mktemp("hall"), walls=[])


def crossing(hall):
    bench = Bench(hall, pre_departure=False)
    bench.submit("east", "CW", "PE")
    bench.submit("west", "CE", "PW")
    return bench


def waiting(bench):
    return [robot.name for robot in bench.dispatcher.snapshot().robots if robot.activity.startswith("giving way")]


def test_no_crossing_freezes_or_comes_close(hall):
    for seed in range(16):
        run = simulate(hall, CROSSING, options=Options("nav2", seed, give_up_after_s=60))
        assert (run.delivered, run.incidents) == (2, [])
        assert run.figures["closest_approach_m"] > 0.1


@pytest.mark.parametrize(("name", "bags", "seeds"), [("small", 15, 6), ("island", 20, 1)])
def test_a_shipped_site_delivers_every_bag_with_no_contact(name, bags, seeds):
    site = load_site(share_path(f"config/{name}.yaml"))
    for seed in range(seeds):
        run = simulate(site, in_window(site, bags, 60, seed), options=Options("nav2", seed, give_up_after_s=120))
        assert (run.delivered, run.figures["robot_contacts"], run.figures["frozen_robots"]) == (bags, 0, 0)


def test_a_step_is_asked_for_when_every_robot_waits(tmp_path, monkeypatch):
    """At a door, one may wait for the other while that one waits for its planner to see the first standing."""
    site, waits_s, handle = door_site(tmp_path), [], Dispatcher.handle

    def noting(dispatcher, now_s, *events):
        step = handle(dispatcher, now_s, *events)
        if all(robot.traffic.giving_way for robot in dispatcher._context.fleet):
            waits_s.append(dispatcher.next_wake_s() - now_s)
        return step

    monkeypatch.setattr(Dispatcher, "handle", noting)
    for seed in range(12):
        assert simulate(site, CROSSING, options=Options("nav2", seed)).running_time_s < 60
    assert 0 < max(waits_s) <= 1.5


def test_the_robot_that_waits_keeps_its_port_and_stays_on_duty(hall):
    bench = crossing(hall)
    bench.run_until(lambda: waiting(bench))
    robot = bench.robot(waiting(bench)[0])
    assert (robot.duty, robot.trouble) == ("executing", "")
    assert robot.name in (bench.dispatcher.snapshot().held[port] for port in ("PE", "PW"))
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert bench.warnings == []


@pytest.mark.parametrize(("urgent", "waiter"), [("east", "amr02"), ("west", "amr01")])
def test_urgency_decides_an_even_meeting(hall, urgent, waiter):
    bench = Bench(hall, pre_departure=False)
    for arrival in CROSSING:
        bench.submit(arrival.bag.id, arrival.bag.counter, arrival.bag.port, priority=5 * (arrival.bag.id == urgent))
    bench.run_until(lambda: waiting(bench))
    assert waiting(bench) == [waiter]


def test_with_the_parameter_off_nobody_is_stopped(hall):
    bench = Bench(hall, pre_departure=False, right_of_way=False)
    seen = len(bench.commands)
    for arrival in CROSSING:
        bench.submit(arrival.bag.id, arrival.bag.counter, arrival.bag.port)
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert not any(isinstance(command, Stop) for command in bench.commands[seen:])


def stick(bench):
    bench.run_until(lambda: bench.task("east").picked_up_s and bench.task("west").picked_up_s)
    for robot, pose in (("amr01", Pose(9.6, 5.0, 0.0)), ("amr02", Pose(10.35, 5.0, math.pi))):
        bench.afflict(robot, "stuck")
        bench.motion.poses()[robot] = pose


def test_a_pair_that_sticks_is_sent_apart(hall):
    bench = crossing(hall)
    stick(bench)
    bench.run_until(lambda: any(goal.spot.name.startswith("aside") for goal in bench.goals.values()), limit_s=20)
    [goal] = bench.goals.values()
    assert abs(goal.spot.pose.x - 10) > 1.5
    for robot in bench.site.robots:
        bench.afflict(robot, None)
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert bench.warnings == []


def test_a_pair_that_cannot_be_freed_raises_one_alarm_that_names_both_and_blames_neither(hall):
    bench = crossing(hall)
    stick(bench)
    bench.run_until(lambda: bench.alarms, limit_s=45)
    for _ in range(300):
        bench.run(1)
        [alarm] = bench.alarms
        assert "amr01 and amr02 are stuck" in alarm or "amr02 and amr01 are stuck" in alarm
    assert "stranded" not in bench.story("east") + bench.story("west")
    bench.order("pause")
    bench.motion.poses()["amr02"] = Pose(12.0, 7.0)
    for robot in bench.site.robots:
        bench.afflict(robot, None)
    bench.order("resume")
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert bench.alarms == ()


def test_a_robot_is_compared_with_its_neighbours_alone(hall, monkeypatch):
    pairs, compare = set(), RightOfWay._who_waits

    def noting(self, one, other):
        pairs.add(one.pose.distance_m(other.pose))
        return compare(self, one, other)

    monkeypatch.setattr(RightOfWay, "_who_waits", noting)
    bench = crossing(hall)
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert 4 < max(pairs) < 6
