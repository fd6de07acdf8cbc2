"""Loading, screening and unloading: on a timer, or until the station says that it is done."""

from __future__ import annotations

import math
from collections.abc import Callable

from amr_task_allocator.dispatch.assignment.mission import Handover, HandoverState
from amr_task_allocator.dispatch.bags.store import TaskStore, progress_of
from amr_task_allocator.dispatch.commands import AskStation
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.events import HandoverAction, HandoverConfirmed
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import NO_REASON, Code, Reason
from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.site.model import Spot, SpotKind

ASK_EVERY_S = 2.0
ALIVE_WITHIN_S = 1.0  # a timer proves nothing about a robot that died while it ran

# Given a bag's id, the action and the site's time for it, says how long this hand-over takes.
HandoverTime = Callable[[str, HandoverAction, float], float]


class Handovers:
    def __init__(self, context: DispatchContext, tasks: TaskStore, handover_time: HandoverTime | None) -> None:
        self._context, self._tasks, self._handover_time = context, tasks, handover_time
        self.mute_lanes: set[str] = set()  # they gave no verdict on their last bag

    def begin(self, robot: Robot, station: Spot) -> None:
        """The robot stands at its target station. The journal hears of it before the station does."""
        context, site = self._context, self._context.site
        task = robot.work.load or self._tasks.begin_loading(robot)
        if station.kind is SpotKind.LANE:
            action, duration_s = HandoverAction.SCREEN, site.screening.duration_s
        elif task.picked_up_s is None:
            action, duration_s = HandoverAction.LOAD, site.handover_s
        else:
            action, duration_s = HandoverAction.UNLOAD, site.handover_s
            self._tasks.update(task, unloading_at=station.name)
        if self._handover_time is not None:
            duration_s = self._handover_time(task.id, action, duration_s)
        is_asked = station.confirms or self._awaits_verdict(action)
        ends_s = None if is_asked else context.now_s + duration_s
        robot.mission.begin_handover(Handover(action, station, context.now_s, ends_s))
        robot.traffic.leave_queue()
        robot.condition.forget_load_failures()
        context.agenda.mark(robot)
        if is_asked:
            self.watch(robot)
        if robot.mission.handover is None or (ends_s is not None and context.has_passed(ends_s)):
            context.agenda.request_round()  # it takes no time, so no deadline would bring the next step

    def _awaits_verdict(self, action: HandoverAction) -> bool:
        return action is HandoverAction.SCREEN and self._context.site.screening.verdicts

    def wake_s(self, robot: Robot) -> float:
        if (handover := robot.mission.handover) is None:
            return math.inf
        if handover.ends_s is not None:
            return handover.ends_s
        is_overdue = robot.mission.handover_state is HandoverState.OVERDUE
        overdue_s = math.inf if is_overdue else handover.started_s + self._context.settings.handover_timeout_s
        return min(handover.asked_s + ASK_EVERY_S, overdue_s)

    def watch(self, robot: Robot) -> None:
        context, handover, task = self._context, robot.mission.handover, robot.work.load
        if handover is None or task is None:
            return
        if handover.ends_s is not None:
            is_alive = (robot.location.last_heard_s or 0.0) >= handover.ends_s - ALIVE_WITHIN_S
            if is_alive and context.has_passed(handover.ends_s):
                self._finish(robot, task, handover.action)
            return
        station, awaits_verdict = handover.station.name, self._awaits_verdict(handover.action)
        if awaits_verdict and task.cleared is not None:
            self.mute_lanes.discard(station)
            self._finish(robot, task, handover.action)
            return
        is_overdue = context.has_passed(handover.started_s + context.settings.handover_timeout_s)
        if is_overdue and awaits_verdict:
            context.warn(f"{station} gave no verdict on bag {task.id}, which goes to inspection")
            self.mute_lanes.add(station)
            self._tasks.update(task, cleared=False)
            self._finish(robot, task, handover.action)
            return
        if is_overdue and robot.mission.handover_state is HandoverState.ASKING:
            robot.mission.mark_handover_overdue()
            text = f"{station} has not confirmed '{handover.action.value}' with {robot.name}"
            self._tasks.explain(task, Reason(Code.HANDOVER_OVERDUE, text))
            context.warn(f"bag {task.id}: {text}")
            self._tasks.unassign_queue(robot, Reason(Code.HANDOVER_OVERDUE, f"it is held up at {station}"))
        if context.has_passed(handover.asked_s + ASK_EVERY_S):
            handover.asked_s = context.now_s
            context.emit(AskStation(station, handover.action, task.id, robot.name))

    def hear(self, event: HandoverConfirmed) -> None:
        """The station's word counts even if the robot has fallen silent, or the node restarted, since it was asked."""
        task = self._tasks.open.get(event.id)
        if task is None or task.robot is None or task.reached_s is None:
            return
        robot, site = self._context.robots[task.robot], self._context.site
        if event.action is HandoverAction.LOAD:
            is_expected = task.picked_up_s is None and event.station == task.bag.counter
        elif event.action is HandoverAction.UNLOAD:
            is_expected = event.station == task.unloading_at
        else:
            at = robot.mission.handover and robot.mission.handover.station.name
            is_expected = event.station == at and at in site.lanes and not site.screening.verdicts
        if is_expected:
            self._finish(robot, task, event.action)

    def _finish(self, robot: Robot, task: Task, action: HandoverAction) -> None:
        stamp_s = self._context.clock.stamp_s
        robot.mission.finish_at_station()
        if action is HandoverAction.UNLOAD and task.unloading_at == task.bag.counter and not task.recalled:
            self._tasks.reset(task)
            self._tasks.add_pending(task, Reason(Code.SENT_AGAIN, "sent again while it was being handed back"))
        elif action is HandoverAction.UNLOAD:
            robot.mission.set_must_park(self._context.settings.park_first)
            self._tasks.end(task, *self._ending(task))
        else:
            self._tasks.update(task, **{"picked_up_s" if action is HandoverAction.LOAD else "screened_s": stamp_s})
            self._tasks.announce(task, progress_of(task))

    def _ending(self, task: Task) -> tuple[TaskState, Reason]:
        if task.recalled:
            return TaskState.CANCELLED, Reason(Code.HANDED_BACK, f"handed back at {task.unloading_at}")
        if task.unloading_at not in self._context.site.ports:
            return TaskState.DIVERTED, Reason(Code.NOT_CLEARED, f"not cleared by screening; at {task.unloading_at}")
        late_s = 0.0 if task.bag.closes_s is None else self._context.clock.stamp_s - task.bag.closes_s
        late = Reason(Code.LATE, f"{late_s:.0f} s after its closing time")
        return TaskState.DELIVERED, late if late_s > 0 else NO_REASON
