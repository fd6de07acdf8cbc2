"""Sends each robot its goal, judges the replies, and keeps the deadlines that Nav2 does not have.

A robot has one goal at a time, and only replies to that goal count. That is how the abort of a goal that we replaced
is told from a failure. A success is believed only when a later pose agrees. Every failure is followed by a cancel of
all the robot's goals, because a goal that we failed to replace may still be running.
"""

from __future__ import annotations

import itertools
import math
from typing import Protocol

from amr_task_allocator.dispatch.commands import GoTo, Stop
from amr_task_allocator.dispatch.context import TIME_TOLERANCE_S, DispatchContext
from amr_task_allocator.dispatch.events import Failure, GoalAnswered, GoalEnded, Outcome, Recovering, Stopped
from amr_task_allocator.dispatch.fleet.blame import Blame, blame_for
from amr_task_allocator.dispatch.fleet.goal import NAVIGATION_STATES, Cancel, Goal, NavigationState
from amr_task_allocator.dispatch.fleet.localisation import Localisation
from amr_task_allocator.dispatch.fleet.location import is_in_dock
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.site.model import Spot, SpotKind

SETTLE_S = 1.0  # for the pose to agree with a success
MISCREDIT_S = 2.0  # Nav2 replans at 1 Hz, and until then may credit the old arrival to a new goal
SLOWEST_PACE = 4.0  # a drive may take this many times its estimate
MOST_DRIVES = 2  # of the longest kind, that a robot may be sent on for one bag before it arrives anywhere
FIRST_REPEAT_S = 0.5
NEAR_M = 2.5  # a robot that lingers this close to a station is trying to get onto it
FAIR_TRY_S = 5.0
APPROACH_M = 4.0  # Nav2 first sees what stands on its goal from about 3 m
IN_TOLERANCE_M = 1.2  # from this close, a navigator may report success again without moving
# Reading an enum's member is slow.
_IDLE, _SENT, _ACTIVE = NavigationState.IDLE, NavigationState.SENT, NavigationState.ACTIVE


class Outcomes(Protocol):
    def goal_reached(self, robot: Robot, spot: Spot) -> None: ...

    def goal_failed(self, robot: Robot, spot: Spot, cause: str, blame: Blame) -> None: ...


class Navigation:
    def __init__(self, context: DispatchContext, localisation: Localisation, outcomes: Outcomes) -> None:
        self._context, self._localisation, self._outcomes = context, localisation, outcomes
        self._ids = itertools.count(1)
        # By station, since the last arrival there. Otherwise a queue could take turns at an unseen obstacle for ever,
        # with no goal lasting long enough to fail.
        self._wasted_s: dict[str, float] = {}

    def _move(self, robot: Robot, state: NavigationState) -> None:
        robot.navigator.state = NAVIGATION_STATES.move(robot.navigator.state, state)
        robot.navigator.idle_since_s = self._context.now_s if state is _IDLE else math.inf
        self._context.agenda.mark(robot)

    def send(self, robot: Robot, spot: Spot) -> None:
        """Have the robot end up on this spot. Does nothing if it is there, on its way, or cannot take a goal yet."""
        context, navigator = self._context, robot.navigator
        present = navigator.goal
        # With one unanswered request at most, they cannot overtake each other or crowd Nav2's one pending slot.
        if (
            navigator.cancel is not None
            or navigator.state is _SENT
            or spot is (present.spot if present else robot.location.at)
        ):
            return
        if present is None and not spot.is_station and self._localisation.is_on(robot, spot):
            self._arrive(robot, spot)
        elif present is not None and present.spot.is_station and (cause := self._count_lost_turn(robot, present)):
            self._fail(robot, cause, Blame.STATION)
        else:
            self._localisation.set_off(robot, spot, from_rest=present is None)
            navigator.replaced_spot = navigator.goal_spot
            deadline_s = self._deadline_s(robot, spot)
            navigator.goal = Goal(next(self._ids), spot, context.now_s, deadline_s, navigator.replaced_spot)
            self._move(robot, NavigationState.SENT)
            context.emit(GoTo(robot.name, navigator.goal.id, spot))

    def _deadline_s(self, robot: Robot, spot: Spot) -> float:
        """New goals for the same bag must not buy a robot that moves, but never arrives, more time for ever."""
        context, costs, navigator, bag = self._context, self._context.costs, robot.navigator, robot.work.next_bag
        if bag is None or navigator.trip is None or navigator.trip[0] is not bag:
            navigator.trip = None if bag is None else (bag, context.now_s)
        assert robot.location.cell is not None
        drive_s = costs.drive_s(robot.location.cell, spot.name) if spot.is_station else costs.longest_drive_s
        set_out_s = context.now_s if navigator.trip is None else navigator.trip[1]
        latest_s = set_out_s + SLOWEST_PACE * MOST_DRIVES * costs.longest_drive_s
        return context.settings.progress_timeout_s + min(context.now_s + SLOWEST_PACE * drive_s, latest_s)

    def stop(self, robot: Robot, to_give_way: bool = False) -> None:
        """Cancel the robot's goals. Their spots stay reserved, and it gets no new goal, until it answers."""
        context, navigator = self._context, robot.navigator
        if navigator.state is not NavigationState.UNRESPONSIVE:
            self._move(robot, NavigationState.YIELDING if to_give_way else NavigationState.CANCELLING)
        if navigator.cancel is None:
            navigator.cancel = Cancel(next(self._ids), context.now_s, context.now_s)
            context.emit(Stop(robot.name, navigator.cancel.first_id))
            if navigator.goal is not None:
                navigator.abandoned_spot, navigator.goal = navigator.goal.spot, None
        if not to_give_way:
            navigator.trip = None

    def hear(self, reply: GoalAnswered | Recovering | GoalEnded) -> None:
        robot = self._context.robots.get(reply.robot)
        if robot is None or (goal := robot.navigator.goal) is None or goal.id != reply.goal_id:
            return
        self._context.agenda.mark(robot)
        if isinstance(reply, Recovering):
            goal.recovering_s = self._context.now_s
        elif isinstance(reply, GoalEnded):
            if robot.navigator.state is not NavigationState.CONFIRMING:
                self._hear_result(robot, goal, reply)
        elif robot.navigator.state is NavigationState.SENT:
            if reply.accepted:
                self._move(robot, NavigationState.ACTIVE)
                robot.navigator.replaced_spot = None
            else:
                self._fail(robot, "it rejected the goal", Blame.ROBOT)

    def _hear_result(self, robot: Robot, goal: Goal, result: GoalEnded) -> None:
        now_s, navigator, location = self._context.now_s, robot.navigator, robot.location
        if result.outcome is Outcome.SUCCEEDED:
            self._move(robot, NavigationState.CONFIRMING)
            goal.succeeded_s, navigator.replaced_spot = now_s, None
            return
        if result.failure is Failure.ROBOT:
            navigator.blamed_itself_at = location.progress_count
        has_tried = location.moved_s > goal.sent_s or now_s - goal.sent_s > FAIR_TRY_S
        has_blamed_itself = navigator.blamed_itself_at == location.progress_count
        blame = blame_for(result, self._is_approaching(robot, goal), has_tried, has_blamed_itself)
        detail = f": {result.detail}" if result.detail else ""
        self._fail(robot, f"the goal ended {result.outcome.value}{detail}", blame)

    def hear_stopped(self, reply: Stopped) -> None:
        robot = self._context.robots.get(reply.robot)
        if robot is not None and (cancel := robot.navigator.cancel) is not None and reply.stop_id >= cancel.first_id:
            if not robot.is_online:
                self._context.agenda.request_round()
            self._move(robot, NavigationState.IDLE)
            self._localisation.note_stop(robot)
            robot.navigator.cancel = robot.navigator.replaced_spot = robot.navigator.abandoned_spot = None

    def wake_s(self, robot: Robot) -> float:
        """When an answer will be overdue."""
        navigator, timeout_s = robot.navigator, self._context.settings.goal_response_timeout_s
        if (goal := navigator.goal) is not None:
            return goal.sent_s + timeout_s if navigator.state is _SENT else goal.succeeded_s + SETTLE_S
        if (cancel := navigator.cancel) is None:
            return math.inf
        is_overdue = navigator.state is NavigationState.UNRESPONSIVE
        return min(self._repeat_s(cancel), math.inf if is_overdue else cancel.since_s + timeout_s)

    def check_s(self, robot: Robot) -> float:
        """From when on the goal needs watching, even if the robot's pose does not change."""
        context, navigator, settings = self._context, robot.navigator, self._context.settings
        if (goal := navigator.goal) is None:
            return math.inf
        if robot.location.is_stalled or goal.succeeded_s < math.inf or navigator.is_recovering(context.now_s):
            return context.now_s
        return min(goal.deadline_s, robot.location.moved_s + min(settings.stall_s, settings.progress_timeout_s))

    def is_cruising(self, robot: Robot) -> bool:
        """The robot is on its way, and its new pose has no bearing on its goal."""
        goal, location = robot.navigator.goal, robot.location
        if goal is None or robot.navigator.state is not _ACTIVE or location.cell is None or location.pose is None:
            return False
        return goal.near_s < math.inf or location.pose.distance_m(goal.spot.pose) >= NEAR_M

    def watch(self, robot: Robot) -> None:
        context, navigator, pose = self._context, robot.navigator, robot.location.pose
        if (goal := navigator.goal) is None:
            if navigator.cancel is not None:
                self._watch_cancel(robot, navigator.cancel)
            return
        if goal.near_s == math.inf and pose is not None and pose.distance_m(goal.spot.pose) < NEAR_M:
            goal.near_s = context.now_s
        if navigator.state is _ACTIVE:
            self._watch_progress(robot, goal)
        elif navigator.state is NavigationState.CONFIRMING:
            self._judge_success(robot, goal)
        elif context.has_passed(goal.sent_s + context.settings.goal_response_timeout_s):
            self._fail(robot, "it did not answer the goal", Blame.ROBOT)

    def _watch_progress(self, robot: Robot, goal: Goal) -> None:
        context, settings, location = self._context, self._context.settings, robot.location
        still_s, patience_s = context.now_s - location.moved_s, settings.progress_timeout_s
        if location.is_stalled and robot.condition.failures:  # it was stuck before, and has not moved since
            patience_s = min(patience_s, settings.stall_s)
        if still_s > patience_s and not robot.navigator.is_recovering(context.now_s):
            self._localisation.set_stalled(robot, not self._localisation.is_on(robot, goal.spot))
            if location.is_stalled:
                self._give_up(robot, goal, f"it has not moved for {still_s:.0f} s")
            else:
                self._fail(robot, "it arrived but sent no result", Blame.ROBOT)
        elif context.now_s > goal.deadline_s:
            set_out_s = goal.sent_s if robot.navigator.trip is None else robot.navigator.trip[1]
            self._give_up(robot, goal, f"it has not arrived after {context.now_s - set_out_s:.0f} s")
        elif still_s > settings.stall_s and not location.is_stalled:
            self._localisation.set_stalled(robot, True)
            context.agenda.request_round()

    def _judge_success(self, robot: Robot, goal: Goal) -> None:
        location, spot, pose = robot.location, goal.spot, robot.location.pose
        if pose is None or location.measured_s < goal.succeeded_s:
            return
        is_on, off_m = self._localisation.is_on(robot, spot), pose.distance_m(spot.pose)
        is_settled = location.measured_s >= goal.succeeded_s + SETTLE_S - TIME_TOLERANCE_S
        off_rad = abs(math.remainder(pose.yaw - spot.pose.yaw, math.tau))
        tolerance_rad = self._context.site.heading_tolerance_rad if spot.is_station else None
        # Nav2 reports success while the robot is still turning, and it turns on a little.
        is_facing = tolerance_rad is None or (off_rad <= tolerance_rad and (is_settled or not location.is_turning))
        if is_on and is_facing:
            self._arrive(robot, spot)
        elif not is_on and self._is_miscredited(robot, goal):
            robot.navigator.goal = None  # it is sent again, and that is nobody's failure
            self._move(robot, NavigationState.IDLE)
        elif not is_on and is_in_dock(pose, spot):
            self._arrive(robot, spot)
        elif is_settled:
            is_close = spot.is_station and off_m < IN_TOLERANCE_M
            if is_on:
                cause = f"it reported success facing {math.degrees(off_rad):.0f}° off; check its yaw_goal_tolerance"
                self._fail(robot, cause, Blame.ROBOT)
            else:
                blame = Blame.APPROACH if is_close else Blame.ROBOT
                self._fail(robot, f"it reported success {off_m:.1f} m from the goal", blame)
            if is_close:
                robot.navigator.backs_off_from = pose

    def _is_miscredited(self, robot: Robot, goal: Goal) -> bool:
        """Whether the success is really that of the goal that this one replaced."""
        is_prompt = goal.succeeded_s - goal.sent_s < MISCREDIT_S
        return goal.preempted is not None and (is_prompt or self._localisation.is_on(robot, goal.preempted))

    def _is_approaching(self, robot: Robot, goal: Goal) -> bool:
        costs, cell = self._context.costs, robot.location.cell
        if cell is None or not goal.spot.is_station:
            return False
        return costs.drive_s(cell, goal.spot.name) * costs.speed_mps < APPROACH_M

    def _count_lost_turn(self, robot: Robot, goal: Goal) -> str:
        """Book the time that it stood still or lingered short of the station. Gives a cause if that is a failure."""
        context, location, station = self._context, robot.location, goal.spot.name
        stalled_s = max(location.moved_s, goal.sent_s) if location.is_stalled else math.inf
        own_s = context.now_s - min(goal.near_s, stalled_s)
        if own_s < min(FAIR_TRY_S, context.settings.stall_s):
            return ""
        wasted_s = self._wasted_s[station] = self._wasted_s.get(station, 0.0) + own_s
        is_too_long = wasted_s > context.settings.progress_timeout_s
        return f"robots have tried to reach {station} for {wasted_s:.0f} s" if is_too_long else ""

    def _watch_cancel(self, robot: Robot, cancel: Cancel) -> None:
        context, navigator = self._context, robot.navigator
        is_overdue = context.has_passed(cancel.since_s + context.settings.goal_response_timeout_s)
        if is_overdue and navigator.state is not NavigationState.UNRESPONSIVE:
            # Whatever it may still be doing cannot be allowed to hold a station for ever.
            self._move(robot, NavigationState.UNRESPONSIVE)
            navigator.replaced_spot = navigator.abandoned_spot = None
            context.agenda.request_round()
        if context.has_passed(self._repeat_s(cancel)):
            cancel.sent_s = context.now_s
            context.emit(Stop(robot.name, next(self._ids)))

    def _repeat_s(self, cancel: Cancel) -> float:
        """The wait between repeats doubles, up to the timeout."""
        timeout_s = self._context.settings.goal_response_timeout_s
        return cancel.sent_s + min(timeout_s, max(FIRST_REPEAT_S, cancel.sent_s - cancel.since_s))

    def _arrive(self, robot: Robot, spot: Spot) -> None:
        if robot.navigator.goal is not None:
            self._localisation.set_stalled(robot, False)
            if spot.is_station:
                self._wasted_s.pop(spot.name, None)
                self._localisation.note_attempt(spot, was_reached=True)
            self._outcomes.goal_reached(robot, spot)
        robot.navigator.goal = robot.navigator.trip = None
        self._move(robot, NavigationState.IDLE)
        self._localisation.settle(robot, spot)
        if spot.kind is SpotKind.PARKING:
            robot.mission.set_must_park(False)

    def _give_up(self, robot: Robot, goal: Goal, cause: str) -> None:
        """A robot that drove up to the station must show that it can still move before it tries again."""
        drove_up = self._is_approaching(robot, goal) and robot.location.moved_s > goal.sent_s
        self._fail(robot, cause, Blame.APPROACH if drove_up else Blame.WAY)
        if drove_up:
            robot.navigator.backs_off_from = robot.location.pose

    def _fail(self, robot: Robot, cause: str, blame: Blame) -> None:
        goal = robot.navigator.goal
        assert goal is not None
        self.stop(robot)
        robot.navigator.end_backing_off()
        if blame is not Blame.ROBOT and self._is_approaching(robot, goal):
            self._localisation.note_attempt(goal.spot, was_reached=False)
        self._outcomes.goal_failed(robot, goal.spot, cause, blame)
