"""Reasons and alarms carry codes, for programs."""

import pytest

from amr_task_allocator import OneByOne, PolicyError
from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.events import OperatorAction
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.sim.faults.trial import run_seed
from support.bench import Bench


def alarms(bench):
    return [(alarm.code, alarm.subject) for alarm in bench.dispatcher.snapshot().alarm_details]


def test_every_reason_has_a_code_and_every_alarm_a_remedy(monkeypatch):
    events, raised, handle, snapshot = set(), set(), Dispatcher.handle, Dispatcher.snapshot

    def noting_events(self, now_s, *arguments):
        step = handle(self, now_s, *arguments)
        events.update((one.code, bool(one.reason)) for one in step.commands if isinstance(one, TaskChanged))
        return step

    def noting_alarms(self):
        picture = snapshot(self)
        assert picture.alarms == tuple(alarm.text for alarm in picture.alarm_details)
        raised.update(alarm.code for alarm in picture.alarm_details)
        return picture

    monkeypatch.setattr(Dispatcher, "handle", noting_events)
    monkeypatch.setattr(Dispatcher, "snapshot", noting_alarms)
    assert [run_seed(seed).problem for seed in range(30)] == [""] * 30
    assert all((code is not Code.NONE) == has_reason for code, has_reason in events)
    assert len(raised) > 8
    assert all(code.remedy for code in raised)


def test_an_alarm_keeps_its_time_until_its_cause_ends():
    bench = Bench()
    bench.submit("a")
    robot = bench.reach("a", TaskState.PICKED_UP).robot
    bench.afflict(robot, "dead")
    assert bench.reach("a", TaskState.STRANDED).code is Code.ROBOT_SILENT
    (first,) = bench.dispatcher.snapshot().alarm_details
    assert (first.code, first.subject, first.since_s) == (Code.ROBOT_SILENT, robot, bench.now_s)
    bench.run(5)
    assert bench.dispatcher.snapshot().alarm_details == (first,)
    bench.afflict(robot, None)
    assert bench.reach("a", TaskState.DELIVERED).code is Code.NONE
    assert alarms(bench) == []


def test_a_bag_for_a_closed_port_says_so_by_its_code():
    bench = Bench()
    bench.order(OperatorAction.CLOSE, "P1")
    event = bench.submit("a")[0]
    assert (event.state, event.code) == (TaskState.ACCEPTED, Code.STATION_CLOSED)


class Broken(OneByOne):
    def choose(self, bag, fleet):
        return 1 // 0


def test_a_running_fleet_outlives_a_failing_policy():
    bench = Bench(policy=Broken)
    with pytest.raises(PolicyError):
        bench.submit("a")
    bench.dispatcher = Dispatcher(bench.costs, bench.settings, survives_policy_errors=True)
    bench.tell()
    bench.submit("b")
    bench.reach("b", TaskState.DELIVERED)
    assert alarms(bench) == [(Code.POLICY_FAILED, "Broken")]
    assert "ZeroDivisionError" in bench.dispatcher.snapshot().alarms[0]
