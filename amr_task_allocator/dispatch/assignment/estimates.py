"""How long things will take, given the floor and the stations in use."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.dispatch.events import HandoverAction
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.dispatch.tasks import Task
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Spot, SpotKind


class Estimates:
    """Implements the policies' Travel. Replaced whenever the floor, the settings or a station's state changes."""

    def __init__(
        self, costs: CostTable, settings: Settings, out_of_use: Mapping[str, Reason], robots: Sequence[Robot]
    ) -> None:
        self.costs, self.site, self.out_of_use = costs, costs.site, out_of_use
        self._mode, self._park_first, self._robots = settings.costs, settings.park_first, robots
        self._trips_s: dict[tuple[str, str], float] = {}
        self._to_charger_s: dict[str, float] = {}
        self._legs: dict[int | None, dict[tuple[int, str, str], tuple[float, int]]] = defaultdict(dict)
        self._spot_cells = set(costs.cells.values())
        self._queues: dict[Robot, tuple[int, tuple[float, int]]] = {}  # a queue's version, and its estimate

    def usable(self, kind: SpotKind) -> list[Spot]:
        return [spot for name, spot in self.site.of_kind(kind).items() if name not in self.out_of_use]

    def cell_of(self, station: str) -> int:
        return self.costs.cells[station]

    def drives_s(self, cells: NDArray[np.intp], station: str) -> NDArray[np.float64]:
        if self._mode == "field":
            return self.costs.drives_s(cells, station)
        measure = self._search_s if self._mode == "search" else self._straight_s
        return np.array([measure(cell, station) for cell in cells.tolist()], dtype=np.float64)

    def _search_s(self, cell: int, station: str) -> float:
        floor = self.costs.floor
        route = floor.route(floor.centre_of(cell), self.site.spots[station].pose[:2])
        return math.inf if route is None else route.length_m / self.costs.speed_mps

    def _straight_s(self, cell: int, station: str) -> float:
        if self.costs.drive_s(cell, station) == math.inf:
            return math.inf
        return math.dist(self.costs.floor.centre_of(cell), self.site.spots[station].pose[:2]) / self.costs.speed_mps

    def trip_s(self, counter: str, port: str) -> float:
        if (counter, port) not in self._trips_s:
            is_open = counter in self.costs.cells and counter not in self.out_of_use and port not in self.out_of_use
            rest_s = self._carry_s(self.cell_of(counter), port, screened=False) if is_open else math.inf
            self._trips_s[counter, port] = self.site.handover_s + rest_s
        return self._trips_s[counter, port]

    def _carry_s(self, cell: int, port: str, screened: bool) -> float:
        """From a cell with the bag aboard to the end of unloading."""
        if screened or not self.site.lanes:
            return self.costs.drive_s(cell, port) + self.site.handover_s
        by_lane_s = (
            self.costs.drive_s(cell, lane.name) + self.costs.between_s(lane.name, port)
            for lane in self.usable(SpotKind.LANE)
        )
        return min(by_lane_s, default=math.inf) + self.site.screening.duration_s + self.site.handover_s

    def obstacle(self, counter: str, port: str) -> Reason | None:
        """Why no robot could make this trip now; None if one could."""
        if self.trip_s(counter, port) < math.inf:
            return None
        for station in (counter, port):
            if station in self.out_of_use:
                return self.out_of_use[station].after(f"{station} is ")
        if self.site.lanes and not self.usable(SpotKind.LANE):
            return Reason(Code.NO_STATION, "no screening lane is in use")
        return Reason(Code.NO_ROUTE, f"no route from {counter} to {port}")

    def to_charger_s(self, port: str) -> float:
        if port not in self._to_charger_s:
            drives_s = [self.costs.between_s(name, port) for name in self.site.of_kind(SpotKind.CHARGER)]
            # With every charger cut off, the charge that is left is best spent on bags; the reserve remains.
            self._to_charger_s[port] = min((time_s for time_s in drives_s if time_s < math.inf), default=0.0)
        return self._to_charger_s[port]

    def after_trip(self, port: str, robot: int) -> tuple[float, int]:
        home = self._robots[robot].home
        if self._park_first and home and (parking_s := self.costs.between_s(home.name, port)) < math.inf:
            return parking_s, self.cell_of(home.name)
        return 0.0, self.cell_of(port)

    def unloaded_in_s(self, robot: Robot, task: Task, now_s: float) -> float:
        """The time left for the bag that the robot has aboard."""
        if robot.location.cell is None:
            return math.inf
        handover = robot.mission.handover
        left_s = 0.0 if handover is None or handover.ends_s is None else max(0.0, handover.ends_s - now_s)
        if handover is not None and handover.action is HandoverAction.UNLOAD:
            return left_s
        if task.cleared is False and robot.mission.target_station is not None:
            return self.costs.drive_s(robot.location.cell, robot.mission.target_station.name) + self.site.handover_s
        screened = task.screened_s is not None or (handover is not None and handover.action is HandoverAction.SCREEN)
        return left_s + self._carry_s(robot.location.cell, task.bag.port, screened)

    def committed(self, robot: Robot, now_s: float) -> tuple[float, int]:
        """When and where the robot could start on its queue."""
        assert robot.location.cell is not None
        if (task := robot.work.load) is not None:
            left_s = self.unloaded_in_s(robot, task, now_s)
            if left_s == math.inf:
                return math.inf, robot.location.cell
            bound_elsewhere = task.cleared is False or task.recalled or task.unloading_at is not None
            end = (
                robot.mission.target_station.name if bound_elsewhere and robot.mission.target_station else task.bag.port
            )
            if end not in self.costs.cells:
                return math.inf, robot.location.cell
            parking_s, cell = self.after_trip(end, robot.index)
            return left_s + parking_s, cell
        if robot.mission.must_park and robot.home and robot.home.name in self.costs.cells:
            return self.costs.to_spot_s(robot.location.cell, robot.home.name), self.cell_of(robot.home.name)
        return 0.0, robot.location.cell

    def free_after(self, robot: Robot, now_s: float, first_bags: int | None = None) -> tuple[float, int]:
        """When and where the robot is done with its load and its queue, or the first bags of that: the paper's Ca."""
        busy_s, cell = self.committed(robot, now_s)
        if not robot.work.queue or first_bags == 0:
            return busy_s, cell
        counter = robot.work.queue[0].bag.counter
        if first_bags is not None:
            queue_s, end = self.work_through(robot, robot.work.queue[:first_bags], self.cell_of(counter))
        else:
            work = robot.work
            if self._queues.get(robot, (None,))[0] != work.queue_version:
                self._queues[robot] = work.queue_version, self.work_through(robot, work.queue, self.cell_of(counter))
            queue_s, end = self._queues[robot][1]
        return busy_s + self.costs.drive_s(cell, counter) + queue_s, end

    def work_through(self, robot: Robot, tasks: Sequence[Task], cell: int) -> tuple[float, int]:
        """How long these bags take from that cell, and where they leave the robot."""
        total_s, legs = 0.0, self._legs[robot.index if self._park_first else None]
        for task in tasks:
            bag = task.bag
            if (leg := legs.get((cell, bag.counter, bag.port))) is None:
                parking_s, end = self.after_trip(bag.port, robot.index)
                leg = self.costs.drive_s(cell, bag.counter) + self.trip_s(bag.counter, bag.port) + parking_s, end
                if cell in self._spot_cells:  # any other cell would make the table grow without end
                    legs[cell, bag.counter, bag.port] = leg
            leg_s, cell = leg
            total_s += leg_s
        return total_s, cell
