"""Robots that fail, fall silent or get lost, and what becomes of their bags."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch.bags.store import TaskStore, progress_of
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.blame import Blame
from amr_task_allocator.dispatch.fleet.condition import HEALTH_STATES, HealthState
from amr_task_allocator.dispatch.fleet.faults import fault_of
from amr_task_allocator.dispatch.fleet.localisation import Localisation
from amr_task_allocator.dispatch.fleet.location import PUSHED_WAITS_S
from amr_task_allocator.dispatch.fleet.navigation import Navigation
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import NO_REASON, Code, Reason
from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.dispatch.traffic.blockages import Blockages
from amr_task_allocator.site.model import Spot

_CODES = {Blame.ROBOT: Code.ROBOT_FAULT, Blame.WAY: Code.WAY_BLOCKED, Blame.NO_WAY: Code.WAY_BLOCKED}


class Health:
    def __init__(
        self, context: DispatchContext, tasks: TaskStore, localisation: Localisation, blockages: Blockages
    ) -> None:
        self._context, self._tasks, self._localisation, self._blockages = context, tasks, localisation, blockages
        self.navigation = Navigation(context, localisation, self)

    def set_in_service(self, robot: Robot, in_service: bool) -> None:
        robot.condition.in_service = in_service
        self._context.agenda.mark(robot)

    def wake_s(self, robot: Robot) -> float:
        return math.inf if robot.condition.backoff_until_s is None else robot.condition.backoff_until_s

    def watch(self, robot: Robot, has_fallen_silent: bool) -> None:
        context, location, condition = self._context, robot.location, robot.condition
        if has_fallen_silent:
            self._localisation.fall_silent(robot)
            self._halt(robot)
        elif location.doubt is not None and (robot.navigator.goal or location.at):
            self._halt(robot)
        self.navigation.watch(robot)
        if location.pushed_s == context.now_s:
            self._wait_for_person(robot)
        if condition.backoff_until_s is not None and context.has_passed(condition.backoff_until_s):
            condition.backoff_until_s = None
            context.agenda.request_round()
        fault, load = fault_of(context, robot), robot.work.load
        is_resting = condition.backoff_until_s is not None
        if fault or is_resting or condition.health is not HealthState.OK or (load and load.state is TaskState.STRANDED):
            self._update(robot, fault, is_resting)

    def _wait_for_person(self, robot: Robot) -> None:
        context, condition = self._context, robot.condition
        if condition.backoff_until_s is None:
            context.inform(f"{robot.name} has been moved; it waits until it has stood for {PUSHED_WAITS_S:g} s")
        condition.backoff_until_s = max(condition.backoff_until_s or 0.0, context.now_s + PUSHED_WAITS_S)
        robot.navigator.end_backing_off()
        self._tasks.unassign_queue(robot, Reason(Code.ROBOT_MOVED, "it has been moved"))

    def _halt(self, robot: Robot) -> None:
        self._localisation.settle(robot, None)
        robot.mission.interrupt_handover()
        self.navigation.stop(robot)

    def _update(self, robot: Robot, fault: Reason | None, is_resting: bool) -> None:
        context, condition, doubt = self._context, robot.condition, robot.location.doubt
        state = HealthState.FAULTED if fault else HealthState.BACKING_OFF if is_resting else HealthState.OK
        has_jumped = doubt.has_jumped if fault and doubt else None
        is_news = bool(fault) != (condition.health is HealthState.FAULTED) or has_jumped != condition.announced_doubt
        condition.health, condition.announced_doubt = HEALTH_STATES.move(condition.health, state), has_jumped
        if fault and not robot.is_online:
            self._tasks.unassign_queue(robot, fault)
        if (load := robot.work.load) is not None:
            if fault and (load.state is not TaskState.STRANDED or is_news):
                self._strand(robot, load, fault)
            elif not fault and load.state is TaskState.STRANDED and robot.is_online:
                self._tasks.announce(load, progress_of(load))
        if is_news:
            context.agenda.request_round()
            if fault:
                context.warn(f"{robot.name} is in trouble: {fault.text}")
            else:
                context.inform(f"{robot.name} has recovered")

    def _strand(self, robot: Robot, task: Task, fault: Reason) -> None:
        station, pose = task.bag.counter if task.picked_up_s is None else task.unloading_at, robot.location.pose
        where = f"at {station} or aboard" if station else "aboard"
        position = f"({pose.x:.1f}, {pose.y:.1f})" if pose else "an unknown position"
        carrier = robot.name if robot.makes_room else f"{robot.name} at {position}"  # it is about to leave there
        self._tasks.announce(task, TaskState.STRANDED, fault.after(f"{where} {carrier}: "))
        self._context.warn(f"bag {task.id} is stranded {task.reason}")
        self._context.store_pose(robot)

    def goal_reached(self, robot: Robot, spot: Spot) -> None:
        if not robot.makes_room:
            robot.condition.failures = 0
        if spot.is_station:
            robot.condition.forget_failed_spots()
            self._blockages.note_arrival(spot)

    def goal_failed(self, robot: Robot, spot: Spot, cause: str, blame: Blame) -> None:
        robot.mission.stage_at(None)
        robot.energy.set_charger(None)
        self._context.agenda.request_round()
        if robot.traffic.jam is not None and blame is not Blame.ROBOT:
            self._excuse(robot)
        elif spot.is_station and self._blockages.note_failure(robot, spot, cause, blame):
            self._excuse(robot)
            for other in self._context.fleet:
                if other.mission.target_station is spot:
                    other.condition.failures = other.condition.load_failures = 0
                    self._context.agenda.mark(other)
        else:
            text = f"its way to {spot.name} is blocked: {cause}" if blame is Blame.NO_WAY else cause
            self._count_failure(robot, spot, Reason(_CODES.get(blame, Code.GOAL_FAILED), text), blame)

    def _excuse(self, robot: Robot) -> None:
        """The failure is not the robot's. It rests only so that it is not sent the same goal at once."""
        self._localisation.set_stalled(robot, False)
        robot.condition.last_failure = NO_REASON
        robot.condition.backoff_until_s = self._context.now_s + self._context.settings.backoff_s

    def _count_failure(self, robot: Robot, spot: Spot, failure: Reason, blame: Blame) -> None:
        context, settings, condition, work = self._context, self._context.settings, robot.condition, robot.work
        if blame is Blame.ROBOT:
            self._localisation.set_stalled(robot, False)  # it stood for want of a navigator
        else:
            condition.failed_spots.add(spot.name)
        condition.failures += 1
        condition.load_failures += work.load is not None and spot is robot.mission.target_station
        condition.last_failure = failure
        doublings = min(max(condition.failures, condition.load_failures) - 1, 30)
        rest_s = min(settings.backoff_s * 2.0**doublings, settings.max_backoff_s)
        condition.backoff_until_s = context.now_s + rest_s
        context.warn(f"{robot.name} did not reach {spot.name}: {failure.text}; it rests for {rest_s:g} s")
        if work.load is None and work.queue:
            spends_attempt = blame is Blame.UNKNOWN and spot.name == work.queue[0].bag.counter
            self._tasks.note_failed_trip(work.queue[0], robot, failure, spends_attempt)
        self._tasks.unassign_queue(robot, failure)
