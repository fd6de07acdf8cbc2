"""Steering for a fleet of round differential-drive robots. The simulator and the built-in navigator both run this."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.navigation import _steering
from amr_task_allocator.navigation.routes import routes_on
from amr_task_allocator.navigation.state import ACCEL_MPS2, ARRIVED, LOST, NO_ALERT, Bodies, Limits
from amr_task_allocator.navigation.traffic import SteeringTraffic
from amr_task_allocator.navigation.trips import Scene
from amr_task_allocator.site.model import Pose, RobotModel

Ended = list[tuple[str, bool]]  # robots whose goal ended, and whether each arrived

_NO_TRACK = np.empty(0)


class Steering:
    """Steers a fleet deterministically, with no clock of its own.

    A robot without a goal never moves, and the others drive round it.
    """

    def __init__(
        self, floor: Floor, robot: RobotModel, starts: Mapping[str, Pose], accel_mps2: float = ACCEL_MPS2
    ) -> None:
        self.names = list(starts)
        self.limits = Limits.of(robot, accel_mps2)
        self.bodies = Bodies(len(starts))
        self.quiet_s = math.inf  # no goal will be reached sooner than this; infinite while all robots rest
        self._index = {name: index for index, name in enumerate(starts)}
        self._scene = Scene(self.bodies, routes_on(floor, self.limits), self.limits)
        self._traffic = SteeringTraffic(self._scene)
        self.goals: dict[str, Pose] = {}
        for name, start in starts.items():
            self.place(name, start)

    def place(self, robot: str, pose: Pose) -> None:
        self.bodies.place(self._index[robot], pose)

    def go_to(self, robot: str, goal: Pose) -> bool:
        """Replace the robot's goal. If the walls leave its body no way there, stop it and return False."""
        target = self._scene.routes.target(goal.x, goal.y) if math.isfinite(goal.yaw) else None
        if target is None or not self._traffic.start(self._index[robot], target, goal.yaw):
            self.stop(robot)
            return False
        self.goals[robot] = goal
        self.quiet_s = min(self.quiet_s, 0.5)
        return True

    def stop(self, robot: str) -> None:
        """Drop the robot's goal. The robot brakes along a straight line."""
        self.goals.pop(robot, None)
        self._traffic.end(self._index[robot])

    def prepare(self, floor: Floor, goals: Iterable[Pose]) -> None:
        """Compute the cost fields for these goals ahead of time.

        Any thread may call this while the floor is not in use.
        """
        routes = routes_on(floor, self.limits)
        for goal in goals:
            routes.prepare(goal.x, goal.y)

    def change_floor(self, floor: Floor) -> Ended:
        self._scene.routes = routes_on(floor, self.limits)
        return [(robot, False) for robot, goal in list(self.goals.items()) if not self.go_to(robot, goal)]

    def command(self, robot: str) -> tuple[float, float]:
        """The robot's speed in m/s and its turn rate in rad/s, as of the last step."""
        speed_mps, turn_radps = self.bodies.commands[self._index[robot]].tolist()
        return speed_mps, turn_radps

    def remaining_m(self, robot: str) -> float:
        return float(self._scene.ahead(self._index[robot])[0, 2]) if robot in self.goals else 0.0

    def step(self, dt_s: float) -> Ended:
        """Work out the commands for the next `dt_s`, from where the robots were last placed."""
        return self._run(dt_s, 1, _NO_TRACK)

    def drive(self, dt_s: float, track: NDArray[np.float64]) -> Ended:
        """Simulate one step for each row of `track`.

        Robots move exactly as commanded, and `track` gets their positions.
        """
        return self._run(dt_s, len(track), track)

    def rest(self, span_s: float) -> None:
        """Let time pass while no robot has a goal or moves."""
        self._scene.now_s += span_s

    def _run(self, dt_s: float, ticks: int, track: NDArray[np.float64]) -> Ended:
        scene, bodies = self._scene, self.bodies
        ended: Ended = []
        left = ticks
        while left:
            done, alerts, self.quiet_s = _steering.run(
                scene.routes.walls, self.limits, bodies.records, bodies.routes, scene.now_s, dt_s, left, track
            )
            scene.now_s += done * dt_s
            left, track = left - done, track[done:]
            if alerts:
                ended += self._answer_alerts()
        ended += [(self.names[index], False) for index in self._traffic.review(ticks * dt_s)]
        for robot, _ in ended:
            self.stop(robot)
        if scene.trips:
            self.quiet_s = min(self.quiet_s, 1.0)
        return ended

    def _answer_alerts(self) -> Ended:
        ended: Ended = []
        for index in self.bodies.alert.nonzero()[0].tolist():
            alert, self.bodies.alert[index] = self.bodies.alert[index], NO_ALERT
            if alert not in (ARRIVED, LOST):
                self._traffic.stalled(index)
            elif alert == ARRIVED or not self._traffic.replan(index):
                ended.append((self.names[index], bool(alert == ARRIVED)))
                self._traffic.end(index)
        return ended
