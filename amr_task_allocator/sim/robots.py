"""The RobotAdapter for simulated robots: a motion model, with batteries and breakdowns."""

from __future__ import annotations

import math

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.commands import GoTo, Stop
from amr_task_allocator.sim.motion.battery_pack import BatteryPack
from amr_task_allocator.sim.motion.interface import Motion
from amr_task_allocator.sim.motion.nav2.motion import Nav2Motion
from amr_task_allocator.sim.options import Options
from amr_task_allocator.sim.pose_reports import PoseReports
from amr_task_allocator.sim.tracks import Tracks
from amr_task_allocator.site.model import Site

WATCH_TICK_S = 5.0  # how often batteries are read, and the dispatcher gets a step in which to notice a silent robot


class SimulatedRobots:
    """Implements RobotAdapter. Each poll first advances the motion model to the poll's time."""

    def __init__(self, site: Site, options: Options, motion: Motion, reports: PoseReports) -> None:
        self.robots = site.robots
        self.replies: list[ev.Event] = []  # for the next poll
        self.tracks = None if options.track_every_s is None else Tracks(site.robots, options.track_every_s)
        self._options, self._motion, self._reports = options, motion, reports
        self._nav2 = motion if isinstance(motion, Nav2Motion) else None
        self._batteries = site.battery and BatteryPack(site, site.battery, options.start_battery)
        self._goal_ids: dict[str, int] = {}
        self._dead: set[str] = set()  # broken down or flat: they hear and report nothing
        if self._batteries:
            self.replies.append(ev.BatteriesSeen(dict(self._batteries.levels)))

    @property
    def is_any_frozen(self) -> bool:
        return self._nav2 is not None and self._nav2.is_frozen

    def poll(self, now_s: float) -> list[ev.Event]:
        ended = self._motion.advance(now_s)
        poses = self._reports.due(now_s, ended)
        events: list[ev.Event] = []
        if self._batteries and now_s >= self._batteries.updated_s + WATCH_TICK_S:
            self._batteries.update(now_s, self._motion, switched_off=self._dead)
            events.append(ev.BatteriesSeen(dict(self._batteries.levels)))
            self._note_deaths(now_s)
        elif self._options.breakdowns:
            self._note_deaths(now_s)
        if self.tracks and self.tracks.is_due(now_s):
            self.sample_tracks(now_s)
        if self._dead:
            poses = {robot: pose for robot, pose in poses.items() if robot not in self._dead}
        events += [ev.PosesSeen(poses), *self.replies]
        self.replies = []
        if self._nav2:
            recovering = (robot for robot in self._nav2.recovering if robot in self._goal_ids)
            events += [ev.Recovering(robot, self._goal_ids[robot]) for robot in recovering]
        for robot, arrived in ended:
            if (goal_id := self._goal_ids.pop(robot, None)) is not None:
                events.append(self._goal_ended(robot, goal_id, arrived))
        return events

    def go_to(self, command: GoTo) -> bool:
        robot = command.robot
        if robot not in self._dead:
            self.replies.append(ev.GoalAnswered(robot, command.goal_id, True))
            self._reports.note_goal(robot, command.spot)
            if self._motion.go_to(robot, command.spot.pose):
                self._goal_ids[robot] = command.goal_id
            else:
                self._goal_ids.pop(robot, None)
                self.replies.append(ev.GoalEnded(robot, command.goal_id, ev.Outcome.ABORTED, "no path"))
        return True

    def stop(self, command: Stop) -> None:
        if command.robot not in self._dead:
            self._halt(command.robot)
            self.replies.append(ev.Stopped(command.robot, command.stop_id))

    def next_poll_s(self, now_s: float, moving_every_s: float, needs_poses: bool) -> float:
        """The latest time for the next poll. While any robot moves, it is within `moving_every_s`."""
        motion_s = self._motion.next_event_s()
        times_s = [motion_s]
        if motion_s < math.inf:
            times_s.append(now_s + (min(moving_every_s, self.tracks.every_s) if self.tracks else moving_every_s))
        if self._batteries and (motion_s == math.inf or not self._options.has_bodies):  # else a step is due anyway
            times_s.append(self._batteries.updated_s + WATCH_TICK_S)
        if needs_poses:
            times_s.append(self._reports.next_s)
        if self._dead:
            times_s.append(now_s + WATCH_TICK_S)
        for fault in self._options.breakdowns:
            times_s += [time_s for time_s in (fault.at_s, fault.at_s + fault.lasts_s) if time_s > now_s]
        return min(times_s)

    def sample_tracks(self, now_s: float, last: bool = False) -> None:
        if self.tracks:
            poses = self._nav2.true_poses() if self._nav2 else self._motion.poses()
            self.tracks.sample(now_s, poses, self._batteries.levels if self._batteries else {}, last=last)

    def figures(self) -> dict[str, float]:
        return self._motion.figures() | ({"lowest_battery": self._batteries.lowest} if self._batteries else {})

    def _goal_ended(self, robot: str, goal_id: int, arrived: bool) -> ev.GoalEnded:
        if arrived or not self._nav2:
            return ev.GoalEnded(robot, goal_id, ev.Outcome.SUCCEEDED if arrived else ev.Outcome.ABORTED)
        code = self._nav2.errors[robot]
        return ev.GoalEnded(robot, goal_id, ev.Outcome.ABORTED, f"{code.name} ({code.value})", code.failure)

    def _note_deaths(self, now_s: float) -> None:
        dead = {fault.robot for fault in self._options.breakdowns if fault.at_s <= now_s < fault.at_s + fault.lasts_s}
        if self._batteries:
            dead.update(robot for robot, level in self._batteries.levels.items() if level <= 0)
        for robot in sorted(dead - self._dead):
            self._halt(robot)
        self._dead = dead

    def _halt(self, robot: str) -> None:
        self._motion.stop(robot)
        self._goal_ids.pop(robot, None)
