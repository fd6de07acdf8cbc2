"""A NavigateToPose server that ends goals as Nav2 does, for a robot that something else moves."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node

_RESULT_KEPT_S = 60


class GoalServer(ActionServer):
    """Holds at most one live goal. A waiting goal costs nothing: it has no thread and no task on the executor."""

    def __init__(
        self, node: Node, name: str, accepts: Callable[[], bool], on_goal: Callable[[NavigateToPose.Goal], None]
    ) -> None:
        super().__init__(
            node,
            NavigateToPose,
            name,
            lambda _: NavigateToPose.Result(),  # never runs; see notify_execute
            goal_callback=lambda _: GoalResponse.ACCEPT if accepts() else GoalResponse.REJECT,
            handle_accepted_callback=self._take_over,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=_RESULT_KEPT_S,
        )
        self._on_goal = on_goal
        self._live: ServerGoalHandle | None = None

    @property
    def busy(self) -> bool:
        return self._live is not None

    @property
    def cancel_requested(self) -> bool:
        return self._live is not None and bool(self._live.is_cancel_requested)

    def report(self, feedback: NavigateToPose.Feedback) -> None:
        if self._live is not None:
            self._live.publish_feedback(feedback)

    def finish(self, arrived: bool, error_code: int = 0) -> None:
        """End the live goal: as CANCELED if that was asked for, else as SUCCEEDED or ABORTED."""
        handle, self._live = self._live, None
        if handle is None:
            return
        result = NavigateToPose.Result()
        if hasattr(result, "error_code"):  # Humble has none
            result.error_code = int(error_code)

        def conclude(_: ServerGoalHandle) -> NavigateToPose.Result:
            if handle.is_cancel_requested:
                handle.canceled()
            elif arrived:
                handle.succeed()
            else:
                handle.abort()
            return result

        super().notify_execute(handle, conclude)

    def notify_execute(self, goal_handle: ServerGoalHandle, execute_callback: Any) -> None:
        """Put off rclpy's execute callback until `finish`."""

    def _take_over(self, handle: ServerGoalHandle) -> None:
        self.finish(arrived=False)  # Nav2 ends a preempted goal as ABORTED, with an empty result
        self._live = handle
        handle.execute()
        self._on_goal(handle.request)
