"""Turns what each robot wants into the goal that it gets: mission, then reservation, passages and right of way."""

from __future__ import annotations

from amr_task_allocator.dispatch.agenda import in_order
from amr_task_allocator.dispatch.assignment.mission import StandingOrder
from amr_task_allocator.dispatch.assignment.missions import Missions
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.handovers import Handovers
from amr_task_allocator.dispatch.fleet.localisation import Localisation
from amr_task_allocator.dispatch.fleet.navigation import Navigation
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.traffic.gates import Gates
from amr_task_allocator.dispatch.traffic.reservations import Reservations
from amr_task_allocator.dispatch.traffic.right_of_way import RightOfWay
from amr_task_allocator.site.model import Spot

GATED_FOR_S = 3.0  # a robot held at a passage lets others have its station for this long
_HOLD = StandingOrder.HOLD


class Traffic:
    def __init__(
        self,
        context: DispatchContext,
        tasks: TaskStore,
        missions: Missions,
        navigation: Navigation,
        handovers: Handovers,
        localisation: Localisation,
    ) -> None:
        self._context, self._missions, self._navigation = context, missions, navigation
        self._handovers, self._localisation = handovers, localisation
        self._reservations = Reservations(context, tasks)
        self.right_of_way = RightOfWay(context, tasks, localisation)
        self.gates: Gates | None = None
        self.survey()

    def survey(self) -> None:
        """Take in the present floor."""
        context = self._context
        self.gates = gates = Gates(context.costs) if context.exclusive_spots else None
        context.spots_in_the_way = gates.in_the_way if gates else frozenset()
        self._localisation.index_spots([*context.site.spots.values(), *(gates.spots.values() if gates else ())])

    def is_unaffected_by(self, mover: Robot) -> bool:
        """Whether no decision about traffic depends on how far this robot has come."""
        if not self._reservations.is_undisputed(mover):
            return False
        return self.gates is None or not self.gates.has_passages or not self.gates.is_near(mover.location.pose)

    def direct(self) -> None:
        context, agenda = self._context, self._context.agenda
        if context.is_halted:
            for robot in agenda.each_due():
                if robot.navigator.goal is not None:
                    self._navigation.stop(robot)
            self.right_of_way.review({})
            return
        bound = self._reservations.share_out(self._robots_to_drive()) if agenda.due else {}
        if self.gates is not None and self.gates.has_passages:
            self._hold_at_gates(self.gates, bound)
        self.right_of_way.review(bound)
        stopping = [robot for robot, spot in bound.items() if spot is None and robot.navigator.goal is not None]
        for robot in in_order(bound):
            if (spot := bound[robot]) is not None:
                if not (stopping and self._will_stand_on(spot, stopping)):
                    self._navigation.send(robot, spot)
                if robot.destination is not spot:  # it cannot take a goal yet
                    agenda.mark(robot)
            elif robot.navigator.goal is not None:
                self._navigation.stop(robot, to_give_way=robot.traffic.giving_way is not None)

    def _will_stand_on(self, spot: Spot, stopping: list[Robot]) -> bool:
        """Robots that are stopped in this step hold the spots under them only from the next."""
        reach_m, poses = 2 * self._context.site.robot.radius_m, (robot.location.pose for robot in stopping)
        return self._context.exclusive_spots and any(pose and pose.distance_m(spot.pose) < reach_m for pose in poses)

    def _robots_to_drive(self) -> list[Robot]:
        """Begin the hand-overs of robots that have arrived. Return the other due robots that can take a goal."""
        agenda, robots = self._context.agenda, []
        for robot in agenda.each_due():
            if _may_be_sent(robot):
                station = self._missions.update(robot) if robot.can_drive else None
                if station is not None and robot.location.at is station:
                    self._handovers.begin(robot, station)
                else:
                    robots.append(robot)
        if others := self._reservations.refresh():
            agenda.include(others)
            return in_order([*robots, *filter(_may_be_sent, others)])
        return robots

    def _hold_at_gates(self, gates: Gates, bound: dict[Robot, Spot | None]) -> None:
        context, reservations, now_s = self._context, self._reservations, self._context.now_s
        under_way = {robot.name: spot for robot, spot in bound.items() if spot and spot is not robot.location.at}
        poses = {robot.name: robot.location.pose for robot in context.agenda.due}
        holds = gates.review(
            now_s, poses, under_way, lambda spot, name: reservations.is_free(spot, context.robots[name])
        )
        for name, spot in holds.items():
            robot = context.robots[name]
            bound[robot] = reservations.reserve(spot, robot) if spot and reservations.is_free(spot, robot) else None
            robot.traffic.gated_until_s = now_s + GATED_FOR_S
            if robot.traffic.gated_since_s is None:
                robot.traffic.gated_since_s = now_s
        for name in gates.robots_asking:  # turns change with time alone
            context.agenda.mark(context.robots[name])
        for robot in bound:
            if robot.traffic.gated_until_s >= now_s:
                context.agenda.mark(robot)
            else:
                robot.traffic.leave_gate()


def _may_be_sent(robot: Robot) -> bool:
    is_ready = robot.condition.backoff_until_s is None or robot.makes_room
    mission = robot.mission
    return is_ready and mission.handover is None and mission.order is not _HOLD and robot.is_online
