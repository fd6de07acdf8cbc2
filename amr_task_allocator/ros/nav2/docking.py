"""One robot's goals on a site with docks: it undocks, navigates and docks, and the dispatcher sees one goal.

Nav2 keeps none of the three actions from running beside another, so only one is ever under way here. The robot is
driven to the staging pose by our own goal, because the docking server's would not stop when ours are cancelled.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from nav2_msgs import action as actions

from amr_task_allocator.dispatch.commands import GoTo
from amr_task_allocator.dispatch.events import Failure, GoalAnswered, GoalEnded, Outcome, Stopped
from amr_task_allocator.ros.nav2.client import ActionClient, NavigationClient, Reply
from amr_task_allocator.ros.transport.polling import PollingNode
from amr_task_allocator.ros.transport.quaternions import write_pose
from amr_task_allocator.site.model import Pose, RobotEntry, Spot

HAS_DOCKING = hasattr(actions, "DockRobot")  # Humble has not
_DOCKED_WITHIN_M = 0.35
_STAGED_WITHIN_M = 1.0
_UNDOCKS_WITHIN_S = 30.0
_TO_CHANGE_GOAL = -1  # the id of a stop that the dispatcher did not ask for


class DockingClient:
    def __init__(
        self,
        node: PollingNode,
        robot: RobotEntry,
        docks: Sequence[Spot],
        locate: Callable[[], Pose | None],
        report: Callable[[Reply], None],
        complain: Callable[[str], None],
    ) -> None:
        self._robot, self._docks, self._locate, self._report, self._complain = robot, docks, locate, report, complain
        namespace = robot.links.action.rpartition("/")[0]

        def client(action: type, name: str) -> ActionClient:
            return ActionClient(node, robot.name, action, f"{namespace}/{name}", partial(self._hear, name))

        self._navigate = NavigationClient(node, robot, partial(self._hear, "navigate"))
        self._dock, self._undock = client(actions.DockRobot, "dock_robot"), client(actions.UndockRobot, "undock_robot")
        self._goal: GoTo | None = None
        self._is_answered = False
        self._answers: list[Reply] = []  # for the next poll
        self._active: ActionClient | None = None
        self._leg_ids, self._leg_id = itertools.count(1), 0
        self._stopping: set[str] = set()

    def catch_up(self) -> None:
        for client in (self._navigate, self._dock, self._undock):
            client.catch_up()

    def watch(self) -> list[Reply]:
        for reply in self._navigate.watch():
            self._answers += self._translate(reply)
        answers, self._answers = self._answers, []
        return answers

    def go_to(self, command: GoTo) -> bool:
        self._goal, self._is_answered = command, False
        if self._active not in (self._dock, self._undock):
            return self._begin(command)
        self._is_answered = True
        self._answers.append(GoalAnswered(command.robot, command.goal_id, True))
        if self._active is self._dock:  # another goal would end both, so this one must end first
            self._leg_id = 0
            self._dock.stop(_TO_CHANGE_GOAL)
        return True

    def stop(self, stop_id: int) -> None:
        """All three servers must answer, so a robot that has no docking server gets no goal."""
        if self._stopping and self._navigate.is_ready() and not self._dock.is_ready():
            self._complain(f"{self._robot.name} has no docking server, which a site with docks needs")
        self._goal, self._active, self._leg_id = None, None, 0
        self._stopping = {"navigate", "dock_robot", "undock_robot"}
        for client in (self._navigate, self._dock, self._undock):
            client.stop(stop_id)

    def _begin(self, goal: GoTo) -> bool:
        """The robot's place says whether it is docked, so a restart needs no record of that."""
        pose = self._locate() if self._active is None else None
        here = next((spot for spot in self._docks if pose and pose.distance_m(spot.pose) < _DOCKED_WITHIN_M), None)
        if here is None or here.dock is None:
            return self._drive(goal.spot)
        if here.name == goal.spot.name:
            return self._enter(here)
        request = self._undock.goal
        request.dock_type, request.max_undocking_time = here.dock.type, _UNDOCKS_WITHIN_S
        return self._send(self._undock)

    def _drive(self, spot: Spot) -> bool:
        write_pose(self._navigate.goal.pose.pose, spot.pose if spot.dock is None else spot.dock.staging)
        return self._send(self._navigate)

    def _enter(self, spot: Spot) -> bool:
        assert spot.dock is not None
        request = self._dock.goal
        request.use_dock_id, request.dock_id, request.dock_type = bool(spot.dock.id), spot.dock.id, spot.dock.type
        request.navigate_to_staging_pose = False
        request.dock_pose.header.frame_id = self._robot.links.map_frame.lstrip("/")
        write_pose(request.dock_pose.pose, spot.pose)
        return self._send(self._dock)

    def _send(self, client: ActionClient) -> bool:
        self._leg_id = next(self._leg_ids)
        self._active = client if client.send(self._leg_id) else None
        return self._active is not None

    def _hear(self, name: str, reply: Reply) -> None:
        if not isinstance(reply, Stopped):
            for translated in self._translate(reply):
                self._report(translated)
        elif reply.stop_id == _TO_CHANGE_GOAL:
            self._active = None
            if (goal := self._goal) is not None and not self._begin(goal):
                self._report(_no_server(goal))
        elif name in self._stopping:
            self._stopping.remove(name)
            if not self._stopping:
                self._report(reply)

    def _translate(self, reply: Reply) -> list[Reply]:
        """What a reply about one leg means for the whole goal. Starts the next leg if that is due."""
        goal = self._goal
        if goal is None or isinstance(reply, Stopped) or reply.goal_id != self._leg_id:
            return []
        if isinstance(reply, GoalEnded):
            return self._end_leg(goal, replace(reply, goal_id=goal.goal_id))
        if isinstance(reply, GoalAnswered):
            was_answered, self._is_answered = self._is_answered, True
            if not reply.accepted:
                self._active = None
            if was_answered:
                return [] if reply.accepted else [_no_server(goal)]
        return [replace(reply, goal_id=goal.goal_id)]

    def _is_staged(self, spot: Spot) -> bool:
        """Nav2 may credit an old arrival to a new goal, and the docking server would then set off from anywhere."""
        if spot.dock is None or (pose := self._locate()) is None:
            return False
        return pose.distance_m(spot.dock.staging) < _STAGED_WITHIN_M

    def _end_leg(self, goal: GoTo, end: GoalEnded) -> list[Reply]:
        leg, self._active, spot = self._active, None, goal.spot
        has_succeeded = end.outcome is Outcome.SUCCEEDED
        if leg is self._undock:
            # An abort with no code is how Nav2 says that the robot was not on the charger.
            if not has_succeeded and (end.detail or end.outcome is not Outcome.ABORTED):
                return [replace(end, detail=f"undocking: {end.detail}", failure=Failure.ROBOT)]
            return [] if self._drive(spot) else [_no_server(goal)]
        if leg is self._navigate and has_succeeded and self._is_staged(spot):
            return [] if self._enter(spot) else [_no_server(goal)]
        return [end]  # the dispatcher judges a success by the robot's pose


def _no_server(goal: GoTo) -> GoalEnded:
    cause = "its docking or navigation server is gone or inactive"
    return GoalEnded(goal.robot, goal.goal_id, Outcome.ABORTED, cause, Failure.ROBOT)
