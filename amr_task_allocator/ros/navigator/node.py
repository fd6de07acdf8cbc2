"""The built-in navigator: one node that serves NavigateToPose for every robot of a site, and drives them by cmd_vel."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.limits import MAX_ROBOTS
from amr_task_allocator.navigation.pilot import Pilot
from amr_task_allocator.navigation.state import ACCEL_MPS2
from amr_task_allocator.navigation.steering import Steering
from amr_task_allocator.ros.nav2.pose_feed import PoseFeed
from amr_task_allocator.ros.navigator.robot import NavigatedRobot
from amr_task_allocator.ros.node.live_floor import LiveFloor
from amr_task_allocator.ros.node.parameters.table import Spec
from amr_task_allocator.ros.transport.base_node import declare, running_node
from amr_task_allocator.ros.transport.polling import PollingNode
from amr_task_allocator.ros.transport.startup import stop_on_signal
from amr_task_allocator.runtime.log import Log
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.text import counted

PARAMETERS = (
    Spec("site", "", "The site file. Required."),
    Spec("robots", 0, "Drive this many robots, not the site's own list. 0: the site's own.", (0, MAX_ROBOTS)),
    Spec("enable_stamped_cmd_vel", False, "Publish TwistStamped, not Twist."),
    Spec("rate_hz", 10.0, "How often each robot gets a command.", (8, 100)),
    Spec("acceleration", ACCEL_MPS2, "In m/s2. The robots must be able to brake at least this hard.", (0.1, 10)),
    Spec("latency_s", 0.1, "The time from a command until the wheels follow it.", (0, 0.5)),
    Spec("odom_timeout_s", 0.5, "A robot whose odometry is older than this brakes, and waits.", (0.1, 10)),
    Spec("map_topic", "floor/map", "A latched OccupancyGrid that replaces the site's map. Empty: none."),
    Spec("keepout_topic", "floor/keepout", "The same for the keepout mask."),
)
_FEEDBACK_S = 0.5


class Navigator:
    def __init__(self, node: PollingNode) -> None:
        self._node = node
        values = declare(node, PARAMETERS)
        site = load_site(values["site"])
        site = with_fleet(site, values["robots"] or len(site.robots))
        self._log = Log(node.get_logger())
        self._period_s = 1 / values["rate_hz"]
        starts = {name: robot.start for name, robot in site.robots.items()}
        self._steering = Steering(site.floor, site.robot, starts, values["acceleration"])
        self._steering.prepare(site.floor, [spot.pose for spot in site.spots.values() if spot.is_station])
        self._pilot = Pilot(self._steering, self._period_s, values["latency_s"], values["odom_timeout_s"])
        self._feed = PoseFeed(node, site.robots.values(), self._log.complain)
        no_stations = CostTable(replace(site, spots={}, passages=(), find_passages=False))  # only its floor is wanted
        self._floor = LiveFloor(node, no_stations, values["map_topic"], values["keepout_topic"], self._log.complain)
        self._worker = ThreadPoolExecutor(1)
        self._next_floor: tuple[Floor, Future[None]] | None = None
        self._robots = {
            name: NavigatedRobot(node, robot, self._pilot, self._log, values["enable_stamped_cmd_vel"])
            for name, robot in site.robots.items()
        }
        self._ticks = 0
        self._log.info(f"Navigating {counted(len(self._robots), 'robot')}")

    def serve_until(self, stop: threading.Event) -> None:
        """Run until `stop` is set.

        The clock is polled at a rate fitted to its speed, because a simulator's clock can tick a thousand times a
        second.
        """
        due_s, poll_s, ticked_wall_s = -math.inf, 0.01, time.monotonic()
        while not stop.is_set():
            self._node.executor.spin_once(timeout_sec=poll_s)
            now_s = self._node.now_s()
            if now_s >= due_s - 1e-4 or now_s < due_s - 2 * self._period_s:
                due_s = (due_s if abs(now_s - due_s) < self._period_s / 2 else now_s) + self._period_s
                self._tick(now_s)
                wall_s = time.monotonic()
                poll_s, ticked_wall_s = min(max((wall_s - ticked_wall_s) / 8, 0.001), 0.0125), wall_s

    def halt_all(self) -> None:
        """Send every robot a zero velocity. Many bases, and Gazebo's, would otherwise keep to their last command."""
        for robot in self._robots.values():
            robot.halt()

    def _tick(self, now_s: float) -> None:
        self._follow_floor()
        seen = {name: (pose, self._feed.placements[name].stamp_s) for name, pose in self._feed.poll().items()}
        for robot in self._robots.values():
            robot.heed_cancel()
        ended = self._pilot.tick(now_s, seen)
        self._ticks += 1
        for robot in self._robots.values():
            robot.send_command()
            if self._ticks % round(_FEEDBACK_S / self._period_s) == 0:
                robot.send_feedback()
        for name, arrived in ended:
            self._robots[name].finish(arrived)

    def _follow_floor(self) -> None:
        """Switch to a changed floor once it is ready. Until then the robots drive by the old one."""
        if self._next_floor is None:
            if (costs := self._floor.poll()) is not None:
                goals = list(self._steering.goals.values())
                self._next_floor = costs.floor, self._worker.submit(self._steering.prepare, costs.floor, goals)
        elif self._next_floor[1].done():
            (floor, prepared), self._next_floor = self._next_floor, None
            if error := prepared.exception():
                self._log.warn(f"Kept the floor as it was: the new one could not be prepared: {error!r}")
                return
            for name, arrived in self._steering.change_floor(floor):
                self._pilot.stop(name)
                self._robots[name].finish(arrived)


def main(args: Sequence[str] = ()) -> int:
    # Signals only set an event, so that ROS is still up when the robots are told to stop.
    with stop_on_signal() as stop, running_node("navigator", args) as node:
        navigator = Navigator(node)
        try:
            navigator.serve_until(stop)
        finally:
            navigator.halt_all()
    return 0
