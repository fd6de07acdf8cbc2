"""One robot, one goal: sending it, judging the replies, and the deadlines that Nav2 does not have.

Only replies to the newest goal count. That is how our own preemptions are told from failures.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

from amr_task_allocator.dispatch.blame import Blame
from amr_task_allocator.dispatch.commands import GoTo, Stop
from amr_task_allocator.dispatch.events import Failure, GoalAnswered, GoalEnded, Outcome, Recovering, Stopped
from amr_task_allocator.dispatch.island import TIME_TOLERANCE_S, Island
from amr_task_allocator.dispatch.positions import Positions
from amr_task_allocator.dispatch.robots import Goal, Robot, Stopping
from amr_task_allocator.site.model import Kind, Spot

SETTLE_S = 1.0  # for the pose to agree with a success
MISCREDIT_S = 2.0  # Nav2 replans at 1 Hz, and until then may credit the old arrival to a new goal
SLOWEST_PACE = 4.0  # a drive may take this many times its estimate
MOST_DRIVES = 2  # of the longest kind, that a robot may be sent on for one bag before it arrives anywhere
FIRST_REPEAT_S = 0.5
NEAR_M = 2.5  # a robot that lingers this close to a station is trying to get onto it
FAIR_TRY_S = 5.0
APPROACH_M = 4.0  # Nav2 first sees what stands on its goal from about 3 m
IN_TOLERANCE_M = 1.2  # from this close, a navigator may report success again without moving

OnFailure = Callable[[Robot, Spot, str, Blame], None]  # the text is the cause


class Goals:
    def __init__(self, island: Island, positions: Positions, on_failure: OnFailure) -> None:
        self._island, self._positions, self._on_failure = island, positions, on_failure
        self._ids = itertools.count(1)
        # By station, since the last arrival there. Otherwise a queue could take turns at an unseen obstacle for ever,
        # with no goal lasting long enough to fail.
        self._wasted_s: dict[str, float] = {}

    def send(self, robot: Robot, spot: Spot) -> None:
        """Have the robot end up on this spot. Does nothing if it is there or on its way."""
        island, present = self._island, robot.goal
        if robot.stopping is not None:  # Nav2 may end a new goal together with the one that it is cancelling
            return
        if present is not None:
            # With one unanswered goal at most, they cannot overtake each other or crowd Nav2's one pending slot.
            if present.spot is spot or not present.accepted:
                return
            if present.spot.is_station and (cause := self._count_lost_turn(robot, present)):
                self._fail(robot, cause, Blame.STATION)
                return
        elif robot.at is spot:
            return
        elif not spot.is_station and self._is_on(robot, spot):
            self._arrive(robot, spot)
            return
        else:
            robot.anchor, robot.moved_s = robot.pose, island.now_s
        assert robot.cell is not None
        drive_s = island.costs.drive_s(robot.cell, spot.name) if spot.is_station else island.costs.longest_drive_s
        bag = robot.load or (robot.queue[0] if robot.queue else None)
        # Changes of turn must not buy a robot that moves but never arrives more time for ever.
        if bag is None or robot.trip is None or robot.trip[0] is not bag:
            robot.trip = None if bag is None else (bag, island.now_s)
        set_out_s = island.now_s if robot.trip is None else robot.trip[1]
        latest_s = set_out_s + SLOWEST_PACE * MOST_DRIVES * island.costs.longest_drive_s
        deadline_s = island.settings.progress_timeout_s + min(island.now_s + SLOWEST_PACE * drive_s, latest_s)
        robot.old_goal_spot = None if present is None else present.spot
        robot.goal = Goal(next(self._ids), spot, island.now_s, deadline_s, robot.old_goal_spot)
        robot.at = None
        robot.destinations.append(spot)
        island.emit(GoTo(robot.name, robot.goal.id, spot))

    def stop(self, robot: Robot, to_give_way: bool = False) -> None:
        """The goal's spot stays held, and the robot gets no new goal, until it answers."""
        if robot.stopping is None:
            robot.stopping = Stopping(next(self._ids), self._island.now_s, self._island.now_s, gives_way=True)
            self._island.emit(Stop(robot.name, robot.stopping.first_id))
            if robot.goal is not None:
                robot.abandoned_spot, robot.goal = robot.goal.spot, None
        if not to_give_way:
            robot.stopping.gives_way, robot.trip = False, None

    def answered(self, event: GoalAnswered) -> None:
        robot = self._island.robots.get(event.robot)
        if robot is None or robot.goal is None or robot.goal.id != event.goal_id or robot.goal.accepted:
            return
        if event.accepted:
            robot.goal.accepted, robot.old_goal_spot = True, None
        else:
            self._fail(robot, "it rejected the goal", Blame.ROBOT)

    def recovering(self, event: Recovering) -> None:
        robot = self._island.robots.get(event.robot)
        if robot is not None and robot.goal is not None and robot.goal.id == event.goal_id:
            robot.goal.recovering_s = self._island.now_s

    def ended(self, event: GoalEnded) -> None:
        robot = self._island.robots.get(event.robot)
        if robot is None or (goal := robot.goal) is None or goal.id != event.goal_id or goal.succeeded_s is not None:
            return
        if event.outcome is not Outcome.SUCCEEDED:
            cause = f"the goal ended {event.outcome.value}" + (f": {event.detail}" if event.detail else "")
            robot.is_at_fault |= event.failure is Failure.ROBOT
            self._fail(robot, cause, self._blame_for(robot, goal, event))
            return
        goal.accepted, goal.succeeded_s, robot.old_goal_spot = True, self._island.now_s, None

    def _blame_for(self, robot: Robot, goal: Goal, event: GoalEnded) -> Blame:
        """Jazzy gives a code with the first of a run of failures, and may give none with the rest."""
        if event.outcome is Outcome.CANCELLED or event.failure is Failure.ROBOT:
            return Blame.ROBOT
        if event.failure is Failure.GOAL:
            return Blame.STATION
        if event.failure is Failure.WAY:
            return Blame.STATION if self._is_approaching(robot, goal) else Blame.NO_WAY
        if robot.is_at_fault:
            return Blame.ROBOT
        has_tried = robot.moved_s > goal.sent_s or self._island.now_s - goal.sent_s > FAIR_TRY_S
        is_verdict = event.outcome is Outcome.ABORTED and has_tried
        return Blame.STATION if is_verdict and self._is_approaching(robot, goal) else Blame.UNKNOWN

    def _is_approaching(self, robot: Robot, goal: Goal) -> bool:
        costs = self._island.costs
        if robot.cell is None or not goal.spot.is_station:
            return False
        return costs.drive_s(robot.cell, goal.spot.name) * costs.speed_mps < APPROACH_M

    def stopped(self, event: Stopped) -> None:
        robot = self._island.robots.get(event.robot)
        if robot is not None and robot.stopping is not None and event.stop_id >= robot.stopping.first_id:
            self._island.work_changed |= not robot.in_touch
            robot.stopping = robot.old_goal_spot = robot.abandoned_spot = None

    def watch(self, robot: Robot) -> None:
        if robot.goal is not None:
            self._watch_goal(robot, robot.goal)
        elif robot.stopping is not None:
            self._watch_stop(robot, robot.stopping)

    def _watch_goal(self, robot: Robot, goal: Goal) -> None:
        island, settings = self._island, self._island.settings
        still_s = island.now_s - robot.moved_s
        # A robot that was stuck before, and has not moved since, gets less patience.
        patience_s = settings.progress_timeout_s
        if robot.stalled and robot.failures:
            patience_s = min(patience_s, settings.stall_s)
        if goal.near_s == math.inf and robot.pose is not None and robot.pose.distance_m(goal.spot.pose) < NEAR_M:
            goal.near_s = island.now_s
        if goal.succeeded_s is not None:
            self._judge_success(robot, goal, goal.succeeded_s)
        elif not goal.accepted:
            if island.is_due(goal.sent_s + settings.goal_response_timeout_s):
                self._fail(robot, "it did not answer the goal", Blame.ROBOT)
        elif still_s > patience_s and not robot.is_recovering(island.now_s):
            robot.stalled = not self._is_on(robot, goal.spot)
            if robot.stalled:
                self._give_up(robot, goal, f"it has not moved for {still_s:.0f} s")
            else:
                self._fail(robot, "it arrived but sent no result", Blame.ROBOT)
        elif island.now_s > goal.deadline_s:
            set_out_s = goal.sent_s if robot.trip is None else robot.trip[1]
            self._give_up(robot, goal, f"it has not arrived after {island.now_s - set_out_s:.0f} s")
        elif still_s > settings.stall_s and not robot.stalled:
            robot.stalled = island.work_changed = True

    def _judge_success(self, robot: Robot, goal: Goal, succeeded_s: float) -> None:
        """Only by a pose that was measured after it."""
        island, spot, pose = self._island, goal.spot, robot.pose
        if pose is None or robot.seen_s < succeeded_s:
            return
        is_on, off_m = self._is_on(robot, spot), pose.distance_m(spot.pose)
        is_prompt = succeeded_s - goal.sent_s < MISCREDIT_S
        off_rad = abs(math.remainder(pose.yaw - spot.pose.yaw, math.tau))
        is_settled = robot.seen_s >= succeeded_s + SETTLE_S - TIME_TOLERANCE_S
        tolerance_rad = island.site.heading_tolerance_rad if spot.is_station else None
        # Nav2 reports success while the robot is still turning, and it turns on a little.
        is_facing = tolerance_rad is None or (off_rad <= tolerance_rad and (is_settled or not robot.is_turning))
        if is_on and is_facing:
            self._arrive(robot, spot)
        elif goal.preempted and not is_on and (is_prompt or self._is_on(robot, goal.preempted)):
            robot.goal = None  # it is sent again, and that is nobody's failure
        elif island.is_due(succeeded_s + SETTLE_S) and is_settled:
            if is_on:
                self._fail(robot, f"it reported success facing {math.degrees(off_rad):.0f}° off", Blame.ROBOT)
            else:
                is_close = spot.is_station and off_m < IN_TOLERANCE_M
                cause = f"it reported success {off_m:.1f} m from the goal"
                self._fail(robot, cause, Blame.APPROACH if is_close else Blame.ROBOT)
            if spot.is_station and off_m < IN_TOLERANCE_M:
                robot.backs_off_from = pose

    def _give_up(self, robot: Robot, goal: Goal, cause: str) -> None:
        """A robot that drove up to the station must show that it can still move before it tries again."""
        drove_up = self._is_approaching(robot, goal) and robot.moved_s > goal.sent_s
        self._fail(robot, cause, Blame.APPROACH if drove_up else Blame.WAY)
        if drove_up:
            robot.backs_off_from = robot.pose

    def _count_lost_turn(self, robot: Robot, goal: Goal) -> str:
        """Book the time that it stood still or lingered short of the station. Gives a cause if that is a failure."""
        island, station = self._island, goal.spot.name
        own_s = island.now_s - min(goal.near_s, max(robot.moved_s, goal.sent_s) if robot.stalled else math.inf)
        if own_s < min(FAIR_TRY_S, island.settings.stall_s):
            return ""
        wasted_s = self._wasted_s[station] = self._wasted_s.get(station, 0.0) + own_s
        is_too_long = wasted_s > island.settings.progress_timeout_s
        return f"robots have tried to reach {station} for {wasted_s:.0f} s" if is_too_long else ""

    def _watch_stop(self, robot: Robot, stopping: Stopping) -> None:
        island = self._island
        timeout_s = island.settings.goal_response_timeout_s
        if not stopping.overdue and island.is_due(stopping.since_s + timeout_s):
            # Whatever it may still be doing cannot be allowed to hold a station for ever.
            stopping.overdue = island.work_changed = True
            robot.old_goal_spot = robot.abandoned_spot = None
        if island.is_due(stopping.sent_s + min(timeout_s, max(FIRST_REPEAT_S, stopping.sent_s - stopping.since_s))):
            stopping.sent_s = island.now_s
            island.emit(Stop(robot.name, next(self._ids)))

    def _is_on(self, robot: Robot, spot: Spot) -> bool:
        return robot.pose is not None and self._positions.is_on(robot.pose, spot)

    def _arrive(self, robot: Robot, spot: Spot) -> None:
        island = self._island
        if robot.goal is not None:
            robot.failures, robot.stalled = 0, False
            if spot.is_station:
                robot.shunned.clear()
                self._wasted_s.pop(spot.name, None)
                if (blockage := island.blockages.pop(spot.name, None)) and blockage.probe_s is not None:
                    island.inform(f"{spot.name} is clear again")
                self._positions.note_attempt(spot, was_reached=True)
        robot.goal, robot.trip, robot.at, robot.covers = None, None, spot, (spot,)
        if spot.kind is Kind.PARKING:
            robot.must_park = False
        island.remember_pose(robot)

    def _fail(self, robot: Robot, cause: str, blame: Blame) -> None:
        assert robot.goal is not None
        spot, is_near = robot.goal.spot, self._is_approaching(robot, robot.goal)
        self.stop(robot)  # a goal that this one failed to replace may still be running
        robot.backs_off_from = None
        if is_near and blame is not Blame.ROBOT:
            self._positions.note_attempt(spot, was_reached=False)
        self._on_failure(robot, spot, cause, blame)
