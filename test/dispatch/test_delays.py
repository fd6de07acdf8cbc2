"""Nothing waits in silence, and work is shared out when a robot joins."""

import pytest

from amr_task_allocator import OneByOne
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.policies.catalogue import POLICY_NAMES
from amr_task_allocator.resources import share_path
from amr_task_allocator.sim.arrivals import in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Breakdown, Options
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Pose
from support.bench import Bench
from support.traffic import door_site


def alarms(bench):
    return {(alarm.code, alarm.subject, alarm.bags) for alarm in bench.dispatcher.snapshot().alarm_details}


def watch(bench, seconds):
    """The alarms at the end, and whether there were none before. The node looks at them as often."""
    seen = []
    for _ in range(seconds):
        seen.append(alarms(bench))
        bench.run(1)
    return alarms(bench), not any(seen)


@pytest.mark.parametrize(
    ("order", "undo", "expected"),
    [
        (("pause",), ("resume",), (Code.FLEET_STOPPED, "")),
        (("close", "P1"), ("open", "P1"), (Code.STATION_CLOSED, "P1")),
    ],
)
def test_bags_that_an_order_holds_up_raise_one_alarm_which_ends_with_the_order(order, undo, expected):
    bench = Bench(progress_alarm_s=30)
    bench.order(*order)
    bench.submit("a")
    bench.submit("b")
    assert watch(bench, 30) == ({(*expected, ("a", "b"))}, True)
    bench.order(*undo)
    assert watch(bench, 60) == (set(), True)


class Refuses(OneByOne):
    def choose(self, bag, fleet):
        return None


def test_a_bag_that_the_policy_leaves_waiting_names_the_policy():
    bench = Bench(policy=Refuses, progress_alarm_s=30)
    bench.submit("a")
    watch(bench, 30)
    assert bench.alarms == ("bag a has made no progress for 30 s: Refuses gives it to no robot",)


def test_a_robot_that_drives_to_and_fro_is_named_long_before_its_goal_fails():
    bench = Bench(progress_alarm_s=30, habits={"r1": "manual"})
    bench.submit("a")
    for second in range(35):
        bench.placed["r1"] = Pose(2.5 + second % 2, 3.5)
        watch(bench, 1)
    assert bench.alarms == ("bag a has made no progress for 30 s: r1 gets no nearer to C1",)


def test_a_long_queue_that_moves_raises_no_alarm():
    bench = Bench(progress_alarm_s=30)
    for number in range(12):
        bench.submit(str(number))
    assert watch(bench, 120) == (set(), True)
    assert bench.dispatcher.open_bags


def test_a_dead_robot_in_the_only_door_is_named_with_the_door_even_if_withdrawn(tmp_path):
    bench = Bench(door_site(tmp_path), pre_departure=False)
    bench.placed["amr02"] = Pose(10.0, 5.0)
    bench.run(0.25)
    bench.afflict("amr02", "dead")
    bench.order("withdraw", "amr02")
    bench.submit("a", "CW", "PE")
    bench.reach("a", "picked_up")
    bench.run(15)
    (passage,) = bench.dispatcher.snapshot().passages
    assert bench.alarms == (f"amr02 stands in the passage {passage.name}, and holds up amr01; move it out",)
    bench.order("towed", "amr02")
    assert bench.alarms == ()
    bench.reach("a", "delivered")


@pytest.mark.parametrize("policy", POLICY_NAMES)
@pytest.mark.parametrize("away", ["dead", "withdraw", "hold"])
def test_bags_not_yet_reached_are_shared_with_a_robot_that_comes_back(policy, away):
    bench = Bench(policy=policy, habits={"r2": "dead"} if away == "dead" else {})
    if away != "dead":
        bench.order(away, "r2")
    for number in range(8):
        bench.submit(str(number), f"C{1 + number % 2}", f"P{1 + number % 2}")
    bench.run(20)
    bench.afflict("r2", None)
    bench.order("restore", "r2")
    bench.order("release", "r2")
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert sum(bench.task(str(number)).robot == "r2" for number in range(8)) >= 3


def test_nine_robots_that_come_a_minute_late_share_the_bags_of_the_first():
    site = load_site(share_path("config/island.yaml"))
    late = Options(breakdowns=tuple(Breakdown(robot, 0, 60) for robot in sorted(site.robots)[1:]))
    waits_s = {
        policy: simulate(site, in_window(site, 40, 60, seed=1), Settings(policy=policy), late).wait_mean_s
        for policy in ("improved_greedy", "lookahead")
    }
    assert waits_s["improved_greedy"] < 1.25 * waits_s["lookahead"]
