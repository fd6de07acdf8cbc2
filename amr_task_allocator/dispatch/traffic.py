"""From what each robot wants to the goal that it gets: errand, then reservation, then the gates on the way."""

from __future__ import annotations

from amr_task_allocator.dispatch.errands import Errands
from amr_task_allocator.dispatch.gates import Gates
from amr_task_allocator.dispatch.goals import Goals
from amr_task_allocator.dispatch.handovers import Handovers
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.positions import Positions
from amr_task_allocator.dispatch.reservations import Reservations
from amr_task_allocator.dispatch.right_of_way import RightOfWay
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.site.model import Spot

GATED_FOR_S = 3.0  # a robot held at a gate yields its station for this long


class Traffic:
    def __init__(
        self, island: Island, ledger: Ledger, goals: Goals, handovers: Handovers, positions: Positions
    ) -> None:
        self._island, self._ledger, self._goals = island, ledger, goals
        self._handovers, self._positions = handovers, positions
        self._errands = Errands(island, ledger)
        self._right_of_way = RightOfWay(island, ledger)
        self.gates: Gates | None = None
        self.survey()

    def survey(self) -> None:
        """Take in the present floor."""
        island = self._island
        self.gates = Gates(island.costs) if island.exclusive_spots else None
        island.in_the_way = self.gates.in_the_way if self.gates else frozenset()
        self._positions.index([*island.site.spots.values(), *(self.gates.spots.values() if self.gates else ())])

    def direct(self) -> None:
        island = self._island
        if island.halted:
            for robot in island.fleet:
                if robot.goal is not None:
                    self._goals.stop(robot)
            self._right_of_way.review({})
            return
        movers = []
        for robot in island.fleet:
            if robot.handover is None and robot.can_drive:
                self._errands.update(robot)
                if robot.errand is not None and robot.at is robot.errand:
                    self._handovers.begin(robot, robot.errand)
                else:
                    movers.append(robot)
        reservations = Reservations(island, self._ledger)
        bound = reservations.share_out(movers)
        if self.gates is not None:
            self._hold_at_gates(self.gates, bound, reservations)
        bound = dict(sorted(bound.items(), key=lambda entry: entry[0].index))
        self._right_of_way.review(bound)
        for robot, spot in bound.items():
            if spot is not None:
                self._goals.send(robot, spot)
            elif robot.goal is not None:
                self._goals.stop(robot, to_give_way=robot.giving_way is not None)

    def _hold_at_gates(self, gates: Gates, bound: dict[Robot, Spot | None], reservations: Reservations) -> None:
        island = self._island
        under_way = {robot.name: spot for robot, spot in bound.items() if spot is not None and spot is not robot.at}
        poses = dict(sorted(island.poses.items()))
        detours = gates.review(
            island.now_s, poses, under_way, lambda spot, name: reservations.is_free(spot, island.robots[name])
        )
        for name, spot in detours.items():
            robot = island.robots[name]
            bound[robot] = reservations.hold(spot, robot) if spot and reservations.is_free(spot, robot) else None
            robot.gated_until_s = island.now_s + GATED_FOR_S
            if robot.gated_since_s is None:
                robot.gated_since_s = island.now_s
        for robot in bound:
            if robot.gated_until_s < island.now_s:
                robot.gated_since_s = None
