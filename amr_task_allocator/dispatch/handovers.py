"""Loading, screening and unloading: on a timer, or until the station says that it is done."""

from __future__ import annotations

from collections.abc import Callable

from amr_task_allocator.dispatch.commands import AskStation
from amr_task_allocator.dispatch.events import Action, HandoverConfirmed
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger, progress_of
from amr_task_allocator.dispatch.robots import Handover, Robot
from amr_task_allocator.dispatch.tasks import State, Task
from amr_task_allocator.site.model import Kind, Spot

ASK_EVERY_S = 2.0
ALIVE_WITHIN_S = 1.0  # a timer proves nothing about a robot that died while it ran

HandoverTime = Callable[[str, Action, float], float]  # bag id, action and the site's time -> this hand-over's time


class Handovers:
    def __init__(self, island: Island, ledger: Ledger, handover_time: HandoverTime | None) -> None:
        self._island, self._ledger, self._handover_time = island, ledger, handover_time

    def begin(self, robot: Robot, station: Spot) -> None:
        """The robot stands at the station of its errand. The journal hears of it before the station does."""
        island, site = self._island, self._island.site
        task = robot.load or self._claim(robot)
        if station.kind is Kind.LANE:
            action, duration_s = Action.SCREEN, site.screening.duration_s
        else:
            action, duration_s = Action.LOAD if task.picked_up_s is None else Action.UNLOAD, site.handover_s
        if action is Action.UNLOAD:
            task.unloading_at = station.name
            self._ledger.store(task)
        if self._handover_time is not None:
            duration_s = self._handover_time(task.id, action, duration_s)
        is_asked = station.confirms or (action is Action.SCREEN and site.screening.verdicts)
        robot.handover = Handover(action, station, island.now_s, None if is_asked else island.now_s + duration_s)
        robot.queued_since_s, robot.load_failures = None, 0
        if is_asked:
            self.watch(robot)
        else:
            island.wake_s = min(island.wake_s, island.now_s + duration_s)

    def _claim(self, robot: Robot) -> Task:
        island = self._island
        task = robot.load = robot.queue.pop(0)
        robot.queue_estimate = None
        self._ledger.failed_trips.pop(task.id, None)
        task.reached_s = island.clock.stamp_s
        self._ledger.recent_waits_s.append(island.now_s - self._ledger.tickets[task.id].arrived_s)
        self._ledger.store(task)
        return task

    def watch(self, robot: Robot) -> None:
        island, handover, task = self._island, robot.handover, robot.load
        if handover is None or task is None:
            return
        if handover.ends_s is not None:
            if island.is_due(handover.ends_s) and (robot.heard_s or 0.0) >= handover.ends_s - ALIVE_WITHIN_S:
                self._finish(robot, task, handover.action)
            return
        awaits_verdict = handover.action is Action.SCREEN and island.site.screening.verdicts
        if awaits_verdict and task.cleared is not None:
            island.mute_lanes.discard(handover.station.name)
            self._finish(robot, task, Action.SCREEN)
            return
        if not handover.overdue and island.is_due(handover.started_s + island.settings.handover_timeout_s):
            if awaits_verdict:
                island.warn(f"{handover.station.name} gave no verdict on bag {task.id}, which goes to inspection")
                island.mute_lanes.add(handover.station.name)
                task.cleared = False
                self._finish(robot, task, Action.SCREEN)
                return
            self._raise_alarm(robot, task, handover)
        if island.is_due(handover.asked_s + ASK_EVERY_S):
            handover.asked_s = island.now_s
            island.emit(AskStation(handover.station.name, handover.action, task.id, robot.name))

    def _raise_alarm(self, robot: Robot, task: Task, handover: Handover) -> None:
        handover.overdue = True
        reason = f"{handover.station.name} has not confirmed '{handover.action.value}' with {robot.name}"
        self._ledger.explain(task, reason)
        self._island.warn(f"bag {task.id}: {reason}")
        self._ledger.take_back_queue(robot, f"taken from {robot.name}: it is held up at {handover.station.name}")

    def confirmed(self, event: HandoverConfirmed) -> None:
        """The station's word counts even if the robot has fallen silent, or the node restarted, since it was asked."""
        task = self._ledger.open.get(event.id)
        if task is None or task.robot is None or task.reached_s is None:
            return
        robot, site = self._island.robots[task.robot], self._island.site
        if event.action is Action.LOAD:
            is_expected = task.picked_up_s is None and event.station == task.bag.counter
        elif event.action is Action.UNLOAD:
            is_expected = event.station == task.unloading_at
        else:
            at = None if robot.handover is None else robot.handover.station.name
            is_expected = event.station == at and at in site.lanes and not site.screening.verdicts
        if is_expected:
            self._finish(robot, task, event.action)

    def _finish(self, robot: Robot, task: Task, action: Action) -> None:
        stamp_s = self._island.clock.stamp_s
        robot.handover, robot.errand, robot.displacements = None, None, 0
        if action is Action.UNLOAD:
            robot.must_park = self._island.settings.park_first
            self._ledger.end(task, *self._ending(task))
            return
        if action is Action.LOAD:
            task.picked_up_s = stamp_s
        else:
            task.screened_s = stamp_s
        self._ledger.announce(task, progress_of(task))

    def _ending(self, task: Task) -> tuple[State, str]:
        if task.recalled:
            return State.CANCELLED, f"handed back at {task.unloading_at}"
        if task.unloading_at not in self._island.site.ports:
            return State.DIVERTED, f"not cleared by screening; at {task.unloading_at}"
        late_s = 0.0 if task.bag.closes_s is None else self._island.clock.stamp_s - task.bag.closes_s
        return State.DELIVERED, f"{late_s:.0f} s after its closing time" if late_s > 0 else ""
