from dataclasses import replace

import pytest

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.model import Pose, Screening
from support.bench import HALL, Bench, confirming
from support.sites import site_from_ascii

LOAD, UNLOAD = ev.HandoverAction.LOAD, ev.HandoverAction.UNLOAD


@pytest.fixture
def confirmed():
    bench = Bench(confirming(site_from_ascii(HALL), "C1", "P1"), pre_departure=False)
    bench.submit("bag")
    bench.run_until(lambda: bench.asks)
    return bench


def test_a_station_ends_the_hand_over_and_only_with_the_right_words(confirmed):
    for wrong in (("C2", "bag", LOAD), ("C1", "other", LOAD), ("P1", "bag", UNLOAD), ("C1", "bag", UNLOAD)):
        confirmed.tell(ev.HandoverConfirmed(*wrong))
    confirmed.run(10)
    assert confirmed.task("bag").state == "assigned"
    confirmed.tell(ev.HandoverConfirmed("C1", "bag", LOAD))
    assert confirmed.task("bag").state == "picked_up"
    confirmed.run_until(lambda: confirmed.asks[-1].action is UNLOAD)
    confirmed.tell(*[ev.HandoverConfirmed("P1", "bag", UNLOAD)] * 2)
    assert confirmed.story("bag") == ["accepted", "assigned", "picked_up", "delivered"]


def test_a_timeout_raises_an_alarm_and_never_assumes_success(confirmed):
    confirmed.run(300)
    assert confirmed.task("bag").picked_up_s is None
    assert "C1 has not confirmed 'load'" in confirmed.dispatcher.snapshot().alarms[0]
    confirmed.tell(ev.HandoverConfirmed("C1", "bag", LOAD))
    assert (confirmed.task("bag").state, confirmed.dispatcher.snapshot().alarms) == ("picked_up", ())


def test_the_station_is_asked_again_after_a_restart(confirmed):
    confirmed.restart()
    confirmed.commands.clear()
    confirmed.run(1)
    assert [(ask.station, ask.id, ask.robot) for ask in confirmed.asks] == [("C1", "bag", "r1")]


@pytest.mark.parametrize("rival", ["an urgent bag", "a closure"])
@pytest.mark.parametrize("station", ["C1", "P1"])
def test_a_robot_does_not_drive_off_from_a_hand_over_that_a_restart_broke_off(station, rival):
    bench = Bench(confirming(site_from_ascii(HALL), station), pre_departure=False, handover_timeout_s=100)
    bench.submit("bag")
    bench.run_until(lambda: bench.asks)
    if rival == "a closure":
        bench.order("close", station)
    else:
        bench.submit("urgent", priority=1)
    bench.run(45)
    bench.commands.clear()
    bench.restart()
    bench.run(3)
    assert bench.sent_to("r1") == [station]
    assert bench.asks[0].id == "bag"


def test_close_neighbours_both_go_on_loading_after_a_restart():
    bench = Bench(confirming(site_from_ascii(HALL.replace("C.........C", "CC........."), cell_m=0.6), "C1", "C2"))
    bench.submit("a")
    bench.submit("b", "C2")
    bench.run_until(lambda: len({ask.id for ask in bench.asks}) == 2)
    x, y, _ = bench.site.spots["C1"].pose
    bench.placed = {"r1": Pose(x, y), "r2": Pose(x + 0.35, y + 0.1)}
    bench.commands.clear()
    bench.restart()
    bench.run(3)
    assert (bench.sent_to("r1"), bench.sent_to("r2")) == (["C1"], ["C2"])


@pytest.fixture
def screened():
    hall = HALL.replace("#R....................R#", "#R.......S......I.....R#")
    bench = Bench(site_from_ascii(hall, screening=Screening(2.0, verdicts=True)), pre_departure=False)
    bench.submit("bag")
    return bench


@pytest.mark.parametrize(
    ("verdicts", "state", "station"),
    [
        ([True], "delivered", "P1"),
        ([False], "diverted", "I1"),
        ([], "diverted", "I1"),
        ([False, True], "diverted", "I1"),
        ([True, False], "diverted", "I1"),
    ],
)
def test_only_a_cleared_bag_goes_to_its_port(screened, verdicts, state, station):
    screened.run_until(lambda: screened.asks)
    for cleared in verdicts:
        screened.tell(ev.VerdictGiven("bag", cleared))
        screened.run(2)
    screened.restart()
    assert screened.reach("bag", state).unloading_at == station


def test_a_bag_cannot_be_cleared_before_it_is_in_the_lane(screened):
    for state in ("assigned", "picked_up"):
        screened.reach("bag", state)
        screened.tell(ev.VerdictGiven("bag", True))
    screened.reach("bag", "diverted")


def test_an_alarmed_bag_that_is_cancelled_still_goes_to_inspection(screened):
    screened.reach("bag", "picked_up")
    screened.tell(ev.VerdictGiven("bag", False))
    screened.order("cancel", "bag")
    assert screened.reach("bag", "cancelled").reason == "handed back at I1"


def test_a_lane_that_gives_no_verdict_raises_an_alarm_until_it_gives_one(screened):
    screened.reach("bag", "diverted")
    assert screened.alarms == ("S1 gave no verdict on its last bag",)
    screened.submit("next")
    screened.run_until(lambda: screened.asks[-1].id == "next")
    screened.tell(ev.VerdictGiven("next", True))
    assert screened.alarms == ()


def test_hand_overs_that_take_no_time_do_not_wait_for_another_event():
    site = site_from_ascii(HALL.replace("#K.........W", "#K.........S"))
    site = replace(site, handover_s=0.0, screening=replace(site.screening, duration_s=0.0))
    result = simulate(site, [Arrival(0.0, Bag("a", "C1", "P1"))], Settings(pre_departure=False))
    assert result.running_time_s < 30
