"""The RobotAdapter for robots that serve NavigateToPose."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from amr_task_allocator.dispatch.commands import GoTo, Stop
from amr_task_allocator.dispatch.events import BatteriesSeen, Event, GoalEnded, PosesSeen
from amr_task_allocator.ros.nav2.battery_gauge import BatteryGauge
from amr_task_allocator.ros.nav2.client import NavigationClient, Reply
from amr_task_allocator.ros.nav2.docking import HAS_DOCKING, DockingClient
from amr_task_allocator.ros.nav2.pose_feed import PoseFeed
from amr_task_allocator.ros.transport.polling import PollingNode
from amr_task_allocator.site.model import BatteryModel, Pose, RobotEntry, Spot

_BATTERY_PERIOD_S = 0.5


class Nav2Adapter:
    """Poses and batteries wait to be polled. An action server's reply goes to `report` at once."""

    def __init__(
        self,
        node: PollingNode,
        robots: Mapping[str, RobotEntry],
        battery: BatteryModel | None,
        report: Callable[..., object],
        complain: Callable[[str], None],
        docks: Sequence[Spot] = (),
    ) -> None:
        self.robots = robots
        self._report = report
        self._poses = PoseFeed(node, robots.values(), complain)
        if docks and not HAS_DOCKING:
            complain("This nav2_msgs has no DockRobot, so robots drive to the site's docks without docking")
        self._clients = {
            name: DockingClient(node, robot, docks, partial(self._pose_of, name), self._on_reply, complain)
            if docks and HAS_DOCKING
            else NavigationClient(node, robot, self._on_reply)
            for name, robot in robots.items()
        }
        self._gauges = {
            name: BatteryGauge(node, robot.links.battery, battery.gauge_full)
            for name, robot in robots.items()
            if battery is not None
        }
        self._batteries_read_s = -math.inf

    def poll(self, now_s: float) -> list[Event]:
        replies: list[Reply] = []
        for client in self._clients.values():
            client.catch_up()
            replies += client.watch()
        return [self._poses.news(), *self._battery_news(now_s), *replies]

    def go_to(self, command: GoTo) -> bool:
        if isinstance(client := self._clients[command.robot], DockingClient):
            return client.go_to(command)
        return client.go_to(command.goal_id, command.spot.pose)

    def stop(self, command: Stop) -> None:
        self._clients[command.robot].stop(command.stop_id)

    def carry_on_from(self, earlier: Nav2Adapter) -> None:
        """Take over from the adapter of an earlier site, and have it stop the robots that this one does not drive."""
        self._poses.carry_on_from(earlier._poses)
        earlier._report = lambda *events: None
        actions = {robot.links.action for robot in self.robots.values()}
        for name, robot in earlier.robots.items():
            if robot.links.action not in actions:
                earlier.stop(Stop(name, 0))

    def poses_of(self, robots: Iterable[str]) -> PosesSeen:
        """The newest poses of those robots, without waiting for the next poll."""
        return self._poses.news(robots)

    def _pose_of(self, robot: str) -> Pose | None:
        self._poses.news([robot])
        return self._poses.placements[robot].pose

    def _on_reply(self, reply: Reply) -> None:
        if isinstance(reply, GoalEnded):
            self._report(self.poses_of([reply.robot]), reply)
        else:
            self._report(reply)

    def _battery_news(self, now_s: float) -> list[BatteriesSeen]:
        if abs(now_s - self._batteries_read_s) < _BATTERY_PERIOD_S:
            return []
        self._batteries_read_s = now_s
        news = {name: gauge for name, gauge in self._gauges.items() if gauge.poll()}
        levels = {name: gauge.level for name, gauge in news.items() if gauge.level is not None}
        unreadable = {name: gauge.problem for name, gauge in news.items() if gauge.problem}
        return [BatteriesSeen(levels, unreadable)] if levels or unreadable else []
