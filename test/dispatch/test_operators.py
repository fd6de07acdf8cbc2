import pytest

from support.bench import Bench


@pytest.fixture
def bench():
    bench = Bench(pre_departure=False)
    bench.submit("bag")
    return bench


@pytest.mark.parametrize(("when", "reason"), [("assigned", "left at C1"), ("picked_up", "handed back at C1")])
def test_a_cancelled_bag_ends_at_a_named_place(bench, when, reason):
    bench.reach("bag", when)
    bench.run(2)
    assert bench.order("cancel", "bag").ok
    bench.restart()
    assert bench.reach("bag", "cancelled").reason == reason


@pytest.mark.parametrize(
    ("resolution", "state", "robot"),
    [("delivered", "delivered", "r1"), ("removed", "cancelled", "r1"), ("retry", "delivered", "r2")],
)
def test_resolving_a_stranded_bag(bench, resolution, state, robot):
    bench.reach("bag", "picked_up")
    bench.run(3)
    assert not bench.order("resolve", "bag", resolution).ok
    bench.afflict("r1", "dead")
    bench.reach("bag", "stranded")
    assert bench.order("resolve", "bag", resolution).ok
    assert bench.reach("bag", state).robot == robot
    bench.afflict("r1", None)
    bench.run(30)
    assert (bench.robot("r1").bag, bench.robot("r1").duty) == (None, "idle")


def test_a_failed_bag_can_be_tried_again(bench):
    bench.refused = {"C2"}
    bench.submit("hard", "C2")
    bench.reach("hard", "failed")
    bench.refused = set()
    assert bench.order("resolve", "hard", "retry").ok
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    snapshot = bench.dispatcher.snapshot()
    assert (snapshot.figures.accepted, snapshot.figures.delivered, snapshot.figures.failed) == (2, 2, 0)
    assert snapshot.alarms == ()


def test_a_withdrawn_robot_finishes_its_bag_and_takes_no_more(bench):
    bench.reach("bag", "picked_up")
    bench.order("withdraw", "r1")
    bench.restart()
    assert bench.reach("bag", "delivered").robot == "r1"
    bench.run(30)
    bench.submit("next")
    assert bench.task("next").robot == "r2"
    bench.order("restore", "r1")
    bench.submit("last")
    assert {bench.task("next").robot, bench.task("last").robot} == {"r1", "r2"}


def test_bags_wait_for_a_closed_port_and_hold_up_no_others(bench):
    bench.reach("bag", "picked_up")
    bench.submit("at the counter")
    bench.submit("behind it", port="P2")
    assert bench.task("behind it").robot == "r1"
    bench.order("close", "P1")
    bench.reach("behind it", "delivered")
    bench.restart()
    assert bench.task("bag").reason == "waiting aboard r1: P1 is closed"
    assert bench.task("at the counter").reason == "waiting: P1 is closed"
    bench.order("open", "P1")
    bench.run_until(lambda: not bench.dispatcher.open_bags)


def test_a_paused_fleet_stands_still_even_after_a_restart(bench):
    bench.run(1)
    bench.order("pause")
    poses = dict(bench.motion.poses())
    bench.submit("more")
    bench.restart()
    bench.run(100)
    assert bench.motion.poses() == poses
    bench.order("resume")
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    assert bench.warnings == []


@pytest.mark.parametrize(
    "order", [("cancel", "none"), ("withdraw", "r9"), ("close", "K1"), ("towed", "r1"), ("resolve", "bag")]
)
def test_an_order_that_makes_no_sense_changes_nothing(bench, order):
    before = bench.dispatcher.snapshot()
    assert not bench.order(*order).ok
    assert bench.dispatcher.snapshot() == before


@pytest.mark.parametrize("when", ["assigned", "picked_up"])
def test_a_bag_whose_port_is_cut_off_waits_visibly_and_goes_when_the_way_reopens(bench, when):
    bench.reach("bag", when)
    bench.fence((5, 0, 8, 3))
    bench.run(100)
    assert bench.task("bag").reason.endswith("P1 is cut off")
    assert bench.dispatcher.snapshot().cut_off_stations == ("P1",)
    bench.fence()
    assert bench.reach("bag", "delivered").attempts == 0
