"""The state that the dispatcher's parts share, and the step that they are writing."""

from __future__ import annotations

import math
from collections.abc import Mapping

from amr_task_allocator.dispatch.blame import Blockage
from amr_task_allocator.dispatch.clock import Clock
from amr_task_allocator.dispatch.commands import Command, Notice, Step
from amr_task_allocator.dispatch.estimates import Estimates
from amr_task_allocator.dispatch.neighbours import Neighbours
from amr_task_allocator.dispatch.robots import Jam, Robot
from amr_task_allocator.dispatch.saved import Switches
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.policies.forecast import Forecast
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose, Site, Spot

TIME_TOLERANCE_S = 1e-6  # so that rounding cannot make a driver wake just short of a deadline


class Island:
    def __init__(self, costs: CostTable, settings: Settings, longest_step_s: float, exclusive_spots: bool) -> None:
        self.costs, self.site, self.settings = costs, costs.site, settings
        self.exclusive_spots = exclusive_spots
        self.clock = Clock(longest_step_s)
        self.now_s = self.started_s = 0.0
        self.resumed_s = -math.inf
        self.switches = Switches()
        homes = _homes(self.site)
        self.fleet = [Robot(name, index, homes.get(name)) for index, name in enumerate(sorted(self.site.robots))]
        self.robots = {robot.name: robot for robot in self.fleet}
        self.poses: dict[str, Pose] = {}
        self.neighbours = Neighbours()  # kept only under right of way
        self.giving_way: set[Robot] = set()
        self.jams: list[Jam] = []
        self.in_the_way: frozenset[str] = frozenset()  # spots on which a waiting robot would close a passage
        self.blockages: dict[str, Blockage] = {}  # by station
        self.mute_lanes: set[str] = set()  # they gave no verdict on their last bag
        self.forecast = Forecast(self.site.counters, settings.forecast_window_s, 0.0)
        self.estimates = Estimates(costs, settings, {}, self.fleet)
        self.starting = True  # goals from before a restart may still be running
        self.work_changed = True  # a bag came, or a robot's work or health changed: time for a round
        self.step = Step()
        self.wake_s = math.inf

    def begin_step(self, now_s: float) -> None:
        self.clock.advance(now_s)
        self.now_s = self.clock.steady_s
        self.step = Step()
        self.wake_s = math.inf

    def is_due(self, time_s: float) -> bool:
        """Whether that time has come. If not, the driver is asked to call again by then."""
        if time_s <= self.now_s + TIME_TOLERANCE_S:
            return True
        self.wake_s = min(self.wake_s, time_s)
        return False

    def emit(self, command: Command) -> None:
        self.step.commands.append(command)

    def warn(self, text: str) -> None:
        self.emit(Notice(text))

    def inform(self, text: str) -> None:
        self.emit(Notice(text, is_warning=False))

    def set_switches(self, switches: Switches) -> None:
        if self.switches.paused and not switches.paused:
            self.resumed_s = self.now_s
        self.switches = self.step.changes.switches = switches
        self.step.goals_may_lead = False
        self.work_changed = True

    def remember_pose(self, robot: Robot) -> None:
        if robot.pose is not None:
            self.step.changes.last_poses[robot.name] = robot.pose

    def renew_estimates(self, out_of_use: Mapping[str, str]) -> None:
        self.estimates = Estimates(self.costs, self.settings, out_of_use, self.fleet)
        self.work_changed = True

    @property
    def has_right_of_way(self) -> bool:
        return self.settings.right_of_way and self.exclusive_spots

    @property
    def halted(self) -> bool:
        return self.starting or self.switches.paused


def _homes(site: Site) -> dict[str, Spot]:
    """Give each robot a parking place of its own, the closest pairs first."""
    pairs = sorted(
        (entry.start.distance_m(place.pose), robot, name)
        for robot, entry in site.robots.items()
        for name, place in site.parking.items()
    )
    homes: dict[str, Spot] = {}
    taken = set()
    for _, robot, name in pairs:
        if robot not in homes and name not in taken:
            homes[robot] = site.parking[name]
            taken.add(name)
    for _, robot, name in pairs:  # robots that take no room may outnumber the places
        homes.setdefault(robot, site.parking[name])
    return homes
