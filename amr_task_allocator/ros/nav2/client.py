"""Clients of one robot's actions.

Each calls the action's three services itself. rclpy's ActionClient cannot cancel goals that others sent, keeps a
request for ever when a server dies, and decodes all feedback, which Nav2 sends at 100 Hz a robot.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from nav2_msgs.action import NavigateToPose
from rclpy.task import Future

from amr_task_allocator.dispatch.events import Failure, GoalAnswered, GoalEnded, Outcome, Recovering, Stopped
from amr_task_allocator.ros.nav2.errors import describe_result, failure_of
from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.polling import Mailbox, PollingNode
from amr_task_allocator.ros.transport.quaternions import write_pose
from amr_task_allocator.site.model import Pose, RobotEntry

Reply = GoalAnswered | Recovering | GoalEnded | Stopped

MAX_OPEN_REQUESTS = 8  # of each kind; beyond that the oldest is abandoned, having long since timed out
_CANCEL_PATIENCE_S = 1.0  # wall time: on a fast simulated clock, repeats would outrun every reply
_FEEDBACK_PERIOD_S = 0.5
_QUIET_S = 2.0  # after this long without feedback, the server is asked whether it still knows the goal
_OUTCOMES = {
    GoalStatus.STATUS_SUCCEEDED: Outcome.SUCCEEDED,
    GoalStatus.STATUS_ABORTED: Outcome.ABORTED,
    GoalStatus.STATUS_CANCELED: Outcome.CANCELLED,
}


@dataclass(slots=True)
class _Watched:
    """The newest goal that was accepted. Times are wall time."""

    key: bytes
    goal_id: int
    heard_s: float
    polled_s: float
    recoveries: int = 0
    was_asked_again: bool = False


class ActionClient:
    """Sends and cancels one robot's goals, and passes the replies to `report`. The dispatcher owns all deadlines."""

    def __init__(self, node: PollingNode, robot: str, action: Any, name: str, report: Callable[[Reply], None]) -> None:
        self._node = node
        self._robot = robot
        self._report = report
        self._send_goal = node.create_client(action.Impl.SendGoalService, f"{name}/_action/send_goal")
        self._get_result = node.create_client(action.Impl.GetResultService, f"{name}/_action/get_result")
        self._cancel = node.create_client(CancelGoal, f"{name}/_action/cancel_goal")
        self._watched: _Watched | None = None
        self._request = action.Impl.SendGoalService.Request()
        self.goal = self._request.goal  # reused: fill it in, and call `send`
        self._unanswered: dict[int, Future] = {}
        self._running: dict[bytes, tuple[int | None, Future]] = {}  # by UUID; another client's goal has no goal id
        self._should_stand = False
        self._stop_id: int | None = None  # the Stop that is yet to be answered
        self._cancelling: Future | None = None
        self._cancel_unsent = False
        self._cancelled_s = -math.inf

    def is_ready(self) -> bool:
        return all(client.service_is_ready() for client in (self._send_goal, self._get_result, self._cancel))

    def send(self, goal_id: int) -> bool:
        """Send the goal. Returns False if the robot's action server is not there."""
        if not self._send_goal.service_is_ready():
            return False
        self._should_stand, self._stop_id, self._cancel_unsent = False, None, False
        key = os.urandom(16)
        self._request.goal_id.uuid[:] = memoryview(key)
        on_answer = partial(self._on_answer, goal_id, key)
        self._unanswered[goal_id] = self._node.call(self._send_goal, self._request, on_answer)
        if len(self._unanswered) > MAX_OPEN_REQUESTS:
            self._node.abandon(self._send_goal, self._unanswered.pop(next(iter(self._unanswered))))
        return True

    def stop(self, stop_id: int) -> None:
        is_under_way = self._stop_id is not None and time.monotonic() - self._cancelled_s < _CANCEL_PATIENCE_S
        self._should_stand, self._stop_id = True, stop_id
        if not is_under_way:
            self._cancel_everything()

    def catch_up(self) -> None:
        """Sends a cancel that was waiting for the server to appear."""
        if self._cancel_unsent and self.is_ready():
            self._cancel_unsent, self._cancelled_s = False, time.monotonic()
            self._cancelling = self._node.call(self._cancel, CancelGoal.Request(), self._on_cancelling)

    def _cancel_everything(self) -> None:
        if self._cancelling is not None:
            self._node.abandon(self._cancel, self._cancelling)
        self._cancelling, self._cancel_unsent = None, True
        self.catch_up()

    def _on_answer(self, goal_id: int, key: bytes, response: Any) -> None:
        del self._unanswered[goal_id]
        if response.accepted:
            self._await_result(key, goal_id)
            self._watched = _Watched(key, goal_id, time.monotonic(), time.monotonic())
            if self._should_stand:  # the goal may have reached the server after the cancel
                self._cancel_everything()
        self._report(GoalAnswered(self._robot, goal_id, bool(response.accepted)))

    def _await_result(self, key: bytes, goal_id: int | None) -> None:
        if key in self._running:
            known_id, future = self._running.pop(key)
            goal_id = known_id if goal_id is None else goal_id
            self._node.abandon(self._get_result, future)
        request = self._get_result.srv_type.Request()
        request.goal_id.uuid[:] = memoryview(key)
        self._running[key] = (goal_id, self._node.call(self._get_result, request, partial(self._on_result, key)))
        if len(self._running) > MAX_OPEN_REQUESTS:
            self._node.abandon(self._get_result, self._running.pop(next(iter(self._running)))[1])

    def _on_result(self, key: bytes, response: Any) -> None:
        goal_id, _ = self._running.pop(key)
        if goal_id is not None:
            outcome, result = _OUTCOMES.get(response.status, Outcome.UNKNOWN), response.result
            detail = f"status {response.status}" if outcome is Outcome.UNKNOWN else describe_result(result)
            failure, watched = failure_of(result), self._watched
            was_asked_again = watched is not None and watched.key == key and watched.was_asked_again
            if was_asked_again and response.status == GoalStatus.STATUS_UNKNOWN:
                detail, failure = "its server has restarted", Failure.ROBOT
            self._report(GoalEnded(self._robot, goal_id, outcome, detail, failure))
        self._report_if_stopped()

    def _on_cancelling(self, response: Any) -> None:
        self._cancelling = None
        cancelling = [bytes(goal.goal_id.uuid) for goal in response.goals_canceling[-MAX_OPEN_REQUESTS:]]
        # Ask again about the goals already known: a restarted server has forgotten both them and the requests.
        for key in dict.fromkeys([*self._running, *cancelling]):
            self._await_result(key, None)
        self._report_if_stopped()

    def _report_if_stopped(self) -> None:
        if self._stop_id is not None and not (self._cancel_unsent or self._cancelling or self._running):
            stop_id, self._stop_id = self._stop_id, None
            self._report(Stopped(self._robot, stop_id))


class NavigationClient(ActionClient):
    def __init__(self, node: PollingNode, robot: RobotEntry, report: Callable[[Reply], None]) -> None:
        super().__init__(node, robot.name, NavigateToPose, robot.links.action, report)
        feedback_type = NavigateToPose.Impl.FeedbackMessage
        self._feedback = Mailbox(node, feedback_type, f"{robot.links.action}/_action/feedback", topics.NEWEST)
        self.goal.pose.header.frame_id = robot.links.map_frame.lstrip("/")  # a zero stamp means "the latest transform"

    def go_to(self, goal_id: int, pose: Pose) -> bool:
        write_pose(self.goal.pose.pose, pose)
        return self.send(goal_id)

    def watch(self) -> list[Reply]:
        """Check the running goal for recoveries and for a lost server.

        A server that has died or restarted sends nothing, so this asks it when feedback has stopped.
        """
        watched, now_s = self._watched, time.monotonic()
        if watched is None or watched.key not in self._running or now_s - watched.polled_s < _FEEDBACK_PERIOD_S:
            return []
        watched.polled_s = now_s
        for data in self._feedback.take():
            with suppress(cdr.Malformed):
                key, recoveries = cdr.read_recoveries(data)
                if key == watched.key:
                    before, watched.recoveries, watched.heard_s = watched.recoveries, recoveries, now_s
                    return [Recovering(self._robot, watched.goal_id)] if recoveries > before else []
        if now_s - watched.heard_s > _QUIET_S and not self._should_stand:
            if not self._get_result.service_is_ready():
                self._watched = None
                return [GoalEnded(self._robot, watched.goal_id, Outcome.UNKNOWN, "its server is gone", Failure.ROBOT)]
            watched.heard_s, watched.was_asked_again = now_s, True
            self._await_result(watched.key, None)
        return []
