"""Steering for real robots, whose poses come late or not at all. This is the built-in navigator without ROS."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

from amr_task_allocator.navigation.steering import Ended, Steering
from amr_task_allocator.site.model import Pose

BLIND_S = 10.0  # a goal fails when its robot has not been seen for this long
_LONGEST_TICK_S = 0.25
_OLDEST_FIX_S = 0.3  # an older stamp is taken to come from a clock that disagrees with ours


@dataclass
class _Robot:
    pose: Pose | None = None
    pose_s: float = -math.inf  # when the pose was measured
    heard_s: float = -math.inf
    sent: deque[tuple[float, float, float]] = field(default_factory=lambda: deque(maxlen=256))  # time, speed, turn
    goal: Pose | None = None
    goal_s: float = 0.0
    is_steered: bool = False


class Pilot:
    """Steers a fleet from reported poses.

    A robot that was never seen is assumed to be at its start. A robot whose pose goes stale brakes and waits.
    """

    def __init__(self, steering: Steering, period_s: float, latency_s: float, stale_s: float) -> None:
        self.steering = steering
        self._period_s, self._latency_s, self._stale_s = period_s, latency_s, stale_s
        self._robots = {name: _Robot() for name in steering.names}
        self._now_s: float | None = None
        self._last_clock_s = 0.0

    def go_to(self, robot: str, goal: Pose) -> None:
        """Give the robot a new goal, which takes effect at the next tick."""
        state = self._robots[robot]
        state.goal, state.goal_s, state.is_steered = goal, self._now_s or 0.0, False

    def stop(self, robot: str) -> None:
        self._robots[robot].goal = None
        self.steering.stop(robot)

    def pose(self, robot: str) -> Pose | None:
        return self._robots[robot].pose

    def is_blind(self, robot: str) -> bool:
        return (self._now_s or 0.0) - self._robots[robot].heard_s > self._stale_s

    def tick(self, clock_s: float, seen: dict[str, tuple[Pose, float]]) -> Ended:
        """Take in the new poses, each with its stamp, and work out every robot's next command."""
        elapsed_s = clock_s - self._last_clock_s
        if self._now_s is None or elapsed_s <= 0:  # our own time runs on when the clock is set back
            elapsed_s = self._period_s
        self._last_clock_s, now_s = clock_s, (self._now_s or 0.0) + elapsed_s
        self._now_s = now_s
        for name, (pose, stamp_s) in seen.items():
            robot, age_s = self._robots[name], clock_s - stamp_s
            robot.pose, robot.heard_s = pose, now_s
            robot.pose_s = now_s - (age_s if 0 <= age_s <= _OLDEST_FIX_S else 0.0)
        for name, robot in self._robots.items():
            if robot.pose is not None:
                self.steering.place(name, self._foresee(robot, robot.pose, now_s))
        ended = [(name, False) for name in self._robots if not self._keep_going(name, now_s)]
        ended += self.steering.step(min(max(elapsed_s, self._period_s), _LONGEST_TICK_S))
        for name, _ in ended:
            self.stop(name)
        for name, robot in self._robots.items():
            command = self.steering.command(name)
            if not robot.sent or command != robot.sent[-1][1:]:
                robot.sent.append((now_s, *command))
        return ended

    def _keep_going(self, name: str, now_s: float) -> bool:
        robot = self._robots[name]
        if robot.goal is None:
            return True
        if self.is_blind(name):
            self.steering.stop(name)
            robot.is_steered = False
            return now_s - max(robot.heard_s, robot.goal_s) < BLIND_S
        robot.is_steered = robot.is_steered or self.steering.go_to(name, robot.goal)
        return robot.is_steered

    def _foresee(self, robot: _Robot, pose: Pose, now_s: float) -> Pose:
        """Predict the robot's pose when its next command takes effect, from the commands sent since it was seen."""
        shown_s, until_s, unseen = robot.pose_s - self._latency_s, now_s, []
        for sent_s, speed_mps, turn_radps in reversed(robot.sent):
            unseen.append((until_s - max(sent_s, shown_s), speed_mps, turn_radps))
            if (until_s := sent_s) <= shown_s:
                break
        x, y, yaw = pose
        for span_s, speed_mps, turn_radps in reversed(unseen):
            midway = yaw + turn_radps * span_s / 2
            x, y = x + speed_mps * span_s * math.cos(midway), y + speed_mps * span_s * math.sin(midway)
            yaw += turn_radps * span_s
        return Pose(x, y, yaw)
