"""Robots with Nav2's habits, and the faults that fleets meet."""

from __future__ import annotations

import random
from collections import deque

from amr_task_allocator.dispatch.commands import GoTo, Stop
from amr_task_allocator.dispatch.events import Event, Failure, GoalAnswered, GoalEnded, Outcome, PosesSeen, Stopped
from amr_task_allocator.sim.faults.hall import WIDTH_M
from amr_task_allocator.sim.faults.network import Network
from amr_task_allocator.sim.faults.scenario import RobotFault, Scenario
from amr_task_allocator.sim.motion.point import PointMotion
from amr_task_allocator.site.model import Pose

DEAF = {RobotFault.NO_SERVER, RobotFault.CUT_OFF, RobotFault.DEAD}
UNSEEN = {RobotFault.MUTE, RobotFault.CUT_OFF, RobotFault.DEAD}
EARLY_ENDS = {
    RobotFault.ABORTS: Outcome.ABORTED,
    RobotFault.LIES: Outcome.SUCCEEDED,
    RobotFault.BABBLES: Outcome.UNKNOWN,
}
BLAMES = {RobotFault.BLAMES_ITSELF: (Failure.ROBOT,), RobotFault.BLOCKED: (Failure.WAY, Failure.GOAL)}
LATE_S = 2.0


class Robots:
    def __init__(self, scenario: Scenario, network: Network, rng: random.Random) -> None:
        self._scenario, self._network, self._rng = scenario, network, rng
        self.motion = PointMotion(scenario.hall.site, scenario.hall.costs)
        self.goals: dict[str, GoTo] = {}  # running on the robots, whatever the allocator believes
        self.deaf_since_s: dict[str, float] = {}  # when each robot first missed a command
        self._faults: dict[str, RobotFault] = {}
        self._orphaned: set[str] = set()  # robots whose goal was sent by an allocator that has since crashed
        self._past: deque[tuple[float, dict[str, Pose]]] = deque()
        self._sent_s: dict[str, float] = {}  # the stamp of each robot's newest pose
        self.misplaced: set[str] = set()  # robots whose newest pose is false
        self._now_s = 0.0

    def advance(self, now_s: float) -> None:
        has_moved_on, self._now_s = now_s > self._now_s, now_s
        for robot, _ in self.motion.advance(now_s):
            self._end(robot, Outcome.SUCCEEDED)
        before = self._faults
        self._faults = {
            spell.robot: spell.fault for spell in self._scenario.spells if spell.from_s <= now_s < spell.until_s
        }
        for robot, goal in list(self.goals.items()):
            fault = self._faults.get(robot)
            if fault in (RobotFault.NO_SERVER, RobotFault.DEAD):  # a restarted server has forgotten the goal
                self.motion.stop(robot)
                del self.goals[robot]
            elif fault in EARLY_ENDS and has_moved_on and self._rng.random() < 0.5:
                self._end(robot, EARLY_ENDS[fault])
            elif fault in BLAMES and has_moved_on and self._rng.random() < 0.5:
                self._end(robot, Outcome.ABORTED, self._rng.choice(BLAMES[fault]))
            elif fault is RobotFault.STUCK:
                self.motion.stop(robot)
            elif before.get(robot) is RobotFault.STUCK:
                self.motion.go_to(robot, goal.spot.pose)

    def report(self, clock_s: float) -> PosesSeen:
        """The poses that reach the allocator, whose clock read `clock_s` at time 0."""
        now_s, past = self._now_s, self._past
        past.append((now_s, dict(self.motion.poses())))
        while len(past) > 1 and past[1][0] <= now_s - LATE_S:
            past.popleft()
        poses, stamps_s, unlocalised = {}, {}, []
        for robot in self.motion.poses():
            fault = self._faults.get(robot)
            time_s, true_poses = past[0 if fault is RobotFault.LATE else -1]
            if fault is RobotFault.UNLOCALISED:
                unlocalised.append(robot)
            elif fault not in UNSEEN and time_s >= self._sent_s.get(robot, 0.0):
                x, y, yaw = true_poses[robot]
                is_false = fault is RobotFault.MISPLACED or (fault is RobotFault.FLICKERS and now_s % 2 < 1)
                (self.misplaced.add if is_false else self.misplaced.discard)(robot)
                poses[robot] = Pose((x + WIDTH_M / 2) % WIDTH_M, y, yaw) if is_false else true_poses[robot]
                stamps_s[robot], self._sent_s[robot] = clock_s + time_s, time_s
        return PosesSeen(poses, stamps_s, unlocalised)

    def command(self, command: GoTo | Stop) -> None:
        robot, fault = command.robot, self._faults.get(command.robot)
        if fault in DEAF:
            self.deaf_since_s.setdefault(robot, self._now_s)
        elif isinstance(command, Stop):
            self.deaf_since_s.pop(robot, None)
            self._end(robot, Outcome.CANCELLED)
            self._reply(robot, Stopped(robot, command.stop_id))
        elif fault is RobotFault.REJECTS:
            self._reply(robot, GoalAnswered(robot, command.goal_id, False))
        else:
            self._accept(command, is_stuck=fault is RobotFault.STUCK)

    def _accept(self, goal: GoTo, is_stuck: bool) -> None:
        robot = goal.robot
        was_arriving = robot in self.goals and 0 < self.motion.remaining_m(robot) < 1.0
        self._reply(robot, GoalAnswered(robot, goal.goal_id, True))
        self._end(robot, Outcome.ABORTED)  # that is all that Nav2 says of a preempted goal
        self.goals[robot] = goal
        if was_arriving and self._rng.random() < 0.5:
            self._end(robot, Outcome.SUCCEEDED)  # the old arrival, credited to the new goal
        elif not is_stuck and not self.motion.go_to(robot, goal.spot.pose):
            self._end(robot, Outcome.ABORTED)

    def lose_sender(self) -> None:
        self._orphaned = set(self.goals)
        self._network.drop(lambda event: isinstance(event, GoalAnswered | GoalEnded | Stopped))

    def _end(self, robot: str, outcome: Outcome, failure: Failure = Failure.UNKNOWN) -> None:
        self.motion.stop(robot)
        if (goal := self.goals.pop(robot, None)) is not None and robot not in self._orphaned:
            self._reply(robot, GoalEnded(robot, goal.goal_id, outcome, failure=failure))
        self._orphaned.discard(robot)

    def _reply(self, robot: str, event: Event) -> None:
        if self._faults.get(robot) not in DEAF:
            self._network.send(self._now_s, event)
