import pytest

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.site.model import Screening
from support.bench import HALL, Bench, confirming
from support.sites import site_from_ascii

LOAD, UNLOAD = ev.Action.LOAD, ev.Action.UNLOAD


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
