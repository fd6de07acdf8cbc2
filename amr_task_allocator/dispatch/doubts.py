"""Poses that cannot be believed: the robot has jumped, or its localisation has stopped.

Such a robot keeps its last good pose, and is not driven. It is believed again when it reports, steadily, a pose that
fits that one; when it is moved while the fleet is paused; or when an operator restores it.
"""

from __future__ import annotations

import math
from dataclasses import replace

from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.robots import Doubt, Robot
from amr_task_allocator.site.model import Pose

JUMP_M = 0.75  # AMCL corrects itself by less
FASTEST_PACE = 3.0  # times the site's speed
SHORT_GAP_S = 1.5  # after a longer gap between poses, a robot must also be on the way to its goal
STOPS_WITHIN_S = 0.75
STEADY_S = 2.0
RELOCALISES_WITHIN_S = 1.0  # a pose that is set just before `resume` is heard just after it


class Doubts:
    def __init__(self, island: Island) -> None:
        self._island = island

    def believes(self, robot: Robot, pose: Pose, stamp_s: float | None) -> bool:
        island, doubt = self._island, robot.doubt
        may_be_carried = island.switches.paused or island.now_s < island.resumed_s + RELOCALISES_WITHIN_S
        if doubt is None:
            if stamp_s is None or robot.stamp_s is None or may_be_carried:
                return True
            gap_s = stamp_s - robot.stamp_s if stamp_s >= robot.stamp_s else math.inf
            pace = FASTEST_PACE if robot.destinations else 1.0  # with no goal, it rolls on or is pushed
            driven_m = pace * island.costs.speed_mps * gap_s if gap_s <= SHORT_GAP_S else 0.0
            if self._fits(robot, pose, gap_s, JUMP_M + driven_m):
                return True
            doubt = self.begin(robot, gap_s)
        was_moved = doubt.is_unlocalised or (doubt.claim is not None and pose.distance_m(doubt.claim) > JUMP_M)
        if was_moved or doubt.claim is None:
            doubt.steady_s = island.now_s
        doubt.claim, doubt.is_unlocalised = pose, False
        is_steady = island.is_due(doubt.steady_s + STEADY_S)
        if (was_moved and may_be_carried) or (is_steady and self._fits(robot, pose, doubt.gap_s, doubt.slack_m)):
            self.end(robot)
        return robot.doubt is None

    def note_unlocalised(self, robot: Robot) -> None:
        unheard_s = 0.0 if robot.heard_s is None else self._island.now_s - robot.heard_s
        (robot.doubt or self.begin(robot, unheard_s)).is_unlocalised = True

    def begin(self, robot: Robot, gap_s: float) -> Doubt:
        island = self._island
        late_s = 0.0 if robot.heard_s is None else max(0.0, robot.heard_s - robot.seen_s)
        rolls_m = island.costs.speed_mps * (STOPS_WITHIN_S + late_s) if robot.destinations else 0.0
        robot.doubt = doubt = Doubt(gap_s, JUMP_M + rolls_m)
        island.set_switches(replace(island.switches, lost_robots=island.switches.lost_robots | {robot.name}))
        island.remember_pose(robot)
        return doubt

    def end(self, robot: Robot) -> None:
        island = self._island
        robot.doubt = robot.stamp_s = None
        island.set_switches(replace(island.switches, lost_robots=island.switches.lost_robots - {robot.name}))

    def _fits(self, robot: Robot, pose: Pose, gap_s: float, slack_m: float) -> bool:
        """Whether the robot could have come here from its last good pose."""
        if robot.pose is None or (off_m := pose.distance_m(robot.pose)) <= slack_m:
            return True
        if gap_s <= SHORT_GAP_S or off_m > slack_m + FASTEST_PACE * self._island.costs.speed_mps * gap_s:
            return False
        for spot in robot.destinations:
            before, after = (self._island.costs.floor.route(start, spot.pose) for start in (robot.pose, pose))
            if before and after and off_m / 2 + after.length_m <= before.length_m + slack_m:
                return True
        return False
