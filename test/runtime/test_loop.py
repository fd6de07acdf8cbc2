"""The step loop with the real dispatcher, and adapters and a journal that are neither ROS's nor the simulator's."""

import pytest

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.commands import GoTo, TaskChanged
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.runtime.loop import Runtime
from amr_task_allocator.site.bag import Bag
from amr_task_allocator.site.costs import CostTable
from support.sites import site_from_ascii

SITE = site_from_ascii("R.C..P..............P..C.R")


class Teleporter:
    """One robot that is at its goal by the next poll."""

    def __init__(self, robot, diary):
        self.robots, self.is_connected = [robot], True
        self._pose, self._replies, self._diary = SITE.robots[robot].start, [], diary

    def poll(self, now_s):
        replies, self._replies = self._replies, []
        return [ev.PosesSeen({self.robots[0]: self._pose}), *replies]

    def go_to(self, command):
        assert command.robot in self.robots
        if self.is_connected:
            self._diary.append(("sent", command.robot, command.spot.name))
            self._pose = command.spot.pose
            self._replies.append(ev.GoalAnswered(command.robot, command.goal_id, True))
            self._replies.append(ev.GoalEnded(command.robot, command.goal_id, ev.Outcome.SUCCEEDED))
        return self.is_connected

    def stop(self, command):
        self._replies.append(ev.Stopped(command.robot, command.stop_id))


class Fleet:
    """It is the journal and the listener too, and keeps a diary of what happened in which order."""

    def __init__(self):
        self.diary, self.steps, self.now_s, self.disk_is_full = [], [], 0.0, False
        self.adapters = [Teleporter(robot, self.diary) for robot in SITE.robots]
        self.dispatcher = Dispatcher(CostTable(SITE), Settings(pre_departure=False))
        self.runtime = Runtime(self.dispatcher, self.adapters, [self.hear], self)
        self.run(0.5)

    def write(self, step, time_s):
        if self.disk_is_full and not step.goals_before_commit:
            raise OSError("disk full")
        self.note("stored", step)

    def note_poses(self, time_s, poses, batteries):
        self.tracked = set(poses)

    def hear(self, step, now_s):
        self.steps.append(step)
        self.note("announced", step)

    def note(self, what, step):
        self.diary += [(what, news.id, news.state.value) for news in step.commands if isinstance(news, TaskChanged)]

    def submit(self, *bag):
        self.runtime.handle(self.now_s, [ev.BagSubmitted(Bag(*bag))])

    def run(self, seconds):
        for _ in range(round(10 * seconds)):
            self.now_s += 0.1
            self.runtime.tick(self.now_s)


def test_two_adapters_share_a_fleet_and_news_is_stored_before_it_is_announced():
    fleet = Fleet()
    fleet.submit("a", "C1", "P1")
    fleet.submit("b", "C2", "P2")
    fleet.run(15)
    assert {("announced", "a", "delivered"), ("announced", "b", "delivered")} <= set(fleet.diary)
    assert {("sent", "r1", "P1"), ("sent", "r2", "P2")} <= set(fleet.diary)
    assert fleet.tracked == {"r1", "r2"}
    for index, (what, *news) in enumerate(fleet.diary):
        assert what != "announced" or ("stored", *news) in fleet.diary[:index]


def test_a_goal_waits_for_the_disk_only_when_a_bag_has_changed_hands():
    fleet = Fleet()
    fleet.submit("a", "C1", "P1")
    assert fleet.diary[0] == ("sent", "r1", "C1")
    fleet.disk_is_full = True
    with pytest.raises(OSError, match="disk full"):
        fleet.run(15)
    assert ("sent", "r1", "P1") not in fleet.diary


def test_the_dispatcher_hears_at_once_of_a_goal_that_could_not_be_sent():
    fleet = Fleet()
    fleet.adapters[0].is_connected = False
    fleet.steps.clear()
    fleet.submit("a", "C1", "P1")
    first, second, *_ = fleet.steps
    assert [command.robot for command in first.commands if isinstance(command, GoTo)] == ["r1"]
    assert second.commands


def test_robots_are_polled_first_if_the_process_was_held_up():
    fleet = Fleet()
    fleet.now_s += 2 * Settings.robot_timeout_s
    fleet.submit("a", "C1", "P1")
    assert ("sent", "r1", "C1") in fleet.diary


def test_each_robot_needs_exactly_one_adapter():
    fleet = Fleet()
    for adapters in (fleet.adapters[:1], [*fleet.adapters, fleet.adapters[0]]):
        with pytest.raises(ValueError, match="exactly one adapter"):
            Runtime(fleet.dispatcher, adapters)
